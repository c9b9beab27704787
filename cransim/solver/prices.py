"""The three parts of the kernels' vector of prices, by name."""

from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.prices import price_layout
from cransim.kernels.problem import Problem

_ROW_KEY = ["kind", "user", "rrh", "dl_use", "ul_use"]


class PriceParts(NamedTuple):
    """Views of one vector, so that writing to them changes it."""

    rrhs: np.ndarray  # (M,) μ, of the RRHs' powers
    rows: np.ndarray  # one for each of `Problem.rows`
    users: np.ndarray  # (K,) λ, of the users' powers


def parts_of(problem: Problem, prices: np.ndarray) -> PriceParts:
    first_row, first_user, _ = price_layout(problem)
    return PriceParts(
        prices[: problem.rrhs.size], prices[first_row:first_user], prices[first_user:]
    )


def joined(
    problem: Problem, *, rrhs: Any = 0, rows: Any = 0, users: Any = 0, padding: float = 0.0
) -> np.ndarray:
    """A vector that is laid out like the prices, from its parts."""
    first_row, first_user, size = price_layout(problem)
    prices = np.full(size, padding)
    prices[: problem.rrhs.size] = rrhs
    prices[first_row:first_user] = rows
    prices[first_user:] = users
    return prices


def carried_over(prices: np.ndarray, old: Problem, new: Problem, first: float = 0.0) -> np.ndarray:
    """The `prices` of `old`, laid out for `new`. A row that `old` lacks gets the price `first`."""
    parts = parts_of(old, prices)
    known = dict(zip(old.rows[_ROW_KEY].tolist(), parts.rows, strict=True))
    rows = [known.get(key, first) for key in new.rows[_ROW_KEY].tolist()]
    return joined(new, rrhs=parts.rrhs, rows=rows, users=parts.users)
