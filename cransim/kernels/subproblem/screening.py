"""A cheap upper bound on each link's value on each subcarrier, which spares most a search.

Discount each RRH's gain by exp(−ν/w) and let all RRHs serve free of charge. No set does better. The
value grows by at most w per unit of ln(gain), so paying Σν for a set loses at least as much as
scaling all its gains by exp(−Σν/w).
"""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import DOWN, LOAD_UNIT_NATS, UP, Problem, has_rate_limit, price_offsets
from cransim.kernels.support.compiling import allocating, inlined, kernel
from cransim.kernels.support.logarithm import log_above

_ROUNDING = 1e-12  # added to each logarithm, to cover floating-point error


class Screening(NamedTuple):
    value_bound: np.ndarray  # (2K, N), downlinks first; −1 where no option beats idling
    scratch: np.ndarray  # (3, max(M, N))


@allocating
def new_screening(problem: Problem) -> Screening:
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    return Screening(
        np.empty((2 * n_users, n_subcarriers)), np.empty((3, max(n_rrhs, n_subcarriers)))
    )


@kernel
def screen(problem: Problem, prices: np.ndarray, screening: Screening) -> None:
    """Fill `screening.value_bound`."""
    value_bound, scratch = screening
    nu, lam = price_offsets(problem)
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    cost, discount, slope = scratch[0], scratch[1], scratch[2]
    for m in range(n_rrhs):
        cost[m] = prices[nu + m]
        for n in range(n_subcarriers):
            if problem.capacity_use[n, m] == 0.0:
                cost[m] = 0.0
    discounted_for = 0.0
    for direction in range(2):
        rate_price = 0.0
        if has_rate_limit(problem):  # every downlink pays at least the lowest ξ
            rate_price, discounted_for = np.inf if direction == DOWN else 0.0, 0.0
            for m in range(n_rrhs):
                if direction == UP:
                    cost[m] += prices[2 * nu + m] * problem.ul_load
                elif problem.rate_limit[m] > 0.0:
                    rate_price = min(rate_price, prices[2 * nu + m] / LOAD_UNIT_NATS)
        for k in range(n_users):
            weight = problem.weight[direction, k] - rate_price
            row = value_bound[direction * n_users + k]
            allowed = problem.allowed[direction, k]
            wanted = False
            for n in range(n_subcarriers):
                wanted |= allowed[n]
                row[n] = slope[n] = 0.0
            wanted &= weight > 0.0
            log_slope = 2.0 * weight if direction == DOWN and problem.equal_power else weight
            if wanted and log_slope != discounted_for:
                discounted_for = log_slope
                for m in range(n_rrhs):
                    discount[m] = math.exp(-cost[m] / log_slope)
            snr = problem.snr[direction, k]
            if wanted and direction == UP:
                _bound_uplink(snr, discount, weight, prices[lam + k], problem.eta, row, slope)
            elif wanted:
                _bound_downlink(
                    snr, discount, weight, prices, problem.equal_power, row, problem.peak_snr[k]
                )
            for n in range(n_subcarriers):
                row[n] = row[n] if allowed[n] & wanted else -1.0


@inlined
def _bound_uplink(
    snr: np.ndarray,
    discount: np.ndarray,
    weight: float,
    price: float,
    eta: float,
    row: np.ndarray,
    slope: np.ndarray,
) -> None:
    """Replace the concave γ(p) by its tangent at the largest useful power, then water-fill."""
    level = weight / price if price > 0.0 else 1e300
    tangent_power = min(level, 1.0)
    for m in range(snr.shape[0]):
        gains, factor = snr[m], discount[m]
        for n in range(row.size):
            saturation = eta * tangent_power * gains[n]
            part = factor * gains[n] / ((1.0 + saturation) * (1.0 + saturation))
            slope[n] += part
            row[n] += part * saturation
    for n in range(row.size):
        offset = 1.0 + tangent_power * row[n]
        power = level - offset / slope[n]
        power = 1.0 if power > 1.0 else power
        power = power if power > 0.0 else 0.0
        value = weight * (log_above(offset + slope[n] * power) + _ROUNDING) - price * power
        row[n] = value if (power > 0.0) | (offset > 1.0) else -1.0


@inlined
def _bound_downlink(
    snr: np.ndarray,
    discount: np.ndarray,
    weight: float,
    mu: np.ndarray,
    equal_power: bool,
    row: np.ndarray,
    peak_snr: np.ndarray,
) -> None:
    """The value of Problem (26) with all RRHs at their discounted gains, rounded up."""
    for m in range(snr.shape[0]):
        gains, factor = snr[m], discount[m] / mu[m]
        for n in range(row.size):
            row[n] += factor * gains[n]
    if equal_power:
        for n in range(row.size):
            value = weight * (log_above(1.0 + row[n] * row[n]) + _ROUNDING)
            row[n] = value if row[n] > 0.0 else -1.0
    else:
        for n in range(row.size):
            level = weight * row[n]
            best = level - 1.0 if level - 1.0 < peak_snr[n] else peak_snr[n]
            value = weight * (log_above(1.0 + best) - best / level + _ROUNDING)
            row[n] = value if level > 1.0 else -1.0
