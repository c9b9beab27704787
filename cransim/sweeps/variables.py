"""What a sweep stores about each solve. Workers, the journal and the file all follow these tables.

They hold the outputs that `Solution` and `Schedule` mark for sweeps, and a few of a sweep's own.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from cransim.model.beams.allocation import BeamAllocation, groups_of
from cransim.model.channels import Channels
from cransim.model.declaration import UNRELEASED, V0_1, V0_2_ALWAYS, Release
from cransim.model.evaluation import BUDGET_TOLERANCE, OBJECTIVE_UNITS, Report
from cransim.model.limits import in_mbps, limits_of
from cransim.model.outputs import ALWAYS, BIT_PER_SYMBOL, Output
from cransim.model.system import ENERGY_EFFICIENCY, MAX_MIN, POWER, THROUGHPUT
from cransim.scheduling.result import SCHEDULE_OUTPUTS
from cransim.solver.solution import BOUND_OUTPUTS, GROUP_OUTPUTS, OUTAGES, SOLUTION_OUTPUTS

FEASIBLE, INFEASIBLE = "feasible", "infeasible"
FAILED, MISSING, SKIPPED = "failed", "missing", "skipped"
NO_RESULT = (FAILED, INFEASIBLE, MISSING, SKIPPED)

STATUS_DTYPE = np.dtype("S16")
NODE_DIMS = ("user", "rrh", "subcarrier")

BOUND_VARIABLES = (*BOUND_OUTPUTS, "mean_gap", "worst_gap")
"""In a dataset, their long names end with the scopes of its families."""

OBJECTIVE_VARIABLES = OBJECTIVE_VALUE, OBJECTIVE_BOUND = "objective_value", "objective_bound"
_BY_PLACE = ("assigned_user", "ul_power_w")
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
    dims: tuple[str, ...] = ()  # after `realization`, from NODE_DIMS and GROUP_DIMS
    option: str = ALWAYS  # or the entry of the spec's `store` that asks for it
    per_scheme: bool = True
    since: Release = UNRELEASED

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}


def _from_outputs(
    outputs: Iterable[Output], read: Callable[[Output, FinishedSolve], Any]
) -> Iterator[StoredVariable]:
    """A user's rate gets the prefix `user_`, since the plain name is the users' sum."""
    for row in outputs:
        if row.in_sweeps:
            name = f"user_{row.name}" if row.name in ("ul_rate", "dl_rate") else row.name
            details = partial(read, row), row.sweep_dtype, row.dims, row.in_sweeps
            yield StoredVariable(name, row.units, row.long_name, *details, since=row.since)


def _output(row: Output, solve: FinishedSolve) -> Any:
    if isinstance(solve.result, Report) and not row.attribute:
        if row.name in ("ul_limiting", "dl_limiting"):
            return _misses(solve, is_uplink=row.name == "ul_limiting")
        return getattr(solve.result, row.name, np.nan)  # an own scheme has no bound
    if row.name in _BY_PLACE and isinstance(solve.result.allocation, BeamAllocation):
        return _group_output(row, solve)[0]  # an own scheme's, with U = 1
    return row.of(solve.result)


def _group_output(row: Output, solve: FinishedSolve) -> np.ndarray:
    """A value for each of the point's U places, however many places the allocation has.

    With U = 1 no beams are kept, so that a grown sweep equals one that was run whole.
    """
    allocation, n_places = solve.result.allocation, solve.result.system.users_per_subcarrier
    users, ul_power_w = groups_of(allocation)
    if row.name in _BY_PLACE:
        values, unused = (users, -1) if row.name == "assigned_user" else (ul_power_w, 0)
    elif isinstance(allocation, BeamAllocation) and n_places > 1:
        values, unused = row.of(solve.result), 0
    else:
        return np.empty((0, 0, 0, 0))
    if len(users) > n_places:
        used_first = np.argsort(users < 0, axis=0, kind="stable")[:n_places]
        spread = np.expand_dims(used_first, tuple(range(1, values.ndim - 1)))
        return np.take_along_axis(values, spread, 0)
    return np.concatenate((values, np.full((n_places - len(users), *values.shape[1:]), unused)))


def _misses(solve: FinishedSolve, is_uplink: bool) -> np.ndarray:
    """The users to whom an own scheme gives less than their minimum rate."""
    report, limits = solve.result, limits_of(solve.result.system, solve.shape)
    least = limits.min_ul_bits if is_uplink else limits.min_dl_bits
    return (report.ul_rate if is_uplink else report.dl_rate) < least * (1 - BUDGET_TOLERANCE)


def _uplinks(solve: FinishedSolve) -> int:
    allocation = solve.result.allocation
    return int(np.count_nonzero(allocation.uplink & (groups_of(allocation)[0] >= 0).any(axis=0)))


def _mean_sum_rate_mbps(solve: FinishedSolve) -> float:
    rate = solve.result.ul_rate.sum() + solve.result.dl_rate.sum()
    return in_mbps(rate, solve.result.system.bandwidth_hz, solve.shape[2])


# fmt: off
_SUMS = (
    StoredVariable("ul_rate", BIT_PER_SYMBOL, "Uplink rate", lambda s: s.result.ul_rate.sum(),
                   since=V0_1),
    StoredVariable("dl_rate", BIT_PER_SYMBOL, "Downlink rate", lambda s: s.result.dl_rate.sum(),
                   since=V0_1),
)
_ONE_SLOT = (
    *_from_outputs(SOLUTION_OUTPUTS, _output),
    *_SUMS,
    StoredVariable("ul_subcarriers", "subcarriers", "Uplink subcarriers", _uplinks, "f4",
                   since=V0_1),
    StoredVariable("solve_time", "s", "Solve time", lambda s: s.seconds, "f4", since=V0_1),
    StoredVariable("gain_ul", "1", "Uplink power gain", lambda s: s.channels.gain_ul,
                   "f8", NODE_DIMS, "allocations", per_scheme=False, since=V0_1),
    StoredVariable("gain_dl", "1", "Downlink power gain", lambda s: s.channels.gain_dl,
                   "f8", NODE_DIMS, "allocations", per_scheme=False, since=V0_1),
)
_MANY_SLOTS = (
    *_from_outputs(SCHEDULE_OUTPUTS, _output),
    *_SUMS,
    StoredVariable("sum_rate_mbps", "Mbit/s", "Sum rate", _mean_sum_rate_mbps, since=V0_2_ALWAYS),
    StoredVariable("solve_time", "s", "Time of all slots", lambda s: s.seconds, "f4", since=V0_1),
)
# fmt: on
_OF_GROUPS = {row.name: row for row in _from_outputs(GROUP_OUTPUTS, _group_output)}

DECLARED_VARIABLES = (*_ONE_SLOT, *_MANY_SLOTS, *_OF_GROUPS.values())
UNITS = {row.name: row.units for row in (*_ONE_SLOT, *_MANY_SLOTS)}
DATASET_NAMES = frozenset(
    {row.name for row in DECLARED_VARIABLES if row.since.is_reserved}
    | {*NODE_DIMS, "scheme", "realization", "status", "string16", "problems"}
)
"""What no metric may be called. `string16` is the dimension of a status's characters."""
RESERVED_NAMES = DATASET_NAMES.union(
    ("problem", "cause"),  # of the table of failed solves
    ("mean", "ci", "loss", "loss_ci", "difference", "difference_ci", "n_pairs"),  # of a summary
    (f"n_{status}" for status in ("solved", "work_limit", *NO_RESULT)),
)
"""What no own parameter may be called, since it is a coordinate beside all of these."""
OUTAGE_COLUMNS = (
    *(f"n_{status}" for status in OUTAGES),
    *("outage", "outage_low", "outage_high", "outage_undecided"),
)
"""What a summary says of the outage."""
MOST_METRICS = 64
STORE_OPTIONS = tuple(dict.fromkeys(row.option for row in _ONE_SLOT if row.option != ALWAYS))


def stored_variables(
    store: Collection[str],
    scheduled: bool,
    objectives: Sequence[str] = (THROUGHPUT,),
    has_groups: bool = False,
) -> tuple[StoredVariable, ...]:
    """The variables of a sweep whose spec has this `store`, `status` aside.

    It `has_groups` if U is above 1 at any point.
    """
    rows = {row.name: row for row in (_MANY_SLOTS if scheduled else _ONE_SLOT)}
    if has_groups and not scheduled:
        rows |= _OF_GROUPS
    for name, row in rows.items():
        attrs = row.attrs | objective_attrs(name, objectives)
        rows[name] = row._replace(units=attrs["units"], long_name=attrs["long_name"])
    return tuple(row for row in rows.values() if row.option in (ALWAYS, *store))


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
