"""Which options deserve a place in the pool.

An option matters if a small change of the prices would make it the best. So its lag behind the
best is measured against its margin (kept in `note`): a fixed one for another user or leader, and
a part of the fronthaul prices in which it differs for a variant of the best set.
"""

import numpy as np

from cransim.kernels.compiling import inlined
from cransim.kernels.lanes import LANES, add_up, load, zeros
from cransim.kernels.layout import (
    DOWN,
    IDLE,
    METER_NATS,
    UP,
    Pool,
    Problem,
    begin_option,
    copy_option,
    is_metered,
    rrh_key,
    toggle_rrh,
    user_key,
)
from cransim.kernels.logarithm import log1p
from cransim.kernels.meter import total_toll
from cransim.kernels.options import downlink_snr, quantized


@inlined
def luck(n: int, key: int) -> float:
    """A number in (0, 1] that is fixed for an option, and looks random."""
    return ((rrh_key(key + rrh_key(n)) >> 32 & 0xFFFF) + 1) / 0x10000


@inlined
def best_slot(pool: Pool, n: int) -> int:
    best = 0
    for slot in range(1, pool.count[n]):
        if pool.options[n, slot].value > pool.options[n, best].value:
            best = slot
    return best


@inlined
def admit(pool: Pool, n: int, key: int, best: float, value: float, margin: float) -> int:
    """The slot for a new option, or -1 if it is there already or the others matter more."""
    count = pool.count[n]
    for slot in range(count):
        if pool.options[n, slot].key == key:
            return -1
    if count < pool.options.shape[1]:
        pool.count[n] += 1
        return count
    worst, lag = -1, best - value
    for slot in range(count):
        option = pool.options[n, slot]
        if (best - option.value) * margin > lag * option.note or (worst < 0 and lag == 0.0):
            worst, lag, margin = slot, best - option.value, option.note
    return worst


@inlined
def thin_out(
    pool: Pool, n: int, prices: np.ndarray, margin: float, swing: float, keep: float
) -> None:
    """Drop the options that lag by more than `keep` times their margin."""
    top, row = best_slot(pool, n), pool.gains.shape[2]
    best = pool.options[n, top]
    value = best.value
    for slot in range(pool.count[n]):
        option = pool.options[n, slot]
        option.note = margin
        if option.user == best.user and option.direction == best.direction and slot != top:
            apart = zeros()
            for j in range(row, pool.uses.shape[2], LANES):
                change = load(pool.uses, (n, slot, j)) - load(pool.uses, (n, top, j))
                apart += change * change * load(prices, j)
            option.note = min(margin, swing * add_up(apart))
        option.note /= luck(n, option.key)
    for slot in range(pool.count[n] - 1, -1, -1):
        if value - pool.options[n, slot].value > keep * pool.options[n, slot].note:
            pool.count[n] -= 1
            copy_option(pool, n, pool.count[n], pool, slot)


@inlined
def admit_idle(problem: Problem, pool: Pool, n: int, best: float, margin: float) -> None:
    slot = admit(pool, n, user_key(DOWN, IDLE), best, 0.0, margin)
    if slot >= 0:
        begin_option(problem, pool, n, slot, (DOWN, IDLE))
        pool.options[n, slot].note = margin


@inlined
def admit_variants(
    problem: Problem,
    pool: Pool,
    n: int,
    prices: np.ndarray,
    margin: float,
    swing: float,
) -> None:
    """Pool the sets that differ from the best option's by one minor RRH."""
    top, row = best_slot(pool, n), pool.gains.shape[2]
    best = pool.options[n, top]
    if best.user == IDLE:
        return
    growth, total, metered, carried = best.weight, best.total, is_metered(problem), problem.ul_load
    if best.direction == UP:
        total += 1.0
    elif problem.equal_power:
        growth *= 2.0 * total * total / (1.0 + total * total)
    else:
        if metered:
            growth -= total_toll(pool, n, top, prices) / METER_NATS
        snr = downlink_snr(total, growth, best.peak)
        growth, carried = snr / total, log1p(snr) / METER_NATS if metered else 0.0
    for m in range(problem.capacity.size):
        cost = prices[row + m] * problem.load[n, m]
        if metered:
            cost += prices[2 * row + m] * carried
        gain = problem.snr[best.direction, best.user, m, n]
        boost = (
            quantized(gain * best.power, problem.eta) if best.direction == UP else gain / prices[m]
        )
        sign = -1.0 if pool.gains[n, top, m] > 0.0 else 1.0
        # ln(1 + x) ≈ 2x/(2 + x)
        lag = sign * (cost - growth * boost / (total + 0.5 * sign * boost))
        allowed = min(margin, swing * cost)
        if lag < allowed and 0.0 < boost < 0.6 * total:
            value = best.value - max(lag, 1e-3 * allowed)
            key = best.key + (rrh_key(m) if sign > 0.0 else -rrh_key(m))
            slot = admit(pool, n, key, best.value, value, allowed)
            if slot >= 0:
                copy_option(pool, n, top, pool, slot)
                toggle_rrh(problem, pool, n, slot, m)
                option = pool.options[n, slot]
                option.value, option.note, option.share = value, allowed, 0.0
