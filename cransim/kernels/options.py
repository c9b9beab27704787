"""The best powers of one option at given prices, and what it is then worth."""

import math

import numpy as np

from cransim.kernels.compiling import inlined, kernel
from cransim.kernels.lanes import LANES, add_up, load, store, zeros
from cransim.kernels.layout import (
    DOWN,
    IDLE,
    METER_NATS,
    UP,
    Pool,
    Problem,
    is_metered,
    price_offsets,
)
from cransim.kernels.logarithm import log1p
from cransim.kernels.meter import carry, least_snr, total_toll


@inlined
def quantized(snr: float, eta: float) -> float:
    """One RRH's uplink SNR after quantization."""
    return snr / (1.0 + eta * snr)


@inlined
def lone_uplink(gain: float, weight: float, price: float, eta: float) -> tuple[float, float, float]:
    """An uplink's value, power and SNR with one RRH: the closed form, rationalised and capped."""
    power = 1.0
    if price > 0.0:
        level = weight * gain / price
        root = math.sqrt(1.0 + 4.0 * eta * (1.0 + eta) * level)
        power = min(max(2.0 * (level - 1.0) / (gain * (1.0 + 2.0 * eta + root)), 0.0), 1.0)
    snr = quantized(gain * power, eta)
    return weight * log1p(snr) - price * power, power, snr


@inlined
def uplink(
    gains: np.ndarray, weight: float, price: float, eta: float, power: float
) -> tuple[float, float, float, float, float]:
    """Maximise w·ln(1 + γ(p)) − λp over 0 ≤ p ≤ 1, for a padded row of gains.

    Returns the maximum, p, γ, −dp/dλ and the slope in p. Newton's method starts at `power` and
    runs on (1 + γ)/γ′ = w/λ, which is linear in p until the quantizer saturates.
    """
    low, high = -1.0, 2.0  # a bracket whose ends lie outside [0, 1] until they are tried
    while True:
        parts = slopes = curves = zeros()
        for m in range(0, gains.size, LANES):
            damping = 1.0 / (1.0 + eta * power * load(gains, m))
            part = load(gains, m) * damping
            parts += part
            slopes += part * damping
            curves += part * part * damping
        snr, slope = power * add_up(parts), add_up(slopes)
        excess = weight * slope - price * (1.0 + snr)
        if (excess >= 0.0 and power == 1.0) or (excess <= 0.0 and power == 0.0):
            step = give = 0.0
            break
        give = slope / (price * (slope * slope + 2.0 * eta * add_up(curves) * (1.0 + snr)))
        step = excess * give
        if abs(step) <= 1e-4 * power and power + step <= 1.0:
            break
        if excess > 0.0:
            low = power
        else:
            high = power
        trial = min(max(power + step, 0.0), 1.0)
        if not low < trial < high:
            trial = 0.5 * (max(low, 0.0) + min(high, 1.0))
        if not low < trial < high:
            step = give = 0.0
            break
        power = trial
    # The last step is taken on the quadratic model, with an error of order step³.
    value = weight * log1p(snr) - price * power + 0.5 * step * excess / (1.0 + snr)
    return value, power + step, snr + slope * step, (1.0 + snr) * give, excess / (1.0 + snr)


@inlined
def downlink_snr(total: float, weight: float, peak: float) -> float:
    """The best SNR of coherent transmission with B = `total`. Its powers cost SNR/B."""
    return min(max(weight * total - 1.0, 0.0), peak)


@inlined
def downlink(total: float, weight: float, peak: float, equal_power: bool) -> float:
    """The value of coherent transmission with B = `total`, before the fronthaul's cost.

    With equal powers `total` is the sum of the amplitudes, and the value is the weighted rate.
    """
    snr = total * total if equal_power else downlink_snr(total, weight, peak)
    return weight * log1p(snr) - (0.0 if equal_power or snr == 0.0 else snr / total)


@kernel
def best_lone_link(
    problem: Problem, prices: np.ndarray, n: int, m: int
) -> tuple[float, tuple[int, int], float]:
    """The value before ν, the (direction, user) and the uplink power of RRH `m`'s best link."""
    best, link, best_power = 0.0, (DOWN, IDLE), 0.0
    for direction in range(2):
        for k in range(problem.weight.shape[1]):
            gain, weight = problem.snr[direction, k, m, n], problem.weight[direction, k]
            if gain == 0.0 or not problem.allowed[direction, k, n]:
                continue
            if direction == UP:
                price = prices[price_offsets(problem)[1] + k]
                value, power, _ = lone_uplink(gain, weight, price, problem.eta)
            else:
                power = 0.0
                value = downlink(gain / prices[m], weight, problem.peak[k, n], problem.equal_power)
            if value > best:
                best, link, best_power = value, (direction, k), power
    return best, link, best_power


@kernel
def update(problem: Problem, pool: Pool, prices: np.ndarray) -> None:
    """Bring the values, powers and curvatures of all options to `prices`."""
    gains, uses = pool.gains, pool.uses
    row, width, metered = gains.shape[2], uses.shape[2], is_metered(problem)
    for n in range(pool.count.size):
        for slot in range(pool.count[n]):
            option = pool.options[n, slot]
            totals = costs = zeros()
            for m in range(0, row, LANES):
                costs += load(uses, (n, slot, row + m)) * load(prices, row + m)
            toll = total_toll(pool, n, slot, prices) if metered else 0.0
            if option.direction == UP:
                carried = problem.ul_load
                value, power, option.total, give, slope = uplink(
                    gains[n, slot],
                    option.weight,
                    prices[width + option.user],
                    problem.eta,
                    option.power,
                )
                option.power, option.extra = power, max(slope, 0.0)
                option.bend = give / (power * power) if give > 0.0 else 0.0
            else:
                for m in range(0, row, LANES):
                    inverse = 1.0 / load(prices, m)
                    part = load(gains, (n, slot, m)) * inverse
                    totals += part
                    store(uses, (n, slot, m), part * inverse)
                total = option.total = add_up(totals)
                net = option.weight - toll * (1.0 / METER_NATS)
                least = least_snr(pool, n, slot) if metered and toll > 0.0 else 0.0
                snr = max(downlink_snr(total, net, option.peak), least)
                rate = log1p(total * total if problem.equal_power else snr)
                value, carried = option.weight * rate, rate * (1.0 / METER_NATS)
                scale = option.bend = option.extra = 0.0
                if snr > 0.0 and not problem.equal_power:
                    value -= snr / total
                    scale = snr / (total * total)
                    option.bend = -2.0 * total / snr
                    if snr == option.peak:
                        option.extra = net * total / (1.0 + snr) - 1.0
                    elif not metered:  # else `newton` adds this part, together with ξ's
                        option.bend = (1.0 - snr) * total / (snr * snr)
                for m in range(0, row, LANES):
                    store(uses, (n, slot, m), scale * load(uses, (n, slot, m)))
            if metered:
                value -= toll * carried
                carry(pool, n, slot, carried)
            option.value = value - add_up(costs)
