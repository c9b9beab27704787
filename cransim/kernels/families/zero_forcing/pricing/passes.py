"""A pricing pass over groups: every subcarrier's best options join the pool."""

import numpy as np

from cransim.kernels.families.zero_forcing.pricing.exact_search import search_groups, search_sets
from cransim.kernels.families.zero_forcing.pricing.greedy import improve_set, start_greedily
from cransim.kernels.families.zero_forcing.options import KEPT, TRIAL, copy_group, offer, spare_slot, write_idle
from cransim.kernels.families.zero_forcing.state import Groups, set_tariff
from cransim.kernels.families.zero_forcing.pricing.user_search import load_subcarrier, set_rate_price
from cransim.kernels.pool.admission import prune_pool
from cransim.kernels.pool.options import Pool
from cransim.kernels.families.single.pricing.passes import PricingRule
from cransim.kernels.problem import FEW_GROUP_RRHS, REQUIRED, Problem
from cransim.kernels.families.single.subproblem.rrh_selection import Selection
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.simd import maximum, minimum

_NO_VARIANTS = 1e100  # as a `variant_factor`: other sets of a group have the margin of any option

# Tuning values. The limits are in nodes, for one subcarrier and direction in one pass.
MARGIN_FACTOR = 3.0  # on the margin for single users
_NODE_LIMIT, _SINGLE_PASS_LIMIT, _REGROUPING_LIMIT = 3000.0, 5000.0, 100.0
_SOFT_LIMIT, _SOFT_LIMIT_PER_SET = 100.0, 4.0
_USUAL_CHANNELS, _LEAST_LIMIT = 2000.0, 0.03  # with a larger K·M·L, the limits shrink to this part


@kernel
def price_groups(
    groups: Groups, problem: Problem, prices: np.ndarray, pool: Pool, _: None, rule: PricingRule
) -> tuple[float, float, float]:
    """`pricing_pass` for groups. A greedy pass gives no bound."""
    now, trial = groups.progress[0], spare_slot(pool, TRIAL)
    set_tariff(groups, prices)
    total, new_value, unexplored = now.offset, 0.0, 0.0
    now.margin, now.slack = MARGIN_FACTOR * rule.margin, rule.selection.slack
    now.proves = rule.selection.proves and not rule.selection.greedy
    for n in range(pool.slots.shape[0]):
        if is_interrupted():
            return -np.inf, 0.0, 0.0
        pooled_best, is_free = -np.inf, may_idle(problem, n)
        if pool.count[n]:
            top = prune_pool(pool, n, prices, now.margin, _NO_VARIANTS, rule.keep_factor)
            pooled_best = pool.options[top].value
        now.n, now.unexplored = n, -np.inf
        now.best = maximum(0.0 if is_free else -np.inf, pooled_best)
        for direction in range(2):
            if load_subcarrier(groups, n, direction):
                _search(groups, pool, rule.selection)
        if is_free:
            write_idle(groups, pool, trial, n)
            offer(groups, pool, trial)
        if now.best == -np.inf:  # a branch asks for more than the subcarrier can do
            return -np.inf, 0.0, 0.0
        total += now.best
        unexplored += maximum(now.unexplored - now.best, 0.0)
        new_value += now.best - pooled_best if pooled_best > -np.inf else 0.0
    return total, new_value, unexplored


@inlined
def _search(groups: Groups, pool: Pool, selection: Selection) -> None:
    """Search the loaded direction.

    An exact search needs only a good value to start from. Where `optimal` makes greedy passes, they
    also go on from the pool's best option, and look for better groups.
    """
    problem, now, antennas = groups.problem, groups.progress[0], groups.problem.antennas
    is_thorough = selection.greedy and not antennas.is_greedy
    if is_thorough and _copy_best(groups, pool, spare_slot(pool, KEPT)):
        improve_set(groups, pool)
    if selection.greedy or not (pool.count[now.n] or antennas.is_branch):
        start_greedily(groups, pool)
        improve_set(groups, pool)
    n_channels = antennas.dl.size / antennas.dl.shape[3]
    now.nodes, part = 0, maximum(minimum(_USUAL_CHANNELS / n_channels, 1.0), _LEAST_LIMIT)
    if not selection.greedy:
        now.soft_limit, now.node_limit = 0.0, part * _SINGLE_PASS_LIMIT
        if problem.rrhs.size <= FEW_GROUP_RRHS:
            now.node_limit = part * _NODE_LIMIT
            now.soft_limit = part * (_SOFT_LIMIT + _SOFT_LIMIT_PER_SET * groups.tree.sets.shape[0])
        search_sets(groups, pool)
    elif is_thorough and _copy_best(groups, pool, spare_slot(pool, TRIAL)):
        now.soft_limit = now.node_limit = _REGROUPING_LIMIT
        now.fee = pool.options[spare_slot(pool, TRIAL)].fee
        search_groups(groups, pool, set_rate_price(groups, pool))


@kernel
def _copy_best(groups: Groups, pool: Pool, target: int) -> bool:
    """Copy the best pooled group of the loaded direction, and return whether there is one."""
    now, best = groups.progress[0], -1
    for entry in range(pool.count[now.n]):
        slot = pool.slots[now.n, entry]
        option = pool.options[slot]
        if option.uplink == now.direction and not option.silent:
            best = slot if best < 0 or option.value > pool.options[best].value else best
    if best >= 0:
        copy_group(groups, pool, best, target)
    return best >= 0


@inlined
def may_idle(problem: Problem, n: int) -> bool:
    is_free, required = True, problem.antennas.required
    for m in range(problem.rrhs.size if problem.membership.size else 0):
        is_free &= problem.membership[n, m] != REQUIRED
    for link in range(required.shape[0]):
        is_free &= not required[link, n]
    return is_free
