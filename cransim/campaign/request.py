"""A sweep as the user asked for it, checked in full before any work starts."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cransim.campaign.file_channels import FileChannels
from cransim.campaign.fingerprint import fingerprint
from cransim.campaign.own_schemes import OwnScheme, named, pack, source_files
from cransim.campaign.plausibility import implausibilities
from cransim.campaign.results import total_bytes
from cransim.campaign.spec import Spec
from cransim.campaign.spec_reader import (
    MAX_POINTS,
    MAX_SOLVES,
    REALIZATIONS,
    load_table,
    parse_spec,
    with_defaults,
)
from cransim.io.outputs import is_same_file
from cransim.model.draw import check_model
from cransim.model.errors import InputError
from cransim.model.parameters import check_size
from cransim.model.system import spell_out
from cransim.solver.request import check_request
from cransim.solver.schemes import SCHEMES

MAX_BYTES = 5 * 2**30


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
    for doubt in implausibilities(spec, files):
        warnings.warn(doubt, stacklevel=3)
    prints = {name: fingerprint(function) for name, function in own.items()}
    fingerprints = {
        "schemes": {name: found.digest for name, found in prints.items()},
        "channels": {"file": files.digest} if files else {},
    }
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


def check_limits(spec: Spec) -> None:
    """Refuse a grid too large for one dataset. Call it before allocating."""
    sizes = " × ".join(f"{len(values):,} {axis}" for axis, values in spec.axes.items())
    if spec.n_points > MAX_POINTS:
        raise InputError(
            f"the grid has {sizes} = {spec.n_points:,} points, but may have {MAX_POINTS:,}."
        )
    advice = "Split it into sweeps with different seeds or axis values."
    if (solves := math.prod(spec.shape)) > MAX_SOLVES:
        raise InputError(f"the sweep has {solves:,} solves, but may have {MAX_SOLVES:,}. {advice}")
    if (size := total_bytes(spec)) > MAX_BYTES:
        raise InputError(
            f"with its `store`, the sweep's results take {size / 2**30:,.1f} GiB of memory, "
            f"but may take {MAX_BYTES >> 30}. {advice}"
        )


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
            spell_out(point.system, point.shape)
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
