"""An array in a file, known by its header and read only when asked for."""

import math
import re
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from cransim.io.failures import parsing
from cransim.model.errors import InputError

MAX_VALUES = 2**28
"""The cap on an array in a format that has to be read whole, such as .npz."""

PIECES_SHOWN = 4
"""How many arrays a message names in place of one that cannot be read whole."""

Index = tuple[int | slice, ...]


class OctaveAdvice(NamedTuple):
    """The settings that change how a dataset of Octave's HDF5 is read."""

    renaming: str  # the options that name the channels as Octave does, spelt for a message
    has_one_order: bool  # whether `axes` serves both directions, so that it can be reversed alone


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
    cell: bool = False  # saved as a cell array, or entry by entry in another way
    columns: tuple[str, ...] = ()  # a CSV matrix's header
    hints: tuple[str, ...] = ()  # the axes' roles by a CSV matrix's margins: offered, never assumed
    doubt: str = ""  # a warning for whoever reads it
    text: bool = False  # a CSV column of words, whose `fetch` fails
    labels: tuple[tuple[str, ...], ...] = ()  # by axis, those of its entries if there are two
    across: bool = False  # a field across a struct array or a cell array
    lookup: "Callable[[str], Variable | None] | None" = None  # finds unlisted names, such as H{2}
    pieces: "Callable[[int], Sequence[Variable]]" = lambda _: ()  # the first readable arrays in it
    octave_name: str = ""  # of a dataset in Octave's HDF5, whose axes Octave shows in reverse
    octave_advice: OctaveAdvice | None = None  # set once such a dataset is read with given axes

    @property
    def leaf(self) -> str:
        """The name without the struct or group that holds the array."""
        return re.split(r"[./]", self.name)[-1]

    @property
    def parent(self) -> str:
        return self.name.removesuffix(self.leaf)

    @property
    def rank(self) -> int:
        return sum(size > 1 for size in self.shape)

    @property
    def is_readable(self) -> bool:
        """Whether a message may offer its name."""
        return self.fetch is not None and 0 not in self.shape and not self.text

    @property
    def quoted(self) -> str:
        """The name as a shell needs it, with the sizes."""
        return shlex.quote(self.name) + str(self).removeprefix(self.name)

    def refusal(self) -> InputError:
        """The error for a variable without `fetch`, which says what can be read in its place."""
        names = [piece.quoted for piece in self.pieces(2 * PIECES_SHOWN + 1)]
        if not names:
            return InputError(f"{self} cannot be read; save it as a plain numeric array.")
        more = ", and so on" * (len(names) > 2 * PIECES_SHOWN)
        shown = ", ".join(names[: 2 * PIECES_SHOWN])
        return InputError(f"{self} cannot be read whole. Name an array in it: {shown}{more}.")

    def read(self, index: Index = ()) -> np.ndarray:
        """Part of the array in double precision, real or complex, with NaN where it is masked."""
        if self.fetch is None:
            raise self.refusal()
        with parsing(self.name):
            return in_double(self.fetch(index))

    def __str__(self) -> str:
        if self.fetch is None or self.text:
            return f"{self.name} ({self.kind})"
        labels = [f"{dim}=" for dim in self.dims] or [""] * len(self.shape)
        sizes = (f"{label}{size}" for label, size in zip(labels, self.shape, strict=True))
        order = ", which Octave shows in reverse" * bool(self.octave_name and self.rank)
        return f"{self.name} ({' × '.join(sizes) or 'scalar'}{order})"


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


def text_labels(stored: np.ndarray) -> tuple[str, ...]:
    """The labels in an array of text, which has a string or a row of characters for each."""
    rows = np.ma.getdata(stored).reshape(len(stored), -1)
    return tuple("".join(map(attribute_text, row)).strip("\0 ") for row in rows)


def words(name: str) -> tuple[str, ...]:
    """The words of a name in lower case: "pathLoss_dB" gives path, loss, db."""
    name = re.sub(r"dB(m?)", r"_db\1_", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name)
    name = re.sub(r"\b([hg])(ul|dl|re|im|real|imag)$", r"\1_\2", name.lower())
    return tuple(re.findall(r"[^\W_]+", name))
