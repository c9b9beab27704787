"""The best option of one subcarrier and direction, or a bound on it.

The RRH sets are listed, from the largest down, and each gets a depth-first search over groups. Of
many RRHs, only the dearest are listed. The others are open: they are in every set without their
fees, and a group that this cannot rule out gets a bound over all choices of them. Whatever is left
out counts at its bound, in `unexplored`.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.data import FEW_GROUP_RRHS
from cransim.kernels.families.zero_forcing.options import (
    TRIAL,
    bonus_of,
    charge,
    has_beams,
    offer,
    spare_slot,
    value_group,
)
from cransim.kernels.families.zero_forcing.pricing.cross_noise import bound_cross_noise
from cransim.kernels.families.zero_forcing.pricing.greedy import reaches
from cransim.kernels.families.zero_forcing.pricing.set_bound import bound_over_sets
from cransim.kernels.families.zero_forcing.pricing.uplink_bound import bound_uplink
from cransim.kernels.families.zero_forcing.pricing.user_search import (
    JOINT,
    OPEN,
    RESIDUAL,
    ROOT,
    best_few,
    descend,
    is_required,
    load_columns,
    load_norms,
    rank_candidates,
    set_rate_price,
    value_extensions,
    write_path,
)
from cransim.kernels.families.zero_forcing.state import MOST_LISTED_RRHS, Groups
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import DOWN, REQUIRED, UP, rate_limited
from cransim.kernels.support.compiling import inlined, kernel, variable
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.simd import lowest_bit, maximum, minimum

_ONE = variable(1)

# Tuning values. Work is counted in nodes, and valuing a group as several.
_SLACK_GROWTH = 0.25  # in `unit`, at twice the node limit
_UNIT_PER_VALUE = 0.005  # for that, where high prices of minimum rates make values large
_WORTH_LISTING = 0.3  # the least fee, in `unit`, for which one of many RRHs is listed
_TIGHT = 1e-3  # in `unit`: an uplink's bound may stay above its target by this
_USUAL_RATE = 10.0  # in nats, to compare a rate price with a fee


@inlined
def _threshold(groups: Groups) -> float:
    """The value that a node's bound must exceed.

    As the nodes run out, the search gives up options that are only nearly best, and then all that
    cannot raise the bound. Past the node limit it gives up ever more.
    """
    now = groups.progress[0]
    low = now.best - now.margin + now.slack
    high = maximum(now.best + now.slack, now.unexplored)
    if now.nodes < now.soft_limit:
        spent = now.nodes / now.soft_limit
        return low + spent * spent * (high - low) if low > -np.inf else low
    excess = maximum(now.nodes / now.node_limit - 1.0, 0.0)
    unit = maximum(_UNIT_PER_VALUE * minimum(abs(now.best), 1e300), now.unit)
    return maximum(now.best + now.slack + _SLACK_GROWTH * unit * excess * excess, high)


@kernel
def search_sets(groups: Groups, pool: Pool) -> None:
    """Dropping an RRH never raises a B, so a set inherits the bounds of those that contain it."""
    problem = groups.problem
    tree = groups.tree
    now = groups.progress[0]
    fee = groups.tariff.fee[now.direction]
    n_antennas = problem.family.dl.shape[2]
    n_listed, n_unlisted, least_rate_price = _list_rrhs(groups, pool)
    every = (1 << n_listed) - 1
    is_monotone = now.direction == UP or not rate_limited(problem)
    for mask in range(1, every + 1):
        tree.sets[mask, 0] = tree.sets[mask & (mask - 1), 0] + fee[tree.listed[lowest_bit(mask)]]
    load_norms(groups, pool, 0.0)
    rank_candidates(groups, ROOT, _ONE, 0.0)
    for size in range(tree.alone.size):
        tree.alone[size] = best_few(groups, 0, 0, size)

    last = 0 if n_unlisted else 1  # the empty set is no option
    for mask in range(every, last - 1, -1):
        if is_interrupted_at(mask, tree.columns.size):
            return
        bound = np.inf
        n_members = n_unlisted
        for i in range(n_listed):
            if mask >> i & 1:
                n_members += 1
            elif is_monotone:
                bound = minimum(tree.sets[mask | 1 << i, 1], bound)
        bound = minimum(tree.alone[min(n_members * n_antennas, tree.alone.size - 1)], bound)
        now.fee = tree.sets[mask, 0]
        if bound - now.fee > _threshold(groups):
            for i in range(n_listed):
                pool.gains[spare_slot(pool, TRIAL), tree.listed[i]] = mask >> i & 1
            rate_price = maximum(set_rate_price(groups, pool), least_rate_price)
            bound = minimum(_search_groups(groups, pool, rate_price), bound)
        tree.sets[mask, 1] = bound
        now.unexplored = maximum(bound - now.fee, now.unexplored)


@inlined
def _list_rrhs(groups: Groups, pool: Pool) -> tuple[int, int, float]:
    """Put all useful RRHs in the trial's set. Each is then listed, open, or in every set.

    Returns how many are listed and how many not, and the least rate price.
    """
    problem = groups.problem
    tree = groups.tree
    now = groups.progress[0]
    fee = groups.tariff.fee[now.direction]
    n_rrhs = tree.charge.size
    trial = spare_slot(pool, TRIAL)
    n_listed = 0
    n_useful = 0
    least = np.inf
    tree.sets[0, 0] = fee[fee.size - 1]
    now.n_open = 0
    for m in range(pool.gains.shape[1]):
        pool.gains[trial, m] = 0.0
    for m in range(n_rrhs):
        rate_price = groups.tariff.rate_price[m] if now.direction == DOWN else 0.0
        is_fixed = problem.membership.size > 0 and problem.membership[now.n, m] == REQUIRED
        is_useful = is_fixed or reaches(groups, m)
        is_fixed |= is_useful and fee[m] <= 0.0 and rate_price == 0.0
        pool.gains[trial, m] = is_useful
        tree.relaxed[m] = 1.0
        tree.charge[m] = 0.0
        tree.sets[0, 0] += fee[m] if is_fixed else 0.0
        n_useful += is_useful
        least = minimum(rate_price if is_useful else np.inf, least)
        if is_useful and not is_fixed:
            tree.charge[m] = maximum(fee[m] + rate_price * _USUAL_RATE * tree.nodes.size, 1e-300)
            now.n_open += 1
    least_charge = _WORTH_LISTING * now.unit if n_rrhs > FEW_GROUP_RRHS else 0.0
    while now.n_open and n_listed < MOST_LISTED_RRHS:
        dearest = 0
        for m in range(n_rrhs):
            if tree.charge[m] > tree.charge[dearest]:
                dearest = m
        if tree.charge[dearest] < least_charge:
            break
        tree.listed[n_listed] = dearest
        tree.charge[dearest] = 0.0
        n_listed += 1
        now.n_open -= 1
    return n_listed, n_useful - n_listed, least if n_useful else 0.0


@kernel
def _search_groups(groups: Groups, pool: Pool, rate_price: float) -> float:
    """Offer the groups on the trial's set that are nearly best.

    Returns a bound on all of them, plus `fee`.
    """
    tree = groups.tree
    now = groups.progress[0]
    most = load_norms(groups, pool, rate_price)
    floor = now.n_required
    now.set_bound = -np.inf
    tree.nodes[0].value = 0.0
    if floor > most:
        return -np.inf
    if floor:
        load_columns(groups, pool)
        if not _seat_required(groups, most):
            return -np.inf
    # A branch may ask for the set even if it serves nobody.
    if floor or groups.problem.family.is_branch:
        _visit(groups, pool, floor)
    now.set_bound = maximum(-np.inf if floor else 0.0, now.set_bound)
    if floor == most:
        return now.set_bound
    depth = floor
    is_fresh = True
    _rank(groups, depth, most)
    while depth >= floor and not is_interrupted_at(now.nodes, tree.columns.size):
        node = tree.nodes[depth]
        threshold = _threshold(groups) + now.fee
        room = most - depth - 1
        rest = best_few(groups, depth, node.next + 1, room) if node.next < node.count else 0.0
        bound = node.value + tree.ranked[depth, node.next] + rest
        if node.next == node.count or bound <= threshold:
            now.set_bound = maximum(bound if node.next < node.count else -np.inf, now.set_bound)
            depth -= 1
            is_fresh = False
            continue
        if is_fresh:
            if depth == 0:
                load_columns(groups, pool)
            value_extensions(groups, depth)
        node.user = tree.order[depth, node.next]
        is_fresh = False
        node.next += 1
        tree.levels[depth, OPEN, node.user] = 0.0
        value = tree.levels[depth, JOINT, node.user]
        if value + rest <= threshold:
            now.set_bound = maximum(value + rest, now.set_bound)
            continue
        if value > threshold:
            _visit(groups, pool, depth + 1)
        else:
            now.set_bound = maximum(value, now.set_bound)
        if rest > 0.0:
            descend(groups, depth)
            depth += 1
            is_fresh = True
            _rank(groups, depth, most)
    return now.set_bound


@inlined
def _rank(groups: Groups, depth: int, most: int) -> None:
    now = groups.progress[0]
    value = groups.tree.nodes[depth].value
    left_out = rank_candidates(groups, depth, most - depth, _threshold(groups) + now.fee - value)
    now.set_bound = maximum(value + left_out, now.set_bound)


@inlined
def _seat_required(groups: Groups, most: int) -> bool:
    """Begin the path with the users that a branch requires. Returns whether they fit."""
    tree = groups.tree
    depth = 0
    for k in range(groups.problem.weight.size // 2):
        if is_required(groups, k):
            if not tree.levels[depth, RESIDUAL, k] > 0.0:
                return False
            tree.nodes[depth].user = k
            if depth + 1 < most:
                value_extensions(groups, depth)
                descend(groups, depth)
            depth += 1
    return True


@kernel
def _visit(groups: Groups, pool: Pool, size: int) -> None:
    """Value the path's group, offer it, and count it in `set_bound`."""
    now = groups.progress[0]
    trial = spare_slot(pool, TRIAL)
    write_path(groups, pool, size)
    enough = _threshold(groups) + now.fee
    bound = np.inf
    bonus = bonus_of(groups, pool, trial)
    if now.n_open:
        now.nodes += 2 * size
        bound = groups.tree.levels[size - 1, JOINT, groups.tree.nodes[size - 1].user]
        bound = minimum(bound_over_sets(groups, pool, enough - bonus) + bonus, bound)
    if now.direction == UP and bound > enough:
        now.nodes += size * size
        charge(groups, pool, trial)
        bound = minimum(bound_uplink(groups, pool, trial, now.n, enough - bonus) + bonus, bound)
    if bound > enough:
        now.nodes += size * (1 + 3 * now.direction)
        all_send = value_group(groups, pool, trial, now.n)
        if now.direction == DOWN and not now.n_open:
            bound = pool.options[trial].total
        if all_send or groups.problem.family.is_branch:
            offer(groups, pool, trial)
        if now.direction == UP and now.proves and size > 1:
            bound = _tightened(groups, pool, bound, bonus)
    now.set_bound = maximum(bound, now.set_bound)
    now.unexplored = maximum(bound - now.fee, now.unexplored)


@inlined
def _tightened(groups: Groups, pool: Pool, bound: float, bonus: float) -> float:
    """The trial uplink's `bound`, lowered as far as that can lower the subcarrier's."""
    now = groups.progress[0]
    trial = spare_slot(pool, TRIAL)
    target = maximum(now.best, now.unexplored) + now.fee
    enough = _TIGHT * now.unit
    if not bound > target + enough:
        return bound
    now.nodes += groups.sizes[trial] ** 2
    if not has_beams(pool, trial):
        return bound
    target = maximum(pool.options[trial].total, target)
    return minimum(bound_cross_noise(groups, trial, target - bonus, enough) + bonus, bound)
