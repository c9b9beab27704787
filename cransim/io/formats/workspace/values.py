"""The values of a workspace, and how like entries make one array."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cransim.io.variable import Index, in_double

Shape = tuple[int, ...]

CELL, STRUCT_ARRAY, ACROSS = "{}", "()", ""


@dataclass(frozen=True)
class Numbers:
    shape: Shape
    read: Callable[[Index], np.ndarray]


@dataclass(frozen=True)
class Struct:
    fields: Sequence[str]
    field: Callable[[str], "Value"]


@dataclass(frozen=True)
class Entries:
    """A cell array, a struct array, or one field across either."""

    shape: Shape
    entry: Callable[[int], "Value"]  # counted from 0, with the first index running fastest
    brackets: str = CELL  # those that pick an entry

    @property
    def size(self) -> int:
        return math.prod(self.shape)


Value = Numbers | Struct | Entries | str
"""Text says what an unread value is."""


def is_numeric_class(matlab_class: str) -> bool:
    return matlab_class.startswith(("double", "single", "int", "uint"))


def struct_array(columns: Mapping[str, Value]) -> Value:
    """A struct array that is stored as one cell array for each field."""
    cells = {name: column for name, column in columns.items() if isinstance(column, Entries)}
    shapes = {column.shape for column in cells.values()}
    if len(cells) < len(columns) or len(shapes) != 1:
        return "struct"

    def entry(at: int) -> Struct:
        return Struct(list(cells), lambda name: cells[name].entry(at))

    shape = shapes.pop()
    return entry(0) if math.prod(shape) == 1 else Entries(shape, entry, STRUCT_ARRAY)


def array_shape(value: Value, most: int | None = None) -> Shape | None:
    """The shape as one array, outer axes first. None unless all is numeric and of one size.

    Only about `most` entries are looked at.
    """
    if not isinstance(value, Entries):
        return value.shape if isinstance(value, Numbers) else None
    inner = None
    for entry, share in _sample(value, most):
        shape = array_shape(entry, share)
        if shape is None or 0 in shape or inner not in (None, shape):
            return None
        inner = shape
    return None if inner is None else _trimmed(value.shape + inner)


def as_array(value: Value) -> np.ndarray:
    """The array that `array_shape` promises."""
    if isinstance(value, Numbers):
        return in_double(value.read(()))
    assert isinstance(value, Entries)
    places = np.arange(value.size).reshape(value.shape, order="F").ravel().tolist()
    array = np.stack([as_array(value.entry(at)) for at in places])
    return array.reshape(_trimmed(value.shape + array.shape[1:]))


def shared_fields(value: Value, most: int | None = None) -> list[str]:
    """The fields of a struct, or of the entries if all of those are structs."""
    fields: dict[str, None] = {}
    for inner in _innermost(value, most):
        if not isinstance(inner, Struct):
            return []
        fields |= dict.fromkeys(inner.fields)
    return list(fields)


def _innermost(value: Value, most: int | None) -> Iterator[Value]:
    if isinstance(value, Entries):
        for entry, share in _sample(value, most):
            yield from _innermost(entry, share)
    else:
        yield value


def _sample(entries: Entries, most: int | None) -> Iterator[tuple[Value, int | None]]:
    """The first entries, each with its share of `most`."""
    count = entries.size if most is None else min(entries.size, most)
    for at in range(count):
        yield entries.entry(at), None if most is None else max(most // count, 2)


def _trimmed(shape: Shape) -> Shape:
    while len(shape) > 2 and shape[-1] == 1:
        shape = shape[:-1]
    return shape
