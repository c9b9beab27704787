"""Which of a file's arrays are the channels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from cransim.io.inference.position_advice import (
    is_named_as_positions,
    looks_like_positions,
    position_advice,
)
from cransim.io.inference.positions import POSITIONS
from cransim.io.options import spelt, spelt_together
from cransim.io.variable import Variable, words
from cransim.model.errors import InputError, listed

Source = tuple[Variable, ...]
"""One direction's values: an array, or its real and imaginary parts."""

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
_TWO_BLANKS = spelt_together({"ul_variable": "NAME1", "dl_variable": "NAME2"})
_PLAIN_WORDS = _CHANNEL_WORDS | {"path", "power", "linear", "db", "matrix"}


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
    placed = [_one(variables, options[name]) if name in options else None for name in POSITIONS]
    return _inferred(variables, placed)


def find_positions(
    variables: Sequence[Variable], source: Source, options: Mapping[str, Any]
) -> list[Variable | None]:
    """The arrays that the options name, or `user_xy` and `rrh_xy` beside the channels or on top."""
    by_name = {variable.name.lower(): variable for variable in variables}
    parent = source[0].parent.lower()
    users, rrhs = (
        _one(variables, options[option])
        if option in options
        else by_name.get(parent + name) or by_name.get(name)
        for option, name in POSITIONS.items()
    )
    if users and users is rrhs:
        raise InputError(f"{users} is named as the positions of both the users and the RRHs.")
    return [users, rrhs]


def beside(variables: Sequence[Variable], source: Source) -> list[Variable]:
    """The other arrays that may describe this source: none in a rival's group or on its grid."""
    first = source[0]
    rivals = {v.parent for v in variables if v.leaf == first.leaf} - {first.parent, ""}
    return [
        variable
        for variable in variables
        if variable.name not in {own.name for own in source}
        and variable.parent not in rivals
        and not (first.dims and variable.dims == first.dims)
    ]


def offered(variables: Sequence[Variable], source: Source) -> str:
    """The text that names `source` in an option, or a blank if no text does."""
    try:
        if _named(variables, source_name(source)) == source:
            return source_name(source)
    except InputError:
        pass
    return "NAME"


def source_name(source: Source) -> str:
    return ",".join(variable.name for variable in source)


def _one(variables: Sequence[Variable], text: str) -> Variable:
    by_name = {variable.name: variable for variable in variables}
    name = text if text in by_name else text.strip().lstrip("/")
    if name not in by_name:
        close = [known for known in by_name if known.lower() == name.lower()]
        close += get_close_matches(name, by_name, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"there is no variable {name!r}.{hint} {_contents(variables)}")
    if by_name[name].fetch is None:
        by_name[name].read()
    return by_name[name]


def _named(variables: Sequence[Variable], text: str) -> Source:
    whole = any(variable.name == text for variable in variables)
    names = [text] if whole else [name.strip() for name in text.split(",")]
    source = tuple(_one(variables, name) for name in names)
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
        raise InputError(f"{read_as}. For two directions, give {_TWO_BLANKS}.")
    if _POLAR & (first ^ second):
        raise InputError(
            f"{read_as}. With one user on a subcarrier the phase is not needed: name the "
            "magnitude alone. Otherwise save the complex values."
        )


def _inferred(
    variables: Sequence[Variable], placed: Sequence[Variable | None]
) -> tuple[Source, Source]:
    """The channels among the plain arrays, or failing that among the cell arrays too."""
    grids = [v for v in variables if _is_grid(v, len(variables) == 1) and v not in placed]
    cells = [v for v in grids if v.cell]
    pair = _among_plain(variables, grids)
    unread = [v for v in variables if v.cell and v.fetch is None and _has_channel_name(v)]
    if not pair and unread and not any(map(_has_channel_name, grids)):
        raise InputError(
            f"{unread[0]} cannot be read; save it as one numeric array, or name another with "
            f"{spelt('variable', 'NAME')}. {_contents(variables)}"
        )
    if pair := pair or (_certain(grids) if cells else None):
        return pair
    if not grids:
        raise InputError(f"there is no numeric array with two or more axes. {_contents(variables)}")
    taken = [
        given or next((v for v in variables if v.leaf.lower() == name), None)
        for given, name in zip(placed, POSITIONS.values(), strict=True)
    ]
    raise InputError(
        f"which array holds the channels is not certain. {_contents(variables)} "
        f"{_advice(variables, grids)}{position_advice(variables, taken)}"
    )


def _among_plain(
    variables: Sequence[Variable], grids: Sequence[Variable]
) -> tuple[Source, Source] | None:
    """The certain choice outside the cell arrays, with a doubt if one of those may be meant."""
    plain = [grid for grid in grids if not grid.cell]
    named = any(map(_has_channel_name, plain))
    rivals = [
        v for v in variables if v.cell and (_has_channel_name(v) or (v in grids and not named))
    ]
    # Channels saved in a cell array must not leave a matrix of distances as the only candidate.
    if not named and any(_has_channel_name(v) and not v.parent for v in rivals):
        return None
    pair = _certain(plain)
    if not (pair and rivals):
        return pair
    first = pair[0][0]
    doubt = (
        f"{first} is taken for the channels, and not {listed(rivals)}. To choose, give "
        f"{spelt('variable', 'NAME')}."
    )
    uplink = (replace(first, doubt=doubt), *pair[0][1:])
    return uplink, uplink if pair[1] is pair[0] else pair[1]


def _has_channel_name(variable: Variable) -> bool:
    return bool(_CHANNEL_WORDS.intersection(words(variable.name)))


def _stem(name: str) -> tuple[str, ...]:
    return tuple(word for word in words(name) if word not in _PARTS | _DIRECTIONS)


def _groups(grids: Sequence[Variable]) -> list[list[Variable]]:
    """The arrays whose names differ only by a direction or a part, together."""
    groups: dict[tuple[str, ...], list[Variable]] = {}
    for variable in grids:
        groups.setdefault(_stem(variable.name), []).append(variable)
    return list(groups.values())


def _certain(grids: Sequence[Variable]) -> tuple[Source, Source] | None:
    """The only arrays that could be channels, or the only ones that both name and shape mark."""
    groups = _groups(grids)
    if len(groups) == 1:
        return None if is_named_as_positions(groups[0][0]) else _paired(groups[0])
    named = [group for group in groups if _has_channel_name(group[0])]
    cubes = [group for group in groups if len(group[0].shape) > 2]
    if len(named) != 1 or not (named[0][0].dims or named[0] in cubes):
        return None
    pair = _paired(named[0])
    rivalled = pair and pair[0] is pair[1] and len(cubes) > 1 and not named[0][0].dims
    return None if rivalled else pair


def _advice(variables: Sequence[Variable], grids: Sequence[Variable]) -> str:
    """People paste advice, so it has blanks unless the names single out one choice."""
    candidates = [v for v in grids if _has_channel_name(v) or not looks_like_positions(v)]
    group = _singled_out(_groups(candidates))
    pair = _paired(group) if group else None
    if pair:
        uplink, downlink = (offered(variables, source) for source in pair)
        two = {"ul_variable": uplink, "dl_variable": downlink}
        flags = spelt("variable", uplink) if pair[0] is pair[1] else spelt_together(two)
        parts = ", a real and an imaginary part" if len(pair[0]) == 2 else ""
        return f"The names point to {flags}{parts}."
    return (
        f"Name one for both directions with {spelt('variable', 'NAME')}, or one for each with "
        f"{_TWO_BLANKS}. Name a real and an "
        "imaginary part together, with a comma between them."
    )


def _singled_out(groups: Sequence[list[Variable]]) -> list[Variable] | None:
    """The only group, or the only one with a channel's plain name and no fewer axes than others."""
    if len(groups) < 2:
        return groups[0] if groups else None
    named = [group for group in groups if _has_channel_name(group[0])]
    # A pair such as csi_real and csi_imag outranks a single array such as csi_available.
    pairs = [group for group in named if len(group) > 1]
    plain = [group for group in named if set(_stem(group[0].leaf)) <= _PLAIN_WORDS]
    if len(plain) != 1 or plain not in (named, pairs):
        return None
    return plain[0] if all(_rank(g[0]) <= _rank(plain[0][0]) for g in groups) else None


def _rank(variable: Variable) -> int:
    return sum(size > 1 for size in variable.shape)


def _is_grid(variable: Variable, alone: bool) -> bool:
    if variable.fetch is None or variable.leaf.lower() in POSITIONS.values() or 0 in variable.shape:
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
    return f"The file holds {listed(sorted(variables, key=_rank, reverse=True)) or 'nothing'}."
