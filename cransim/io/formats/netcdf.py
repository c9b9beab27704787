"""netCDF, through the library that unpacks and masks its values."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cransim.io.formats.hdf5_access import blaming_writer
from cransim.io.netcdf_files import open_netcdf
from cransim.io.variable import Index, Variable, attribute_text, is_numeric


def netcdf_variables(path: Path) -> list[Variable]:
    """The variables of all groups, unpacked and masked as their attributes say."""

    def fetch(key: str, index: Index) -> np.ndarray:
        with blaming_writer(path), open_netcdf(path) as file:
            return np.asanyarray(file[key][index or ...])

    def walk(group: Any, prefix: str) -> Iterator[Variable]:
        for name, stored in group.variables.items():
            key, units = prefix + name, attribute_text(getattr(stored, "units", ""))
            read = partial(fetch, key) if is_numeric(stored.dtype) else None
            yield Variable(key, stored.shape, read, stored.dimensions, units)
        for name, child in group.groups.items():
            yield from walk(child, f"{prefix}{name}/")

    with blaming_writer(path), open_netcdf(path) as file:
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
