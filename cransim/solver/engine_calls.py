"""Calling the kernels' engine: what it is asked, and what it gives."""

import math
from typing import Any, NamedTuple

import numpy as np

from cransim.kernels import engine
from cransim.kernels.families.single.data import DUTY, ScaledAllocation
from cransim.kernels.families.zero_forcing.data import FEW_GROUP_RRHS, ScaledBeams
from cransim.kernels.pool import time_shares as formats
from cransim.kernels.pool.options import POOL_SIZE
from cransim.kernels.problem import Problem, padded_length
from cransim.kernels.settings import Settings

DEFAULT_TOLERANCE = 5e-5
FINEST_GAP = 1e-8  # rounding errors stop the methods short of any finer tolerance
EXACT_NODES = 24  # of the search for one link's RRHs, before it may leave near-ties open
_MAX_PASSES = 60
MAX_ROUNDS = 5
_LINK_TOLERANCE = 0.01
_NO_TIME_SHARES = np.zeros((0, 0, 0))
_NO_VALUES = np.zeros((0, 0))
_EMPTY = formats.TimeShares(
    np.zeros((0, 0), formats._SHARED_OPTION), np.zeros((0, 0, 0), int), np.zeros((0, 0, 0), bool)
)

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
        proves=proves,
        keeps_proof_options=False,
    )
    if problem.family and n_rrhs > FEW_GROUP_RRHS:
        keeps = not problem.family.is_greedy
        settings = settings._replace(greedy=True, cutoff=-math.inf, keeps_proof_options=keeps)
    allocation: Any = ScaledAllocation(
        np.empty(n_subcarriers, np.int64),
        np.empty(n_subcarriers, bool),
        np.empty((n_rrhs, n_subcarriers), bool),
        np.empty(n_subcarriers),
        np.empty((n_rrhs, n_subcarriers)),
    )
    duties = np.empty(n_subcarriers if problem.n_rate_rows else 0, DUTY) if problem.scale else None
    if problem.family:
        places, duties = (problem.group_size, n_subcarriers), None
        beams = np.empty((places[0], *problem.family.dl.shape[1:]), complex)
        allocation = ScaledBeams(np.empty(places, int), *allocation[1:3], np.empty(places), beams)
    shares = formats.no_time_shares(problem) if time_shares.size else _EMPTY
    if time_shares.size and not problem.family:
        n_users, link = len(problem.dl_channel), time_shares[..., 0].astype(int)
        shares.options["share"] = time_shares[..., -1]
        shares.options["silent"] = time_shares[..., 0] > link
        shares.options["uplink"], shares.users[..., 0] = np.divmod(link, n_users)
        shares.rrhs[:] = time_shares[..., 1:-1] > 0
    status, bound, reached, throughput, passes = engine.run(
        problem, settings, allocation, prices, shares, values, duties
    )
    if time_shares.size:
        n_users, share = len(problem.dl_channel), shares.options["share"]
        served = shares.rrhs * share[..., None]
        if problem.family:
            seated = (shares.users[..., None] == np.arange(n_users)).sum(axis=2) * share[..., None]
            for up in (0, 1):
                own = (shares.options["uplink"] == up)[..., None]
                time_shares[:, up] = (np.dstack((seated, served)) * own).sum(axis=1)
        else:
            link = shares.users[..., 0] + n_users * shares.options["uplink"]
            time_shares[..., 0] = (link + 0.5 * shares.options["silent"]) * (share > 0)
            time_shares[..., 1:-1], time_shares[..., -1] = served, share
    bound = math.nan if status == engine.SNR_TOO_LARGE else bound
    loose = bound - reached if problem.family and math.isfinite(bound) else 0.0
    return ScaledSolution(throughput, bound, allocation, prices, passes, not status, loose)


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
    if problem.family:
        return np.zeros((n_subcarriers, 2, n_users + n_rrhs))
    return np.zeros((n_subcarriers, POOL_SIZE, n_rrhs + 2))


def zero_prices(problem: Problem) -> np.ndarray:
    n_users, n_rrhs, _ = problem.dl_channel.shape
    return np.zeros(padded_length(n_rrhs) + problem.rows.size + n_users)
