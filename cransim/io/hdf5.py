"""HDF5 and the formats built on it: netCDF and MATLAB's v7.3.

A file is opened for each read, so that no handle outlives its use, and without locks, which
fail on some network file systems.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cransim.io.variable import Index, Variable, is_numeric

# Only the netCDF library unpacks and masks values. Older files lack the mark `_NCProperties`.
_NETCDF_ATTRIBUTES = {"_Netcdf4Dimid", "_FillValue", "missing_value", "scale_factor", "add_offset"}


def hdf5_variables(path: Path) -> list[Variable]:
    """The datasets of all groups."""
    variables: list[Variable] = []
    attributes: set[str] = set()

    def visit(key: str, node: Any) -> None:
        # MATLAB keeps the contents of cells and objects in groups that start with "#".
        if isinstance(node, h5py.Dataset) and not key.startswith("#"):
            variables.append(_variable(path, key, node))
            attributes.update(node.attrs)

    with h5py.File(path, "r", locking=False) as file:
        if "_NCProperties" not in file.attrs:
            file.visititems(visit)
            if attributes.isdisjoint(_NETCDF_ATTRIBUTES):
                return variables
    return netcdf_variables(path)


def _variable(path: Path, key: str, dataset: Any) -> Variable:
    matlab_class = _text(dataset.attrs.get("MATLAB_class"))
    name = key.replace("/", ".") if matlab_class else key
    if not is_numeric(dataset.dtype) or dataset.shape is None:
        return Variable(name, (), None, kind=matlab_class or "not numbers")
    if matlab_class in ("char", "logical") or "MATLAB_object_decode" in dataset.attrs:
        return Variable(name, (), None, kind=matlab_class)
    if matlab_class:
        return Variable(name, dataset.shape[::-1], partial(_fetch_reversed, path, key), matlab=True)
    labels = tuple(dim.label for dim in dataset.dims)
    dims, units = labels if all(labels) else (), _text(dataset.attrs.get("units"))
    return Variable(name, dataset.shape, partial(_fetch, path, key), dims, units)


def _text(attribute: Any) -> str:
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return attribute if isinstance(attribute, str) else ""


def _fetch(path: Path, key: str, index: Index) -> np.ndarray:
    with h5py.File(path, "r", locking=False) as file:
        return np.asarray(file[key][index])


def _fetch_reversed(path: Path, key: str, index: Index) -> np.ndarray:
    """MATLAB's arrays are column-major, so HDF5 sees their axes in reverse."""
    return _fetch(path, key, index[::-1]).T


def netcdf_variables(path: Path) -> list[Variable]:
    """The variables of all groups, unpacked and masked as their attributes say."""
    from netCDF4 import Dataset

    def fetch(key: str, index: Index) -> np.ndarray:
        with Dataset(path.resolve()) as file:
            return np.asanyarray(file[key][index or ...])

    def walk(group: Any, prefix: str) -> Iterator[Variable]:
        for name, stored in group.variables.items():
            key, units = prefix + name, _text(getattr(stored, "units", ""))
            read = partial(fetch, key) if is_numeric(stored.dtype) else None
            yield Variable(key, stored.shape, read, stored.dimensions, units)
        for name, child in group.groups.items():
            yield from walk(child, f"{prefix}{name}/")

    with Dataset(path.resolve()) as file:
        if file.data_model.startswith("NETCDF3"):
            _check_classic_length(path, file)
        return list(walk(file, ""))


def _check_classic_length(path: Path, file: Any) -> None:
    """The netCDF library reads the missing end of a cut classic file as zeros."""
    if file.data_model == "NETCDF3_64BIT_DATA":  # which SciPy does not parse
        if path.stat().st_size < sum(v.size * v.dtype.itemsize for v in file.variables.values()):
            raise EOFError("it is shorter than its variables")
    else:
        from scipy.io import netcdf_file

        with path.open("rb") as raw:
            netcdf_file(raw, mmap=True).close()
