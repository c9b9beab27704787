"""The prices, their layout, and the working arrays of Newton's method.

The prices θ are the Lagrange multipliers of Eq. (11), plus the objective's costs. They lie in one
vector, for every family and on both sides of an entry point: μ for each RRH's power, padded; then
one price for each of `Problem.rows`; then λ for each user's power. A price is frozen, and left out
of the search, if its constraint cannot bind.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import Problem, padded, padded_length
from cransim.kernels.support.compiling import allocating, inlined, records

BATCH = 48  # rows gathered for one update of the Hessian

PRICE = records(
    budget="f8",  # the right side of its constraint
    cost="f8",  # the least price; its multiplier is the rest
    demand="f8",  # see `dual/common_share.py`
    scale="f8",  # the size of that budget; 0 freezes the price
    centre="f8",  # the multiplier at which the pool was built
    quadratic_weight="f8",  # of its quadratic proximal term
    start="f8",  # the multiplier before the current step
    leader="i8",  # the first price that it must equal; see `dual/twins.py`
    column="i8",  # in the Hessian; -1 for a user without an uplink option
)


class PriceLayout(NamedTuple):
    first_row: int
    first_user: int
    size: int


def price_layout(problem: Problem) -> PriceLayout:
    """The layout, for Python."""
    first_row = padded_length(problem.rrhs.size)
    first_user = first_row + problem.rows.size
    return PriceLayout(first_row, first_user, first_user + problem.weight.size // 2)


@inlined
def price_offsets(problem: Problem) -> tuple[int, int]:
    """`first_row` and `first_user`, for kernels."""
    first_row = padded(problem.rrhs.size)
    return first_row, first_row + problem.rows.size


class DualState(NamedTuple):
    prices: np.ndarray  # padded with frozen ones to the columns of `Pool.uses`
    terms: np.ndarray  # PRICE, for each price
    gradient: np.ndarray
    step: np.ndarray
    scratch: np.ndarray
    hessian: np.ndarray
    outer: np.ndarray  # (2, rows, n_columns + 1) rows for `add_outer_products`
    nonzero: np.ndarray  # its scratch
    share_weight: float


@allocating
def new_dual(problem: Problem, entries: int, n_columns: int) -> DualState:
    """For a pool with `entries` on a subcarrier, whose `uses` have `n_columns`."""
    first_row, first_user = price_offsets(problem)
    size = max(first_user + problem.weight.size // 2, n_columns)
    n_outer = BATCH + 2 * max(entries, problem.group_size) + 1
    terms = np.empty(size, PRICE)
    for j in range(size):
        terms[j].leader = j
        terms[j].centre = terms[j].quadratic_weight = terms[j].cost = terms[j].demand = 0.0
    for j in range(problem.costs.size):
        terms[j].cost = problem.costs[j]
    for j in range(problem.n_rate_rows):
        terms[first_row + j].demand = problem.rows[j].demand
    return DualState(
        np.empty(size),
        terms,
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty((size, padded(size))),
        np.empty((2, n_outer, n_columns + 1)),
        np.empty(n_outer + 1, np.int64),
        problem.share_weight,
    )
