"""A pricing pass over groups: every subcarrier's best options join the pool."""

import numpy as np

from cransim.kernels.families.zero_forcing.data import FEW_GROUP_RRHS
from cransim.kernels.families.zero_forcing.options import (
    KEPT,
    TRIAL,
    copy_group,
    offer,
    spare_slot,
    write_idle,
)
from cransim.kernels.families.zero_forcing.pricing.exact_search import search_sets
from cransim.kernels.families.zero_forcing.pricing.greedy import improve_set, start_greedily
from cransim.kernels.families.zero_forcing.pricing.user_search import (
    load_subcarrier,
)
from cransim.kernels.families.zero_forcing.state import Groups, set_tariff
from cransim.kernels.pool.admission import prune_pool
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import REQUIRED, Problem
from cransim.kernels.settings import NO_OPTION, Pass, PricingRule, Selection
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.simd import maximum, minimum

_NO_VARIANTS = 1e100  # as a `variant_factor`: other sets of a group have the margin of any option

# Tuning values. The limits are in nodes, for one subcarrier and direction in one pass.
_NODE_LIMIT = 3000.0
_SINGLE_PASS_LIMIT = 5000.0
_SOFT_LIMIT = 100.0
_SOFT_LIMIT_PER_SET = 4.0
_USUAL_CHANNELS = 2000.0  # with a larger K·M·L the limits shrink,
_LEAST_LIMIT = 0.03  # down to this part


@kernel
def price_pass(groups: Groups, pool: Pool, prices: np.ndarray, rule: PricingRule) -> Pass:
    problem = groups.problem
    now = groups.progress[0]
    trial = spare_slot(pool, TRIAL)
    set_tariff(groups, prices)
    total = now.offset
    new_value = 0.0
    unexplored = 0.0
    now.margin = rule.margin
    now.slack = rule.selection.slack
    now.proves = rule.selection.proves and not rule.selection.greedy
    for n in range(pool.count.size):
        if is_interrupted():
            return NO_OPTION
        pooled_best = -np.inf
        is_free = may_idle(problem, n)
        if pool.count[n]:
            top = prune_pool(pool, n, prices, now.margin, _NO_VARIANTS, rule.keep_factor)
            pooled_best = pool.options[top].value
        now.n = n
        now.unexplored = -np.inf
        now.best = maximum(0.0 if is_free else -np.inf, pooled_best)
        for direction in range(2):
            if load_subcarrier(groups, n, direction):
                _search(groups, pool, rule.selection)
        if is_free:
            write_idle(groups, pool, trial, n)
            offer(groups, pool, trial)
        if now.best == -np.inf:  # a branch asks for more than the subcarrier can do
            return NO_OPTION
        total += now.best
        unexplored += maximum(now.unexplored - now.best, 0.0)
        new_value += now.best - pooled_best if pooled_best > -np.inf else 0.0
    return Pass(total, np.inf if rule.selection.greedy else total + unexplored, new_value)


@inlined
def _search(groups: Groups, pool: Pool, selection: Selection) -> None:
    """Search the loaded direction.

    An exact search needs only a good value to start from. Where `optimal` makes greedy passes, they
    also go on from the pool's best option.
    """
    problem = groups.problem
    now = groups.progress[0]
    data = problem.family
    is_thorough = selection.greedy and not data.is_greedy
    if is_thorough and _keep_best(groups, pool):
        improve_set(groups, pool)
    if selection.greedy or not (pool.count[now.n] or data.is_branch):
        start_greedily(groups, pool)
        improve_set(groups, pool)
    n_channels = data.dl.size / data.dl.shape[3]
    now.nodes = 0
    part = maximum(minimum(_USUAL_CHANNELS / n_channels, 1.0), _LEAST_LIMIT)
    if not selection.greedy:
        now.soft_limit = 0.0
        now.node_limit = part * _SINGLE_PASS_LIMIT
        if problem.rrhs.size <= FEW_GROUP_RRHS:
            now.node_limit = part * _NODE_LIMIT
            now.soft_limit = part * (_SOFT_LIMIT + _SOFT_LIMIT_PER_SET * groups.tree.sets.shape[0])
        search_sets(groups, pool)


@kernel
def _keep_best(groups: Groups, pool: Pool) -> bool:
    """Keep the best pooled group of the loaded direction, and return whether there is one."""
    now = groups.progress[0]
    best = -1
    for entry in range(pool.count[now.n]):
        slot = pool.slots[now.n, entry]
        option = pool.options[slot]
        is_loaded = option.uplink == now.direction and not option.silent
        if is_loaded and (best < 0 or option.value > pool.options[best].value):
            best = slot
    if best >= 0:
        copy_group(groups, pool, best, spare_slot(pool, KEPT))
    return best >= 0


@inlined
def may_idle(problem: Problem, n: int) -> bool:
    is_free = True
    required = problem.family.required
    if problem.membership.size:
        for m in range(problem.rrhs.size):
            is_free &= problem.membership[n, m] != REQUIRED
    for link in range(required.shape[0]):
        is_free &= not required[link, n]
    return is_free
