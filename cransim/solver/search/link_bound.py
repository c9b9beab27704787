"""A bound that gives each user's uplink a whole number of subcarriers.

Time sharing may give every user 1.6 subcarriers, which branching on one user after another cannot
mend. So put a price π on each subcarrier, besides those on the RRHs' budgets. The users then
separate. With j subcarriers, a user gains at most λ plus its j best values less their π, for any λ.
The least of that over some λ, and then the most over j, is a bound on its gain.

Any prices give a bound. The best are sought near those of time sharing, along two lines: a shift
of all π, and a factor on all μ.
"""

import math

import numpy as np

from cransim.kernels.problem import DOWN, UP, Problem
from cransim.solver.engine_calls import link_values
from cransim.solver.prices import parts_of

# Tuning values. At a low SNR the best λ for each j lie close to that of time sharing.
_USER_PRICE_FACTORS = (
    0.0,
    1.0,
    *(math.exp(sign * 0.02 * 1.7**step) for step in range(8) for sign in (1, -1)),
)
_RRH_PRICE_FACTORS = tuple(2.0 ** (step / 12) for step in range(-6, 7))
_SHIFTS = np.linspace(-1, 1, 11)


def link_bound(problem: Problem, prices: np.ndarray) -> float:
    """The bound near the time-sharing `prices`."""
    n_users, _, n_subcarriers = problem.dl_channel.shape
    parts = parts_of(problem, prices)

    def values(direction: int, factor: float) -> np.ndarray:
        trial = prices.copy()
        own = parts_of(problem, trial)
        (own.users if direction == UP else own.rrhs)[:] *= factor
        return link_values(problem, trial, direction)

    downlinks = np.array([values(DOWN, factor).max(axis=0) for factor in _RRH_PRICE_FACTORS])
    pi = np.maximum(downlinks[_RRH_PRICE_FACTORS.index(1)], values(UP, 1).max(axis=0))
    gains = np.full((n_users, n_subcarriers), np.inf)  # by user and j - 1
    for factor in _USER_PRICE_FACTORS:
        best_first = -np.sort(pi - values(UP, factor), axis=1)
        np.minimum(gains, factor * parts.users[:, None] + best_first.cumsum(axis=1), out=gains)
    rows = parts.rows @ problem.rows["budget"]
    powers = np.multiply(_RRH_PRICE_FACTORS, parts.rrhs.sum())
    counts = np.arange(1, n_subcarriers + 1)

    centre = 0.0
    reach = 0.5 * min(pi.mean(), 1.0)
    for _ in range(3):  # ever finer grids
        shifts = centre + reach * _SHIFTS[:, None, None]
        users = np.maximum((gains - shifts * counts).max(axis=2), 0).sum(axis=1)
        bounds = users + (powers + np.maximum(pi + shifts, downlinks).sum(axis=2)).min(axis=1)
        centre = shifts[bounds.argmin()].item()
        reach /= 5
    return float(rows + bounds.min())
