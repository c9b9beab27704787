"""Greedy groups and sets: the scheme `heuristic`, and good options to start exact searches from.

Users join a group one at a time, each the one that raises its value most. RRHs join or leave the
set one at a time while that raises the value.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.beams import set_profits
from cransim.kernels.families.zero_forcing.options import (
    KEPT,
    TRIAL,
    copy_group,
    offer,
    spare_slot,
    value_group,
    write_group,
)
from cransim.kernels.families.zero_forcing.pricing.user_search import (
    JOINT,
    OWN,
    descend,
    load_columns,
    load_norms,
    set_rate_price,
    value_extensions,
    write_path,
)
from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import DOWN, UP
from cransim.kernels.support.compiling import inlined, kernel, variable
from cransim.kernels.support.interrupts import is_interrupted, is_interrupted_at

ANYONE = variable(-1)
_SWEEPS = 4  # over the RRHs


@kernel
def choose_greedily(groups: Groups, pool: Pool, first: int) -> bool:
    """Give the trial's set its greedy group, starting with the user `first` or with `ANYONE`, and
    value it. Returns whether all members send.
    """
    tree = groups.tree
    now = groups.progress[0]
    trial = spare_slot(pool, TRIAL)
    most = load_norms(groups, pool, set_rate_price(groups, pool))
    load_columns(groups, pool)
    size = 0
    value = 0.0
    while size < most and not is_interrupted_at(size + 1, tree.columns.size):
        if size:
            descend(groups, size - 1)
        value_extensions(groups, size)
        best = -1
        for k in range(tree.levels.shape[2]):
            is_open = tree.levels[size, OWN, k] > 0.0 and (size > 0 or first in (k, ANYONE))
            if is_open and tree.levels[size, JOINT, k] > value:
                best = k
                value = tree.levels[size, JOINT, k]
        if best < 0:
            break
        tree.nodes[size].user = best
        size += 1
    while True:  # the uplink's estimates leave out noise, which may silence a member
        write_path(groups, pool, size)
        all_send = value_group(groups, pool, trial, now.n)
        if all_send or size == 0 or is_interrupted():
            return size > 0
        size -= 1


@inlined
def reaches(groups: Groups, m: int) -> bool:
    """Whether an RRH has a channel to any user of the loaded subcarrier."""
    total = 0.0
    for k in range(groups.tree.norms.shape[1]):
        total += groups.tree.norms[m, k]
    return total > 0.0


@kernel
def start_greedily(groups: Groups, pool: Pool) -> None:
    """Keep the greedy group on all RRHs; or on the cheapest, where rate prices leave no weight."""
    trial = spare_slot(pool, TRIAL)
    kept = spare_slot(pool, KEPT)
    n_rrhs = groups.problem.rrhs.size
    rate_price = groups.tariff.rate_price
    cheapest = -1
    for m in range(pool.gains.shape[1]):
        pool.gains[trial, m] = m < n_rrhs and reaches(groups, m)
        if pool.gains[trial, m] and (cheapest < 0 or rate_price[m] < rate_price[cheapest]):
            cheapest = m
    if not choose_greedily(groups, pool, ANYONE) and cheapest >= 0:
        for m in range(n_rrhs):
            pool.gains[trial, m] = m == cheapest
        choose_greedily(groups, pool, ANYONE)
    copy_group(groups, pool, trial, kept)


@kernel
def improve_set(groups: Groups, pool: Pool) -> None:
    """Improve the kept option by moving RRHs and regrouping. All that it tries is offered."""
    now = groups.progress[0]
    trial = spare_slot(pool, TRIAL)
    kept = spare_slot(pool, KEPT)
    n_rrhs = groups.problem.rrhs.size
    surplus = groups.tree.surplus
    if value_group(groups, pool, kept, now.n) and groups.sizes[kept]:
        offer(groups, pool, kept)
    _estimate_surplus(groups, pool, kept)
    for _ in range(_SWEEPS):
        before = pool.options[kept].value
        for m in range(n_rrhs):
            if is_interrupted_at(m + 1, groups.tree.vectors.size):
                return
            joins = pool.gains[kept, m] == 0.0
            estimate = surplus[m] if joins else -surplus[m]
            has_room = joins and groups.sizes[kept] < groups.tree.nodes.size
            shortfall = now.best - pool.options[kept].value
            if (estimate > min(shortfall - now.margin, 0.0) or has_room) and reaches(groups, m):
                copy_group(groups, pool, kept, trial)
                pool.gains[trial, m] = joins
                write_group(groups, pool, trial, now.direction == UP)
                all_send = value_group(groups, pool, trial, now.n)
                _try(groups, pool, all_send)
                if has_room or not all_send:
                    _try(groups, pool, choose_greedily(groups, pool, ANYONE))
        copy_group(groups, pool, kept, trial)
        _try(groups, pool, choose_greedily(groups, pool, ANYONE))
        if not pool.options[kept].value > before:
            break


@kernel
def _try(groups: Groups, pool: Pool, all_send: bool) -> None:
    """Offer the trial, which has just been valued, and keep it if it is better."""
    trial = spare_slot(pool, TRIAL)
    kept = spare_slot(pool, KEPT)
    if all_send and groups.sizes[trial]:
        offer(groups, pool, trial)
        value = pool.options[kept].value if groups.sizes[kept] else -np.inf
        if pool.options[trial].value > value + 1e-7 * abs(pool.options[trial].value):
            copy_group(groups, pool, trial, kept)
            _estimate_surplus(groups, pool, kept)


@inlined
def _estimate_surplus(groups: Groups, pool: Pool, slot: int) -> None:
    """Set `surplus` to what each RRH adds to the option that was valued last, less its charges."""
    tariff = groups.tariff
    direction = groups.progress[0].direction
    rate = 0.0
    set_profits(groups, pool, slot)
    if direction == DOWN:
        for j in range(groups.sizes[slot]):
            rate += groups.members[slot, j].rate
    for m in range(groups.problem.rrhs.size):
        profit = groups.beams.profit[m]
        groups.tree.surplus[m] = profit - tariff.fee[direction, m] - rate * tariff.rate_price[m]
