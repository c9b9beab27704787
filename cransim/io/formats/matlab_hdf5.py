"""How MATLAB's v7.3 keeps its values in HDF5."""

from functools import cache, partial
from typing import Any

import h5py
import numpy as np

from cransim.io.formats.hdf5_access import holds_numbers, read_reversed
from cransim.io.formats.workspace.values import Entries, Numbers, Struct, Value, struct_array
from cransim.io.variable import attribute_text


def matlab_class(node: Any) -> str:
    return attribute_text(node.attrs.get("MATLAB_class"))


def holds_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.id.get_type().get_class() == h5py.h5t.REFERENCE


def matlab_value(node: Any) -> Value:
    """The value of a node, for as long as its file is open."""
    kind = matlab_class(node)
    if isinstance(node, h5py.Group):
        return "sparse" if "MATLAB_sparse" in node.attrs else _struct(node)
    if "MATLAB_empty" in node.attrs:
        return "empty"
    if kind == "cell" and holds_references(node):
        return _entries(node)
    is_other = kind in ("", "char", "logical") or "MATLAB_object_decode" in node.attrs
    if is_other or not holds_numbers(node):
        return kind or "not numbers"
    return Numbers(node.shape[::-1], partial(read_reversed, node))


def _struct(group: Any) -> Value:
    """A struct array's fields have no class, and refer to a value for each entry."""
    nodes = {name: node for name, node in group.items() if node is not None}
    fields = [name for name, node in nodes.items() if matlab_class(node)]
    if not fields and nodes and all(map(holds_references, nodes.values())):
        return struct_array({name: _entries(node) for name, node in nodes.items()})
    return Struct(fields, lambda name: matlab_value(nodes[name]))


def _entries(dataset: Any) -> Entries:
    file = dataset.file
    references = cache(lambda: np.ravel(dataset[()]))
    return Entries(dataset.shape[::-1], lambda at: matlab_value(file[references()[at]]))
