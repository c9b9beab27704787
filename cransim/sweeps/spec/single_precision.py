"""Axis values given in single precision, where 0.1 is 0.10000000149."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cransim.sweeps.spec.grid import to_12_digits


def as_decimals(value: Any) -> Any:
    """`value` with each number in single or half precision as the decimal that it stands for."""
    if isinstance(value, Mapping):
        return {key: as_decimals(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_decimals(entry) for entry in value]
    if not str(getattr(value, "dtype", "")).endswith(("float32", "float16")):
        return value
    array = np.asarray(value)
    return [as_decimals(entry) for entry in array] if array.ndim else _decimal(array[()])


def decimal_of_single(value: Any) -> Any:
    """The same for a value that has since become a double. Other values stay as they are."""
    if isinstance(value, tuple):
        return tuple(map(decimal_of_single, value))
    fits = isinstance(value, float) and abs(value) < 1e38
    is_single = fits and to_12_digits(float(np.float32(value))) == to_12_digits(value)
    return _decimal(np.float32(value)) if is_single else value


def _decimal(number: Any) -> float:
    """`number` to six digits if that moves it by at most 2 ulps, as errors of `arange` do.

    Otherwise it is the shortest decimal that converts back to `number`.
    """
    if not np.isfinite(number):
        return float(number)
    short = float(f"{float(number):.6g}")
    is_near = abs(short - float(number)) <= 2 * abs(float(np.spacing(number)))
    return short if is_near and number.dtype == np.float32 else float(str(number))
