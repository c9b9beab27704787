"""From a spec file or a dictionary to a `Spec`. Nothing in it is evaluated or imported."""

import json
import os
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from cransim.io.options import OPTIONS, checked_options
from cransim.io.text import read_text
from cransim.model.declaration import Parameter
from cransim.model.errors import InputError, unknown_name
from cransim.model.parameters import (
    ANTENNAS,
    METHOD,
    PARAMETERS,
    SEED,
    TOLERANCE,
    WORK_LIMIT,
)
from cransim.scheduling.parameters import SCHEDULING
from cransim.solver.schemes import SCHEMES
from cransim.sweeps.spec import typed_values as typed
from cransim.sweeps.spec.grid import (
    FileSource,
    LinkedParameter,
    Spec,
    StoppingRule,
)
from cransim.sweeps.spec.names import OBJECTIVE_PARAMETERS, is_reserved, later_parameters
from cransim.sweeps.spec.own_parameters import (
    OwnParameter,
    check_namesakes,
    find_among,
    offered_parameters,
    refuse_both_meanings,
    taken_parameters,
    why_not_taken,
)
from cransim.sweeps.spec.parameters import SPEC_KEYS, SWEEPABLE, is_built_in
from cransim.sweeps.spec.size_limits import MAX_POINTS, MAX_SOLVES
from cransim.sweeps.user_code.own_functions import GENERATOR, name_key
from cransim.sweeps.user_code.signatures import Keywords
from cransim.sweeps.variables import STORE_OPTIONS

REALIZATIONS = Parameter(
    "realizations", "realizations", "draw", "Realizations", 100, kind=int, low=1, high=MAX_SOLVES
)
_MIN_REALIZATIONS = replace(REALIZATIONS, symbol="min_realizations", name="min_realizations", low=2)
_SECTIONS = ("fixed", "axes", "linked")


def load_table(source: str | os.PathLike[str] | Mapping[str, Any]) -> Mapping[str, Any]:
    """The table in a spec file, or the given one."""
    if isinstance(source, Mapping):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"spec is {source!r}, but must be a TOML file's path or a dictionary.")
    try:
        table = tomllib.loads(read_text(source).replace("\u00a0", " "))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{source} is not valid TOML: {error}. Text goes in straight quotes, lists in [ ], "
            "and decimals take a point."
        ) from None
    if not table:
        raise InputError(f"{source} sets nothing.")
    return table


def parse_spec(given: Mapping[str, Any], keywords: Mapping[str, Keywords]) -> Spec:
    """The spec as it was given, for own functions with these `keywords`.

    `with_defaults` fills in `realizations` (0 here) and `fixed`.
    """
    spec = _parsed(given, keywords, offered_parameters(keywords))
    taken = {name for names in spec.takes.values() for name in names}
    built_in = set(spec.stated) - taken
    check_namesakes(spec.takes, built_in, spec.follows)
    if built_in.isdisjoint(OBJECTIVE_PARAMETERS):
        return spec
    unset = {
        name: PARAMETERS[name].default for name in OBJECTIVE_PARAMETERS if name not in built_in
    }
    return replace(spec, fixed=spec.fixed | unset)


def stored_spec(text: str, own_schemes: Collection[str]) -> Spec:
    """The inverse of `Spec.to_json`."""
    table = json.loads(text)
    own = table.pop("own", {"channels": None, "takes": {}})
    takes = {function: Keywords(tuple(names)) for function, names in own["takes"].items()}
    offered = {name for found in takes.values() for name in found.names}
    stated = [key for part in _SECTIONS for key in table[part]]
    follows = {symbol: link["axis"] for symbol, link in table["linked"].items()}
    later = later_parameters(stated, offered, follows)
    # An own axis that no function takes is only followed.
    offered |= {key for key in table["axes"] if not is_reserved(key)} - later
    spec = _parsed(table, dict.fromkeys(own_schemes, Keywords()) | takes, offered)
    return with_defaults(replace(spec, generator=own["channels"]))


def _parsed(
    given: Mapping[str, Any], keywords: Mapping[str, Keywords], own: Collection[str]
) -> Spec:
    for key in map(typed.plain_key, given):
        if (is_built_in(key) or key in own) and key.lower() not in SPEC_KEYS:
            raise InputError(f"{key} is a parameter, so it belongs under [fixed] or [axes].")
    table = typed.known_keys("the spec", given, SPEC_KEYS)
    entries: dict[str, dict[Parameter, Any]] = {section: {} for section in _SECTIONS}
    for section, parameter, value in _parameter_entries(table, keywords, own):
        entries[section][parameter] = value
    channels = _file_source(table["channels"]) if "channels" in table else None
    if channels and isinstance(entries["fixed"].get(ANTENNAS), list | tuple):
        if ANTENNAS.name in channels.options:
            raise InputError(f"{ANTENNAS.title} is set twice: in [fixed] and in [channels].")
        channels.options[ANTENNAS.name] = _antenna_counts(entries["fixed"].pop(ANTENNAS))
    stated = [p.symbol for part in entries.values() for p in part if isinstance(p, OwnParameter)]
    own_schemes = [name for name in keywords if name != GENERATOR]
    axes = {p.symbol: typed.axis_of(p, value, MAX_POINTS) for p, value in entries["axes"].items()}

    def setting(parameter: Parameter) -> Any:
        return typed.value_of(parameter, table.get(parameter.name, parameter.default))

    return Spec(
        realizations=setting(REALIZATIONS) if "realizations" in table else 0,
        seed=setting(SEED),
        schemes=_schemes(table.get("schemes", "optimal"), own_schemes),
        method=setting(METHOD),
        tolerance=setting(TOLERANCE),
        work_limit=setting(WORK_LIMIT),
        fixed={p.symbol: _fixed(p, value) for p, value in entries["fixed"].items()},
        axes=axes,
        linked={p.symbol: _link(p, value, axes, own) for p, value in entries["linked"].items()},
        stop=_stop(table["stop"]) if "stop" in table else None,
        store=_store(table.get("store", ())),
        channels=channels,
        takes=taken_parameters(keywords, stated),
        own_schemes=frozenset(own_schemes),
    )


def with_defaults(spec: Spec) -> Spec:
    """`spec` with every parameter set, but for the later ones that it leaves out."""
    fixed = {
        parameter.symbol: spec.fixed.get(parameter.symbol, parameter.default)
        for parameter in SWEEPABLE
        if parameter.symbol not in spec.axes
        and parameter.symbol not in spec.linked
        and (parameter.since.is_reserved or parameter.symbol in spec.built_in_parameters)
        and (spec.scheduled or parameter not in SCHEDULING)
        and not ((spec.channels or spec.generator) and parameter.group == "channel")
    }
    fixed |= {name: spec.fixed[name] for name in sorted(spec.own_parameters & spec.fixed.keys())}
    realizations = spec.realizations or REALIZATIONS.default
    store = ("user_rates",) if spec.scheduled else spec.store
    return replace(spec, fixed=fixed, realizations=realizations, store=store)


def _parameter_entries(
    table: dict[str, Any], keywords: Mapping[str, Keywords], own: Collection[str]
) -> Iterator[tuple[str, Parameter, Any]]:
    seen: dict[Parameter, str] = {}
    for section in _SECTIONS:
        for key, value in typed.table_of(f"[{section}]", table.get(section)).items():
            if typed.plain_key(key).lower() in SPEC_KEYS:
                raise InputError(
                    f"{key} is under [{section}], but belongs at the top, before any [section]."
                )
            name, place = typed.plain_key(key), f"{key} in [{section}]"
            try:
                parameter = find_among(name, own)
            except InputError as error:
                raise InputError(f"{error} {why_not_taken(name, keywords)}") from None
            if parameter in seen:
                raise InputError(f"{parameter.title} is set twice: {seen[parameter]} and {place}.")
            refuse_both_meanings(parameter, seen)
            seen[parameter] = place
            yield section, parameter, value


def _fixed(parameter: Parameter, value: Any) -> Any:
    try:
        return typed.value_of(parameter, value)
    except InputError as error:
        if isinstance(value, list | Mapping) and not parameter.per:
            raise InputError(f"{error} To sweep it, move it to [axes].") from None
        raise


def _schemes(value: Any, own_schemes: Collection[str]) -> tuple[str, ...]:
    """The listed schemes, then the own schemes that are not listed. An own one's name wins."""
    known = {name_key(name): name for name in (*SCHEMES, *own_schemes)}
    names = []
    for entry in typed.as_list(value):
        if (key := name_key(entry)) not in known:
            raise InputError(
                f"{unknown_name('scheme', entry, known.values())} "
                "Pass a scheme of your own with --own-scheme, or own_schemes= in Python. "
                "cransim.read_sweep gives a file's stored schemes without their code."
            )
        names.append(known[key])
    names += [name for name in own_schemes if name not in names]
    if not names:
        raise InputError("schemes is empty, but must name at least one.")
    return typed.distinct("schemes", names)


def _link(
    parameter: Parameter, value: Any, axes: dict[str, tuple[Any, ...]], own: Collection[str]
) -> LinkedParameter:
    what = f"the link of {parameter.symbol}"
    table = (
        typed.known_keys(what, value, LinkedParameter._fields) if isinstance(value, Mapping) else {}
    )
    if "axis" not in table:
        raise InputError(
            f'{what} is {value!r}, but must be like {{axis = "P_u", scale = 1, offset = 7}}.'
        )
    axis = find_among(typed.plain_key(table.pop("axis")), own).symbol
    if axis not in axes or not all(isinstance(entry, Real) for entry in axes[axis]):
        raise InputError(f"{what} follows {axis}, which must be a list of numbers in [axes].")
    return LinkedParameter(axis, **{key: typed.real(key, number) for key, number in table.items()})


def _stop(value: Any) -> StoppingRule:
    table = typed.known_keys("[stop]", value, StoppingRule._fields)
    if "relative_ci" not in table:
        raise InputError("[stop] needs relative_ci, such as 0.01 for ±1 % of the mean.")
    stop = StoppingRule(typed.real("relative_ci", table["relative_ci"], 1e-9, 0.5))
    least = table.get("min_realizations", stop.min_realizations)
    return stop._replace(min_realizations=typed.value_of(_MIN_REALIZATIONS, least))


def _store(value: Any) -> tuple[str, ...]:
    names = [typed.plain_key(entry).lower() for entry in typed.as_list(value)]
    for name in names:
        if name not in STORE_OPTIONS:
            raise unknown_name("entry of store:", name, STORE_OPTIONS)
    return tuple(name for name in STORE_OPTIONS if name in names)


def _file_source(value: Any) -> FileSource:
    if isinstance(value, str | os.PathLike):
        value = {"file": value}
    table = typed.known_keys("[channels]", value, ("file", ANTENNAS.name, *OPTIONS))
    counts = table.pop(ANTENNAS.name, None)
    file = table.pop("file", None)
    if not isinstance(file, str | os.PathLike):
        raise InputError('[channels] needs the path of a file, as in file = "channels.npz".')
    for name, entry in table.items():
        if OPTIONS[name].kind is bool and isinstance(entry, str):
            table[name] = {"true": True, "false": False}.get(entry.strip().lower(), entry)
        elif OPTIONS[name].kind is not str:
            table[name] = typed.unquoted(entry)
    options = {name: entry for name, entry in checked_options(table).items() if entry is not False}
    if counts is not None:
        options[ANTENNAS.name] = _antenna_counts(counts)
    return FileSource(os.fspath(file), options)


def _antenna_counts(value: Any) -> list[int] | int:
    """One for each RRH of a file, or one for all. L, the largest, then comes from the file."""
    counts = [typed.value_of(ANTENNAS, count) for count in typed.as_list(value)]
    return counts[0] if len(counts) == 1 else counts
