"""Calling the kernels' engine: what it is asked, and what it gives."""

import math
from typing import Any, NamedTuple

import numpy as np

from cransim.kernels import engine
from cransim.kernels.dual.column_generation import Settings
from cransim.kernels.families.single.recovery.relief import DUTY
from cransim.kernels.pool.admission import POOL_SIZE
from cransim.kernels.problem import (
    FEW_GROUP_RRHS,
    Problem,
    ScaledAllocation,
    ScaledBeams,
    padded_length,
)

DEFAULT_TOLERANCE = 5e-5
FINEST_GAP = 1e-8  # rounding errors stop the methods short of any finer tolerance
EXACT_NODES = 24  # of the search for one link's RRHs, before it may leave near-ties open
_MAX_PASSES = 60
MAX_ROUNDS = 5
_LINK_TOLERANCE = 0.01
_NO_TIME_SHARES = np.zeros((0, 0, 0))
_NO_VALUES = np.zeros((0, 0))

# The GNU C library keeps up to twice the largest block that was ever freed. With less, it gives the
# kernels' working arrays back after each solve, and getting them again takes a quarter of the time.
np.empty(2**24, np.uint8)


class ScaledSolution(NamedTuple):
    """A result in the kernels' units."""

    throughput: float  # the objective's value; −∞, and `allocation` unset, if none was found
    bound: float  # NaN if an SNR is too large
    allocation: Any  # a `ScaledAllocation`, or with groups `ScaledBeams`
    prices: np.ndarray
    iterations: int
    finished: bool  # it stopped before the work limit
    looseness: float = 0.0  # with groups: the part of the bound that no branching can remove


def best_of(found: ScaledSolution, other: ScaledSolution) -> ScaledSolution:
    """`found`, with the allocation of `other` if that is better, and its bound if that is lower."""
    if other.throughput > found.throughput:
        found = found._replace(throughput=other.throughput, allocation=other.allocation)
    return found._replace(bound=other.bound) if other.bound < found.bound else found


class Goal(NamedTuple):
    """What a method is asked for, and when it may stop. None is the method's default."""

    greedy: bool = False  # select the RRHs by Algorithm 2
    tolerance: float | None = None
    work_limit: int | None = None
    cutoff: float = -math.inf  # stop without an allocation once the bound is at or below this
    known_gap: float = 0.0  # in a branch: its parent's bound less the best throughput so far

    def gap(self, default: float = DEFAULT_TOLERANCE) -> float:
        """The relative gap to aim for."""
        return max(default if self.tolerance is None else self.tolerance, FINEST_GAP)


class WarmStart(NamedTuple):
    """Prices to start from."""

    prices: np.ndarray
    tau: float  # the first barrier weight: about the prices' error, in nats


def run_engine(
    problem: Problem,
    goal: Goal,
    start: WarmStart | None = None,
    max_rounds: int = MAX_ROUNDS,
    time_shares: np.ndarray = _NO_TIME_SHARES,
    values: np.ndarray = _NO_VALUES,
    *,
    proves: bool = True,
) -> ScaledSolution:
    """One search for prices, and at most `max_rounds` of recovery. `engine.run` has the rest."""
    _, n_rrhs, n_subcarriers = problem.dl_channel.shape
    prices = start.prices.copy() if start else zero_prices(problem)
    settings = Settings(
        greedy=goal.greedy,
        tolerance=goal.gap(),
        max_passes=goal.work_limit or _MAX_PASSES,
        max_rounds=max_rounds,
        exact_nodes=0 if goal.known_gap else EXACT_NODES,
        warm_start_tau=start.tau if start else 0.0,
        known_gap=goal.known_gap,
        cutoff=-math.inf if goal.greedy else goal.cutoff,
    )
    if problem.antennas:
        return _run_groups(problem, settings, prices, time_shares, proves)
    allocation = ScaledAllocation(
        np.empty(n_subcarriers, np.int64),
        np.empty(n_subcarriers, bool),
        np.empty((n_rrhs, n_subcarriers), bool),
        np.empty(n_subcarriers),
        np.empty((n_rrhs, n_subcarriers)),
    )
    duties = np.empty(n_subcarriers if problem.n_rate_rows else 0, DUTY) if problem.scale else None
    bound, throughput, passes, finished = engine.run(
        problem, settings, allocation, prices, time_shares, values, duties
    )
    return ScaledSolution(throughput, bound, allocation, prices, passes, finished)


def _run_groups(
    problem: Problem, settings: Settings, prices: np.ndarray, time_shares: np.ndarray, proves: bool
) -> ScaledSolution:
    """That engine lays out the prices with room for λ after μ, if there are uplinks."""
    from cransim.kernels.group_engine import run_groups

    n_users, n_rrhs, n_antennas, n_subcarriers = problem.antennas.dl.shape
    places = problem.antennas.group_size, n_subcarriers
    allocation = ScaledBeams(
        np.empty(places, np.int64),
        np.empty(n_subcarriers, bool),
        np.empty((n_rrhs, n_subcarriers), bool),
        np.empty(places),
        np.empty((places[0], n_rrhs, n_antennas, n_subcarriers), complex),
    )
    time_shares[:] = 0
    first = padded_length(n_rrhs)
    columns = padded_length(n_users) * bool(problem.allowed[n_users:].any())

    def widened(values: np.ndarray) -> np.ndarray:
        return np.concatenate((values[:first], np.zeros(columns), values[first:]))

    costs = widened(problem.costs) if problem.costs.size else problem.costs
    problem = problem._replace(user_columns=columns, costs=costs)
    prices = widened(prices)
    if columns:
        prices[first : first + n_users] = prices[-n_users:]
    if n_rrhs > FEW_GROUP_RRHS:  # a proof then takes so long that most passes make none
        settings = settings._replace(greedy=True, cutoff=-math.inf)
    bound, throughput, passes, finished, reached = run_groups(
        problem, settings, allocation, prices, time_shares, proves
    )
    prices = np.concatenate((prices[:first], prices[first + columns :]))
    return ScaledSolution(
        throughput, bound, allocation, prices, passes, finished, max(bound - reached, 0.0)
    )


def link_values(problem: Problem, prices: np.ndarray, direction: int) -> np.ndarray:
    """(K, N) bounds on the links' values at `prices`. A downlink's also covers idling."""
    n_users, _, n_subcarriers = problem.dl_channel.shape
    values = np.full((2 * n_users, n_subcarriers), np.nan)
    wanted = values[direction * n_users :][:n_users]
    wanted[:] = 0
    run_engine(problem, Goal(tolerance=_LINK_TOLERANCE), WarmStart(prices, 0.0), values=values)
    return wanted


def no_time_shares(problem: Problem) -> np.ndarray:
    """An empty pool, in the layout of `kernels/pool/time_shares.py` or of `run_groups`."""
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    if problem.antennas:
        return np.zeros((n_subcarriers, 2, n_users + n_rrhs))
    return np.zeros((n_subcarriers, POOL_SIZE, n_rrhs + 2))


def zero_prices(problem: Problem) -> np.ndarray:
    n_users, n_rrhs, _ = problem.dl_channel.shape
    return np.zeros(padded_length(n_rrhs) + problem.rows.size + n_users)
