"""Turning users' array-likes into checked arrays."""

import numpy as np
from numpy.typing import ArrayLike

from cransim.model.errors import InputError


def as_array(name: str, value: ArrayLike, *, allow_complex: bool = False) -> np.ndarray:
    """`value` as an array of numbers or booleans, without a copy where it already is one."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return value
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries; fill them first.")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind == "c" and not allow_complex:
        raise InputError(f"{name} is complex, but must be real. A power gain is abs(h)**2.")
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} holds {array.dtype.name} values, but must hold numbers.")
    return array


def frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    """A read-only, C-ordered copy."""
    copy: np.ndarray = np.array(array, dtype=dtype, order="C")
    copy.setflags(write=False)
    return copy


def require(name: str, array: np.ndarray, valid: np.ndarray, rule: str) -> None:
    """Name the first entry of `array` that is not `valid`."""
    if not valid.all():
        where = np.unravel_index(np.argmin(valid), valid.shape)
        index = ", ".join(str(i) for i in where)
        raise InputError(f"{name}[{index}] is {array[where]}, but must be {rule}.")
