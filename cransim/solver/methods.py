"""The two values of `method`, each a function from a `Problem` to a `ScaledSolution`."""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels import engine
from cransim.kernels.dual.column_generation import Settings
from cransim.kernels.problem import DOWN, LOAD_UNIT_NATS, Problem, ScaledAllocation, row_length

DEFAULT_TOLERANCE = 5e-5
RATE_LIMIT_TOLERANCE = 3e-4  # whole subcarriers leave a wider gap on a limit in bit/s
NODE_LIMIT = 1024  # RRH sets for one primary RRH: all of them up to M = 11
_MAX_PASSES = 60
_MAX_UPDATES = 10**7
FINEST_GAP = 1e-8  # rounding errors stop the methods short of any finer tolerance
_NO_TIME_SHARES = np.zeros((0, 0))


class ScaledSolution(NamedTuple):
    """A result in the kernels' units."""

    throughput: float  # negative, and `allocation` unset, if the bound fell to the cutoff
    bound: float
    allocation: ScaledAllocation
    prices: np.ndarray
    iterations: int
    finished: bool  # it stopped before the work limit


class Goal(NamedTuple):
    """What a method is asked for, and when it may stop. None is the method's default."""

    greedy: bool = False  # select the RRHs by Algorithm 2
    tolerance: float | None = None
    work_limit: int | None = None
    cutoff: float = -1.0  # stop without an allocation once the bound is at or below this

    def gap(self, default: float = DEFAULT_TOLERANCE) -> float:
        """The relative gap to aim for."""
        return max(default if self.tolerance is None else self.tolerance, FINEST_GAP)


class WarmStart(NamedTuple):
    """Prices to start from."""

    prices: np.ndarray
    tau: float  # the first barrier weight: about the prices' error, in nats


def newton(
    problem: Problem,
    goal: Goal,
    start: WarmStart | None = None,
    time_shares: np.ndarray = _NO_TIME_SHARES,
    max_rounds: int = 3,
) -> ScaledSolution:
    """The default method.

    `time_shares` (N, 2K + M), if given, receives each link's and each RRH's share of every
    subcarrier. `max_rounds` limits the recovery.
    """
    if not problem.rate_limited:
        return _run(problem, goal, start, time_shares, max_rounds)
    goal = goal._replace(tolerance=goal.gap(RATE_LIMIT_TOLERANCE))
    saturated = _try_saturated_fronthaul(problem, goal)
    if saturated and saturated.throughput >= saturated.bound * (1 - goal.gap()):
        return saturated._replace(finished=True)
    found = _run(problem, goal, start, time_shares, max_rounds)
    if saturated and saturated.throughput > found.throughput:
        found = found._replace(throughput=saturated.throughput, allocation=saturated.allocation)
    if saturated and saturated.bound < found.bound:
        found = found._replace(bound=saturated.bound, prices=saturated.prices)
    return found


def _try_saturated_fronthaul(problem: Problem, goal: Goal) -> ScaledSolution | None:
    """One pass that assumes that only the rate limits bind. None if downlinks cannot reach them.

    Then ξ is the downlink's weight, the other prices are 0, and almost every option has the same
    value, which Newton's method resolves slowly.
    """
    n_subcarriers, n_rrhs = problem.capacity_use.shape
    most_downlink_nats = n_subcarriers * math.log1p(problem.snr[DOWN].max())
    if problem.rate_limit.sum() * LOAD_UNIT_NATS > most_downlink_nats:
        return None
    prices = np.zeros_like(_new_prices(problem))
    prices[2 * row_length(n_rrhs) :][:n_rrhs] = problem.weight[DOWN].max() * LOAD_UNIT_NATS
    return _run(problem, goal._replace(work_limit=1), WarmStart(prices, 1e-9), _NO_TIME_SHARES, 1)


def _run(
    problem: Problem, goal: Goal, start: WarmStart | None, time_shares: np.ndarray, max_rounds: int
) -> ScaledSolution:
    n_subcarriers, n_rrhs = problem.capacity_use.shape
    allocation = ScaledAllocation(
        np.empty(n_subcarriers, np.int64),
        np.empty(n_subcarriers, bool),
        np.empty((n_rrhs, n_subcarriers), bool),
        np.empty(n_subcarriers),
        np.empty((n_rrhs, n_subcarriers)),
    )
    prices = start.prices.copy() if start else _new_prices(problem)
    settings = Settings(
        greedy=goal.greedy,
        tolerance=goal.gap(),
        max_passes=goal.work_limit or _MAX_PASSES,
        max_rounds=max_rounds,
        node_limit=NODE_LIMIT,
        warm_start_tau=start.tau if start else 0.0,
        cutoff=-1.0 if goal.greedy else goal.cutoff,
    )
    bound, throughput, passes, finished = engine.run(
        problem, settings, allocation, prices, time_shares
    )
    return ScaledSolution(throughput, bound, allocation, prices, passes, finished)


def ellipsoid(problem: Problem, goal: Goal) -> ScaledSolution:
    """The paper's Algorithm 1 or 2. `newton` then recovers an allocation from its prices."""
    from cransim.kernels.dual.ellipsoid import minimise_by_ellipsoid

    prices = _new_prices(problem)
    bound, updates, finished = minimise_by_ellipsoid(
        problem, goal.greedy, goal.gap(), goal.work_limit or _MAX_UPDATES, prices
    )
    recovered = newton(problem, Goal(goal.greedy, goal.tolerance), WarmStart(prices, 0.01))
    if goal.greedy:
        bound, prices = recovered.bound, recovered.prices
    return recovered._replace(bound=bound, prices=prices, iterations=updates, finished=finished)


def _new_prices(problem: Problem) -> np.ndarray:
    _, n_users, n_rrhs, _ = problem.snr.shape
    return np.empty((3 if problem.rate_limited else 2) * row_length(n_rrhs) + n_users)
