"""The two dual methods, each from a `Problem` to an `Outcome`."""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels import engine
from cransim.kernels.layout import DOWN, METER_NATS, Plan, Problem, row_length
from cransim.kernels.relaxation import Settings

TOLERANCE = 5e-5
METERED_TOLERANCE = 3e-4  # whole subcarriers leave a wider gap on a limit in bit/s
NODE_LIMIT = 1024  # RRH sets under one leader: all of them up to M = 11
_PASSES = 60
_UPDATES = 10**7
_FINEST = 1e-8  # rounding errors stop the methods short of any finer tolerance
_NO_SPLITS = np.zeros((0, 0))


class Outcome(NamedTuple):
    """A result in the kernels' units."""

    throughput: float  # of `plan`; negative, and the plan unset, if the bound fell to the cutoff
    bound: float
    plan: Plan
    prices: np.ndarray
    iterations: int
    finished: bool  # before the work limit


class Goal(NamedTuple):
    """When to stop. None is the method's default."""

    greedy: bool = False
    tolerance: float | None = None
    work_limit: int | None = None
    cutoff: float = -1.0  # a problem whose bound is no higher is of no interest

    def gap(self, default: float = TOLERANCE) -> float:
        return max(default if self.tolerance is None else self.tolerance, _FINEST)


class Start(NamedTuple):
    """Prices to start from, and the smoothing that suits how far off they may be."""

    prices: np.ndarray
    warmth: float


def newton(
    problem: Problem,
    goal: Goal,
    start: Start | None = None,
    splits: np.ndarray = _NO_SPLITS,
    rounds: int = 3,
) -> Outcome:
    """The default method. `splits` (N, 2K + M), if given, receives the time shares."""
    if not problem.metered:
        return _run(problem, goal, start, splits, rounds)
    goal = goal._replace(tolerance=goal.gap(METERED_TOLERANCE))
    full = _full_meters(problem, goal)
    if full and full.throughput >= full.bound * (1 - goal.gap()):
        return full._replace(finished=True)
    found = _run(problem, goal, start, splits, rounds)
    if full and full.throughput > found.throughput:
        found = found._replace(throughput=full.throughput, plan=full.plan)
    if full and full.bound < found.bound:
        found = found._replace(bound=full.bound, prices=full.prices)
    return found


def _full_meters(problem: Problem, goal: Goal) -> Outcome | None:
    """One pass on the guess that the meters alone bind, or None if that is out of the question.

    Then ξ is the downlink's weight, all else is free, and almost every option is worth the same,
    which Newton's method resolves slowly.
    """
    n_subcarriers, n_rrhs = problem.load.shape
    if problem.meter.sum() * METER_NATS > n_subcarriers * math.log1p(problem.snr[DOWN].max()):
        return None
    prices = np.zeros_like(_new_prices(problem))
    prices[2 * row_length(n_rrhs) :][:n_rrhs] = problem.weight[DOWN].max() * METER_NATS
    return _run(problem, goal._replace(work_limit=1), Start(prices, 1e-9), _NO_SPLITS, 1)


def _run(
    problem: Problem, goal: Goal, start: Start | None, splits: np.ndarray, rounds: int
) -> Outcome:
    n_subcarriers, n_rrhs = problem.load.shape
    plan = Plan(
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
        passes=goal.work_limit or _PASSES,
        rounds=rounds,
        node_limit=NODE_LIMIT,
        warmth=start.warmth if start else 0.0,
        cutoff=-1.0 if goal.greedy else goal.cutoff,
    )
    bound, throughput, passes, finished = engine.run(problem, settings, plan, prices, splits)
    return Outcome(throughput, bound, plan, prices, passes, finished)


def ellipsoid(problem: Problem, goal: Goal) -> Outcome:
    """The paper's method. It ends at prices, from which `newton` recovers an allocation."""
    from cransim.kernels.ellipsoid import minimise_dual

    prices = _new_prices(problem)
    bound, updates, finished = minimise_dual(
        problem, goal.greedy, goal.gap(), goal.work_limit or _UPDATES, prices
    )
    recovered = newton(problem, Goal(goal.greedy, goal.tolerance), Start(prices, 0.01))
    if goal.greedy:
        bound, prices = recovered.bound, recovered.prices
    return recovered._replace(bound=bound, prices=prices, iterations=updates, finished=finished)


def _new_prices(problem: Problem) -> np.ndarray:
    _, n_users, n_rrhs, _ = problem.snr.shape
    return np.empty((3 if problem.metered else 2) * row_length(n_rrhs) + n_users)
