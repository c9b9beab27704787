"""What a sweep stores about each solve. Workers, the journal and the file all follow these tables.

They hold the outputs that `Solution` and `Schedule` mark for sweeps, and a few of a sweep's own.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from cransim.model.channels import Channels
from cransim.model.evaluation import Report
from cransim.model.limits import in_mbps
from cransim.model.outputs import ALWAYS, BIT_PER_SYMBOL, Output
from cransim.scheduling.result import SCHEDULE_OUTPUTS
from cransim.solver.solution import SOLUTION_OUTPUTS

FEASIBLE, INFEASIBLE = "feasible", "infeasible"
FAILED, MISSING, SKIPPED = "failed", "missing", "skipped"
NO_RESULT = (FAILED, INFEASIBLE, MISSING, SKIPPED)

STATUS_DTYPE = np.dtype("S16")
NODE_DIMS = ("user", "rrh", "subcarrier")


class FinishedSolve(NamedTuple):
    """All that a worker knows about a solve with a result."""

    result: Any  # a Solution, an own scheme's Report, or a Schedule
    seconds: float
    shape: tuple[int, int, int]
    channels: Channels | None = None  # a schedule has many
    metrics: Mapping[str, float] = MappingProxyType({})  # an own scheme's


class StoredVariable(NamedTuple):
    """One variable of a sweep's dataset. It is NaN where there is no result."""

    name: str
    units: str
    long_name: str
    of: Callable[[Any], Any]  # its value, from a FinishedSolve
    dtype: str = "f8"
    dims: tuple[str, ...] = ()  # after `realization`, from NODE_DIMS
    option: str = ALWAYS  # or the entry of the spec's `store` that asks for it
    per_scheme: bool = True

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}


def _from_outputs(outputs: Iterable[Output]) -> Iterator[StoredVariable]:
    """An output for each user gets the prefix `user_`, since the plain name is the users' sum."""
    for row in outputs:
        if row.in_sweeps:
            name = f"user_{row.name}" if row.dims == ("user",) else row.name
            details = partial(_output, row), row.sweep_dtype, row.dims, row.in_sweeps
            yield StoredVariable(name, row.units, row.long_name, *details)


def _output(row: Output, solve: FinishedSolve) -> Any:
    if isinstance(solve.result, Report) and not row.attribute:
        return getattr(solve.result, row.name, np.nan)  # an own scheme has no bound
    return row.of(solve.result)


def _uplinks(solve: FinishedSolve) -> int:
    allocation = solve.result.allocation
    return int(np.count_nonzero(allocation.uplink & (allocation.user >= 0)))


def _mean_sum_rate_mbps(solve: FinishedSolve) -> float:
    rate = solve.result.ul_rate.sum() + solve.result.dl_rate.sum()
    return in_mbps(rate, solve.result.system.bandwidth_hz, solve.shape[2])


# fmt: off
_SUMS = (
    StoredVariable("ul_rate", BIT_PER_SYMBOL, "Uplink rate", lambda s: s.result.ul_rate.sum()),
    StoredVariable("dl_rate", BIT_PER_SYMBOL, "Downlink rate", lambda s: s.result.dl_rate.sum()),
)
_ONE_SLOT = (
    *_from_outputs(SOLUTION_OUTPUTS),
    *_SUMS,
    StoredVariable("ul_subcarriers", "subcarriers", "Uplink subcarriers", _uplinks, "f4"),
    StoredVariable("solve_time", "s", "Solve time", lambda s: s.seconds, "f4"),
    StoredVariable("gain_ul", "1", "Uplink power gain", lambda s: s.channels.gain_ul,
                   "f8", NODE_DIMS, "allocations", per_scheme=False),
    StoredVariable("gain_dl", "1", "Downlink power gain", lambda s: s.channels.gain_dl,
                   "f8", NODE_DIMS, "allocations", per_scheme=False),
)
_MANY_SLOTS = (
    *_from_outputs(SCHEDULE_OUTPUTS),
    *_SUMS,
    StoredVariable("sum_rate_mbps", "Mbit/s", "Sum rate", _mean_sum_rate_mbps),
    StoredVariable("solve_time", "s", "Time of all slots", lambda s: s.seconds, "f4"),
)
# fmt: on

UNITS = {row.name: row.units for row in (*_ONE_SLOT, *_MANY_SLOTS)}
DATASET_NAMES = frozenset(
    {*UNITS, *NODE_DIMS, "scheme", "realization", "status", "string16", "problems"}
)
"""What a metric may not be called. `string16` is the dimension of a status's characters."""
RESERVED_NAMES = DATASET_NAMES.union(
    ("problem", "cause"),  # of the table of failed solves
    ("mean", "ci", "loss", "loss_ci", "difference", "difference_ci", "n_pairs"),  # of a summary
    (f"n_{status}" for status in ("solved", "work_limit", *NO_RESULT)),
)
"""What an own parameter may not be called, since it is a coordinate beside all of these."""
MOST_METRICS = 64
STORE_OPTIONS = tuple(dict.fromkeys(row.option for row in _ONE_SLOT if row.option != ALWAYS))


def stored_variables(store: Collection[str], scheduled: bool) -> tuple[StoredVariable, ...]:
    """The variables of a sweep whose spec has this `store`, `status` aside."""
    table = _MANY_SLOTS if scheduled else _ONE_SLOT
    return tuple(row for row in table if row.option in (ALWAYS, *store))
