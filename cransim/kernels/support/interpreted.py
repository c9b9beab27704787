"""What the kernels use in place of `simd.py`, when `NUMBA_DISABLE_JIT=1` runs them as Python.

Each function does what the intrinsic of its name does, with the same roundings. Floats are NumPy's,
so that a division by zero gives ∞ and not an error.
"""

import operator
from typing import Any

import numpy as np


class Record(np.void):  # type: ignore[misc]
    """An element of a structured array, with its fields as attributes. Integers are widened."""

    def __getattr__(self, name: Any) -> Any:
        value = self[name]
        return value if isinstance(value, float) else np.int64(value)

    def __setattr__(self, name: Any, value: Any) -> None:
        self[name] = value


class _Lanes(np.ndarray):
    """Lanes are a value, so `+=` must not change another name's."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__


def _value(values: Any) -> Any:
    return np.array(values, float).view(_Lanes)[()]


def _place(index: Any) -> tuple:
    *lines, first = index if isinstance(index, tuple) else (index,)
    return *lines, slice(first, first + 4)


def _reduction(combine: Any) -> Any:
    return lambda x: combine(combine(x[0], x[2]), combine(x[1], x[3]))


def if_above(left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    return _value(np.where(left > right, then, otherwise))


def maximum(left: Any, right: Any) -> Any:
    return if_above(left, right, left, right)


def minimum(left: Any, right: Any) -> Any:
    return if_above(right, left, left, right)


STAND_INS = {
    "if_above": if_above,
    "maximum": maximum,
    "minimum": minimum,
    "sqrt": np.sqrt,
    "mantissa": lambda value: 2.0 * np.frexp(value)[0],
    "exponent": lambda value: np.frexp(value)[1] - 1.0,
    "vload": lambda array, index: _value(array[_place(index)]),
    "vstore": lambda array, index, value: operator.setitem(array, _place(index), value),
    "zeros": lambda: _value([0, 0, 0, 0]),
    "sum_lanes": _reduction(operator.add),
    "max_lanes": _reduction(maximum),
    "min_lanes": _reduction(minimum),
    "lowest_bit": lambda bits: int(bits & -bits).bit_length() - 1,
    "to_bits": lambda value: np.float64(value).view(np.int64),
    "from_bits": lambda bits: np.int64(bits).view(np.float64),
}
