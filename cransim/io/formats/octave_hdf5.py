"""How Octave's `save -hdf5` keeps its values: each is a group with a `type` and a `value`."""

from functools import partial
from typing import Any

import h5py
import numpy as np

from cransim.io.formats.hdf5_access import holds_numbers, read_reversed
from cransim.io.formats.workspace.values import Entries, Numbers, Struct, Value, struct_array
from cransim.io.variable import attribute_text


def is_octave_variable(node: Any) -> bool:
    marked = isinstance(node, h5py.Group) and "OCTAVE_NEW_FORMAT" in node.attrs
    return marked and "type" in node and "value" in node


def octave_value(group: Any) -> Value:
    """The value of a group, for as long as its file is open."""
    kind, node = _kind(group), group.get("value")
    if "OCTAVE_EMPTY_MATRIX" in group.attrs:
        return "empty"
    if kind == "cell":
        shape = tuple(node["dims"][()].tolist()[::-1])
        keys = {int(key[1:]): key for key in node if key != "dims"}
        return Entries(shape, lambda at: octave_value(node[keys[at]]))
    if kind == "scalar struct":
        return Struct(list(node), lambda name: octave_value(node[name]))
    if kind == "struct":
        return struct_array({name: octave_value(column) for name, column in node.items()})
    is_dense = kind.endswith(("scalar", "matrix")) and isinstance(node, h5py.Dataset)
    if not (is_dense and holds_numbers(node)):
        return "char" if kind.endswith("string") else kind
    if not node.shape:
        return Numbers((1, 1), lambda index: np.reshape(node[()], (1, 1))[index])
    return Numbers(node.shape[::-1], partial(read_reversed, node))


def octave_names(group: Any, name: str, is_field: bool = False) -> dict[str, str]:
    """What Octave calls each dataset of numbers in a variable, by the dataset's path.

    `is_field` is true for the cell array that holds a struct array's field.
    """
    kind, node = _kind(group), group.get("value")
    if not isinstance(node, h5py.Group):
        return {node.name[1:]: name} if isinstance(octave_value(group), Numbers) else {}
    names: dict[str, str] = {}
    for key, inner in node.items():
        if kind == "cell" and key != "dims":
            number = int(key[1:]) + 1
            holder, _, field = name.rpartition(".")
            entry = f"{holder}({number}).{field}" if is_field else f"{name}{{{number}}}"
            names |= octave_names(inner, entry)
        elif kind in ("struct", "scalar struct"):
            names |= octave_names(inner, f"{name}.{key}", kind == "struct")
    return names


def _kind(group: Any) -> str:
    return attribute_text(group["type"][()])
