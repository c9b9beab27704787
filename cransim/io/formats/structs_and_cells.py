"""MATLAB's and Octave's structs and cell arrays, as plain arrays."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from cransim.io.variable import Variable, in_double, is_numeric

Shape = tuple[int, ...]


def is_numeric_class(matlab_class: str) -> bool:
    return matlab_class.startswith(("double", "single", "int", "uint"))


def unpacked(name: str, value: object) -> Iterator[Variable]:
    """The arrays in a value.

    A struct is a dict or a record, and a cell array an array of objects. Text says what an unread
    value is.
    """
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        value = {field: value[field].item() for field in value.dtype.names}
    if isinstance(value, dict):
        for field, entry in value.items():
            yield from unpacked(f"{name}.{field}", entry)
        return
    array = _numbers(value)
    is_cell = isinstance(value, np.ndarray) and value.dtype == object
    if array is not None:
        yield Variable(name, array.shape, array.__getitem__, matlab=True, cell=is_cell)
    elif is_cell:
        yield unread_cell(name)
    else:
        yield Variable(name, (), None, kind=value if isinstance(value, str) else "not numbers")


def unread_cell(name: str) -> Variable:
    kind = "a cell array whose entries are not all numeric and of one size"
    return Variable(name, (), None, kind=kind, cell=True)


def cell_shape(outer: Shape, entries: Iterable[Shape | None]) -> Shape | None:
    """The cell's axes and then its entries', or None unless they are numeric and of one size."""
    inner = None
    for entry in entries:
        if entry is None or 0 in entry or inner not in (None, entry):
            return None
        inner = entry
    return None if inner is None else _trimmed(outer + inner)


def stacked(outer: Shape, entries: Sequence[np.ndarray]) -> np.ndarray:
    """One array of a cell's like entries, which come with its last index running fastest."""
    array = np.stack([in_double(entry) for entry in entries])
    return array.reshape(_trimmed(outer + entries[0].shape))


def _trimmed(shape: Shape) -> Shape:
    while len(shape) > 2 and shape[-1] == 1:
        shape = shape[:-1]
    return shape


def _numbers(value: object) -> np.ndarray | None:
    if not isinstance(value, np.ndarray) or value.dtype.names:
        return None
    if value.dtype != object:
        return value if is_numeric(value.dtype) else None
    entries = [entry for entry in map(_numbers, value.flat) if entry is not None]
    if len(entries) < value.size or not cell_shape(value.shape, (e.shape for e in entries)):
        return None
    return stacked(value.shape, entries)
