"""A sweep as the user asked for it, checked in full before any work starts."""

import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Set
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cransim.channel_models.draw import check_model
from cransim.io.targets import is_same_file
from cransim.model.errors import InputError, listed, unknown_name
from cransim.model.limits import limits_of
from cransim.model.parameters import ANTENNAS, check_size
from cransim.scheduling.request import check_schedulable
from cransim.solver.request import check_request
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.plausibility import implausibilities
from cransim.sweeps.spec.reader import (
    REALIZATIONS,
    load_table,
    parse_spec,
    with_defaults,
)
from cransim.sweeps.spec.shards import checked_shard
from cransim.sweeps.spec.size_limits import check_limits
from cransim.sweeps.spec.sources.file_channels import FileChannels
from cransim.sweeps.spec.typed_values import as_list, unquoted
from cransim.sweeps.user_code.fingerprint import Fingerprint, fingerprint
from cransim.sweeps.user_code.own_functions import (
    GENERATOR,
    OwnFunction,
    OwnSchemes,
    describe,
    name_key,
    named,
    source_files,
)
from cransim.sweeps.user_code.packing import copy_of, pack
from cransim.sweeps.user_code.signatures import RNG, keywords_of
from cransim.sweeps.user_code.user_modules import as_on_a_worker


@dataclass(frozen=True)
class Request:
    spec: Spec
    own_schemes: bytes  # `functions`, packed for the workers
    files: FileChannels | None
    fingerprints: dict[str, dict[str, str]]
    functions: dict[str, OwnFunction]  # the own schemes by name, and the GENERATOR
    unidentified: dict[str, tuple[str, ...]]  # by own function
    inputs: tuple[Path, ...]  # the files that the output must not replace
    redo: tuple[str, ...] = ()
    drop: tuple[str, ...] = ()  # as typed, since only the stored sweep knows these names


def make_request(
    source: str | os.PathLike[str] | Mapping[str, Any],
    realizations: int | None = None,
    own_schemes: OwnSchemes = None,
    out: Path | None = None,
    *,
    own_channels: OwnFunction | None = None,
    redo: str | Iterable[str] | None = None,
    drop: str | Iterable[str] | None = None,
    shard: object = None,
) -> Request:
    own = named(own_schemes) | ({} if own_channels is None else _generator(own_channels))
    given = parse_spec(load_table(source), {name: keywords_of(own[name]) for name in own})
    given = replace(
        given,
        realizations=given.realizations
        if realizations is None
        else REALIZATIONS.check(realizations),
        generator=None if own_channels is None else getattr(own_channels, "__name__", "generator"),
        shard=None if shard is None else checked_shard(shard),
    )
    _check_combination(given)
    folder = Path() if isinstance(source, Mapping) else Path(source).parent
    files = FileChannels(given, folder, out) if given.channels else None
    spec = files.spec if files else with_defaults(given)
    check_limits(spec)
    _check_points(spec, files)
    if files:
        files.read()
    discarded = _redone_and_dropped(spec, _names("redo", redo), _names("drop", drop))

    prints = {name: fingerprint(function) for name, function in own.items()}
    named_files = {  # a script's arguments may name the output too
        name: [file for file in found.files if not (out and is_same_file(Path(file), out))]
        for name, found in prints.items()
    }
    packed = pack(own, named_files)
    with as_on_a_worker() if spec.generator else nullcontext():
        # A copy, so that a trial cannot change the state of the user's own.
        generator = copy_of(packed, GENERATOR) if spec.generator else None
        doubts = [*implausibilities(spec, files, generator), *_doubts(spec, prints)]
    for text in doubts:
        warnings.warn(text, stacklevel=3)
    inputs = (
        *(() if isinstance(source, Mapping) else (Path(source),)),
        *(files.paths if files else ()),
        *source_files(own),
    )
    unidentified = {name: found.unidentified for name, found in prints.items()}
    digests = _digests(prints, files.fingerprint(spec.realizations) if files else {})
    return Request(spec, packed, files, digests, own, unidentified, inputs, *discarded)


def _doubts(spec: Spec, prints: Mapping[str, Fingerprint]) -> Iterator[str]:
    for name, found in prints.items():
        if found.generators and name != GENERATOR:  # whose trial shows that it draws from none
            yield (
                f"{describe(name)} holds a random generator of its own ({found.generators[0]}). "
                "If it draws from that, every worker, shard and resumed run repeats the same "
                "numbers. Take them from a keyword-only argument rng instead."
            )
    for name in sorted(spec.own_parameters):
        texts = (value for value in spec.values_of(name) if isinstance(value, str))
        if quoted := [t for t in texts if unquoted(t) != t or t.lower() in ("true", "false")]:
            yield (
                f"{name} is {quoted[0]!r}, which reaches your function as text. If it is meant as "
                "a number or as true or false, leave out the quotes."
            )
    if spec.shard and spec.shard.number >= spec.realizations:
        yield f"shard {spec.shard} is empty: there are only {spec.realizations} realizations."


def _generator(function: OwnFunction) -> dict[str, OwnFunction]:
    signature = "a function of (rng, n_users, n_rrhs, n_subcarriers)"
    if not callable(function):
        raise InputError(f"own_channels is {function!r}, but must be {signature}.")
    if RNG in keywords_of(function).names:
        raise InputError(f"own_channels must be {signature}, with rng first and not keyword-only.")
    return {GENERATOR: function}


def _digests(
    prints: Mapping[str, Fingerprint], of_file: dict[str, str]
) -> dict[str, dict[str, str]]:
    schemes = {name: found.digest for name, found in prints.items()}
    channels = {"generator": schemes.pop(GENERATOR)} if GENERATOR in schemes else of_file
    unnamed = {name: json.dumps(found.unnamed) for name, found in prints.items() if found.unnamed}
    return {"schemes": schemes, "channels": channels} | ({"unnamed": unnamed} if unnamed else {})


def _names(what: str, given: Any) -> list[str]:
    """Schemes' names from a name, or a collection of names."""
    names = [] if given is None else list(given) if isinstance(given, Set) else as_list(given)
    if not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f'{what} is {given!r}, but must be a list of names, as in ["mine"].')
    return names


def _redone_and_dropped(
    spec: Spec, redo: list[str], drop: list[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    asked = {name_key(name): name for name in spec.schemes}
    for name in redo:
        if name_key(name) not in asked:
            error = unknown_name("scheme to redo:", name, spec.schemes)
            raise InputError(f"{error} Only a scheme that this sweep runs can be redone.")
    for name in drop:
        if name_key(name) in asked:
            raise InputError(
                f"{name} cannot be dropped while this sweep runs it. Take it out of the schemes, "
                "or use redo to compute it again."
            )
    return tuple(dict.fromkeys(asked[name_key(name)] for name in redo)), tuple(drop)


def _check_combination(spec: Spec) -> None:
    """Refuse settings that exclude each other."""
    for name in sorted(spec.claimed_names & spec.own_parameters):
        raise InputError(
            f"{name} is an own function's keyword, but this sweep needs that name itself to "
            f"store {listed(spec.store)}. Rename the keyword."
        )
    advice = "for built-in schemes, cransim.schedule takes each slot's channels from anywhere"
    refused = {
        f"[channels], since it redraws the fading; {advice}": spec.channels,
        f"own channels, since it keeps a layout and redraws its fading; {advice}": spec.generator,
        'store = "allocations", since each slot has its own': "allocations" in spec.store,
    }
    for what, is_asked_for in refused.items():
        if spec.scheduled and is_asked_for:
            raise InputError(f"a sweep with slots or a policy cannot take {what}.")
    if spec.channels and spec.generator:
        raise InputError("the channels come from [channels] or from a generator, not from both.")
    source = "[channels]" if spec.channels else "the generator" if spec.generator else None
    for symbol in spec.stated if source else ():
        if spec.parameter(symbol).group == "channel":
            raise InputError(f"{symbol} belongs to the channel model, which {source} replaces.")
    if spec.shard and spec.stop:
        raise InputError(
            "a shard cannot follow [stop], since it sees only its own realizations. Leave [stop] "
            "out of the shards' spec; the merged sweep can be extended with it."
        )


def _check_points(spec: Spec, files: FileChannels | None) -> None:
    for symbol in spec.linked:
        spec.values_of(symbol)
    for index in range(spec.n_points):
        try:
            point = spec.point(index)
            check_size(*point.shape, point.n_antennas or 1)
            if point.scheduling:
                check_schedulable(point.system)
            limits_of(point.system, point.shape)
            if files:
                files.file_for(point.sizes)
            else:
                model = {key: value for key, value in point.model.items() if key != ANTENNAS.name}
                check_model(point.shape, model)
            for scheme in spec.built_in_schemes:
                check_request(point.shape, point.system, scheme, spec.method, point.n_antennas or 1)
            if files:
                files.check(point)  # last, since it may read a realization
        except InputError as error:
            if not spec.axes:
                raise
            raise InputError(f"at {spec.describe_point(index)}: {error}") from None
