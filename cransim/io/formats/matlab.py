"""MATLAB's formats v5 to v7, through SciPy. v7.3 is HDF5."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import varmats_from_mat

from cransim.io.formats.workspace.arrays import loaded_variables
from cransim.io.formats.workspace.values import (
    STRUCT_ARRAY,
    Entries,
    Numbers,
    Struct,
    Value,
    is_numeric_class,
)
from cransim.io.variable import Variable, is_numeric, read_whole

_HEADER, _TAG = 128, 8


def matlab_variables(path: Path) -> list[Variable]:
    """The variables of a workspace. A struct's fields are named as in MATLAB: `data.H`."""
    # One piece a variable, so that an object which SciPy cannot parse spoils no other.
    with path.open("rb") as file:
        pieces = varmats_from_mat(file)
    return [variable for name, piece in pieces if name for variable in _variables(name, piece)]


def _variables(name: str, piece: io.BytesIO) -> Iterator[Variable]:
    data = piece.getbuffer()
    tag = data[_HEADER + 4 : _HEADER + _TAG]
    length = int.from_bytes(tag, "little" if data[_HEADER - 2 : _HEADER] == b"IM" else "big")
    if len(data) < _HEADER + _TAG + length:
        raise EOFError(f"it ends inside {name}")
    try:
        _, shape, matlab_class = whosmat(piece)[0]
    except TypeError:  # SciPy finds no shape in a table, a string or another object
        yield Variable("?" if name == "None" else name, (), None, kind="an object")
        return
    load = partial(_load, name, piece)
    if is_numeric_class(matlab_class):
        yield from loaded_variables(name, Numbers(shape, read_whole(name, shape, load)))
    elif matlab_class == "struct" and shape == (1, 1):
        yield from loaded_variables(name, _value(load()))
    elif matlab_class in ("cell", "struct"):
        try:
            yield from loaded_variables(name, _value(load()))
        except Exception:  # SciPy fails on some entries, in any way, and other arrays may be sound
            kind = f"a {matlab_class} array that SciPy cannot parse"
            yield Variable(name, (), None, kind=kind, cell=matlab_class == "cell")
    else:
        yield Variable(name, shape, None, kind=matlab_class)


def _load(name: str, piece: io.BytesIO) -> np.ndarray:
    return loadmat(piece)[name]


def _value(loaded: object) -> Value:
    """SciPy gives structs as records, and a cell array as an array of objects."""
    if not isinstance(loaded, np.ndarray):
        return "not numbers"
    fields = loaded.dtype.names
    if not fields and loaded.dtype != object:
        is_plain = is_numeric(loaded.dtype)
        return Numbers(loaded.shape, loaded.__getitem__) if is_plain else "not numbers"
    entries = np.asarray(loaded).ravel("F")
    if not fields:
        return Entries(loaded.shape, lambda at: _value(entries[at]))

    def struct(at: int) -> Struct:
        return Struct(fields, lambda field: _value(entries[field][at]))

    return struct(0) if loaded.size == 1 else Entries(loaded.shape, struct, STRUCT_ARRAY)
