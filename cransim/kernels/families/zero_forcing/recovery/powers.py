"""The powers and beams for one group a subcarrier. On the downlink that is a convex problem."""

import numpy as np

from cransim.kernels.families.zero_forcing.beams import (
    keep_to_set,
    reach_by_price,
    split_costs,
    zero_force,
)
from cransim.kernels.families.zero_forcing.data import ScaledBeams
from cransim.kernels.families.zero_forcing.options import (
    count_rates,
    has_beams,
    write_group,
    write_idle,
)
from cransim.kernels.families.zero_forcing.state import Groups, first_line
from cransim.kernels.families.zero_forcing.uplink import combine, load_uplink_gains, uplink_value
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import DOWN, IDLE, RATE_LIMIT
from cransim.kernels.recovery.ledger import sum_link_rates
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum, sqrt

WITHIN = 1.0 - 1e-12  # of a budget, so that rounding cannot exceed it
_WITHIN_RATE = 1.0 - 1e-11  # the same for a rate limit
_NEARLY = 0.99  # of a minimum rate


@kernel
def drop_silent_members(groups: Groups, chosen: Pool, ledger: np.ndarray) -> bool:
    """A member without power only takes room from the others, unless its link lacks the rate that
    it needs. Returns whether any were dropped.
    """
    sum_link_rates(groups, chosen, ledger)
    has_dropped = False
    for n in range(chosen.count.size):
        size = 0
        for j in range(groups.sizes[n]):
            member = groups.members[n, j]
            entry = ledger[member.user + chosen.options[n].uplink * (ledger.size // 2)]
            lacks = entry.rate < _NEARLY * entry.floor or entry.rate == 0.0 < entry.demand
            if member.snr > 0.0 or lacks:
                groups.members[n, size] = member
                size += 1
        if 0 < size < groups.sizes[n]:
            groups.sizes[n] = size
            has_dropped = True
            write_group(groups, chosen, n, chosen.options[n].uplink != 0)
    return has_dropped


@kernel
def scale_to_budgets(groups: Groups, chosen: Pool, scratch: np.ndarray) -> None:
    """Scale each downlink to its most loaded RRH, and each user's uplinks to its budget.

    Only downlinks whose power has no cost are ever scaled up.
    """
    used = scratch[0]
    rrhs = groups.beams.profit.size
    for j in range(chosen.uses.shape[1]):
        used[j] = 0.0
        for n in range(chosen.count.size):
            used[j] += chosen.uses[n, j]
        least = 1.0 if j >= rrhs or groups.problem.costs.size else 1e-100
        used[j] = maximum(used[j] / WITHIN, least)
    for n in range(chosen.count.size):
        load = 0.0
        if not has_beams(chosen, n):
            continue
        if chosen.options[n].uplink:
            for j in range(groups.sizes[n]):
                member = groups.members[n, j]
                member.power /= used[chosen.first_user + member.user]
                chosen.uses[n, chosen.first_user + member.user] = member.power
            load_uplink_gains(groups, n, n)
            if combine(groups, chosen, n, n):
                uplink_value(groups, n)
                count_rates(groups, chosen, n)
            else:  # the noise at these powers leaves its nearly dependent channels no room
                write_idle(groups, chosen, n, n)
            continue
        for m in range(rrhs):
            load = maximum(used[m] if chosen.uses[n, m] > 0.0 else 0.0, load)
        if load > 0.0:
            for j in range(groups.sizes[n]):
                member = groups.members[n, j]
                member.snr = minimum(member.snr / load, groups.problem.max_snr)
        set_downlink(groups, chosen, n)
    _fit_rates(groups, chosen, used)


@inlined
def _fit_rates(groups: Groups, chosen: Pool, part: np.ndarray) -> None:
    """Lower the downlinks' rates in proportion, each to what its most loaded RRH can carry."""
    problem = groups.problem
    start = price_offsets(groups.problem)[0]
    for m in range(problem.rrhs.size):
        part[m] = 1.0
    for j in range(problem.n_rate_rows):
        row = problem.rows[j]
        up = 0.0
        down = 0.0
        if row.kind == RATE_LIMIT:
            for n in range(chosen.count.size):
                use = chosen.uses[n, start + j]
                uplink = chosen.options[n].uplink
                up += use * uplink
                down += use * (1 - uplink)
        if down > 0.0:
            part[row.rrh] = minimum(maximum(_WITHIN_RATE * row.budget - up, 0.0) / down, 1.0)
    for n in range(chosen.count.size):
        least = 1.0
        if not chosen.options[n].uplink:
            for m in range(problem.rrhs.size):
                least = minimum(part[m] if chosen.gains[n, m] > 0.0 else 1.0, least)
        if least < 1.0 and chosen.options[n].total > 0.0:
            for j in range(groups.sizes[n]):
                groups.members[n, j].snr = np.expm1(least * groups.members[n, j].rate)
            set_downlink(groups, chosen, n)


@kernel
def set_downlink(groups: Groups, chosen: Pool, n: int) -> None:
    """Bring a downlink's beams, powers and rates up to date with its members' SNRs."""
    beams = groups.beams
    reach_by_price(groups)
    keep_to_set(groups, chosen, n)
    zero_force(groups, n, first_line(groups, DOWN, n))
    split_costs(groups, groups.sizes[n])
    for m in range(beams.profit.size):
        chosen.uses[n, m] = 0.0
    for j in range(groups.sizes[n]):
        member = groups.members[n, j]
        member.rate = log1p(member.snr)
        for m in range(beams.profit.size):
            chosen.uses[n, m] += member.snr * beams.energy[j, m] * beams.scale[m]
    count_rates(groups, chosen, n)


@kernel
def write_allocation(groups: Groups, chosen: Pool, allocation: ScaledBeams) -> None:
    """Copy out the members that carry anything. A combiner gets a norm of 1."""
    beams = groups.beams
    most, n_rrhs, n_antennas, _ = allocation.beams.shape
    rrhs = beams.profit.size
    half = beams.reach.size
    for n in range(allocation.uplink.size):
        place = 0
        size = groups.sizes[n] if has_beams(chosen, n) else 0
        uplink = chosen.options[n].uplink != 0
        if size and uplink:
            load_uplink_gains(groups, n, n)
            combine(groups, chosen, n, n)
        elif size:
            set_downlink(groups, chosen, n)
        for j in range(size + most):
            is_member = j < size
            if place == most or (is_member and not groups.members[n, j].rate > 0.0):
                continue
            member = groups.members[n, j if is_member else 0]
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
                    if is_member and chosen.gains[n, m] > 0.0:
                        real = factor * beams.scale[a] * beams.inverse[j, a]
                        imag = -factor * beams.scale[a] * beams.inverse[j, half + a]
                    allocation.beams[place, m, antenna, n] = complex(real, imag)
            place += 1
        is_active = allocation.users[0, n] != IDLE
        allocation.uplink[n] = is_active and uplink
        for m in range(n_rrhs):
            allocation.rrhs[m, n] = is_active and chosen.gains[n, m] > 0.0
