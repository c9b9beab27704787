"""Which of a file's arrays are the channels."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from cransim.io.options import spelt
from cransim.io.variable import Variable, words
from cransim.model.errors import InputError

Source = tuple[Variable, ...]
"""One direction's values: an array, or its real and imaginary parts."""

POSITIONS = ("user_xy", "rrh_xy")

_PARTS = {"re": "real", "real": "real", "im": "imag", "imag": "imag", "imaginary": "imag"}
_DIRECTIONS = {"ul": "ul", "uplink": "ul", "up": "ul", "dl": "dl", "downlink": "dl", "down": "dl"}
_CHANNEL_WORDS = {
    "h",
    "g",
    "gain",
    "gains",
    "channel",
    "channels",
    "cfr",
    "csi",
    "pathloss",
    "loss",
}
_POLAR = {"mag", "magnitude", "abs", "amplitude", "phase", "angle"}
_MOST_LISTED = 15


def choose_sources(
    variables: Sequence[Variable], options: Mapping[str, Any]
) -> tuple[Source, Source]:
    """The uplink's and the downlink's source; the same object when one serves both."""
    given = [name for name in ("variable", "ul_variable", "dl_variable") if name in options]
    if given == ["variable"]:
        source = _named(variables, options["variable"])
        return source, source
    if given == ["ul_variable", "dl_variable"]:
        return _named(variables, options["ul_variable"]), _named(variables, options["dl_variable"])
    if given:
        raise InputError(
            f"{' and '.join(given)} given, but the channels are named by variable alone, "
            "or by both ul_variable and dl_variable."
        )
    return _inferred(variables)


def find_positions(variables: Sequence[Variable], source: Source) -> list[Variable | None]:
    """The arrays named `user_xy` and `rrh_xy`, beside the channels or else at the top."""
    by_name = {variable.name.lower(): variable for variable in variables}
    parent = source[0].parent.lower()
    return [by_name.get(parent + name) or by_name.get(name) for name in POSITIONS]


def source_name(source: Source) -> str:
    return ",".join(variable.name for variable in source)


def _named(variables: Sequence[Variable], text: str) -> Source:
    by_name = {variable.name: variable for variable in variables}
    names = [text] if text in by_name else [name.strip().lstrip("/") for name in text.split(",")]
    for name in names:
        if name not in by_name:
            close = [known for known in by_name if known.lower() == name.lower()]
            close += get_close_matches(name, by_name, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise InputError(f"there is no variable {name!r}.{hint} {_contents(variables)}")
        if by_name[name].fetch is None:
            by_name[name].read()
    source = tuple(by_name[name] for name in names)
    if len(source) > 2 or (source[0].shape, source[0].dims) != (source[-1].shape, source[-1].dims):
        raise InputError(
            f"{text!r} names {', '.join(map(str, source))}, but must name one array, "
            "or a real and an imaginary part with the same axes."
        )
    if len(source) == 2:
        _check_parts(source)
    return source


def _check_parts(source: Source) -> None:
    """Refuse two arrays whose names show that they are no real and imaginary part."""
    first, second = (set(words(variable.name)) for variable in source)
    read_as = f"{source_name(source)} would be read as a real and an imaginary part"
    if _DIRECTIONS.keys() & (first ^ second):
        raise InputError(f"{read_as}. For two directions, give --ul-variable and --dl-variable.")
    if _POLAR & (first ^ second):
        raise InputError(f"{read_as}. The phase is not needed: name the magnitude alone.")


def _inferred(variables: Sequence[Variable]) -> tuple[Source, Source]:
    """The only arrays that could be channels, or the only ones that both name and shape mark."""
    groups: dict[tuple[str, ...], list[Variable]] = {}
    for variable in variables:
        if _is_grid(variable, alone=len(variables) == 1):
            stem = (word for word in words(variable.name) if word not in _PARTS | _DIRECTIONS)
            groups.setdefault(tuple(stem), []).append(variable)
    named = [group for stem, group in groups.items() if _CHANNEL_WORDS.intersection(stem)]
    cubes = [group for group in groups.values() if len(group[0].shape) > 2]
    pair = None
    if len(groups) == 1:
        pair = _paired(*groups.values())
    elif len(named) == 1 and named[0][0].dims:
        pair = _paired(named[0])
    elif len(named) == 1 and named[0] in cubes:
        pair = _paired(named[0])
        if pair and pair[0] is pair[1] and len(cubes) > 1:
            pair = None
    # Channels saved in a cell array must not leave a matrix of distances as the only candidate.
    unread = [v for v in variables if v.kind == "cell" and _CHANNEL_WORDS & set(words(v.name))]
    if pair and (named or not unread):
        return pair
    if unread and not named:
        raise InputError(
            f"{unread[0]} cannot be read; save it as one numeric array, or name another with "
            f"--variable. {_contents(variables)}"
        )
    if not groups:
        raise InputError(f"there is no numeric array with two or more axes. {_contents(variables)}")
    example = (named or cubes or list(groups.values()))[0][0].name
    raise InputError(
        f"which array holds the channels is not certain. {_contents(variables)} Name one for both "
        f"directions, as in {spelt('variable', example)}, or give --ul-variable and --dl-variable."
    )


def _is_grid(variable: Variable, alone: bool) -> bool:
    if variable.fetch is None or variable.leaf.lower() in POSITIONS or 0 in variable.shape:
        return False
    if len(variable.shape) == 2 and variable.matlab and not alone:
        return min(variable.shape) > 1  # MATLAB saves scalars and vectors with two axes
    return len(variable.shape) >= 2


def _paired(group: Sequence[Variable]) -> tuple[Source, Source] | None:
    """Arrays with one stem as uplink and downlink, if their other words leave no doubt."""
    found: dict[str, dict[str, Variable]] = {}
    for variable in group:
        direction, part = (
            "+".join(table[word] for word in words(variable.name) if word in table)
            for table in (_DIRECTIONS, _PARTS)
        )
        if found.setdefault(direction, {}).setdefault(part, variable) is not variable:
            return None
    sources: dict[str, Source] = {}
    for direction, parts in found.items():
        if set(parts) not in ({""}, {"real", "imag"}):
            return None
        sources[direction] = _named(group, source_name(_real_first(parts)))
    if set(sources) == {""}:
        return sources[""], sources[""]
    return (sources["ul"], sources["dl"]) if set(sources) == {"ul", "dl"} else None


def _real_first(parts: Mapping[str, Variable]) -> Source:
    return tuple(parts[part] for part in sorted(parts, reverse=True))


def _contents(variables: Sequence[Variable]) -> str:
    """What the file holds, with the arrays of most axes first."""
    ranked = sorted(variables, key=lambda variable: -sum(size > 1 for size in variable.shape))
    more = f" and {len(ranked) - _MOST_LISTED} more" if len(ranked) > _MOST_LISTED else ""
    return f"The file holds {', '.join(map(str, ranked[:_MOST_LISTED])) or 'nothing'}{more}."
