"""HDF5, with MATLAB's v7.3 and Octave's `save -hdf5`, which are built on it."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cransim.io.failures import cause
from cransim.io.formats.hdf5_access import holds_numbers, is_written_elsewhere, opened, read_values
from cransim.io.formats.matlab_hdf5 import holds_references, matlab_class, matlab_value
from cransim.io.formats.octave_hdf5 import is_octave_variable, octave_names, octave_value
from cransim.io.formats.workspace.arrays import ENTRIES_SAMPLED, SavedVariable
from cransim.io.formats.workspace.values import Value
from cransim.io.inference.names.parts import with_labels
from cransim.io.variable import Index, Variable, attribute_text, text_labels
from cransim.model.errors import InputError

# Only the netCDF library unpacks and masks values. Older files lack the mark `_NCProperties`.
_NETCDF_ATTRIBUTES = {"_Netcdf4Dimid", "_FillValue", "missing_value", "scale_factor", "add_offset"}


def hdf5_variables(path: Path) -> list[Variable]:
    """The datasets of all groups."""
    with opened(path) as file:
        nodes = {} if "_NCProperties" in file.attrs else _nodes(file)
        datasets = [node for node in nodes.values() if isinstance(node, h5py.Dataset)]
        attributes = {name for dataset in datasets for name in dataset.attrs}
        is_netcdf = "_NCProperties" in file.attrs or attributes & _NETCDF_ATTRIBUTES
        if not is_netcdf:
            variables = list(_variables(path, nodes))
            unflushed = is_written_elsewhere(path, file)
    if is_netcdf:
        return _as_netcdf(path)
    if unflushed:
        warnings.warn(
            f"{path}: another program has the file open for writing. What it has not yet written "
            "out is read as zeros or as older values.",
            stacklevel=6,
        )
    return variables


def _nodes(file: Any) -> dict[str, Any]:
    found = {}

    def visit(key: str, node: Any) -> None:
        # MATLAB keeps the contents of cells and objects in groups that start with "#".
        if isinstance(node, h5py.Dataset | h5py.Group) and not key.startswith("#"):
            found[key] = node

    file.visititems(visit)
    return found


def _as_netcdf(path: Path) -> list[Variable]:
    from cransim.io.formats.netcdf import netcdf_variables

    try:
        return netcdf_variables(path)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        with opened(path) as file:
            _nodes(file)  # fails too if the structure is damaged
        raise InputError(
            "this is HDF5 with netCDF's attributes, but the netCDF library, which has to unpack "
            f"it, cannot open it ({cause(error)})."
        ) from error


def _variables(path: Path, nodes: Mapping[str, Any]) -> Iterator[Variable]:
    """`nodes` has each group before what it holds."""
    in_matlab, in_octave = set(), set()
    names: dict[str, str] = {}
    for key, node in nodes.items():
        parent = key.rpartition("/")[0]
        if parent in in_octave:
            in_octave.add(key)
            if key in names:
                yield replace(_dataset(path, key, node), octave_name=names[key])
        elif is_octave_variable(node):
            in_octave.add(key)
            names |= octave_names(node, key)
            yield from _saved(path, key, key, node, octave_value)
        elif matlab_class(node):
            in_matlab.add(key)
            if parent not in in_matlab:
                yield from _saved(path, key, key.replace("/", "."), node, matlab_value)
        elif isinstance(node, h5py.Dataset) and not (
            parent in in_matlab and holds_references(node)
        ):
            yield _dataset(path, key, node)


def _saved(
    path: Path, key: str, name: str, node: Any, value_of: Callable[[Any], Value]
) -> list[Variable]:
    """The arrays in one variable of MATLAB's or Octave's."""

    @contextmanager
    def reopened() -> Iterator[Value]:
        with opened(path) as file:
            yield value_of(file[key])

    return SavedVariable(name, reopened, ENTRIES_SAMPLED).listed(value_of(node))


def _dataset(path: Path, key: str, dataset: Any) -> Variable:
    if not holds_numbers(dataset):
        return Variable(key, (), None)
    labels = tuple(dim.label for dim in dataset.dims)
    dims, units = labels if all(labels) else (), attribute_text(dataset.attrs.get("units"))
    variable = Variable(key, dataset.shape, partial(_fetch, path, key), dims, units)
    pairs = [axis for axis, size in enumerate(dataset.shape) if size == 2]
    return with_labels(variable, {axis: _entry_labels(dataset, axis) for axis in pairs})


def _entry_labels(dataset: Any, axis: int) -> list[tuple[str, ...]]:
    """The text in an axis's scales, and in a dataset beside it that has the axis's label."""
    dim, found = dataset.dims[axis], []
    with suppress(KeyError, OSError, RuntimeError, TypeError):  # a scale may have been deleted
        for scale in (*dim.values(), dataset.parent.get(dim.label) if dim.label else None):
            if isinstance(scale, h5py.Dataset) and scale.shape and scale.shape[0] == 2:
                found.append(text_labels(scale[()]) if scale.dtype.kind in "OS" else ())
    return found


def _fetch(path: Path, key: str, index: Index) -> np.ndarray:
    with opened(path) as file:
        return read_values(file[key], index)
