"""Recognising a file's format by its first bytes, and NumPy's two formats."""

import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from cransim.io.text import read_start
from cransim.io.variable import Variable, is_numeric, parsing, read_whole
from cransim.model.errors import InputError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = (".npz", ".npy", ".mat", ".nc", ".nc4", ".h5", ".hdf5", ".xlsx", ".xls")
_FORMATS = "Channel files are .npz, .npy, .mat (v5 to v7.3), netCDF, HDF5 or CSV."


def list_variables(path: Path) -> list[Variable]:
    """Everything that the file holds. Each parser is imported only for its own format."""
    start = read_start(path, 520)
    with parsing("the file"):
        if start.startswith(npy.MAGIC_PREFIX):
            return [_npy_variable(path)]
        if start.startswith(b"PK") and path.suffix.lower() in (".xlsx", ".ods"):
            raise InputError("this is a spreadsheet; save the sheet as CSV.")
        if start.startswith(b"PK"):
            return _npz_variables(path)
        if _HDF5 in (start[:8], start[512:]) or start.startswith((b"CDF", b"MATLAB 7.3")):
            from cransim.io.hdf5 import hdf5_variables, netcdf_variables

            return (netcdf_variables if start.startswith(b"CDF") else hdf5_variables)(path)
        if start[124:128] in (b"\0\1IM", b"\1\0MI"):
            from cransim.io.matlab import matlab_variables

            return matlab_variables(path)
    if start.startswith(b"# Created by Octave"):
        raise InputError("this is Octave's text format; save it again with save -v7.")
    if start.startswith(b"\x80"):
        raise InputError(f"this is a pickle, which could run code and is never read. {_FORMATS}")
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"this is compressed with gzip; unpack it first. {_FORMATS}")
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(f"this is no {path.suffix} file that can be read. {_FORMATS}")
    from cransim.io.table import table_variables

    return table_variables(path)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, dtype


def _unread(name: str, dtype: np.dtype) -> Variable:
    kind = "Python objects, which are never unpickled" if dtype.hasobject else dtype.name
    return Variable(name, (), None, kind=kind)


def _npy_variable(path: Path) -> Variable:
    with path.open("rb") as file:
        shape, dtype = _header(file)
    if not is_numeric(dtype):
        return _unread("array", dtype)
    # Mapped for each read: a lasting map would crash the process if the file were saved again.
    mapped = partial(np.load, path, mmap_mode="r", allow_pickle=False)
    mapped()
    return Variable("array", shape, lambda index: np.array(mapped()[index]))


def _npz_variables(path: Path) -> list[Variable]:
    def load(member: str) -> np.ndarray:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return npy.read_array(file, allow_pickle=False)

    variables = []
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            if name == member:
                continue
            with archive.open(member) as file:
                shape, dtype = _header(file)
            fetch = read_whole(name, shape, partial(load, member))
            variables.append(
                Variable(name, shape, fetch) if is_numeric(dtype) else _unread(name, dtype)
            )
    if not variables:
        raise InputError(f"this is a zip archive without NumPy arrays. {_FORMATS}")
    return variables
