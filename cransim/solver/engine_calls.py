"""Calling the kernels' engine: what it is asked, and what it gives."""

import math
from typing import Any, NamedTuple

import numpy as np

from cransim.kernels import engine
from cransim.kernels.pool.time_shares import NOT_KEPT, TimeShares
from cransim.kernels.prices import price_layout
from cransim.kernels.problem import IDLE, Problem
from cransim.kernels.settings import Settings
from cransim.solver.families.table import family_of
from cransim.solver.instance import check_snr

DEFAULT_TOLERANCE = 5e-5
FINEST_GAP = 1e-8  # rounding errors stop the methods short of any finer tolerance
GAP_TO_NARROW = 0.005  # a wider gap justifies more work: a fall-back, a search or a cold start
EXACT_NODES = 20  # of the search for one link's RRHs, before it may leave near-ties open
MAX_ROUNDS = 3
_MAX_PASSES = 60
_LINK_TOLERANCE = 0.01
_NO_VALUES = np.zeros((0, 0))

# The GNU C library keeps up to twice the largest block that was ever freed. With less, it gives the
# kernels' working arrays back after each solve, and getting them again takes a quarter of the time.
np.empty(2**24, np.uint8)


class ScaledSolution(NamedTuple):
    """A result in the kernels' units."""

    throughput: float  # the objective's value; −∞, and `allocation` unset, if none was found
    bound: float
    allocation: Any  # of the problem's family
    prices: np.ndarray
    iterations: int
    finished: bool  # it stopped before the work limit
    looseness: float = 0.0  # the bound less the dual value of the options that were found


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

    def is_missed(self, found: ScaledSolution, gap: float) -> bool:
        """Whether the bound leaves more than both `gap` and the tolerance to be gained."""
        return max(found.throughput, self.cutoff) < found.bound * (1 - max(gap, self.gap()))


class WarmStart(NamedTuple):
    """Prices to start from."""

    prices: np.ndarray
    tau: float  # the first barrier weight: about the prices' error, in nats


def run_engine(
    problem: Problem,
    goal: Goal,
    start: WarmStart | None = None,
    *,
    max_rounds: int = MAX_ROUNDS,
    time_shares: TimeShares = NOT_KEPT,
    values: np.ndarray = _NO_VALUES,
    proves: bool = True,
) -> ScaledSolution:
    """One search for prices, and at most `max_rounds` of recovery. `engine.run` has the rest."""
    family = family_of(problem)
    greedy = goal.greedy or problem.rrhs.size > family.most_exact_rrhs
    settings = Settings(
        greedy=greedy,
        tolerance=goal.gap(),
        max_passes=goal.work_limit or _MAX_PASSES,
        max_rounds=max_rounds,
        exact_nodes=0 if goal.known_gap else EXACT_NODES,
        warm_start_tau=start.tau if start else 0.0,
        known_gap=goal.known_gap,
        cutoff=-math.inf if greedy else goal.cutoff,
        proves=proves,
        keeps_proof_options=greedy and not goal.greedy,
    )
    allocation = family.idle(problem)
    prices = start.prices.copy() if start else zero_prices(problem)
    status, bound, reached, value, passes = engine.run(
        problem, settings, allocation, prices, time_shares, values, family.duties(problem)
    )
    if status == engine.SNR_TOO_LARGE:
        check_snr(problem)
    finished = status == engine.CONVERGED
    return ScaledSolution(
        value, bound, allocation, prices, passes, finished, max(0, bound - reached)
    )


def link_values(problem: Problem, prices: np.ndarray, direction: int) -> np.ndarray:
    """(K, N) bounds on the links' values at `prices`. A downlink's also covers idling."""
    values = np.full(problem.allowed.shape, np.nan)
    wanted = np.split(values, 2)[direction]
    wanted[:] = 0
    run_engine(problem, Goal(tolerance=_LINK_TOLERANCE), WarmStart(prices, tau=0.0), values=values)
    return wanted


def zero_prices(problem: Problem) -> np.ndarray:
    return np.zeros(price_layout(problem).size)


def link_shares(problem: Problem, time_shares: TimeShares) -> np.ndarray:
    """(N, 2K) the part of a subcarrier's time in which each link has it."""
    options = time_shares.options
    n_links, n_subcarriers = problem.allowed.shape
    n, entry, place = np.nonzero((time_shares.users != IDLE) & (options["share"] > 0)[..., None])
    links = time_shares.users[n, entry, place] + n_links // 2 * options["uplink"][n, entry]
    shares = np.bincount(n * n_links + links, options["share"][n, entry], problem.allowed.size)
    return shares.reshape(n_subcarriers, n_links).astype(float)


def rrh_shares(time_shares: TimeShares) -> np.ndarray:
    """(N, M) the same for each RRH."""
    return np.einsum("ne,nem->nm", time_shares.options["share"], time_shares.rrhs)
