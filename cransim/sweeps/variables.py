"""What a sweep stores about each solve. Workers, the journal and the file all follow these tables.

They hold the outputs that `Solution` and `Schedule` mark for sweeps, and a few of a sweep's own.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from cransim.model.channels import Channels
from cransim.model.evaluation import BUDGET_TOLERANCE, OBJECTIVE_UNITS, Report
from cransim.model.limits import in_mbps, limits_of
from cransim.model.outputs import ALWAYS, BIT_PER_SYMBOL, Output
from cransim.model.system import ENERGY_EFFICIENCY, MAX_MIN, POWER, THROUGHPUT
from cransim.scheduling.result import SCHEDULE_OUTPUTS
from cransim.solver.solution import SOLUTION_OUTPUTS
from cransim.sweeps.later_names import LATER_NAMES

FEASIBLE, INFEASIBLE = "feasible", "infeasible"
FAILED, MISSING, SKIPPED = "failed", "missing", "skipped"
NO_RESULT = (FAILED, INFEASIBLE, MISSING, SKIPPED)

STATUS_DTYPE = np.dtype("S16")
NODE_DIMS = ("user", "rrh", "subcarrier")

OBJECTIVE_VARIABLES = OBJECTIVE_VALUE, OBJECTIVE_BOUND = "objective_value", "objective_bound"
_QUANTITIES = {
    THROUGHPUT: "Weighted throughput",
    MAX_MIN: "Least rate ÷ weight",
    POWER: "Power consumed",
    ENERGY_EFFICIENCY: "Energy efficiency",
}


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
    """A user's rate gets the prefix `user_`, since the plain name is the users' sum."""
    for row in outputs:
        if row.in_sweeps:
            name = f"user_{row.name}" if row.name in ("ul_rate", "dl_rate") else row.name
            details = partial(_output, row), row.sweep_dtype, row.dims, row.in_sweeps
            yield StoredVariable(name, row.units, row.long_name, *details)


def _output(row: Output, solve: FinishedSolve) -> Any:
    if isinstance(solve.result, Report) and not row.attribute:
        if row.name in ("ul_limiting", "dl_limiting"):
            return _misses(solve, is_uplink=row.name == "ul_limiting")
        return getattr(solve.result, row.name, np.nan)  # an own scheme has no bound
    return row.of(solve.result)


def _misses(solve: FinishedSolve, is_uplink: bool) -> np.ndarray:
    """The users to whom an own scheme gives less than their minimum rate."""
    report, limits = solve.result, limits_of(solve.result.system, solve.shape)
    least = limits.min_ul_bits if is_uplink else limits.min_dl_bits
    return (report.ul_rate if is_uplink else report.dl_rate) < least * (1 - BUDGET_TOLERANCE)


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
    {*UNITS, *NODE_DIMS, "scheme", "realization", "status", "string16", "problems"} - LATER_NAMES
)
"""What no metric may be called. `string16` is the dimension of a status's characters."""
RESERVED_NAMES = DATASET_NAMES.union(
    ("problem", "cause"),  # of the table of failed solves
    ("mean", "ci", "loss", "loss_ci", "difference", "difference_ci", "n_pairs"),  # of a summary
    (f"n_{status}" for status in ("solved", "work_limit", *NO_RESULT)),
)
"""What no own parameter may be called, since it is a coordinate beside all of these."""
MOST_METRICS = 64
STORE_OPTIONS = tuple(dict.fromkeys(row.option for row in _ONE_SLOT if row.option != ALWAYS))


def stored_variables(
    store: Collection[str], scheduled: bool, objectives: Sequence[str] = (THROUGHPUT,)
) -> tuple[StoredVariable, ...]:
    """The variables of a sweep whose spec has this `store`, `status` aside."""
    return tuple(
        row._replace(**objective_attrs(row.name, objectives))  # type: ignore[arg-type]
        for row in (_MANY_SLOTS if scheduled else _ONE_SLOT)
        if row.option in (ALWAYS, *store)
    )


def may_be_a_rate(variable: str) -> bool:
    """Whether a built-in variable of this name can be in bit/symbol."""
    return UNITS.get(variable) == BIT_PER_SYMBOL or variable in OBJECTIVE_VARIABLES


def objective_attrs(variable: str, objectives: Sequence[str]) -> dict[str, str]:
    """The attributes that a variable takes from the objective, if there is only one."""
    if variable not in OBJECTIVE_VARIABLES or len(objectives) > 1:
        return {}
    (objective,) = objectives
    bound = f"Proven {'lower' if objective == POWER else 'upper'} bound"
    long_name = _QUANTITIES[objective] if variable == OBJECTIVE_VALUE else bound
    return {"units": OBJECTIVE_UNITS[objective], "long_name": long_name}
