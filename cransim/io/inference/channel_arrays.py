"""Which of a file's arrays are the channels."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cransim.io.inference.names.lookup import (
    DIRECTIONS,
    PARTS,
    TWO_BLANKS,
    Source,
    contents,
    named_array,
    named_source,
    offered,
    readable,
    source_name,
    with_siblings,
)
from cransim.io.inference.position_advice import (
    is_named_as_positions,
    looks_like_positions,
    position_advice,
)
from cransim.io.inference.positions import POSITIONS, readings
from cransim.io.options import spelt, spelt_together
from cransim.io.variable import Index, OctaveAdvice, Variable, words
from cransim.model.errors import InputError, listed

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
_PLAIN_WORDS = _CHANNEL_WORDS | {"path", "power", "linear", "db", "matrix"}


def choose_sources(
    variables: Sequence[Variable], options: Mapping[str, Any]
) -> tuple[Source, Source]:
    """The uplink's and the downlink's source; the same object when one serves both."""
    pair = _chosen(variables, options)
    is_octave = any(source[0].octave_name for source in pair)
    has_axes = "axes" in options or "dl_axes" in options
    return _with_octave_advice(pair, options) if is_octave and has_axes else pair


def _chosen(variables: Sequence[Variable], options: Mapping[str, Any]) -> tuple[Source, Source]:
    given = [name for name in ("variable", "ul_variable", "dl_variable") if name in options]
    if given == ["variable"]:
        source = named_source(variables, options["variable"])
        return source, source
    if given == ["ul_variable", "dl_variable"]:
        uplink, downlink = (named_source(variables, options[name]) for name in given)
        return uplink, downlink
    if given:
        raise InputError(
            f"{' and '.join(given)} given, but the channels are named by variable alone, "
            "or by both ul_variable and dl_variable."
        )
    placed = [
        named_array(variables, options[name], readings) if name in options else None
        for name in POSITIONS
    ]
    if any(variable.octave_name for variable in variables):
        return _inferred_in_octave(variables, placed)
    return _inferred(variables, placed)


def find_positions(
    variables: Sequence[Variable], source: Source, options: Mapping[str, Any]
) -> list[Variable | None]:
    """The arrays that the options name, or `user_xy` and `rrh_xy` beside the channels or on top."""
    by_name = {variable.name.lower(): variable for variable in with_siblings(variables, source)}
    parent = source[0].parent.lower()
    users, rrhs = (
        named_array(variables, options[option], readings)
        if option in options
        else by_name.get(parent + name) or by_name.get(name)
        for option, name in POSITIONS.items()
    )
    if users and users is rrhs:
        raise InputError(f"{users} is named as the positions of both the users and the RRHs.")
    return [_squeezed(v) if v and _has_spare_axes(v) else v for v in (users, rrhs)]


def _has_spare_axes(variable: Variable) -> bool:
    return bool(variable.fetch) and (variable.across or (variable.cell and len(variable.shape) > 3))


def _squeezed(variable: Variable) -> Variable:
    """An array of entries without the axes of length 1 that the entries bring with them."""
    shape = tuple(size for size in variable.shape if size != 1)
    shape = (1,) * (2 - len(shape)) + shape

    def fetch(index: Index) -> np.ndarray:
        return variable.read().reshape(shape)[index]

    return replace(variable, shape=shape, fetch=fetch)


def beside(variables: Sequence[Variable], source: Source) -> list[Variable]:
    """The other arrays that may describe this source: none in a rival's group or on its grid."""
    first = source[0]
    rivals = {v.parent for v in variables if v.leaf == first.leaf} - {first.parent, ""}
    return [
        variable
        for variable in with_siblings(variables, source)
        if variable.name not in {own.name for own in source}
        and variable.parent not in rivals
        and not (first.dims and variable.dims == first.dims)
    ]


def _with_octave_advice(
    pair: tuple[Source, Source], options: Mapping[str, Any]
) -> tuple[Source, Source]:
    """Datasets of Octave's HDF5, each with what a warning about its given axes can offer."""
    uplink, downlink = (",".join(v.octave_name or v.name for v in source) for source in pair)
    is_one = pair[0] is pair[1]
    advice = OctaveAdvice(_naming(uplink, downlink, is_one), "dl_axes" not in options)
    first, second = (
        (replace(source[0], octave_advice=advice), *source[1:]) if source[0].octave_name else source
        for source in pair
    )
    return first, first if is_one else second


def _naming(uplink: str, downlink: str, is_one: bool) -> str:
    two = {"ul_variable": uplink, "dl_variable": downlink}
    return spelt("variable", uplink) if is_one else spelt_together(two)


def _inferred_in_octave(
    variables: Sequence[Variable], placed: Sequence[Variable | None]
) -> tuple[Source, Source]:
    """A plain array that is not named is read as its dataset, with the axes as stored."""
    datasets = [v for v in variables if not v.lookup and _is_grid(v, False) and v not in placed]
    if pair := _certain(datasets):
        return pair
    by_name = {v.octave_name: v for v in variables}
    taken = {v.octave_name for v in placed if v}
    pair = _inferred([v for v in variables if not v.octave_name and v.name not in taken], placed)
    uplink, downlink = (
        tuple(replace(by_name.get(v.name, v), doubt=v.doubt) for v in source) for source in pair
    )
    return uplink, uplink if pair[1] is pair[0] else downlink


def _inferred(
    variables: Sequence[Variable], placed: Sequence[Variable | None]
) -> tuple[Source, Source]:
    """The channels among the plain arrays, else with the cell arrays, else with any fields."""
    grids = [v for v in variables if _is_grid(v, len(variables) == 1) and v not in placed]
    pair = _certain_without([v for v in variables if v.cell], grids)
    unread = [v for v in variables if v.cell and v.fetch is None and _has_channel_name(v)]
    if not pair and unread and not any(map(_has_channel_name, grids)):
        raise InputError(
            f"{unread[0]} cannot be read whole. Name an array with "
            f"{spelt('variable', 'NAME')}, or save the channels as one numeric array. "
            f"{contents(variables)}"
        )
    if not pair and any(v.cell and not v.across for v in grids):
        pair = _certain_without([v for v in variables if v.across], grids)
    if not pair and any(v.across for v in grids):
        pair = _certain(grids)
    if pair:
        return pair
    if not grids and any(v.rank > 1 for v in readable(variables) if v not in variables):
        raise InputError(
            f"no array can be read whole. {contents(variables)} Name one with "
            f"{spelt('variable', 'NAME')}."
        )
    if not grids:
        raise InputError(f"there is no numeric array with two or more axes. {contents(variables)}")
    taken = [
        given or next((v for v in variables if v.leaf.lower() == name), None)
        for given, name in zip(placed, POSITIONS.values(), strict=True)
    ]
    raise InputError(
        f"which array holds the channels is not certain. {contents(variables)} "
        f"{_advice(variables, grids)}{position_advice(variables, taken)}"
    )


def _certain_without(
    left_out: Sequence[Variable], grids: Sequence[Variable]
) -> tuple[Source, Source] | None:
    """The certain choice among the other grids, with a doubt if one left out may be meant."""
    plain = [grid for grid in grids if grid not in left_out]
    named = any(map(_has_channel_name, plain))
    rivals = [v for v in left_out if _has_channel_name(v) or (v in grids and not named)]
    # Channels saved in a cell array must not leave a matrix of distances as the only candidate.
    if not named and any(_has_channel_name(v) and not v.parent for v in rivals):
        return None
    pair = _certain(plain)
    if not (pair and rivals):
        return pair
    first = pair[0][0]
    if others := [rival.quoted for rival in readable(rivals)]:
        rest = f"{listed(others)}. To choose, give {spelt('variable', 'NAME')}."
    else:
        rest = f"{listed(rivals)}, which cannot be read."
    doubt = f"{first} is taken for the channels, and not {rest}"
    uplink = (replace(first, doubt=doubt), *pair[0][1:])
    return uplink, uplink if pair[1] is pair[0] else pair[1]


def _has_channel_name(variable: Variable) -> bool:
    return bool(_CHANNEL_WORDS.intersection(words(variable.name)))


def _stem(name: str) -> tuple[str, ...]:
    return tuple(word for word in words(name) if word not in PARTS | DIRECTIONS)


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
        flags = _naming(uplink, downlink, pair[0] is pair[1])
        parts = ", a real and an imaginary part" if len(pair[0]) == 2 else ""
        return f"The names point to {flags}{parts}."
    return (
        f"Name one for both directions with {spelt('variable', 'NAME')}, or one for each with "
        f"{TWO_BLANKS}. Name a real and an "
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
    return plain[0] if all(g[0].rank <= plain[0][0].rank for g in groups) else None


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
            for table in (DIRECTIONS, PARTS)
        )
        if found.setdefault(direction, {}).setdefault(part, variable) is not variable:
            return None
    sources: dict[str, Source] = {}
    for direction, parts in found.items():
        if set(parts) not in ({""}, {"real", "imag"}):
            return None
        sources[direction] = named_source(group, source_name(_real_first(parts)))
    if set(sources) == {""}:
        return sources[""], sources[""]
    return (sources["ul"], sources["dl"]) if set(sources) == {"ul", "dl"} else None


def _real_first(parts: Mapping[str, Variable]) -> Source:
    return tuple(parts[part] for part in sorted(parts, reverse=True))
