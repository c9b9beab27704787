"""An array in a file, known by its header and read only when asked for."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from cransim.io.failures import parsing
from cransim.model.errors import InputError

MAX_VALUES = 2**28
"""The cap on an array in a format that has to be read whole, such as .npz."""

Index = tuple[int | slice, ...]


@dataclass(frozen=True)
class Variable:
    """`shape` and indices are as the program that saved the array shows them."""

    name: str
    shape: tuple[int, ...]
    fetch: Callable[[Index], np.ndarray] | None  # None when it does not hold plain numbers
    dims: tuple[str, ...] = ()  # the axes' labels, where the format has them
    units: str = ""
    matlab: bool = False  # trailing axes of length 1 are dropped
    kind: str = "not numbers"  # what it holds instead, when `fetch` is None
    cell: bool = False  # saved as a cell array
    columns: tuple[str, ...] = ()  # a CSV matrix's header
    hints: tuple[str, ...] = ()  # the axes' roles by a CSV matrix's margins: offered, never assumed
    doubt: str = ""  # a warning for whoever reads it

    @property
    def leaf(self) -> str:
        """The name without the struct or group that holds the array."""
        return re.split(r"[./]", self.name)[-1]

    @property
    def parent(self) -> str:
        return self.name.removesuffix(self.leaf)

    def read(self, index: Index = ()) -> np.ndarray:
        """Part of the array in double precision, real or complex, with NaN where it is masked."""
        if self.fetch is None:
            raise InputError(f"{self} cannot be read; save it as a plain numeric array.")
        with parsing(self.name):
            return in_double(self.fetch(index))

    def __str__(self) -> str:
        if self.fetch is None:
            return f"{self.name} ({self.kind})"
        labels = [f"{dim}=" for dim in self.dims] or [""] * len(self.shape)
        sizes = (f"{label}{size}" for label, size in zip(labels, self.shape, strict=True))
        return f"{self.name} ({' × '.join(sizes) or 'scalar'})"


def in_double(values: np.ndarray) -> np.ndarray:
    if values.dtype.names:
        real, imag = complex_fields(values.dtype) or ()
        return joined(in_double(values[real]), in_double(values[imag]))
    return np.ma.filled(values.astype(complex if values.dtype.kind == "c" else float), np.nan)


def joined(real: np.ndarray, imag: np.ndarray) -> np.ndarray:
    """The complex array with these parts."""
    if np.iscomplexobj(real) or np.iscomplexobj(imag):
        raise InputError("real and imaginary parts must each be real, but these are complex.")
    values = real.astype(complex)
    values.imag = imag
    return values


def complex_fields(dtype: np.dtype) -> tuple[str, ...] | None:
    """The real and the imaginary field of a compound type that stands for complex numbers."""
    names = tuple(sorted(dtype.names or (), key=str.lower, reverse=True))
    spellings = (("real", "imag"), ("re", "im"), ("r", "i"))
    return names if tuple(name.lower() for name in names) in spellings else None


def is_numeric(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and (dtype.kind in "iufc" or bool(complex_fields(dtype)))


def read_whole(
    name: str, shape: tuple[int, ...], load: Callable[[], np.ndarray]
) -> Callable[[Index], np.ndarray]:
    """A `fetch` for a format without partial reads. It loads once, if the size allows."""
    loaded = cache(load)

    def fetch(index: Index) -> np.ndarray:
        if math.prod(shape) > MAX_VALUES:
            raise InputError(
                f"{name} has {math.prod(shape):,} values, but this format may have {MAX_VALUES:,}. "
                "Save it as a plain array in .npy, HDF5 or MATLAB's -v7.3, which are read in parts."
            )
        return loaded()[index]

    return fetch


def attribute_text(attribute: object) -> str:
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return attribute if isinstance(attribute, str) else ""


def words(name: str) -> tuple[str, ...]:
    """The words of a name in lower case: "pathLoss_dB" gives path, loss, db."""
    name = re.sub(r"dB(m?)", r"_db\1_", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name)
    name = re.sub(r"\b([hg])(ul|dl|re|im|real|imag)$", r"\1_\2", name.lower())
    return tuple(re.findall(r"[^\W_]+", name))
