from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest

import cransim

MUNICH = Path(__file__).parents[2] / "examples" / "munich.npz"


@pytest.fixture(scope="session")
def munich():
    with np.load(MUNICH) as file:
        return dict(file)


@pytest.fixture
def h(munich):
    return munich["h_ul"].astype(complex)


@pytest.fixture
def gain(h):
    return abs(h) ** 2


@pytest.fixture
def load():
    return lambda path, *args, **options: cransim.load_channels(path, *args, quiet=True, **options)


@pytest.fixture
def saved(tmp_path):
    def save(**arrays):
        np.savez(tmp_path / "h.npz", **arrays)
        return tmp_path / "h.npz"

    return save


@pytest.fixture
def refusal(load):
    """The message with which a file is refused."""

    def message(path, **options):
        with pytest.raises(cransim.InputError) as error:
            load(path, **options)
        return str(error.value).removeprefix(f"{path}: ")

    return message


@pytest.fixture
def save_v73():
    """Writes as MATLAB's save -v7.3 does: a text block, reversed axes, a real/imag compound."""

    keys = map(str, count())

    def store(group, name, value):
        if isinstance(value, dict):
            struct = group.create_group(name)
            struct.attrs["MATLAB_class"] = np.bytes_("struct")
            for field, entry in value.items():
                store(struct, field, entry)
            return
        if isinstance(value, np.ndarray) and value.dtype == object:
            entries, references = group.file["#refs#"], np.empty(value.shape, h5py.ref_dtype)
            for index in np.ndindex(value.shape):
                key = next(keys)
                store(entries, key, value[index])
                references[index] = entries[key].ref
            cell = group.create_dataset(name, data=references.T, dtype=h5py.ref_dtype)
            cell.attrs["MATLAB_class"] = np.bytes_("cell")
            return
        if isinstance(value, str):
            array, kind = np.array([[ord(letter) for letter in value]], "u2"), "char"
        else:
            array = np.atleast_2d(value)
            kind = "single" if array.real.dtype == np.float32 else "double"
        while array.ndim > 2 and array.shape[-1] == 1:
            array = array[..., 0]
        if np.iscomplexobj(array):
            part = array.real.dtype
            array = np.rec.fromarrays([array.real, array.imag], [("real", part), ("imag", part)])
        dataset = group.create_dataset(name, data=array.T, compression="gzip")
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)

    def save(path, variables):
        with h5py.File(path, "w", userblock_size=512) as file:
            file.create_group("#refs#")["a"] = np.zeros((3, 3, 3))
            for name, value in variables.items():
                store(file, name, value)
        with open(path, "r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM")

    return save
