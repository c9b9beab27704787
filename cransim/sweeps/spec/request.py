"""A sweep as the user asked for it, checked in full before any work starts."""

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cransim.channel_models.draw import check_model
from cransim.io.targets import is_same_file
from cransim.model.errors import InputError
from cransim.model.limits import limits_of
from cransim.model.parameters import check_size
from cransim.solver.request import check_request
from cransim.solver.schemes import SCHEMES
from cransim.sweeps.spec.file_channels import FileChannels
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.plausibility import implausibilities
from cransim.sweeps.spec.reader import (
    REALIZATIONS,
    load_table,
    parse_spec,
    with_defaults,
)
from cransim.sweeps.spec.size_limits import check_limits
from cransim.sweeps.user_code.fingerprint import fingerprint
from cransim.sweeps.user_code.own_schemes import OwnScheme, named, pack, source_files


@dataclass(frozen=True)
class Request:
    spec: Spec
    own_schemes: bytes  # packed for the workers
    files: FileChannels | None
    fingerprints: dict[str, dict[str, str]]
    functions: dict[str, OwnScheme]
    unidentified: dict[str, tuple[str, ...]]  # by own scheme
    inputs: tuple[Path, ...]  # the files that the output must not replace


def make_request(
    source: str | os.PathLike[str] | Mapping[str, Any],
    realizations: int | None = None,
    own_schemes: Mapping[str, OwnScheme] | Iterable[OwnScheme] | None = None,
    out: Path | None = None,
) -> Request:
    own = named(own_schemes)
    given = parse_spec(load_table(source), own)
    if given.scheduled:
        _check_scheduled(given)
    if realizations is not None:
        given = replace(given, realizations=REALIZATIONS.check(realizations))
    folder = Path() if isinstance(source, Mapping) else Path(source).parent
    files = FileChannels(given, folder) if given.channels else None
    spec = files.spec if files else with_defaults(given)
    check_limits(spec)
    _check_points(spec, files)
    for text in implausibilities(spec, files):
        warnings.warn(text, stacklevel=3)
    prints = {name: fingerprint(function) for name, function in own.items()}
    fingerprints = {
        "schemes": {name: found.digest for name, found in prints.items()},
        "channels": {"file": files.digest} if files else {},
    }
    if unnamed := {
        name: json.dumps(found.unnamed) for name, found in prints.items() if found.unnamed
    }:
        fingerprints["unnamed"] = unnamed
    named_files = {  # a script's arguments may name the output too
        name: [file for file in found.files if not (out and is_same_file(Path(file), out))]
        for name, found in prints.items()
    }
    inputs = (
        *(() if isinstance(source, Mapping) else (Path(source),)),
        *((files.path,) if files else ()),
        *source_files(own),
    )
    unidentified = {name: found.unidentified for name, found in prints.items()}
    return Request(spec, pack(own, named_files), files, fingerprints, own, unidentified, inputs)


def _check_scheduled(spec: Spec) -> None:
    """Refuse what a sweep with slots cannot do."""
    advice = "cransim.schedule in Python takes each slot's channels from anywhere"
    refused = {
        f"[channels], since it redraws the fading; {advice}": spec.channels,
        "own schemes": any(scheme not in SCHEMES for scheme in spec.schemes),
        'store = "allocations", since each slot has its own': "allocations" in spec.store,
    }
    for what, is_asked_for in refused.items():
        if is_asked_for:
            raise InputError(f"a sweep with slots or a policy cannot take {what}.")


def _check_points(spec: Spec, files: FileChannels | None) -> None:
    built_in = [scheme for scheme in spec.schemes if scheme in SCHEMES]
    for symbol in spec.linked:
        spec.values_of(symbol)
    for index in range(spec.n_points):
        try:
            point = spec.point(index)
            check_size(*point.shape)
            limits_of(point.system, point.shape)
            if files:
                files.file_for(point.shape)
            else:
                check_model(point.shape, point.model)
            for scheme in built_in:
                check_request(point.shape, point.system, scheme, spec.method)
        except InputError as error:
            if not spec.axes:
                raise
            raise InputError(f"at {spec.describe_point(index)}: {error}") from None
