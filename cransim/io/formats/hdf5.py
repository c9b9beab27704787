"""HDF5 and MATLAB's v7.3, which is built on it."""

import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cransim.io.failures import cause
from cransim.io.formats.hdf5_access import is_written_elsewhere, opened
from cransim.io.formats.structs_and_cells import cell_shape, is_numeric_class, stacked, unread_cell
from cransim.io.variable import Index, Variable, attribute_text, is_numeric, read_whole
from cransim.model.errors import InputError

# Only the netCDF library unpacks and masks values. Older files lack the mark `_NCProperties`.
_NETCDF_ATTRIBUTES = {"_Netcdf4Dimid", "_FillValue", "missing_value", "scale_factor", "add_offset"}
_ENTRIES_SAMPLED = 1000  # of a cell array, until it is read


def hdf5_variables(path: Path) -> list[Variable]:
    """The datasets of all groups."""
    with opened(path) as file:
        datasets = {} if "_NCProperties" in file.attrs else _datasets(file)
        attributes = {name for dataset in datasets.values() for name in dataset.attrs}
        is_netcdf = "_NCProperties" in file.attrs or attributes & _NETCDF_ATTRIBUTES
        if not is_netcdf:
            variables = [_variable(path, key, dataset) for key, dataset in datasets.items()]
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


def _datasets(file: Any) -> dict[str, Any]:
    found = {}

    def visit(key: str, node: Any) -> None:
        # MATLAB keeps the contents of cells and objects in groups that start with "#".
        if isinstance(node, h5py.Dataset) and not key.startswith("#"):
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
            _datasets(file)  # fails too if the structure is damaged
        raise InputError(
            "this is HDF5 with netCDF's attributes, but the netCDF library, which has to unpack "
            f"it, cannot open it ({cause(error)})."
        ) from error


def _variable(path: Path, key: str, dataset: Any) -> Variable:
    matlab_class = _matlab_class(dataset)
    name = key.replace("/", ".") if matlab_class else key
    if matlab_class == "cell":
        return _cell_variable(path, key, name, dataset)
    if not _holds_numbers(dataset):
        return Variable(name, (), None, kind=matlab_class or "not numbers")
    if matlab_class in ("char", "logical") or "MATLAB_object_decode" in dataset.attrs:
        return Variable(name, (), None, kind=matlab_class)
    if matlab_class:
        return Variable(name, dataset.shape[::-1], partial(_fetch_reversed, path, key), matlab=True)
    labels = tuple(dim.label for dim in dataset.dims)
    dims, units = labels if all(labels) else (), attribute_text(dataset.attrs.get("units"))
    return Variable(name, dataset.shape, partial(_fetch, path, key), dims, units)


def _matlab_class(node: Any) -> str:
    return attribute_text(node.attrs.get("MATLAB_class"))


def _holds_numbers(dataset: Any) -> bool:
    try:
        return is_numeric(dataset.dtype) and dataset.shape is not None
    except (TypeError, ValueError):  # a type that NumPy lacks
        return False


def _fetch(path: Path, key: str, index: Index) -> np.ndarray:
    with opened(path) as file:
        return _values(file[key], index)


def _fetch_reversed(path: Path, key: str, index: Index) -> np.ndarray:
    """MATLAB's arrays are column-major, so HDF5 sees their axes in reverse."""
    return _fetch(path, key, index[::-1]).T


def _values(dataset: Any, index: Index) -> np.ndarray:
    try:
        return np.asarray(dataset[index])
    except OSError as error:
        pipeline = dataset.id.get_create_plist()
        for code, *_ in map(pipeline.get_filter, range(pipeline.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"{dataset.name.lstrip('/')} is compressed with HDF5 filter {code}, which is "
                    "not installed. Point HDF5_PLUGIN_PATH at that filter, or save the file with "
                    "gzip or no compression."
                ) from error
        raise


def _cell_variable(path: Path, key: str, name: str, dataset: Any) -> Variable:
    def load() -> np.ndarray:
        with opened(path) as file:
            if _shape(file[key], None) != shape:
                unread_cell(name).read()
            return _contents(file[key])

    shape = None
    with suppress(KeyError, OSError, RecursionError, ValueError):  # so as to spoil no other array
        shape = _shape(dataset, _ENTRIES_SAMPLED)
    if shape is None:
        return unread_cell(name)
    return Variable(name, shape, read_whole(name, shape, load), matlab=True, cell=True)


def _shape(node: Any, most_entries: int | None) -> tuple[int, ...] | None:
    """The shape of a numeric array, or of a cell array of like ones; otherwise None."""
    if not isinstance(node, h5py.Dataset) or "MATLAB_empty" in node.attrs:
        return None
    if _matlab_class(node) == "cell":
        file, references = node.file, node[()].ravel()[:most_entries]
        return cell_shape(node.shape[::-1], (_shape(file[at], most_entries) for at in references))
    numeric = is_numeric_class(_matlab_class(node)) and _holds_numbers(node)
    return node.shape[::-1] if numeric else None


def _contents(node: Any) -> np.ndarray:
    if _matlab_class(node) != "cell":
        return _values(node, ()).T
    file = node.file
    return stacked(node.shape[::-1], [_contents(file[at]) for at in node[()].T.ravel()])
