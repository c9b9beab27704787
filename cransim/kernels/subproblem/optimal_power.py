"""The best powers of one option at given prices, Problems (18) and (26), and its value at them."""

import math

import numpy as np

from cransim.kernels.problem import (
    DOWN,
    IDLE,
    LOAD_UNIT_NATS,
    UP,
    Problem,
    has_rate_limit,
    price_offsets,
)
from cransim.kernels.subproblem.fronthaul_rate import (
    set_fronthaul_load,
    snr_floor,
    total_rate_price,
)
from cransim.kernels.subproblem.pool import Pool
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import LANES, sum_lanes, vload, vstore, zeros


@inlined
def quantized_snr(snr: float, eta: float) -> float:
    """One RRH's uplink SNR after quantization: a term of the sum in Eq. (7)."""
    return snr / (1.0 + eta * snr)


@inlined
def single_rrh_uplink(
    gain: float, weight: float, price: float, eta: float
) -> tuple[float, float, float]:
    """An uplink's value, power and SNR with one RRH.

    The power is that of Eqs. (19) and (20), capped at the budget. The formula is rationalised, so
    that it does not subtract nearly equal numbers when η is small.
    """
    power = 1.0
    if price > 0.0:
        level = weight * gain / price
        root = math.sqrt(1.0 + 4.0 * eta * (1.0 + eta) * level)
        power = min(max(2.0 * (level - 1.0) / (gain * (1.0 + 2.0 * eta + root)), 0.0), 1.0)
    snr = quantized_snr(gain * power, eta)
    return weight * log1p(snr) - price * power, power, snr


@inlined
def optimal_uplink(
    gains: np.ndarray, weight: float, price: float, eta: float, power: float
) -> tuple[float, float, float, float, float]:
    """Solve Problem (18): maximise w·ln(1 + γ(p)) − λp over 0 ≤ p ≤ 1, for a padded row of gains.

    Returns the maximum, p, γ, −dp/dλ and the slope in p. Newton's method starts at `power` and runs
    on (1 + γ)/γ′ = w/λ, which is linear in p until the quantizer saturates.
    """
    low, high = -1.0, 2.0  # a bracket whose ends lie outside [0, 1] until they are tried
    while True:
        parts = slopes = curvatures = zeros()
        for m in range(0, gains.size, LANES):
            damping = 1.0 / (1.0 + eta * power * vload(gains, m))
            part = vload(gains, m) * damping
            parts += part
            slopes += part * damping
            curvatures += part * part * damping
        snr, slope = power * sum_lanes(parts), sum_lanes(slopes)
        excess = weight * slope - price * (1.0 + snr)
        if (excess >= 0.0 and power == 1.0) or (excess <= 0.0 and power == 0.0):
            step = sensitivity = 0.0
            break
        sensitivity = slope / (
            price * (slope * slope + 2.0 * eta * sum_lanes(curvatures) * (1.0 + snr))
        )
        step = excess * sensitivity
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
            step = sensitivity = 0.0
            break
        power = trial
    # The last step is taken on the quadratic model, with an error of order step³.
    value = weight * log1p(snr) - price * power + 0.5 * step * excess / (1.0 + snr)
    return value, power + step, snr + slope * step, (1.0 + snr) * sensitivity, excess / (1.0 + snr)


@inlined
def downlink_snr(total: float, weight: float, peak_snr: float) -> float:
    """The best downlink SNR for B = `total`: Eq. (34) with a weight, between 0 and the peak."""
    return min(max(weight * total - 1.0, 0.0), peak_snr)


@inlined
def downlink_value(total: float, weight: float, peak_snr: float, equal_power: bool) -> float:
    """The maximum of Problem (26) for B = `total`. The powers that give an SNR of γ cost γ/B.

    With equal powers `total` is the sum of the amplitudes, and the value is the weighted rate of
    Eq. (9).
    """
    snr = total * total if equal_power else downlink_snr(total, weight, peak_snr)
    return weight * log1p(snr) - (0.0 if equal_power or snr == 0.0 else snr / total)


@kernel
def best_single_rrh_link(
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
                value, power, _ = single_rrh_uplink(gain, weight, price, problem.eta)
            else:
                power = 0.0
                value = downlink_value(
                    gain / prices[m], weight, problem.peak_snr[k, n], problem.equal_power
                )
            if value > best:
                best, link, best_power = value, (direction, k), power
    return best, link, best_power


@kernel
def update_options(problem: Problem, pool: Pool, prices: np.ndarray) -> None:
    """Recompute every pooled option's value, powers and curvature at `prices`.

    The values are Eqs. (16) and (17). A downlink's powers are Eq. (27): gain/μ² times γ/B² for each
    RRH.
    """
    gains, uses = pool.gains, pool.uses
    row, width, rate_limited = gains.shape[2], uses.shape[2], has_rate_limit(problem)
    for n in range(pool.count.size):
        for entry in range(pool.count[n]):
            option = pool.options[n, entry]
            totals = costs = zeros()
            for m in range(0, row, LANES):
                costs += vload(uses, (n, entry, row + m)) * vload(prices, row + m)
            rate_price = total_rate_price(pool, n, entry, prices) if rate_limited else 0.0
            if option.direction == UP:
                fronthaul_load = problem.ul_load
                value, power, option.total, sensitivity, slope = optimal_uplink(
                    gains[n, entry],
                    option.weight,
                    prices[width + option.user],
                    problem.eta,
                    option.power,
                )
                option.power, option.cap_slope = power, max(slope, 0.0)
                option.curvature = sensitivity / (power * power) if sensitivity > 0.0 else 0.0
            else:
                for m in range(0, row, LANES):
                    inverse = 1.0 / vload(prices, m)
                    part = vload(gains, (n, entry, m)) * inverse
                    totals += part
                    vstore(uses, (n, entry, m), part * inverse)
                total = option.total = sum_lanes(totals)
                net_weight = option.weight - rate_price * (1.0 / LOAD_UNIT_NATS)
                has_floor = rate_limited and rate_price > 0.0
                floor = snr_floor(problem, pool, n, entry) if has_floor else 0.0
                snr = max(downlink_snr(total, net_weight, option.peak_snr), floor)
                rate = log1p(total * total if problem.equal_power else snr)
                value, fronthaul_load = option.weight * rate, rate * (1.0 / LOAD_UNIT_NATS)
                scale = option.curvature = option.cap_slope = 0.0
                if snr > 0.0 and not problem.equal_power:
                    value -= snr / total
                    scale = snr / (total * total)
                    option.curvature = -2.0 * total / snr
                    if snr == option.peak_snr:
                        option.cap_slope = net_weight * total / (1.0 + snr) - 1.0
                    elif not rate_limited:  # else `newton._add_rate_rows` adds this term
                        option.curvature = (1.0 - snr) * total / (snr * snr)
                for m in range(0, row, LANES):
                    vstore(uses, (n, entry, m), scale * vload(uses, (n, entry, m)))
            if rate_limited:
                value -= rate_price * fronthaul_load
                set_fronthaul_load(pool, n, entry, fronthaul_load)
            option.value = value - sum_lanes(costs)
