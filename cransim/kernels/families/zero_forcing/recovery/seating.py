"""Seats in the chosen groups for the links that need a rate, or a share of their demand."""

import numpy as np

from cransim.kernels.dual.common_share import common_share
from cransim.kernels.families.zero_forcing.options import (
    KEPT,
    TRIAL,
    add_member,
    copy_group,
    has_member,
    spare_slot,
    value_group,
    write_group,
)
from cransim.kernels.families.zero_forcing.pricing.greedy import choose_greedily, reaches
from cransim.kernels.families.zero_forcing.pricing.user_search import POWER, load_subcarrier
from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.problem import UP
from cransim.kernels.recovery.repair import n_served
from cransim.kernels.support.compiling import inlined, kernel, variable
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.logarithm import log
from cransim.kernels.support.simd import maximum, minimum

_ALL = variable(False)
_UPLINKS = variable(True)

# Tuning values.
_FIRST_SUBCARRIER = 1e3  # in `Problem.scale`: the loss of a link that needs one and has none
_MOST_RAISE = 6.0  # nats by which power may be taken to raise a downlink's rates
_FALLING, _RISING = 1.0, 0.4  # nats for each unit of ln(power) that an uplink loses or gains
_MOVES_PER_LINK = 6
_PAST_A_MISS = 2.0  # times what a link missed, it is to get more next time


@kernel
def seat_links(
    groups: Groups, chosen: Pool, dual: DualState, ledger: np.ndarray, firmness: float
) -> None:
    """Seat the link that lacks most in the group where that loses least, and so on.

    A nat that no power can make up for costs `firmness` times the link's net weight.
    """
    n_subcarriers = chosen.count.size
    share = common_share(dual, dual.prices)
    for link in range(ledger.size):
        asked = ledger[link]
        entry = groups.seats[link]
        entry.need = maximum(asked.floor, share * asked.demand) + _PAST_A_MISS * asked.missed
        entry.rate = entry.count = entry.power = 0.0
        entry.is_settled = False
    for n in range(n_subcarriers):
        _book(groups, chosen, n, 1.0, firmness)
    for _ in range(_MOVES_PER_LINK * groups.seats.size):
        neediest = -1
        most = 0.0
        for link in range(groups.seats.size):
            loss = _loss(groups, link, firmness)
            if loss > most and _deficit(groups, link) > 0.0 and not groups.seats[link].is_settled:
                neediest = link
                most = loss
        if neediest < 0:
            return
        place = -1
        least = -1e-9 * most
        for n in range(n_subcarriers):
            change = _seat(groups, chosen, n, neediest, least, firmness)
            if is_interrupted():
                return
            if change < least:
                place = n
                least = change
        if place < 0:
            groups.seats[neediest].is_settled = True
            continue
        _book(groups, chosen, place, -1.0, firmness)
        copy_group(groups, chosen, spare_slot(chosen, KEPT), place)
        _book(groups, chosen, place, 1.0, firmness)


@inlined
def _deficit(groups: Groups, link: int) -> float:
    """The nats that a link lacks; an uplink's with its powers scaled to its budget."""
    entry = groups.seats[link]
    if link < groups.seats.size // 2 or entry.count < 0.5 or groups.problem.costs.size:
        return entry.need - entry.rate
    if not entry.power > 1e-9:  # it has all its power left
        return 0.0
    lost = entry.count * log(entry.power) * (_FALLING if entry.power > 1.0 else _RISING)
    if lost > 0.0:  # a rate is concave in the power
        lost = minimum(entry.rate * (1.0 - 1.0 / entry.power), lost)
    return entry.need - entry.rate + lost


@kernel
def _loss(groups: Groups, link: int, firmness: float) -> float:
    """About what the Lagrangian loses when the link's powers are moved to meet its need."""
    problem = groups.problem
    entry = groups.seats[link]
    n_users = groups.seats.size // 2
    if entry.need == 0.0:
        return 0.0
    if entry.count < 0.5:
        return _FIRST_SUBCARRIER * problem.scale
    weight = groups.tariff.weight[link // n_users, link % n_users]
    deficit = _deficit(groups, link)
    room = minimum(groups.progress[0].max_rate - entry.rate / entry.count, _MOST_RAISE)
    if link >= n_users:  # only where power has a cost is any of an uplink's left
        used = minimum(entry.power + 1e-100, 1.0) if problem.costs.size else 1.0
        room = minimum(-_RISING * log(used), room)
    raised = minimum(deficit / entry.count, maximum(room, 0.0))
    loss = entry.count * weight * (np.exp(raised) - 1.0 - raised)
    if deficit < 0.0:
        spare = -deficit * (weight - problem.weight[link])
        return minimum(loss, spare) if link < n_users or problem.costs.size else spare
    return loss + (deficit - raised * entry.count) * weight * firmness * np.exp(raised)


@kernel
def _book(groups: Groups, chosen: Pool, slot: int, sign: float, firmness: float) -> float:
    """Add an option to the seats, or take it out. Returns the change in the loss."""
    option = chosen.options[slot]
    change = -sign * option.value
    for j in range(groups.sizes[slot]):
        member = groups.members[slot, j]
        link = member.user + option.uplink * (groups.seats.size // 2)
        entry = groups.seats[link]
        change -= _loss(groups, link, firmness)
        entry.rate += sign * member.rate
        entry.count += 0.0 if option.is_dependent else sign
        entry.power += sign * member.power
        change += _loss(groups, link, firmness)
    return change


@kernel
def _seat(groups: Groups, chosen: Pool, n: int, link: int, least: float, firmness: float) -> float:
    """The least change in the loss from giving a link a place on a subcarrier: in a member's
    place, beside the members, or in a new group. If that is below `least`, the option is kept.

    The set stays, unless it is empty.
    """
    n_users = groups.seats.size // 2
    trial = spare_slot(chosen, TRIAL)
    direction = link // n_users
    user = link % n_users
    size = groups.sizes[n] if chosen.options[n].uplink == direction else 0
    if (size and has_member(groups, n, user)) or not groups.ceiling[direction, n, user] > 0.0:
        return np.inf
    load_subcarrier(groups, n, direction)
    copy_group(groups, chosen, n, trial)
    if not _has_room(groups, chosen, n, user):
        return np.inf
    leaving = _book(groups, chosen, n, -1.0, firmness)
    for place in range(size + 2):
        if place > size:
            choose_greedily(groups, chosen, user)
        elif place < groups.tree.nodes.size:
            groups.sizes[trial] = 0
            for j in range(size):
                member = groups.members[n, j]
                if j != place:
                    add_member(groups, trial, member.user, member.power)
            add_member(groups, trial, user, groups.tree.terms[POWER, user])
            write_group(groups, chosen, trial, direction == UP)
            value_group(groups, chosen, trial, n)
        change = leaving + _book(groups, chosen, trial, 1.0, firmness)
        _book(groups, chosen, trial, -1.0, firmness)
        if change < least:
            least = change
            copy_group(groups, chosen, trial, spare_slot(chosen, KEPT))
    _book(groups, chosen, n, 1.0, firmness)
    return least


@inlined
def _has_room(groups: Groups, chosen: Pool, slot: int, user: int) -> bool:
    """Fit the trial's set to the fronthaul in the loaded direction. An empty one gets the user's
    best RRH with room. Returns whether any RRH is left.
    """
    problem = groups.problem
    trial = spare_slot(chosen, TRIAL)
    norms = groups.tree.norms
    uplink = groups.progress[0].direction == UP
    is_empty = chosen.options[slot].key == 0.0
    is_new_uplink = uplink and (is_empty or not chosen.options[slot].uplink)
    best = -1
    total = 0.0
    for m in range(problem.rrhs.size):
        rrh = problem.rrhs[m]
        is_member = chosen.gains[slot, m] > 0.0
        fits = reaches(groups, m) and (is_member or is_empty)
        if fits and is_empty:
            fits = n_served(chosen, m, _ALL) < rrh.capacity
        if fits and is_new_uplink and rrh.max_uplinks < rrh.capacity:
            fits = n_served(chosen, m, _UPLINKS) < rrh.max_uplinks
        chosen.gains[trial, m] = fits and is_member
        total += chosen.gains[trial, m] * norms[m, user]
        if fits and (best < 0 or norms[m, user] > norms[best, user]):
            best = m
    if is_empty and best >= 0:
        chosen.gains[trial, best] = 1.0
        total = norms[best, user]
    return total > 0.0
