"""Choosing the RRHs one decision at a time, where rounding all their time shares at once fails.

A link with few subcarriers cannot make up for a lost RRH. After each decision the prices are found
again, so that the other links adapt to it.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from cransim.kernels.problem import BARRED, MIN_RATE, REQUIRED, Problem
from cransim.solver.engine_calls import ScaledSolution, no_time_shares
from cransim.solver.instance import with_seats


class Solve(Protocol):
    """Runs the engine from `prices`, and updates `time_shares`. If it `recovers`, it keeps the best
    allocation, and stops once none can be better.
    """

    def __call__(
        self, problem: Problem, prices: np.ndarray, time_shares: np.ndarray, recovers: bool = True
    ) -> ScaledSolution: ...


# Tuning values.
_MARGINS = 1e-3, 5e-3
_MOST_STEPS = 24
_WHOLE = 0.03  # a time share this near 0 or 1 needs no decision
_SEAT_STEPS, _SEATS_PER_STEP = 16, 0.25  # the second is a share of the open subcarriers


def dive(
    problem: Problem,
    prices: np.ndarray,
    solve: Solve,
    is_promising: Callable[[float], bool],
) -> None:
    """Put an RRH into a set or bar it from it, whichever leaves the higher bound, and repeat."""
    _, n_rrhs, n_subcarriers = problem.dl_channel.shape
    membership = np.zeros((n_subcarriers, n_rrhs), np.int8)
    time_shares = no_time_shares(problem)
    found = solve(problem, prices, time_shares)
    for margin in _MARGINS:
        if problem.must_serve.any() and is_promising(found.bound):
            solve(
                _with_margin(problem, found.prices, solve, margin), found.prices, time_shares.copy()
            )
    for _ in range(_MOST_STEPS):
        shares = _rrh_shares(time_shares)
        doubt = np.minimum(shares, 1 - shares) * (membership == 0)
        if not is_promising(found.bound) or doubt.max() < _WHOLE:
            return
        place = np.unravel_index(doubt.argmax(), doubt.shape)
        branches = []
        for decision in (REQUIRED, BARRED):
            own = membership.copy()
            own_shares = time_shares.copy()
            own[place] = decision
            branch = solve(problem._replace(membership=own), found.prices, own_shares)
            branches.append((branch, own, own_shares))
        found, membership, time_shares = max(branches, key=lambda each: each[0].bound)


def _with_margin(problem: Problem, prices: np.ndarray, solve: Solve, margin: float) -> Problem:
    """`problem`, where needed subcarriers keep every RRH that slightly higher rates would use.

    If the power budgets bind, time sharing buys only just enough RRHs, and any rounding is fatal.
    """
    rows = problem.rows.copy()
    time_shares = no_time_shares(problem)
    rows["budget"][rows["kind"] == MIN_RATE] *= 1 + margin
    solve(problem._replace(rows=rows), prices, time_shares, recovers=False)
    is_kept = (_rrh_shares(time_shares) > _WHOLE) & problem.must_serve[:, None]
    return problem._replace(membership=(REQUIRED * is_kept).astype(np.int8))


def _rrh_shares(time_shares: np.ndarray) -> np.ndarray:
    """(N, M) the part of a subcarrier's time in which each RRH serves it."""
    return time_shares[:, :, 1:-1].sum(axis=1)


def dive_groups(
    problem: Problem,
    prices: np.ndarray,
    time_shares: np.ndarray,
    solve: Callable[..., ScaledSolution],
    is_promising: Callable[[float], bool],
) -> None:
    """The same for seats in groups. `time_shares` are those at `prices`.

    Each step makes the likeliest seats certain, at most one for each link and subcarrier.
    """
    n_users = len(problem.dl_channel)
    required = np.zeros_like(problem.allowed)
    for _ in range(_SEAT_STEPS):
        shares = time_shares[:, :, :n_users].reshape(len(time_shares), -1)
        shares = shares * (shares < 1 - _WHOLE)
        n_open = np.count_nonzero(shares.max(axis=1) > _WHOLE)
        if not n_open:
            return
        for _ in range(math.ceil(_SEATS_PER_STEP * n_open)):
            n, link = map(int, np.unravel_index(shares.argmax(), shares.shape))
            required[link, n] |= shares[n, link] > _WHOLE
            shares[n] = shares[:, link] = 0
        found = solve(with_seats(problem, required), prices, time_shares)
        if not is_promising(found.bound):
            return
        prices = found.prices
