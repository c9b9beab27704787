"""A pricing pass: solve every subcarrier's subproblem, and add the best options to the pool."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import Problem
from cransim.kernels.subproblem.pool import Pool
from cransim.kernels.subproblem.pool_update import add_idle, add_variants, best_entry, prune_pool
from cransim.kernels.subproblem.rrh_selection import RrhSearch, select_rrhs
from cransim.kernels.support.compiling import kernel


class PricingRule(NamedTuple):
    """How a pass searches, and which options it pools. `pool_update.py` explains the margins."""

    greedy: bool  # select the RRHs by Algorithm 2
    node_limit: int  # the most RRH sets to value for one primary RRH
    margin: float  # the largest shortfall at which another link or primary RRH joins the pool
    variant_factor: float  # a variant's margin, as a share of the fronthaul cost that it changes
    keep_factor: float  # a pooled option stays while its shortfall is within this many margins


@kernel
def pricing_pass(
    problem: Problem,
    prices: np.ndarray,
    pool: Pool,
    search: RrhSearch,
    value_bound: np.ndarray,
    rule: PricingRule,
) -> tuple[float, float]:
    """Solve Subproblem (15) on every subcarrier, with the choices of Eqs. (38) and (39).

    The pool must be up to date with `prices`, and `value_bound` comes from `screen`. Returns the
    sum of the subcarriers' best values, and how much of it is due to options new to the pool. Where
    the node limit cuts a search short, the sum counts a bound on the best value. With greedy
    selection it may fall short of the true sum.
    """
    state = search.state[0]
    n_users = problem.weight.shape[1]
    state.margin, state.nodes = rule.margin, rule.node_limit
    total = new_value = 0.0
    for n in range(pool.count.size):
        pooled_best = 0.0
        if pool.count[n] > 0:
            pooled_best = pool.options[n, best_entry(pool, n)].value
            prune_pool(pool, n, prices, rule.margin, rule.variant_factor, rule.keep_factor)
        state.n, state.best, state.unexplored = n, max(pooled_best, 0.0), 0.0
        # The link with the highest bound goes first, so that its value rules out the others.
        top = 0
        for candidate in range(1, 2 * n_users):
            if value_bound[candidate, n] > value_bound[top, n]:
                top = candidate
        for turn in range(2 * n_users):
            candidate = top if turn == 0 else 0 if turn == top else turn
            if value_bound[candidate, n] > max(state.best - rule.margin, 0.0):
                state.direction = 1 if candidate >= n_users else 0
                state.user = candidate - state.direction * n_users
                select_rrhs(problem, prices, pool, search, rule.greedy)
        if state.best <= rule.margin:
            add_idle(problem, pool, n, state.best, rule.margin)
        add_variants(problem, pool, n, prices, rule.margin, rule.variant_factor)
        total += max(state.best, state.unexplored)
        new_value += state.best - pooled_best
    return total, new_value
