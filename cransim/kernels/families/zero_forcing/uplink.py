"""An uplink group at given prices, with the quantization noise of all its members' signals.

An antenna's noise is 1 + η·Σ p·|h|². With the combiners fixed, member k's noise is linear in the
powers, by `Beams.coupling`. The best powers are no convex problem, so combiners and powers take
turns up to a local maximum. Its value can be reached; `uplink_bound.py` gives one that cannot be
passed.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.beams import keep_to_set, square, zero_force
from cransim.kernels.families.zero_forcing.state import Groups, first_line, uplink_cap
from cransim.kernels.one_rrh import single_rrh_uplink
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import UP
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

# Tuning values.
_TURNS = 12
_ACCURACY = 1e-8  # relative; a turn that gains less is the last
_WEAK_COUPLING = 0.05  # of a power's price: with less from the others, single steps converge fast
_MOST_STEP = 2.0  # of Newton's method, relative to a power


@kernel
def solve_uplink(groups: Groups, pool: Pool, slot: int, n: int) -> float:
    """Improve the members' powers, and set their SNRs. Returns the value before fees, or −1 if
    their channels are dependent.
    """
    value = 0.0
    load_uplink_gains(groups, slot, n)
    for _ in range(_TURNS):
        if not combine(groups, pool, slot, n):
            return -1.0
        before = uplink_value(groups, slot)
        is_coupled = _respond_in_turn(groups, slot)
        value = uplink_value(groups, slot)
        if abs(value - before) <= _ACCURACY * abs(value):
            break
        if is_coupled:
            value = _newton_step(groups, slot, value)
    for j in range(groups.sizes[slot]):
        member = groups.members[slot, j]
        pool.uses[slot, pool.first_user + member.user] = member.power
        member.slope = member.net_weight * member.snr / (1.0 + member.snr)
        if member.is_capped:
            member.slope = member.power_price * member.power
    return maximum(value, 0.0)


@inlined
def load_uplink_gains(groups: Groups, slot: int, n: int) -> None:
    gain = groups.beams.gain
    first = first_line(groups, UP, n)
    for j in range(groups.sizes[slot]):
        for a in range(0, gain.shape[1], LANES):
            vstore(gain, (j, a), square(groups.channel, first + groups.members[slot, j].user, a))


@kernel
def combine(groups: Groups, pool: Pool, slot: int, n: int) -> bool:
    """Find the best combiners for the members' powers, and their `coupling`."""
    beams = groups.beams
    size = groups.sizes[slot]
    eta = groups.problem.eta
    for a in range(0, beams.reach.size, LANES):
        received = zeros()
        for j in range(size):
            received += groups.members[slot, j].power * vload(beams.gain, (j, a))
        vstore(beams.reach, a, 1.0 / (1.0 + eta * received))
    keep_to_set(groups, pool, slot)
    if not zero_force(groups, slot, first_line(groups, UP, n)):
        return False
    for k in range(size):
        thermal = zeros()
        for a in range(0, beams.reach.size, LANES):
            part = vload(beams.scale, a) * vload(beams.scale, a) * square(beams.inverse, k, a)
            vstore(beams.scratch, (0, a), part)
            thermal += part
        beams.coupling[k, size] = sum_lanes(thermal)
        for j in range(size):
            total = zeros()
            for a in range(0, beams.reach.size, LANES):
                total += vload(beams.scratch, (0, a)) * vload(beams.gain, (j, a))
            beams.coupling[k, j] = eta * sum_lanes(total)
    return True


@inlined
def noise_of(groups: Groups, slot: int, k: int) -> float:
    coupling = groups.beams.coupling
    size = groups.sizes[slot]
    total = coupling[k, size]
    for j in range(size):
        total += coupling[k, j] * groups.members[slot, j].power
    return total


@kernel
def uplink_value(groups: Groups, slot: int) -> float:
    """Set the SNRs and rates for the present powers and combiners, and return their value."""
    value = 0.0
    for k in range(groups.sizes[slot]):
        member = groups.members[slot, k]
        member.snr = minimum(
            member.power / noise_of(groups, slot, k), uplink_cap(groups, member.user)
        )
        member.rate = log1p(member.snr)
        value += member.net_weight * member.rate
        value -= groups.tariff.user_price[member.user] * member.power
    return value


@inlined
def _respond_in_turn(groups: Groups, slot: int) -> bool:
    """Give each member its best power, at a price that includes the others' loss.

    Returns whether that loss matters.
    """
    coupling = groups.beams.coupling
    size = groups.sizes[slot]
    harm = groups.beams.scratch[1]
    is_coupled = False
    for j in range(size):
        harm[j] = _harm(groups, slot, j)
    for k in range(size):
        member = groups.members[slot, k]
        others = 0.0
        noise = coupling[k, size]
        for j in range(size):
            if j != k:
                others += harm[j] * coupling[j, k]
                noise += coupling[k, j] * groups.members[slot, j].power
        price = member.power_price = groups.tariff.user_price[member.user] + others
        cap = uplink_cap(groups, member.user)
        power = single_rrh_uplink(1.0 / noise, member.net_weight, price, coupling[k, k], cap)[1]
        member.power = power
        member.is_capped = power >= (1.0 - 1e-9) * cap * (noise + coupling[k, k] * power)
        member.is_free = 0.0 < power < 1.0 and not member.is_capped
        is_coupled |= member.is_free != 0 and others > _WEAK_COUPLING * price
        harm[k] = _harm(groups, slot, k)
    return is_coupled


@inlined
def _harm(groups: Groups, slot: int, j: int) -> float:
    """The value that a member loses for each unit of noise. At the cap it spends more power."""
    member = groups.members[slot, j]
    noise = noise_of(groups, slot, j)
    if member.is_capped:
        return (
            member.power_price * member.power / (noise - groups.beams.coupling[j, j] * member.power)
        )
    return member.net_weight * member.power / (noise * (noise + member.power))


@inlined
def rate_slope(groups: Groups, slot: int, k: int, j: int, noise: float) -> float:
    """The slope of member k's rate in the logarithm of member j's power. `noise` is k's."""
    power = groups.members[slot, k].power
    other = groups.members[slot, j].power
    return power / (noise + power) * ((j == k) - groups.beams.coupling[k, j] * other / noise)


@kernel
def factor_hessian(groups: Groups, slot: int) -> None:
    """Set `factor` to the Cholesky factor of minus the value's Hessian in relative changes of the
    free powers, with its diagonal inverted. `scratch[2]` receives the gradient.
    """
    beams = groups.beams
    size = groups.sizes[slot]
    members = groups.members[slot]
    factor = beams.factor
    slopes = beams.scratch[1]
    gradient = beams.scratch[2]
    for i in range(size):
        gradient[i] = -groups.tariff.user_price[members[i].user] * members[i].power
        for j in range(i + 1):
            factor[i, j] = 0.0
    for k in range(size):
        noise = noise_of(groups, slot, k)
        weight = 0.0 if members[k].is_capped else members[k].net_weight
        for i in range(size):
            slopes[i] = rate_slope(groups, slot, k, i, noise)
            gradient[i] += weight * slopes[i]
            part = beams.coupling[k, i] * members[i].power / noise
            for j in range(i + 1):
                other = beams.coupling[k, j] * members[j].power / noise
                factor[i, j] += weight * (slopes[i] * (slopes[j] + other) + part * slopes[j])
    for i in range(size):
        for j in range(i):
            for before in range(j):
                factor[i, j] -= factor[i, before] * factor[j, before]
            factor[i, j] *= factor[j, j]
            factor[i, i] -= factor[i, j] * factor[i, j]
        alone = members[i].net_weight * (members[i].snr / (1.0 + members[i].snr)) ** 2
        pivot = factor[i, i] if factor[i, i] > 1e-9 * alone else alone
        factor[i, i] = 1.0 / sqrt(pivot) if members[i].is_free and pivot > 0.0 else 0.0


@inlined
def substitute_forward(factor: np.ndarray, vector: np.ndarray, size: int) -> None:
    for i in range(size):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] *= factor[i, i]


@inlined
def _newton_step(groups: Groups, slot: int, value: float) -> float:
    """Where quantization noise dominates, only the powers' ratios matter much, and no member
    gains by moving alone. This step moves all together, if that raises `value`.
    """
    beams = groups.beams
    size = groups.sizes[slot]
    members = groups.members[slot]
    factor_hessian(groups, slot)
    step = beams.scratch[2]
    kept = beams.scratch[1]
    substitute_forward(beams.factor, step, size)
    largest = _MOST_STEP
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            step[i] -= beams.factor[j, i] * step[j]
        step[i] *= beams.factor[i, i]
        largest = maximum(abs(step[i]), largest)
    for i in range(size):
        change = step[i] * _MOST_STEP / largest
        kept[i] = members[i].power
        members[i].power = minimum(
            kept[i] * (1.0 + change if change > 0.0 else 1.0 / (1.0 - change)), 1.0
        )
    trial = uplink_value(groups, slot)
    if trial >= value:
        return trial
    for i in range(size):
        members[i].power = kept[i]
    return uplink_value(groups, slot)
