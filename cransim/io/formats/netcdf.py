"""netCDF, through the library that unpacks and masks its values."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cransim.io.formats.hdf5_access import blaming_writer
from cransim.io.inference.names.parts import with_labels
from cransim.io.netcdf_files import open_netcdf
from cransim.io.variable import Index, Variable, attribute_text, is_numeric, text_labels


def netcdf_variables(path: Path) -> list[Variable]:
    """The variables of all groups, unpacked and masked as their attributes say."""

    def fetch(key: str, index: Index) -> np.ndarray:
        with blaming_writer(path), open_netcdf(path) as file:
            return np.asanyarray(file[key][index or ...])

    def walk(group: Any, prefix: str) -> Iterator[Variable]:
        for name, stored in group.variables.items():
            key, units = prefix + name, attribute_text(getattr(stored, "units", ""))
            read = partial(fetch, key) if is_numeric(stored.dtype) else None
            variable = Variable(key, stored.shape, read, stored.dimensions, units)
            pairs = [axis for axis, size in enumerate(stored.shape) if size == 2 and read]
            labels = {axis: list(_entry_labels(group, variable.dims[axis])) for axis in pairs}
            yield with_labels(variable, labels)
        for name, child in group.groups.items():
            yield from walk(child, f"{prefix}{name}/")

    with blaming_writer(path), open_netcdf(path) as file:
        if file.data_model.startswith("NETCDF3"):
            _check_classic_length(path, file)
        return list(walk(file, ""))


def _entry_labels(group: Any, dim: str) -> Iterator[tuple[str, ...]]:
    """The text along a dimension, from a group up to the one that defines the dimension."""
    for stored in sorted(group.variables.values(), key=lambda other: other.name != dim):
        is_text = stored.dtype is str or stored.dtype == "S1"
        along = stored.dimensions[:1] == (dim,) and stored.ndim <= 1 + (stored.dtype == "S1")
        if is_text and along:
            stored.set_auto_chartostring(False)
            yield text_labels(stored[:])
        elif along and (meanings := attribute_text(getattr(stored, "flag_meanings", "")).split()):
            flags = np.ravel(getattr(stored, "flag_values", ())).tolist()
            by_flag = dict(zip(flags, meanings, strict=False))
            yield tuple(by_flag.get(flag, "") for flag in stored[:].tolist())
    if dim not in group.dimensions and group.parent is not None:
        yield from _entry_labels(group.parent, dim)


def _check_classic_length(path: Path, file: Any) -> None:
    """The netCDF library reads the missing end of a cut classic file as zeros."""
    if file.data_model == "NETCDF3_64BIT_DATA":  # which SciPy does not parse
        if path.stat().st_size < sum(v.size * v.dtype.itemsize for v in file.variables.values()):
            raise EOFError("it is shorter than its variables")
    else:
        from scipy.io import netcdf_file

        with path.open("rb") as raw:
            netcdf_file(raw, mmap=True).close()
