"""From the kernels' units back to the user's."""

import math
from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.problem import (
    LOAD_UNIT_NATS,
    RATE_LIMIT,
    SUBCARRIER_LIMIT,
    UPLINK_LIMIT,
    Problem,
)
from cransim.model.beams.allocation import AnyAllocation
from cransim.solver.families.record import Family
from cransim.solver.prices import joined
from cransim.solver.solution import Prices

LOAD_PER_BIT = math.log(2) / LOAD_UNIT_NATS


class Units(NamedTuple):
    """The size of the kernels' units in the user's."""

    family: Family
    user_power_w: np.ndarray  # (K,)
    rrh_power_w: np.ndarray  # (M, 1)
    throughput: float  # bit/symbol
    price_place: np.ndarray  # for each of the kernels' prices, its place among λ, μ, ν and ξ
    price_factor: np.ndarray

    def allocation(self, scaled: Any) -> AnyAllocation:
        """The allocation in watts. It takes over the arrays of `scaled`."""
        return self.family.in_watts(scaled, self.user_power_w, self.rrh_power_w)

    def prices(self, prices: np.ndarray) -> Prices:
        n_users = self.user_power_w.size
        n_rrhs = self.rrh_power_w.size
        weights = prices * self.price_factor * self.throughput
        flat = np.bincount(self.price_place, weights, n_users + 3 * n_rrhs)
        nu = n_users + n_rrhs
        xi = n_users + 2 * n_rrhs
        return Prices(flat[:n_users], flat[n_users:nu], flat[nu:xi], flat[xi:])


def units_of(problem: Problem, family: Family, user_w: np.ndarray, rrh_w: np.ndarray) -> Units:
    """The units of a problem with these power budgets, if its largest weight is 1.

    The price of an RRH's whole uplinks is reported as part of ξ. Any prices give a bound.
    """
    n_users = user_w.size
    n_rrhs = rrh_w.size
    kind = problem.rows["kind"]
    is_count = kind == SUBCARRIER_LIMIT
    rrh = problem.rows["rrh"].clip(0)
    row_place = n_users + np.where(is_count, n_rrhs, 2 * n_rrhs) + rrh
    per_load = (kind == RATE_LIMIT) + (kind == UPLINK_LIMIT) / problem.rrhs["ul_load"][rrh]
    place = joined(problem, rrhs=n_users + np.arange(n_rrhs), rows=row_place, users=range(n_users))
    per_row = is_count + LOAD_PER_BIT * per_load
    factor = joined(problem, rrhs=1 / rrh_w, rows=per_row, users=1 / user_w)
    return Units(family, user_w, rrh_w[:, None], 1 / math.log(2), place.astype(int), factor)
