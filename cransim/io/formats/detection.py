"""Recognising a file's format by its first bytes, and NumPy's two formats."""

import zipfile
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from cransim.io.failures import parsing
from cransim.io.formats.octave import is_octave_text, octave_variables
from cransim.io.formats.pointer_files import refuse_stand_in
from cransim.io.options import spelt
from cransim.io.text import HDF5_START, as_text, read_start
from cransim.io.variable import Variable, is_numeric, read_whole
from cransim.model.errors import InputError

_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)  # after a block of the user's
_START_BYTES = _HDF5_OFFSETS[-1] + len(HDF5_START)
_ZIP = (b"PK\3\4", b"PK\5\6", b"PK\7\10")
_CLASSIC_NETCDF = (b"CDF\1", b"CDF\2", b"CDF\5")
_BINARY_SUFFIXES = (".npz", ".npy", ".mat", ".nc", ".nc4", ".h5", ".hdf5", ".xlsx", ".xls")
_FORMATS = "Channel files are .npz, .npy, .mat (v5 to v7.3, Octave's text), netCDF, HDF5 or CSV."


def list_variables(path: Path, columns: str | None = None) -> list[Variable]:
    """Everything that the file holds, or the matrix of a CSV file's `columns`."""
    with parsing("the file"):
        variables = _unless_csv(path, read_start(path, _START_BYTES))
    if variables is None:
        from cransim.io.formats.csv.table import table_variables

        return table_variables(path, columns)
    if columns:
        raise InputError(
            f"columns is for a CSV file. Here, name an array with {spelt('variable', 'NAME')}."
        )
    return variables


def _unless_csv(path: Path, start: bytes) -> list[Variable] | None:
    """Each library is imported only for its own format."""
    if start.startswith(npy.MAGIC_PREFIX):
        return [_npy_variable(path)]
    if start.startswith(_ZIP) and path.suffix.lower() in (".xlsx", ".ods"):
        raise InputError("this is a spreadsheet; save the sheet as CSV.")
    if start.startswith(_ZIP):
        return _npz_variables(path)
    if start.startswith(_CLASSIC_NETCDF):
        from cransim.io.formats.netcdf import netcdf_variables

        return netcdf_variables(path)
    if start[124:128] in (b"\0\1IM", b"\1\0MI") and not start.startswith(HDF5_START):
        from cransim.io.formats.matlab import matlab_variables

        return matlab_variables(path)
    if start.startswith(b"MATLAB 7.3") or any(
        start.startswith(HDF5_START, at) for at in _HDF5_OFFSETS
    ):
        from cransim.io.formats.hdf5 import hdf5_variables

        return hdf5_variables(path)
    text = as_text(start)
    refuse_stand_in(text)
    if is_octave_text(text):
        return octave_variables(path)
    if start.startswith(b"Octave-1-"):
        raise InputError("this is Octave's binary format; save it again with save -v7.")
    if start.startswith(b"\x80"):
        raise InputError(f"this is a pickle, which could run code and is never read. {_FORMATS}")
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"this is compressed with gzip; unpack it first. {_FORMATS}")
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise InputError(f"this is no {path.suffix} file that can be read. {_FORMATS}")
    return None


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
