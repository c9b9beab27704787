"""Which options join the pool, and which leave it.

An option is worth pooling if a small change of the prices would make it the best. So its shortfall
is compared with its margin, which is kept in its `scratch`. An option of another link has a fixed
margin. A variant, which has the best option's link but other RRHs, has a margin in proportion to
the fronthaul prices of the RRHs in which it differs.
"""

import numpy as np

from cransim.kernels.problem import DOWN, IDLE, LOAD_UNIT_NATS, UP, Problem, has_rate_limit
from cransim.kernels.subproblem.fronthaul_rate import total_rate_price
from cransim.kernels.subproblem.optimal_power import downlink_snr, quantized_snr
from cransim.kernels.subproblem.pool import (
    Pool,
    begin_option,
    copy_option,
    link_key,
    rrh_key,
    toggle_rrh,
)
from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import LANES, sum_lanes, vload, zeros


@inlined
def jitter(n: int, key: int) -> float:
    """A pseudo-random number in (0, 1], fixed for an option and subcarrier. It breaks ties."""
    return ((rrh_key(key + rrh_key(n)) >> 32 & 0xFFFF) + 1) / 0x10000


@inlined
def best_entry(pool: Pool, n: int) -> int:
    best = 0
    for entry in range(1, pool.count[n]):
        if pool.options[n, entry].value > pool.options[n, best].value:
            best = entry
    return best


@inlined
def claim_entry(pool: Pool, n: int, key: int, best: float, value: float, margin: float) -> int:
    """The entry for a new option, or -1 if it is pooled already or there is no room for it.

    In a full pool it replaces the option with the largest ratio of shortfall to margin, if its own
    ratio is smaller.
    """
    count = pool.count[n]
    for entry in range(count):
        if pool.options[n, entry].key == key:
            return -1
    if count < pool.options.shape[1]:
        pool.count[n] += 1
        return count
    worst, shortfall = -1, best - value
    for entry in range(count):
        option = pool.options[n, entry]
        if (best - option.value) * margin > shortfall * option.scratch or (
            worst < 0 and shortfall == 0.0
        ):
            worst, shortfall, margin = entry, best - option.value, option.scratch
    return worst


@inlined
def prune_pool(
    pool: Pool, n: int, prices: np.ndarray, margin: float, variant_factor: float, keep_factor: float
) -> None:
    """Drop the options whose shortfall is more than `keep_factor` times their margin."""
    top, row = best_entry(pool, n), pool.gains.shape[2]
    best = pool.options[n, top]
    value = best.value
    for entry in range(pool.count[n]):
        option = pool.options[n, entry]
        option.scratch = margin
        if option.user == best.user and option.direction == best.direction and entry != top:
            distance = zeros()
            for j in range(row, pool.uses.shape[2], LANES):
                change = vload(pool.uses, (n, entry, j)) - vload(pool.uses, (n, top, j))
                distance += change * change * vload(prices, j)
            option.scratch = min(margin, variant_factor * sum_lanes(distance))
        option.scratch /= jitter(n, option.key)
    for entry in range(pool.count[n] - 1, -1, -1):
        if value - pool.options[n, entry].value > keep_factor * pool.options[n, entry].scratch:
            pool.count[n] -= 1
            copy_option(pool, n, pool.count[n], pool, entry)


@inlined
def add_idle(problem: Problem, pool: Pool, n: int, best: float, margin: float) -> None:
    entry = claim_entry(pool, n, link_key(DOWN, IDLE), best, 0.0, margin)
    if entry >= 0:
        begin_option(problem, pool, n, entry, (DOWN, IDLE))
        pool.options[n, entry].scratch = margin


@inlined
def add_variants(
    problem: Problem,
    pool: Pool,
    n: int,
    prices: np.ndarray,
    margin: float,
    variant_factor: float,
) -> None:
    """Pool the sets that differ from the best option's by one weak RRH, at estimated values."""
    top, row = best_entry(pool, n), pool.gains.shape[2]
    best = pool.options[n, top]
    if best.user == IDLE:
        return
    # Near the best option, the value grows by log_slope for each unit of ln(total).
    log_slope, total = best.weight, best.total
    rate_limited, fronthaul_load = has_rate_limit(problem), problem.ul_load
    if best.direction == UP:
        total += 1.0
    elif problem.equal_power:
        log_slope *= 2.0 * total * total / (1.0 + total * total)
    else:
        if rate_limited:
            log_slope -= total_rate_price(pool, n, top, prices) / LOAD_UNIT_NATS
        snr = downlink_snr(total, log_slope, best.peak_snr)
        log_slope = snr / total
        fronthaul_load = log1p(snr) / LOAD_UNIT_NATS if rate_limited else 0.0
    for m in range(problem.capacity.size):
        cost = prices[row + m] * problem.capacity_use[n, m]
        if rate_limited:
            cost += prices[2 * row + m] * fronthaul_load
        gain = problem.snr[best.direction, best.user, m, n]
        added_gain = (
            quantized_snr(gain * best.power, problem.eta)
            if best.direction == UP
            else gain / prices[m]
        )
        sign = -1.0 if pool.gains[n, top, m] > 0.0 else 1.0
        # ln(1 + x) ≈ 2x/(2 + x)
        shortfall = sign * (cost - log_slope * added_gain / (total + 0.5 * sign * added_gain))
        variant_margin = min(margin, variant_factor * cost)
        if shortfall < variant_margin and 0.0 < added_gain < 0.6 * total:
            value = best.value - max(shortfall, 1e-3 * variant_margin)
            key = best.key + (rrh_key(m) if sign > 0.0 else -rrh_key(m))
            entry = claim_entry(pool, n, key, best.value, value, variant_margin)
            if entry >= 0:
                copy_option(pool, n, top, pool, entry)
                toggle_rrh(problem, pool, n, entry, m)
                option = pool.options[n, entry]
                option.value, option.scratch, option.share = value, variant_margin, 0.0
