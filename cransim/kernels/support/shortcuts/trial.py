"""A small kernel that takes every shortcut, for versions of Numba that have not been tested."""

from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.support.compiling import allocating, entry_point, inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.references import keep, reference
from cransim.kernels.support.simd import LANES, sum_lanes, vload
from cransim.kernels.support.steps import step

_EXPECTED = 156.0  # 2·(0 + 1 + … + 7), and 4·(3 + 22)


class _TrialRows(NamedTuple):
    values: np.ndarray
    counts: np.ndarray


class _TrialTable(NamedTuple):
    rows: _TrialRows
    factor: float


@allocating
def _new_table(x: np.ndarray) -> _TrialTable:
    return _TrialTable(_TrialRows(x.copy(), np.zeros(1, np.int64)), 2.0)


@inlined
def _scaled(factor: float, value: float) -> float:
    return factor * value


@kernel
def _ends(x: np.ndarray) -> float:
    return _scaled(4, x[3] + sum_lanes(vload(x, LANES)))


@kernel
def scaled_total(table: _TrialTable, x: np.ndarray) -> float:
    total = 0.0
    for i in range(x.size):
        table.rows.counts[0] += 1
        total += _scaled(table.factor, table.rows.values[i])
    return total if table.rows.counts[0] == x.size and not is_interrupted() else np.nan


@step
def total(table: Any, x: np.ndarray) -> float:
    raise NotImplementedError


@entry_point
def small_kernel(x: np.ndarray) -> float:
    table = _new_table(x)
    result = total(reference(table), x) + _ends(x)
    keep(table)
    return result


def check(is_cached: bool) -> None:
    """Raise if the kernel's result is wrong, or if it should come from the cache and does not."""
    compiled: Any = small_kernel
    if (result := compiled(np.arange(2.0 * LANES))) != _EXPECTED:
        raise ArithmeticError(f"the result is {result}, not {_EXPECTED}")
    if is_cached and not compiled.stats.cache_hits:
        raise LookupError("the code was not kept in the cache")
