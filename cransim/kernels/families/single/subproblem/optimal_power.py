"""The best powers of one link and RRH set at given prices: Problems (18) and (26).

No power exceeds its budget. A set is a padded row of gains, with zeros outside it. A downlink's
amplitude A is the root of its SNR. Its level c is half the cost of a further unit of amplitude: an
RRH of gain g sends with the power min(1, c·g/μ)².
"""

import numpy as np

from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.simd import (
    LANES,
    Lanes,
    if_above,
    max_lanes,
    maximum,
    minimum,
    sqrt,
    sum_lanes,
    vload,
    zeros,
)

_MOST_STEPS = 300  # of an iteration that converges in a few, but that rounding could make cycle


@inlined
def optimal_uplink(
    gains: np.ndarray,
    weight: float,
    price: float,
    eta: float,
    floor: float,
    ceiling: float,
    power: float,
) -> tuple[float, float, float, float]:
    """Solve Problem (18): maximise w·ln(1 + γ(p)) − λp over `floor` ≤ p ≤ 1 and γ ≤ `ceiling`.

    Returns p, γ, −dp/dλ and the slope in ln p. Newton's method starts at `power` and runs
    on (1 + γ)/γ′ = w/λ, which is linear in p until the quantizer saturates.
    """
    low = -1.0  # a bracket whose ends lie outside the range until they are tried
    high = 2.0
    power = minimum(maximum(power, floor), 1.0)
    while True:
        parts = slopes = curvatures = zeros()
        for m in range(0, gains.size, LANES):
            damping = 1.0 / (1.0 + eta * power * vload(gains, m))
            part = vload(gains, m) * damping
            parts += part
            slopes += part * damping
            curvatures += part * part * damping
        snr = power * sum_lanes(parts)
        slope = sum_lanes(slopes)
        excess = weight * slope - price * (1.0 + snr)
        step = sensitivity = bend = 0.0
        if (excess >= 0.0 and power == 1.0) or (excess <= 0.0 and power == floor):
            break
        bend = eta * sum_lanes(curvatures)  # −γ″/2
        sensitivity = slope / (price * (slope * slope + 2.0 * bend * (1.0 + snr)))
        step = excess * sensitivity
        if snr > ceiling and excess > 0.0:
            step = 0.0
            break
        if abs(step) <= 1e-4 * power and floor <= power + step <= 1.0:
            break
        if excess > 0.0:
            low = power
        else:
            high = power
        trial = minimum(maximum(power + step, floor), 1.0)
        if not low < trial < high:
            trial = 0.5 * (maximum(low, floor) + minimum(high, 1.0))
        if not low < trial < high:
            step = sensitivity = 0.0
            break
        power = trial
    # The last step is taken on a quadratic model, with an error of order step³.
    new_snr = snr + step * (slope - bend * step)
    if new_snr > ceiling:
        power, slope = uplink_power_for(gains, eta, ceiling, power + step)
        return power, ceiling, 0.0, power * (weight * slope / (1.0 + ceiling) - price)
    return power + step, new_snr, (1.0 + snr) * sensitivity, power * excess / (1.0 + snr)


@kernel
def uplink_power_for(
    gains: np.ndarray, eta: float, target: float, power: float
) -> tuple[float, float]:
    """The power at which γ is `target`, and γ′ there. `power` must reach at least that.

    1/γ is concave in 1/p, and linear with one RRH, so Newton's method on it never passes the root.
    """
    slope = 0.0
    for _ in range(_MOST_STEPS):
        parts = slopes = zeros()
        for m in range(0, gains.size, LANES):
            damping = 1.0 / (1.0 + eta * power * vload(gains, m))
            parts += vload(gains, m) * damping
            slopes += vload(gains, m) * damping * damping
        snr = power * sum_lanes(parts)
        slope = sum_lanes(slopes)
        if not snr > target * (1.0 + 1e-13):
            break
        power /= 1.0 + (snr / target - 1.0) * snr / (power * slope)
    return power, slope


@inlined
def downlink_total(gains: np.ndarray, inverse_mu: np.ndarray) -> tuple[float, float]:
    """B = Σ g²/μ, Eq. (28), and the largest g/μ, whose RRH reaches its budget first."""
    totals = steepest = zeros()
    for m in range(0, gains.size, LANES):
        ratio = vload(gains, m) * vload(inverse_mu, m)
        totals += ratio * vload(gains, m)
        steepest = maximum(ratio, steepest)
    return sum_lanes(totals), max_lanes(steepest)


@inlined
def optimal_downlink(
    gains: np.ndarray,
    mu: np.ndarray,
    inverse_mu: np.ndarray,
    weight: float,
    floor: float,
    ceiling: float,
    level: float,
) -> tuple[float, float, float, float, float]:
    """Solve Problem (26): maximise w·ln(1 + A²) − Σ μp over `floor` ≤ A ≤ `ceiling`.

    Returns A, the level, the powers' cost, the amplitude from the RRHs at their budget, and the
    others' B. If none is at its budget, the SNR is that of Eq. (34); else the search starts at
    `level`.
    """
    total, steepest = downlink_total(gains, inverse_mu)
    amplitude = minimum(maximum(sqrt(maximum(weight * total - 1.0, 0.0)), floor), ceiling)
    lowest = amplitude / total if amplitude > 0.0 else 0.0
    if lowest * steepest <= 1.0:
        return amplitude, lowest, amplitude * lowest, 0.0, total
    level = level if level > 0.0 else lowest
    return _capped_downlink(gains, mu, inverse_mu, weight, floor, ceiling, total, level)


@kernel
def _capped_downlink(
    gains: np.ndarray,
    mu: np.ndarray,
    inverse_mu: np.ndarray,
    weight: float,
    floor: float,
    ceiling: float,
    whole_total: float,
    level: float,
) -> tuple[float, float, float, float, float]:
    """`optimal_downlink`, by alternating between the level and the RRHs that it caps."""
    amplitude = 0.0
    capped = -1.0
    total = 0.0
    cost = 0.0
    for _ in range(gains.size + 4):  # from the third step, the capped only grow or only shrink
        amplitudes = totals = costs = zeros()
        for m in range(0, gains.size, LANES):
            gain = vload(gains, m)
            ratio = gain * vload(inverse_mu, m)
            amplitudes += if_above(level * ratio, 1.0, gain, 0.0)
            costs += if_above(level * ratio, 1.0, vload(mu, m), 0.0)
            totals += if_above(level * ratio, 1.0, 0.0, gain * ratio)
        if sum_lanes(amplitudes) == capped and sum_lanes(totals) == total:
            break
        capped = sum_lanes(amplitudes)
        total = sum_lanes(totals)
        cost = sum_lanes(costs)
        amplitude, level = balanced_level(capped, total, weight, floor, ceiling)
        if not floor < amplitude < ceiling:
            level = maximum(level, amplitude / whole_total)
    return amplitude, level, cost + level * level * total, capped, total


@inlined
def balanced_level(
    capped: float, total: float, weight: float, floor: float, ceiling: float
) -> tuple[float, float]:
    """The best amplitude and its level, if the amplitude at a level c is `capped` + c·`total`.

    Between the limits, c = w·A/(1 + A²). That is a cubic in A, which Newton's method solves from
    above.
    """
    pull = maximum(weight, 0.0) * total
    if capped == 0.0:
        amplitude = sqrt(maximum(pull - 1.0, 0.0))
    else:
        amplitude = 0.5 * (capped + sqrt(capped * capped + 4.0 * pull))
        for _ in range(_MOST_STEPS):
            free = amplitude - capped
            growth = 1.0 + amplitude * amplitude
            before = amplitude
            bend = 2.0 * amplitude * free
            # The step is not subtracted, which would cancel where the root is tiny.
            amplitude = (capped * growth + bend * amplitude) / (growth + bend - pull)
            amplitude = maximum(minimum(amplitude, before), capped)
            if not before - amplitude > 1e-7 * amplitude:
                break
    if weight > 0.0 and floor < amplitude < ceiling:
        return amplitude, weight * amplitude / (1.0 + amplitude * amplitude)
    amplitude = ceiling if weight > 0.0 and amplitude >= ceiling else floor
    return amplitude, (amplitude - capped) / total


@inlined
def downlink_profit(gain: Lanes, mu: Lanes, inverse_mu: Lanes, level: float) -> tuple[Lanes, Lanes]:
    """What an RRH's amplitude is worth at `level`, less its power's cost; and that power's root."""
    root = minimum(level * gain * inverse_mu, 1.0)
    return root * (2.0 * level * gain - mu * root), root
