"""The fronthaul rate limit in the subproblem: an option's load, and the price ξ on it.

An uplink's load is fixed, so ξ times that load adds to ν. A downlink's load is its rate, so the sum
of ξ over its set is subtracted from its weight, which leaves its net weight. docs/fronthaul.md has
the details.
"""

import numpy as np

from cransim.kernels.problem import DOWN, LOAD_UNIT_NATS, Problem
from cransim.kernels.subproblem.pool import Pool
from cransim.kernels.support.compiling import inlined, rate_limit_only
from cransim.kernels.support.logarithm import log1p


@inlined
def total_rate_price(pool: Pool, n: int, entry: int, prices: np.ndarray) -> float:
    """The sum of ξ over an option's set."""
    row, rate_price = pool.gains.shape[2], 0.0
    for m in range(row):
        rate_price += prices[2 * row + m] if pool.gains[n, entry, m] > 0.0 else 0.0
    return rate_price


@inlined
def set_fronthaul_load(pool: Pool, n: int, entry: int, load: float) -> None:
    """Record that an option puts `load` on the fronthaul of every RRH in its set."""
    row = pool.gains.shape[2]
    for m in range(row):
        pool.uses[n, entry, 2 * row + m] = load if pool.gains[n, entry, m] > 0.0 else 0.0


@inlined
def snr_floor(problem: Problem, pool: Pool, n: int, entry: int) -> float:
    """The least SNR of a pooled downlink, whose net weight may fall to 0 or below.

    Without a floor its value would be constant from there on, a kink that stalls Newton's method.
    The bound comes from the pricing pass, which has no floor.
    """
    gains = 0.0
    for m in range(pool.gains.shape[2]):
        gains += pool.gains[n, entry, m]
    return problem.least_power * gains / pool.count.size


@rate_limit_only
def max_dl_weight(problem: Problem) -> float:
    """The largest weight of a downlink that is allowed anywhere."""
    top = 0.0
    for k in range(problem.weight.shape[1]):
        for n in range(problem.allowed.shape[2]):
            if problem.allowed[DOWN, k, n]:
                top = max(top, problem.weight[DOWN, k])
                break
    return top


@rate_limit_only
def typical_load(problem: Problem) -> float:
    """About the fronthaul load of a strong downlink, kept between 0.01 and 1."""
    peak = 0.0
    for k in range(problem.peak_snr.shape[0]):
        for n in range(problem.peak_snr.shape[1]):
            peak = max(peak, problem.peak_snr[k, n])
    return min(max(log1p(peak / problem.peak_snr.shape[1]) / LOAD_UNIT_NATS, 0.01), 1.0)
