"""The prices, and the working arrays of Newton's method."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import Problem, padded, price_offsets
from cransim.kernels.support.compiling import allocating

BATCH = 48  # rows gathered for one update of the Hessian

PRICE = np.dtype(
    [
        ("budget", "f8"),  # the right side of its constraint
        ("cost", "f8"),  # the least price; its multiplier is the rest
        ("demand", "f8"),  # see `common_share.py`
        ("scale", "f8"),  # the size of that budget; 0 freezes the price
        ("centre", "f8"),  # the multiplier at which the pool was built
        ("quadratic_weight", "f8"),  # of its quadratic proximal term
        ("start", "f8"),  # the multiplier before the current step
        ("leader", "i8"),  # the first price that it must equal; see `twins.py`
        ("column", "i8"),  # in the Hessian; -1 for a user without an uplink option
    ]
)


class DualState(NamedTuple):
    prices: np.ndarray
    terms: np.ndarray  # PRICE, for each price
    gradient: np.ndarray
    step: np.ndarray
    scratch: np.ndarray
    hessian: np.ndarray
    outer: np.ndarray  # (2, rows, width + 1) rows for `add_outer_products`
    nonzero: np.ndarray  # its scratch
    share_weight: float


@allocating
def new_dual(problem: Problem, entries: int) -> DualState:
    width = price_offsets(problem)[1]
    size = width + problem.weight.size // 2
    n_outer = BATCH + 2 * entries + 1
    terms = np.empty(size, PRICE)
    for j in range(size):
        terms[j].leader = j
        terms[j].centre = 0.0
        terms[j].quadratic_weight = 0.0
        terms[j].cost = problem.costs[j] if problem.costs.size else 0.0
        terms[j].demand = 0.0
    for j in range(problem.n_rate_rows):
        terms[price_offsets(problem)[0] + j].demand = problem.rows[j].demand
    return DualState(
        np.empty(size),
        terms,
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty((size, padded(size))),
        np.empty((2, n_outer, width + 1)),
        np.empty(n_outer + 1, np.int64),
        problem.share_weight,
    )
