"""What a sweep stores about each solve. Workers, the journal and the file all follow this table."""

from collections.abc import Callable, Collection
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from cransim.model.channels import Channels
from cransim.model.evaluation import Report
from cransim.model.system import in_mbps
from cransim.solver.fairness import FIELDS, Schedule
from cransim.solver.solution import Solution

FEASIBLE, INFEASIBLE = "feasible", "infeasible"
FAILED, MISSING, SKIPPED = "failed", "missing", "skipped"
NO_RESULT = (FAILED, INFEASIBLE, MISSING, SKIPPED)

STATUS_DTYPE = np.dtype("S16")
NODE_DIMS = ("user", "rrh", "subcarrier")


class Outcome(NamedTuple):
    """One solve's result, from a built-in scheme or an own one."""

    result: Solution | Report
    seconds: float
    channels: Channels


class Run(NamedTuple):
    """One layout's result, in a sweep with slots."""

    schedule: Schedule
    seconds: float
    n_subcarriers: int


class Variable(NamedTuple):
    """One stored variable. It is NaN where there is no result."""

    name: str
    units: str
    long_name: str
    of: Callable[[Any], Any]  # from an Outcome, or in a sweep with slots from a Run
    dtype: str = "f8"
    dims: tuple[str, ...] = ()  # after `realization`, from NODE_DIMS
    option: str | None = None  # the entry of the spec's `store` that asks for it
    per_scheme: bool = True

    @property
    def attrs(self) -> dict[str, str]:
        return {"units": self.units, "long_name": self.long_name}


def _uplinks(outcome: Outcome) -> int:
    allocation = outcome.result.allocation
    return int(np.count_nonzero(allocation.uplink & (allocation.user >= 0)))


def _certified(name: str) -> Callable[[Outcome], float]:
    """Reads an attribute of a solution that an own scheme's report lacks."""
    return lambda outcome: getattr(outcome.result, name, np.nan)


def _mean_sum_rate_mbps(run: Run) -> float:
    rate = run.schedule.ul_rate.sum() + run.schedule.dl_rate.sum()
    return in_mbps(rate, run.schedule.system.bandwidth_hz, run.n_subcarriers)


def _of_schedule(field: str, prefix: str = "", dtype: str = "f8") -> Variable:
    dims, units, long_name = FIELDS[field]
    return Variable(prefix + field, units, long_name, attrgetter(f"schedule.{field}"), dtype, dims)


BIT_PER_SYMBOL = _RATE = "bit/symbol"
_USER, _ROW, _GRID = NODE_DIMS[:1], NODE_DIMS[2:], NODE_DIMS[1:]

# fmt: off
_TABLE = (
    Variable("throughput", _RATE, "Weighted throughput", lambda o: o.result.throughput),
    Variable("upper_bound", _RATE, "Proven upper bound", _certified("upper_bound")),
    Variable("gap", "1", "Gap to the upper bound", _certified("gap")),
    Variable("sum_rate_mbps", "Mbit/s", "Sum rate", lambda o: o.result.sum_rate_mbps),
    Variable("power_w", "W", "Power consumed", lambda o: o.result.power_w),
    Variable("ul_rate", _RATE, "Uplink rate", lambda o: o.result.ul_rate.sum()),
    Variable("dl_rate", _RATE, "Downlink rate", lambda o: o.result.dl_rate.sum()),
    Variable("ul_subcarriers", "subcarriers", "Uplink subcarriers", _uplinks, "f4"),
    Variable("solve_time", "s", "Solve time", lambda o: o.seconds, "f4"),
    Variable("user_ul_rate", _RATE, "User's uplink rate", lambda o: o.result.ul_rate,
             "f8", _USER, "user_rates"),
    Variable("user_dl_rate", _RATE, "User's downlink rate", lambda o: o.result.dl_rate,
             "f8", _USER, "user_rates"),
    Variable("assigned_user", "1", "User served, -1 when idle",
             lambda o: o.result.allocation.user, "f4", _ROW, "allocations"),
    Variable("uplink", "1", "The subcarrier carries an uplink",
             lambda o: o.result.allocation.uplink, "f4", _ROW, "allocations"),
    Variable("rrhs", "1", "The RRH serves the subcarrier", lambda o: o.result.allocation.rrhs,
             "f4", _GRID, "allocations"),
    Variable("ul_power_w", "W", "User's transmit power", lambda o: o.result.allocation.ul_power_w,
             "f8", _ROW, "allocations"),
    Variable("dl_power_w", "W", "RRH's transmit power", lambda o: o.result.allocation.dl_power_w,
             "f8", _GRID, "allocations"),
    Variable("gain_ul", "1", "Uplink power gain", lambda o: o.channels.gain_ul,
             "f8", NODE_DIMS, "allocations", per_scheme=False),
    Variable("gain_dl", "1", "Downlink power gain", lambda o: o.channels.gain_dl,
             "f8", NODE_DIMS, "allocations", per_scheme=False),
)
_SCHEDULE_TABLE = (
    _of_schedule("throughput"),
    Variable("sum_rate_mbps", "Mbit/s", "Sum rate", _mean_sum_rate_mbps),
    Variable("ul_rate", _RATE, "Uplink rate", lambda run: run.schedule.ul_rate.sum()),
    Variable("dl_rate", _RATE, "Downlink rate", lambda run: run.schedule.dl_rate.sum()),
    *map(_of_schedule, ("geometric_mean_rate", "ul_p5", "dl_p5", "ul_jain", "dl_jain")),
    _of_schedule("starved", dtype="f4"),
    *map(_of_schedule, ("mean_gap", "worst_gap")),
    Variable("solve_time", "s", "Time of all slots", lambda run: run.seconds, "f4"),
    _of_schedule("ul_rate", "user_"),
    _of_schedule("dl_rate", "user_"),
)
# fmt: on

ALL_NAMES = frozenset(row.name for row in (*_TABLE, *_SCHEDULE_TABLE))
STORE_OPTIONS = tuple(dict.fromkeys(row.option for row in _TABLE if row.option))


def stored_variables(store: Collection[str], scheduled: bool) -> tuple[Variable, ...]:
    """The variables of a sweep whose spec has this `store`, `status` aside."""
    table = _SCHEDULE_TABLE if scheduled else _TABLE
    return tuple(row for row in table if row.option is None or row.option in store)
