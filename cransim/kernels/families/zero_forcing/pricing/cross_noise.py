"""A tighter bound on an uplink group, which counts most of the noise that members cause each other.

Powers that would beat a target lie in a box, at first from 0 to 1. In the box, a member suffers at
least the noise of the others' lowest powers, and loses at least a linear toll on what they send
above those. That bound still separates by member. Its excess over the target says how far each
power can be from its best, which shrinks the box, and so on.

The toll: with x the others' further noise at an antenna, a member's SNR γ falls by the part
D = Σ share·x/(noise + x), and its rate by at least D·γ/(1 + γ). Each factor is taken at its worst
in the box. The SNRs are those of fixed residuals, as in `uplink_bound.py`.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.beams import square
from cransim.kernels.families.zero_forcing.pricing.uplink_bound import bound_alone, snr_and_slope
from cransim.kernels.families.zero_forcing.state import Groups, uplink_cap
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import (
    LANES,
    maximum,
    minimum,
    sqrt,
    sum_lanes,
    vload,
    vstore,
    zeros,
)

_LOW, _HIGH, _POWER, _TOLL, _VALUE, _NEXT_LOW = range(6)  # the columns of `Beams.box`
_SIGNAL, _GAIN, _NOISE = range(3)  # the lines of `Beams.scratch`
_ROUNDING = 1e-9  # of the bound; it widens the box

# Tuning values; the bound holds at any.
_ROUNDS = 8
_SLOW = 0.9  # a round that leaves more than this of the excess is the last
_CURVATURE = 1.5  # these two are for a first guess at the box's ends
_WIDEST = 2.5
_STEPS = 2


@kernel
def bound_cross_noise(groups: Groups, slot: int, target: float, enough: float) -> float:
    """A bound on the value of the uplink that was valued last, before fees and bonuses.

    It is at least `target`, and is tightened only while it exceeds that by more than `enough`.
    """
    beams = groups.beams
    box = groups.beams.box
    size = groups.sizes[slot]
    excess = np.inf
    for k in range(size):
        box[k, _LOW] = 0.0
        box[k, _HIGH] = 1.0
        box[k, _POWER] = groups.members[slot, k].power
        for a in range(0, beams.reach.size, LANES):
            part = vload(beams.scale, a) / vload(beams.reach, a) / beams.cost[k]
            vstore(beams.signal, (k, a), part * square(beams.inverse, k, a) / beams.cost[k])
    for turn in range(_ROUNDS):
        _set_tolls(groups, slot)
        total = 0.0
        for k in range(size):
            member = groups.members[slot, k]
            _load_member(groups, size, k)
            signal = beams.scratch[_SIGNAL]
            gain = beams.scratch[_GAIN]
            box[k, _VALUE], box[k, _POWER] = bound_alone(
                groups, signal, gain, member.user, member.net_weight, box[k, _TOLL], box[k, _POWER]
            )
            total += box[k, _VALUE] + box[k, _TOLL] * box[k, _LOW]
        is_slow = total - target > _SLOW * excess
        excess = minimum(total - target, excess)
        if excess <= enough or is_slow or turn == _ROUNDS - 1:
            break
        # Each member's value above is for the others' old limits, so all keep those until the end.
        for k in range(size):
            _load_member(groups, size, k)
            level = box[k, _VALUE] - (total - target) - _ROUNDING * abs(total)
            box[k, _NEXT_LOW], box[k, _HIGH] = _powers_above(groups, slot, k, level)
        for k in range(size):
            box[k, _LOW] = box[k, _NEXT_LOW]
    return target + maximum(excess, 0.0)


@inlined
def _others(groups: Groups, size: int, k: int, a: int) -> float:
    """The lanes of the noise that member k has at the others' lowest powers, without its own."""
    total = zeros()
    for j in range(size):
        total += (j != k) * groups.beams.box[j, _LOW] * vload(groups.beams.gain, (j, a))
    return 1.0 + groups.problem.eta * total


@inlined
def _load_member(groups: Groups, size: int, k: int) -> None:
    """Write a member's signal and gain, relative to `_others`."""
    beams = groups.beams
    for a in range(0, beams.reach.size, LANES):
        inverse = 1.0 / _others(groups, size, k, a)
        vstore(beams.scratch, (_SIGNAL, a), inverse * vload(beams.signal, (k, a)))
        vstore(beams.scratch, (_GAIN, a), inverse * vload(beams.gain, (k, a)))


@inlined
def _set_tolls(groups: Groups, slot: int) -> None:
    """A member that may be at its cap need lose nothing."""
    beams = groups.beams
    box = groups.beams.box
    size = groups.sizes[slot]
    eta = groups.problem.eta
    signal = beams.scratch[_SIGNAL]
    gain = beams.scratch[_GAIN]
    n_antennas = beams.reach.size
    for k in range(size):
        box[k, _TOLL] = 0.0
    for a in range(0, n_antennas, LANES):
        received = zeros()
        for j in range(size):
            received += box[j, _HIGH] * vload(beams.gain, (j, a))
        vstore(beams.scratch, (_NOISE, a), 1.0 + eta * received)
    for k in range(size):
        member = groups.members[slot, k]
        low = box[k, _LOW]
        high = box[k, _HIGH]
        if not 0.0 < low <= high:
            continue
        _load_member(groups, size, k)
        least = snr_and_slope(groups, signal, gain, low)[0]
        most = snr_and_slope(groups, signal, gain, high)[0]
        if not (least > 0.0 and most <= uplink_cap(groups, member.user)):
            continue
        for a in range(0, n_antennas, LANES):
            own = eta * vload(gain, a)
            share = maximum(low / least / (1.0 + high * own), low / most / (1.0 + low * own))
            vstore(signal, a, share * vload(signal, a) / vload(beams.scratch, (_NOISE, a)))
        for j in range(size):
            total = zeros()
            if j != k:
                for a in range(0, n_antennas, LANES):
                    total += vload(signal, a) * vload(beams.gain, (j, a))
            box[j, _TOLL] += eta * member.net_weight * least / (1.0 + least) * sum_lanes(total)


@inlined
def _powers_above(groups: Groups, slot: int, k: int, level: float) -> tuple[float, float]:
    """An interval that holds all powers in the box at which the loaded member's value is above
    `level`. That value is concave, so the root of any tangent is such a limit.
    """
    beams = groups.beams
    member = groups.members[slot, k]
    box = groups.beams.box
    weight = member.net_weight
    price = groups.tariff.user_price[member.user] + box[k, _TOLL]
    low = box[k, _LOW]
    high = box[k, _HIGH]
    best = box[k, _POWER]
    drop = box[k, _VALUE] - level
    width = minimum(sqrt(2.0 * drop / (_CURVATURE * price * best)), _WIDEST)
    factor = 1.0 + width * (1.0 + 0.5 * width)
    most_rate = log1p(minimum(uplink_cap(groups, member.user), 1e300))
    high = minimum((weight * most_rate - level) / price, high)
    above = minimum(best * factor + (drop / price if best == 0.0 else 0.0), 1.0)
    for side in range(2):
        power = above if side else best / factor
        for _ in range(_STEPS):
            snr, slope, _ = snr_and_slope(
                groups, beams.scratch[_SIGNAL], beams.scratch[_GAIN], power
            )
            slope = weight * slope / (1.0 + snr) - price
            root = power + (level - weight * log1p(snr) + price * power) / slope
            if slope > 0.0:
                low = maximum(root, low)
            if slope < 0.0:
                high = minimum(root, high)
            power = minimum(maximum(root, 0.25 * power), 1.0)
    return minimum(low, 1.0), maximum(high, minimum(low, 1.0))
