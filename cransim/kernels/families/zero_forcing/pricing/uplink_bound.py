"""A bound on an uplink group's value, from leaving out the noise that members cause each other.

A member's SNR then depends on its own power p alone. For any vector r that is its channel less a
mix of the others', it is at most Σ p·|r|²/(1 + η·p·|h|²) over the set's antennas, with equality
at the p for which r is the zero-forcing residual.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.beams import keep_to_set, square, zero_force
from cransim.kernels.families.zero_forcing.state import Groups, first_line, uplink_cap
from cransim.kernels.families.zero_forcing.uplink import load_uplink_gains
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import UP
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import LANES, maximum, minimum, sum_lanes, vload, vstore, zeros

# Tuning values; the bound holds at any accuracy.
_STEPS = 30
_ACCURACY = 2e-3
_TURNS = 3
_SETTLED = 0.1  # the relative change of a power that needs no new combiner


@kernel
def bound_uplink(groups: Groups, pool: Pool, slot: int, n: int, enough: float) -> float:
    """A bound on the value before fees, which is tightened only while it is above `enough`.

    It starts from the members' powers and moves them. It is 0 if their channels are dependent.
    """
    beams = groups.beams
    size = groups.sizes[slot]
    eta = groups.problem.eta
    values = beams.scratch[1]
    is_moving = beams.scratch[2]
    total = np.inf
    load_uplink_gains(groups, slot, n)
    for turn in range(_TURNS):
        if total <= enough:
            break
        total = 0.0
        for k in range(size):
            member = groups.members[slot, k]
            if turn == 0 or is_moving[k]:
                for a in range(0, beams.reach.size, LANES):
                    noise = 1.0 + eta * member.power * vload(beams.gain, (k, a))
                    vstore(beams.reach, a, 1.0 / noise)
                keep_to_set(groups, pool, slot)
                if not zero_force(groups, slot, first_line(groups, UP, n)):
                    return 0.0
                factor = 1.0 / beams.cost[k]
                for a in range(0, beams.reach.size, LANES):
                    inside = factor * vload(beams.scale, a) / vload(beams.reach, a)
                    vstore(beams.scratch, (0, a), factor * square(beams.inverse, k, a) * inside)
                before = member.power
                values[k], member.power = bound_alone(
                    groups,
                    beams.scratch[0],
                    beams.gain[k],
                    member.user,
                    member.net_weight,
                    0.0,
                    before,
                )
                is_moving[k] = size > 1 and abs(member.power - before) > _SETTLED * member.power
            total += values[k]
    return total


@kernel
def bound_alone(
    groups: Groups,
    signal: np.ndarray,
    gain: np.ndarray,
    user: int,
    weight: float,
    toll: float,
    power: float,
) -> tuple[float, float]:
    """A bound on a user's value if its SNR is Σ p·signal/(1 + η·p·gain), and about its best power.

    `toll` is added to its λ, and the search starts at `power`. The SNR is concave in p, so the
    bound is the best value under its tangent at the last Newton step.
    """
    price = groups.tariff.user_price[user] + toll
    cap = uplink_cap(groups, user)
    snr = slope = point = 0.0
    for _ in range(_STEPS):
        point = power
        snr, slope, bend = snr_and_slope(groups, signal, gain, power)
        if not slope > 0.0:
            return 0.0, 0.0
        stiffness = price * (slope + bend / slope * (1.0 + snr))
        step = minimum((weight * slope - price * (1.0 + snr)) / stiffness, (cap - snr) / slope)
        power = minimum(maximum(power + step, 0.1 * power if snr > 1e-3 else 0.0), 1.0)
        if abs(power - point) <= _ACCURACY * power:
            break
    start = maximum(snr - slope * point, 0.0)
    best = minimum(weight / price - (1.0 + start) / slope, (cap - start) / slope)
    best = minimum(maximum(best, 0.0), 1.0)
    return weight * log1p(minimum(start + slope * best, cap)) - price * best, power


@inlined
def snr_and_slope(
    groups: Groups, signal: np.ndarray, gain: np.ndarray, power: float
) -> tuple[float, float, float]:
    """That SNR, its slope in the power, and minus its second derivative."""
    eta = groups.problem.eta
    parts = zeros()
    slopes = zeros()
    bends = zeros()
    for a in range(0, groups.beams.reach.size, LANES):
        damping = 1.0 / (1.0 + eta * power * vload(gain, a))
        part = vload(signal, a) * damping
        parts += part
        slopes += part * damping
        bends += part * damping * damping * vload(gain, a)
    return power * sum_lanes(parts), sum_lanes(slopes), 2.0 * eta * sum_lanes(bends)
