"""From the kernels' units back to the user's."""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels.families.single.data import ScaledAllocation
from cransim.kernels.families.zero_forcing.data import ScaledBeams
from cransim.kernels.problem import (
    LOAD_UNIT_NATS,
    RATE_LIMIT,
    SUBCARRIER_LIMIT,
    UPLINK_LIMIT,
    Problem,
    padded_length,
)
from cransim.model.allocation import Allocation
from cransim.model.beams.allocation import BeamAllocation
from cransim.solver.solution import Prices

LOAD_PER_BIT = math.log(2) / LOAD_UNIT_NATS


class Units(NamedTuple):
    """The size of the kernels' units in the user's."""

    user_power_w: np.ndarray  # (K,)
    rrh_power_w: np.ndarray  # (M, 1)
    throughput: float  # bit/symbol
    price_place: np.ndarray  # for each of the kernels' prices, its place among λ, μ, ν and ξ
    price_factor: np.ndarray

    def allocation(self, scaled: ScaledAllocation | ScaledBeams) -> Allocation | BeamAllocation:
        """The allocation in watts. It takes over the arrays of `scaled`."""
        if isinstance(scaled, ScaledBeams):
            amplitude = np.where(scaled.uplink, 1.0, np.sqrt(self.rrh_power_w))
            ul_power_w = scaled.ul_power * self.user_power_w[scaled.users]
            return BeamAllocation._adopt(*scaled[:3], ul_power_w, scaled.beams * amplitude[:, None])
        return Allocation._adopt(
            scaled.user,
            scaled.uplink,
            scaled.rrhs,
            scaled.ul_power * self.user_power_w[scaled.user],
            scaled.dl_power * self.rrh_power_w,
        )

    def prices(self, prices: np.ndarray) -> Prices:
        n_users = self.user_power_w.size
        n_rrhs = self.rrh_power_w.size
        weights = prices * self.price_factor * self.throughput
        flat = np.bincount(self.price_place, weights, n_users + 3 * n_rrhs)
        nu = n_users + n_rrhs
        xi = n_users + 2 * n_rrhs
        return Prices(flat[:n_users], flat[n_users:nu], flat[nu:xi], flat[xi:])


def units_of(
    problem: Problem, user_power_w: np.ndarray, rrh_power_w: np.ndarray, throughput: float
) -> Units:
    """The units of a problem with these power budgets.

    The price of an RRH's whole uplinks is reported as part of ξ. Any prices give a bound.
    """
    n_users = user_power_w.size
    n_rrhs = rrh_power_w.size
    kind = problem.rows["kind"]
    is_count = kind == SUBCARRIER_LIMIT
    rrh = problem.rows["rrh"].clip(0)
    row_place = n_users + np.where(is_count, n_rrhs, 2 * n_rrhs) + rrh
    per_load = (kind == RATE_LIMIT) + (kind == UPLINK_LIMIT) / problem.rrhs["ul_load"][rrh]
    padding = np.zeros(padded_length(n_rrhs) - n_rrhs, int)
    place = n_users + np.arange(n_rrhs), padding, row_place, np.arange(n_users)
    factor = 1 / rrh_power_w, padding, is_count + LOAD_PER_BIT * per_load, 1 / user_power_w
    return Units(
        user_power_w, rrh_power_w[:, None], throughput, np.hstack(place), np.hstack(factor)
    )
