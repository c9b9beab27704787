"""Making a choice of groups meet the limits on each RRH's subcarriers and uplinks.

The choice is a pool with one option a subcarrier. It shares the arrays of the pool that it is from.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.options import (
    KEPT,
    TRIAL,
    copy_group,
    spare_slot,
    value_group,
    write_group,
    write_idle,
)
from cransim.kernels.families.zero_forcing.pricing.greedy import ANYONE, choose_greedily, reaches
from cransim.kernels.families.zero_forcing.pricing.user_search import load_subcarrier
from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.pool.admission import POOL_SIZE
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import UP, rate_limited
from cransim.kernels.support.compiling import allocating, inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted

_WORTH_EXCHANGING = 1.1  # the gain at fixed prices, as a multiple of the loss


@allocating
def new_choice(pool: Pool) -> Pool:
    n_subcarriers = pool.slots.shape[0]
    count = np.empty(n_subcarriers + 1, np.int64)
    slots = np.empty((n_subcarriers, 1), np.int64)
    for n in range(n_subcarriers):
        count[n] = 1
        slots[n, 0] = POOL_SIZE * n_subcarriers + n
    return Pool(count, slots, pool.options, pool.gains, pool.uses, pool.uses_per_nat, pool.due)


@kernel
def fit_fronthaul(groups: Groups, chosen: Pool, link_cost: float, benefit: np.ndarray) -> None:
    """Take each RRH that is over a limit off the subcarriers where it adds least. Then, unless
    rates are limited, add each that is under C where it adds most, if more than `link_cost`.
    """
    problem = groups.problem
    n_subcarriers = chosen.slots.shape[0]
    n_rrhs = problem.rrhs.size
    for turn in range(2 * n_rrhs):
        m = turn % n_rrhs
        uplinks = turn >= n_rrhs and rate_limited(problem)
        joins = turn >= n_rrhs and not uplinks
        spare = problem.rrhs[m].max_uplinks if uplinks else problem.rrhs[m].capacity
        spare -= n_served(chosen, m, uplinks)
        changes = int(spare if joins else -spare)
        if changes > 0:
            for n in range(n_subcarriers):
                benefit[n] = -np.inf
                if joins != _counts(chosen, n, m, uplinks):
                    benefit[n] = _toggle(groups, chosen, n, m)
        for _ in range(changes):
            top = 0
            for n in range(n_subcarriers):
                if benefit[n] > benefit[top]:
                    top = n
            if benefit[top] == -np.inf or (joins and benefit[top] <= link_cost):
                break
            benefit[top] = -np.inf
            _make_toggle(groups, chosen, top, m)


@kernel
def exchange_subcarriers(groups: Groups, chosen: Pool, benefit: np.ndarray) -> None:
    """Move each RRH from the subcarriers where it adds least to those where it would add more."""
    n_subcarriers = chosen.slots.shape[0]
    for m in range(groups.problem.rrhs.size):
        for n in range(n_subcarriers):
            benefit[n] = _toggle(groups, chosen, n, m)
        while True:
            joins = -1
            leaves = -1
            gain = 0.0
            loss = np.inf
            for n in range(n_subcarriers):
                if _counts(chosen, n, m, False) and -benefit[n] < loss:
                    leaves = n
                    loss = -benefit[n]
                elif not _counts(chosen, n, m, False) and benefit[n] > gain:
                    joins = n
                    gain = benefit[n]
            if joins < 0 or not gain > _WORTH_EXCHANGING * loss:
                break
            for n in (leaves, joins):
                _make_toggle(groups, chosen, n, m)
                benefit[n] = -np.inf


@inlined
def _make_toggle(groups: Groups, chosen: Pool, n: int, m: int) -> None:
    _toggle(groups, chosen, n, m)
    copy_group(groups, chosen, spare_slot(chosen, KEPT), chosen.slots[n, 0])


@kernel
def n_served(chosen: Pool, m: int, uplinks: bool) -> int:
    """The subcarriers of an RRH, or only its uplinks."""
    total = 0
    for n in range(chosen.slots.shape[0]):
        total += _counts(chosen, n, m, uplinks)
    return total


@inlined
def _counts(chosen: Pool, n: int, m: int, uplinks: bool) -> bool:
    slot = chosen.slots[n, 0]
    return chosen.gains[slot, m] > 0.0 and (chosen.options[slot].uplink != 0 or not uplinks)


@kernel
def _toggle(groups: Groups, chosen: Pool, n: int, m: int) -> float:
    """Keep the best option for the subcarrier's set with an RRH added or taken out: with the same
    group, or a greedy one. Returns what that gains before fees, or −∞ if the RRH cannot join.
    """
    if is_interrupted():
        return -np.inf
    slot = chosen.slots[n, 0]
    trial = spare_slot(chosen, TRIAL)
    kept = spare_slot(chosen, KEPT)
    option = chosen.options[slot]
    joins = chosen.gains[slot, m] == 0.0
    best = 0.0
    write_idle(groups, chosen, kept, n)
    for direction in range(2):
        if direction != option.uplink and not (option.silent and joins):
            continue
        if not load_subcarrier(groups, n, direction) or (joins and not reaches(groups, m)):
            continue
        copy_group(groups, chosen, slot, trial)
        chosen.gains[trial, m] = joins
        write_group(groups, chosen, trial, direction == UP)
        value_group(groups, chosen, trial, n)
        for is_greedy in range(2):
            if is_greedy:
                choose_greedily(groups, chosen, ANYONE)
            if chosen.options[trial].total > best:
                best = chosen.options[trial].total
                copy_group(groups, chosen, trial, kept)
    return -np.inf if joins and best == 0.0 else best - max(option.total, 0.0)
