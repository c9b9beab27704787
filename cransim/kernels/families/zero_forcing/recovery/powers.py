"""The powers and beams for one group a subcarrier. On the downlink that is a convex problem."""

import numpy as np

from cransim.kernels.dual.newton import Effort, Smoothing, minimise_over_pool
from cransim.kernels.families.zero_forcing.beams import (
    keep_to_set,
    reach_by_price,
    split_costs,
    zero_force,
)
from cransim.kernels.families.zero_forcing.options import (
    count_rates,
    has_beams,
    value_pool,
    write_group,
    write_idle,
)
from cransim.kernels.families.zero_forcing.state import Groups, first_line
from cransim.kernels.families.zero_forcing.uplink import combine, load_uplink_gains, uplink_value
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.problem import DOWN, IDLE, ScaledBeams, price_offsets
from cransim.kernels.recovery.ledger import sum_link_rates
from cransim.kernels.recovery.powers import fix_rows
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum, sqrt

WITHIN = 1.0 - 1e-12  # of a budget, so that rounding cannot exceed it

# Tuning values.
_NEARLY = 0.99  # of a minimum rate
_STEPS = 40
_MOST_TAUS = 16
_FIRST_TAU, _TAU_DECAY = 0.02, 0.04  # with rate prices, which may have far to go
_ACCURACY = (
    0.01  # in units of τ. An error in the prices costs its first power, as beams scale whole
)


@kernel
def set_powers(
    groups: Groups,
    chosen: Pool,
    dual: DualState,
    fixed: DualState,
    ledger: np.ndarray,
    scales: tuple[float, float, float],
) -> None:
    """Find the best powers from the prices of `dual` on, and scale them to the budgets.

    `scales` are the `value_unit`, the value that may be left, and a relative margin by which to
    keep off the rates' limits.
    """
    problem = groups.problem
    unit, accuracy, margin = scales
    last_tau = accuracy / fix_rows(problem, dual, fixed, margin)
    width = price_offsets(problem)[0] + problem.n_rate_rows
    tau = maximum(_FIRST_TAU * unit if problem.n_rate_rows else 0.0, last_tau)
    may_drop = True
    for _ in range(_MOST_TAUS):
        value_pool(groups, chosen, fixed.prices)
        effort = Effort(tau if tau > last_tau else _ACCURACY * tau, _STEPS, width, np.inf)
        minimise_over_pool(groups, chosen, fixed, problem.eta, Smoothing(tau, 0.0, tau), effort)
        if not tau > last_tau:
            if not (may_drop and _drop_silent_members(groups, chosen, ledger)):
                break
            may_drop = False
        tau = maximum(_TAU_DECAY * tau, last_tau)
    _scale_to_budgets(groups, chosen, fixed.scratch)


@inlined
def _drop_silent_members(groups: Groups, chosen: Pool, ledger: np.ndarray) -> bool:
    """A member without power only takes room from the others, unless its link lacks the rate that
    it needs. Returns whether any were dropped.
    """
    sum_link_rates(groups, chosen, ledger)
    has_dropped = False
    for n in range(chosen.slots.shape[0]):
        slot = chosen.slots[n, 0]
        size = 0
        for j in range(groups.sizes[slot]):
            member = groups.members[slot, j]
            entry = ledger[member.user + chosen.options[slot].uplink * (ledger.size // 2)]
            lacks = entry.rate < _NEARLY * entry.floor or entry.rate == 0.0 < entry.demand
            if member.snr > 0.0 or lacks:
                groups.members[slot, size] = member
                size += 1
        if 0 < size < groups.sizes[slot]:
            groups.sizes[slot] = size
            has_dropped = True
            write_group(groups, chosen, slot, chosen.options[slot].uplink != 0)
    return has_dropped


@inlined
def _scale_to_budgets(groups: Groups, chosen: Pool, used: np.ndarray) -> None:
    """Scale each downlink to its most loaded RRH, and each user's uplinks to its budget."""
    start = chosen.gains.shape[1]
    rrhs = groups.beams.profit.size
    for j in range(start):
        used[j] = 0.0
        for n in range(chosen.slots.shape[0]):
            used[j] += chosen.uses[chosen.slots[n, 0], j]
        used[j] = maximum(
            used[j] / WITHIN, 1.0 if j >= rrhs or groups.problem.costs.size else 1e-100
        )
    for n in range(chosen.slots.shape[0]):
        slot = chosen.slots[n, 0]
        load = 0.0
        if not has_beams(chosen, slot):
            continue
        if chosen.options[slot].uplink:
            for j in range(groups.sizes[slot]):
                member = groups.members[slot, j]
                member.power /= used[rrhs + member.user]
                chosen.uses[slot, rrhs + member.user] = member.power
            load_uplink_gains(groups, slot, n)
            if combine(groups, chosen, slot, n):
                uplink_value(groups, slot)
                count_rates(groups, chosen, slot)
            else:  # the noise at these powers leaves its nearly dependent channels no room
                write_idle(groups, chosen, slot, n)
            continue
        for m in range(rrhs):
            load = maximum(used[m] if chosen.uses[slot, m] > 0.0 else 0.0, load)
        if load > 0.0:
            for j in range(groups.sizes[slot]):
                member = groups.members[slot, j]
                member.snr = minimum(member.snr / load, groups.problem.max_snr)
        set_downlink(groups, chosen, n)


@kernel
def set_downlink(groups: Groups, chosen: Pool, n: int) -> None:
    """Bring a downlink's beams, powers and rates up to date with its members' SNRs."""
    slot = chosen.slots[n, 0]
    beams = groups.beams
    reach_by_price(groups)
    keep_to_set(groups, chosen, slot)
    zero_force(groups, slot, first_line(groups, DOWN, n))
    split_costs(groups, groups.sizes[slot])
    for m in range(beams.profit.size):
        chosen.uses[slot, m] = 0.0
    for j in range(groups.sizes[slot]):
        member = groups.members[slot, j]
        member.rate = log1p(member.snr)
        for m in range(beams.profit.size):
            chosen.uses[slot, m] += member.snr * beams.energy[j, m] * beams.scale[m]
    count_rates(groups, chosen, slot)


@kernel
def write_beams(groups: Groups, chosen: Pool, allocation: ScaledBeams) -> None:
    """Copy out the members that carry anything. A combiner gets a norm of 1."""
    beams = groups.beams
    most, n_rrhs, n_antennas, _ = allocation.beams.shape
    rrhs = beams.profit.size
    half = beams.reach.size
    for n in range(allocation.uplink.size):
        slot = chosen.slots[n, 0]
        place = 0
        size = groups.sizes[slot] if has_beams(chosen, slot) else 0
        uplink = chosen.options[slot].uplink != 0
        if size and uplink:
            load_uplink_gains(groups, slot, n)
            combine(groups, chosen, slot, n)
        elif size:
            set_downlink(groups, chosen, n)
        for j in range(size + most):
            is_member = j < size
            if place == most or (is_member and not groups.members[slot, j].rate > 0.0):
                continue
            member = groups.members[slot, j if is_member else 0]
            factor = 0.0
            if is_member:
                factor = 1.0 / sqrt(beams.coupling[j, size]) if uplink else sqrt(member.snr)
            allocation.users[place, n] = member.user if is_member else IDLE
            allocation.ul_power[place, n] = member.power if is_member and uplink else 0.0
            for m in range(n_rrhs):
                for antenna in range(n_antennas):
                    a = antenna * rrhs + m
                    real = 0.0
                    imag = 0.0
                    if is_member and chosen.gains[slot, m] > 0.0:
                        real = factor * beams.scale[a] * beams.inverse[j, a]
                        imag = -factor * beams.scale[a] * beams.inverse[j, half + a]
                    allocation.beams[place, m, antenna, n] = complex(real, imag)
            place += 1
        is_active = allocation.users[0, n] != IDLE
        allocation.uplink[n] = is_active and uplink
        for m in range(n_rrhs):
            allocation.rrhs[m, n] = is_active and chosen.gains[slot, m] > 0.0
