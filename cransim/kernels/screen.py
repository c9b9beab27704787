"""A cheap upper bound on the value of every (direction, user, subcarrier), in vector code.

Discount each RRH's gain by exp(−ν/w) and let all RRHs serve. No set does better: its gains carry
the discounts of all its members, and the value grows by at most w per unit of ln(gain).
"""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels.compiling import allocating, inlined, kernel
from cransim.kernels.layout import DOWN, METER_NATS, UP, Problem, is_metered, price_offsets
from cransim.kernels.logarithm import log_above

_ROUNDING = 1e-12


class Screen(NamedTuple):
    ceiling: np.ndarray  # (2K, N), downlinks first; −1 where no option is worth more than idling
    scratch: np.ndarray  # (3, max(M, N))


@allocating
def new_screen(problem: Problem) -> Screen:
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    return Screen(np.empty((2 * n_users, n_subcarriers)), np.empty((3, max(n_rrhs, n_subcarriers))))


@kernel
def screen(problem: Problem, prices: np.ndarray, room: Screen) -> None:
    """Fill `room.ceiling`."""
    ceiling, scratch = room
    nu, lam = price_offsets(problem)
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    cost, discount, slope = scratch[0], scratch[1], scratch[2]
    for m in range(n_rrhs):
        cost[m] = prices[nu + m]
        for n in range(n_subcarriers):
            if problem.load[n, m] == 0.0:
                cost[m] = 0.0
    discounted_for = 0.0
    for direction in range(2):
        toll = 0.0
        if is_metered(problem):  # every downlink pays the lowest toll at least
            toll, discounted_for = np.inf if direction == DOWN else 0.0, 0.0
            for m in range(n_rrhs):
                if direction == UP:
                    cost[m] += prices[2 * nu + m] * problem.ul_load
                elif problem.meter[m] > 0.0:
                    toll = min(toll, prices[2 * nu + m] / METER_NATS)
        for k in range(n_users):
            weight, row = problem.weight[direction, k] - toll, ceiling[direction * n_users + k]
            allowed = problem.allowed[direction, k]
            wanted = False
            for n in range(n_subcarriers):
                wanted |= allowed[n]
                row[n] = slope[n] = 0.0
            wanted &= weight > 0.0
            growth = 2.0 * weight if direction == DOWN and problem.equal_power else weight
            if wanted and growth != discounted_for:
                discounted_for = growth
                for m in range(n_rrhs):
                    discount[m] = math.exp(-cost[m] / growth)
            snr = problem.snr[direction, k]
            if wanted and direction == UP:
                _uplink(snr, discount, weight, prices[lam + k], problem.eta, row, slope)
            elif wanted:
                _downlink(snr, discount, weight, prices, problem.equal_power, row, problem.peak[k])
            for n in range(n_subcarriers):
                row[n] = row[n] if allowed[n] & wanted else -1.0


@inlined
def _uplink(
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
    touch = min(level, 1.0)
    for m in range(snr.shape[0]):
        gains, factor = snr[m], discount[m]
        for n in range(row.size):
            saturation = eta * touch * gains[n]
            part = factor * gains[n] / ((1.0 + saturation) * (1.0 + saturation))
            slope[n] += part
            row[n] += part * saturation
    for n in range(row.size):
        offset = 1.0 + touch * row[n]
        power = level - offset / slope[n]
        power = 1.0 if power > 1.0 else power
        power = power if power > 0.0 else 0.0
        value = weight * (log_above(offset + slope[n] * power) + _ROUNDING) - price * power
        row[n] = value if (power > 0.0) | (offset > 1.0) else -1.0


@inlined
def _downlink(
    snr: np.ndarray,
    discount: np.ndarray,
    weight: float,
    mu: np.ndarray,
    equal_power: bool,
    row: np.ndarray,
    peak: np.ndarray,
) -> None:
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
            best = level - 1.0 if level - 1.0 < peak[n] else peak[n]
            value = weight * (log_above(1.0 + best) - best / level + _ROUNDING)
            row[n] = value if level > 1.0 else -1.0
