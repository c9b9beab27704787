"""The array that a user's text names, and the names that an error may offer in its place."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import get_close_matches

from cransim.io.inference.names.parts import POLAR, are_parts
from cransim.io.options import spelt_together
from cransim.io.variable import PIECES_SHOWN, Variable, words
from cransim.model.errors import InputError, did_you_mean, listed

Source = tuple[Variable, ...]
"""One direction's values: an array, or its real and imaginary parts."""

PARTS = {"re": "real", "real": "real", "im": "imag", "imag": "imag", "imaginary": "imag"}
DIRECTIONS = {"ul": "ul", "uplink": "ul", "up": "ul", "dl": "dl", "downlink": "dl", "down": "dl"}
TWO_BLANKS = spelt_together({"ul_variable": "NAME1", "dl_variable": "NAME2"})

_BETWEEN_NAMES = re.compile(r",(?![^{}()]*[})])")  # but not between the indices of H{1,2}
_MOST_FIELDS = 50


def source_name(source: Source) -> str:
    return ",".join(variable.name for variable in source)


def offered(variables: Sequence[Variable], source: Source) -> str:
    """The text that names `source` in an option, or a blank if no text does."""
    text = source_name(source)
    try:
        found = named_source(variables, text)
    except InputError:
        return "NAME"
    is_same = [v.name for v in found] == [v.name for v in source]
    return text if is_same and all(v.is_readable for v in found) else "NAME"


def named_array(
    variables: Sequence[Variable], text: str, suits: Callable[[Variable], object] = bool
) -> Variable:
    """The array of that name. An error suggests only one that `suits`."""
    by_name = {variable.name: variable for variable in variables}
    name = text if text in by_name else text.strip().lstrip("/")
    variable = by_name.get(name) or _inside(variables, name)
    if variable is None:
        known = [v.name for v in readable(variables) if suits(v)]
        close = [other for other in known if other.lower() == name.lower()]
        close += get_close_matches(name, known, n=1)
        hint = did_you_mean(close[0]) if close else ""
        raise InputError(f"there is no variable {name!r}.{hint} {contents(variables)}")
    if variable.fetch is None:
        raise variable.refusal()
    return variable


def named_source(variables: Sequence[Variable], text: str) -> Source:
    """One array, or two parts with the real one first."""
    whole = any(variable.name == text for variable in variables)
    names = [text] if whole else [name.strip() for name in _BETWEEN_NAMES.split(text)]
    source = tuple(named_array(variables, name) for name in names)
    if len(source) > 2 or (source[0].shape, source[0].dims) != (source[-1].shape, source[-1].dims):
        raise InputError(
            f"{text!r} names {', '.join(map(str, source))}, but must name one array, "
            "or a real and an imaginary part with the same axes."
        )
    if len(source) == 1:
        return source
    _check_parts(source)
    first, second = source
    if not are_parts(second.name, first.name):
        return source
    doubt = f"{second.name} is read as the real part and {first.name} as the imaginary part, "
    return replace(second, doubt=doubt + "as their names say."), first


def with_siblings(variables: Sequence[Variable], source: Source) -> list[Variable]:
    """The variables, and the other fields of the one entry that `source` may be taken from."""
    by_name = {variable.name: variable for variable in variables}
    for variable in source:
        if variable.name not in by_name and variable.parent and variable.lookup:
            holder = variable.lookup(variable.parent[:-1])
            fields = holder.pieces(_MOST_FIELDS) if holder else []
            by_name |= {v.name: v for v in fields if v.parent == variable.parent}
    return list(by_name.values())


def readable(variables: Sequence[Variable]) -> list[Variable]:
    """The arrays that can be named, with a few pieces in place of what cannot be read whole."""
    return _first_of_each([_or_pieces(variable, PIECES_SHOWN) for variable in variables])


def contents(variables: Sequence[Variable]) -> str:
    """What the file holds, with the arrays of most axes first."""
    shown = [variable for variable in variables if not variable.octave_name]
    groups = [_or_pieces(variable, PIECES_SHOWN + 1) for variable in shown]
    arrays = sorted(_first_of_each(groups), key=lambda variable: variable.rank, reverse=True)
    unread = [variable for variable, group in zip(shown, groups, strict=True) if not group]
    text = listed([variable.quoted for variable in arrays])
    if unread:
        text += f"{', and' if arrays else 'only'} what cannot be read: {listed(unread)}"
    names = {variable.name for variable in arrays}
    has_more = any(piece.name not in names for group in groups for piece in group)
    return f"The file holds {text or 'nothing'}." + " Further entries are named alike." * has_more


def _first_of_each(groups: Sequence[Sequence[Variable]]) -> list[Variable]:
    return list({v.name: v for group in groups for v in group[:PIECES_SHOWN]}.values())


def _or_pieces(variable: Variable, most: int) -> Sequence[Variable]:
    return [variable] if variable.is_readable else variable.pieces(most)


def _inside(variables: Sequence[Variable], name: str) -> Variable | None:
    """An entry or a field that is not listed."""
    try:
        for lookup in dict.fromkeys(variable.lookup for variable in variables):
            if found := lookup and lookup(name):
                return found
    except InputError as error:
        raise InputError(f"{error} {contents(variables)}") from error.__cause__
    return None


def _check_parts(source: Source) -> None:
    """Refuse two arrays whose names show that they are no real and imaginary part."""
    first, second = (set(words(variable.name)) for variable in source)
    read_as = f"{source_name(source)} would be read as a real and an imaginary part"
    if DIRECTIONS.keys() & (first ^ second):
        raise InputError(f"{read_as}. For two directions, give {TWO_BLANKS}.")
    names = [variable.name for variable in source]
    if POLAR & (first ^ second) and not (are_parts(*names) or are_parts(*names[::-1])):
        raise InputError(
            f"{read_as}. With one user on a subcarrier the phase is not needed: name the "
            "magnitude alone. Otherwise save the complex values."
        )
    said = [{PARTS[word] for word in words(v.leaf) if word in PARTS} for v in source]
    if said[0] == said[1] and len(said[0]) == 1:
        raise InputError(f"{read_as}, but both names say {said[0].pop()}.")
