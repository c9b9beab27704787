"""Names that lead into a value, as MATLAB writes them: `H{2}`, `node(1).h`, `node.h`."""

import re
from typing import NamedTuple

import numpy as np

from cransim.io.formats.workspace.values import (
    ACROSS,
    CELL,
    STRUCT_ARRAY,
    Entries,
    Numbers,
    Struct,
    Value,
)
from cransim.model.errors import InputError

_STEP = re.compile(r"\.([^.{}()]+)|(\{[^{}()]*\}|\([^{}()]*\))")
_KINDS = {CELL: "cell array", STRUCT_ARRAY: "struct array", ACROSS: "field across entries"}


class Subscript(NamedTuple):
    brackets: str
    indices: tuple[int, ...]  # counted from 1


Steps = tuple[str | Subscript, ...]
"""Fields and subscripts, from a variable inwards."""


def parse_steps(name: str, root: str) -> Steps | None:
    """The steps that `name` takes from the variable `root`, or None if it is no such path."""
    rest = name.removeprefix(root)
    if not name.startswith(root) or _STEP.sub("", rest):
        return None
    return tuple(field or _subscript(name, text) for field, text in _STEP.findall(rest))


def _subscript(name: str, text: str) -> Subscript:
    indices = [index.strip() for index in text[1:-1].split(",")]
    if not all(re.fullmatch(r"-?[0-9]{1,18}", index) for index in indices):
        raise InputError(f"{name} must pick one entry, by whole numbers counted from 1.")
    if min(map(int, indices)) < 1:
        raise InputError(f"there is no {name}: entries count from 1 here, as in MATLAB.")
    return Subscript(text[0] + text[-1], tuple(map(int, indices)))


def path_name(root: str, steps: Steps) -> str:
    for step in steps:
        if isinstance(step, str):
            root += f".{step}"
        else:
            root += ",".join(map(str, step.indices)).join(step.brackets)
    return root


def subscript_of(entries: Entries, at: int) -> Subscript:
    """The subscript of an entry: one index for a vector, and otherwise one for each axis."""
    if entries.size == max(entries.shape):
        return Subscript(entries.brackets, (at + 1,))
    indices = np.unravel_index(at, entries.shape, order="F")
    return Subscript(entries.brackets, tuple(int(index) + 1 for index in indices))


def follow(value: Value, root: str, steps: Steps) -> Value:
    """Where the steps lead. A field of entries is taken from each, and so are later steps."""
    for count, step in enumerate(steps):
        if isinstance(step, str):
            value = _field(value, step)
        else:
            value = _entry(value, step, path_name(root, steps[:count]))
    return value


def described(value: Value) -> str:
    if isinstance(value, Entries):
        return f"a {' × '.join(map(str, value.shape))} {_KINDS[value.brackets]}"
    if isinstance(value, Numbers):
        return "a numeric array"
    return "a struct" if isinstance(value, Struct) else value


def _field(value: Value, name: str) -> Value:
    if isinstance(value, Entries):
        return Entries(value.shape, lambda at: _field(value.entry(at), name), ACROSS)
    return value.field(name) if isinstance(value, Struct) and name in value.fields else "missing"


def _entry(value: Value, step: Subscript, name: str) -> Value:
    if isinstance(value, Entries) and value.brackets == ACROSS:
        return Entries(value.shape, lambda at: _entry(value.entry(at), step, name), ACROSS)
    if isinstance(value, Struct) and step.brackets == STRUCT_ARRAY and set(step.indices) == {1}:
        return value
    absent = f"there is no {path_name(name, (step,))}: {name} is {described(value)}"
    if isinstance(value, Numbers):
        raise InputError(
            f"{absent}, and no cell array. To take one entry of an axis, write its index in axes, "
            "counted from 0."
        )
    if not isinstance(value, Entries):
        raise InputError(f"{absent}, and no {_KINDS[step.brackets]}.")
    if step.brackets != value.brackets:
        raise InputError(f"{absent}, whose entries are picked with {value.brackets}.")
    spare = len(step.indices) - len(value.shape)
    shape = (value.size,) if len(step.indices) == 1 else value.shape + (1,) * spare
    if len(step.indices) != len(shape):
        raise InputError(f"{absent}, which takes one index or {len(shape)}.")
    if any(index > size for index, size in zip(step.indices, shape, strict=True)):
        raise InputError(f"{absent}, whose entries count from 1.")
    places = [index - 1 for index in step.indices]
    return value.entry(int(np.ravel_multi_index(places, shape, order="F")))
