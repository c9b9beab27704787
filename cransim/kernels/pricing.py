"""One pass over all subcarriers: the dual value, and fresh options for the pool."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.admission import admit_idle, admit_variants, best_slot, thin_out
from cransim.kernels.compiling import kernel
from cransim.kernels.layout import Pool, Problem
from cransim.kernels.selection import Search, select


class Rule(NamedTuple):
    """What a pass looks for."""

    greedy: bool
    node_limit: int  # sets to value under one leader
    margin: float  # how far another user or leader may lag behind the best
    swing: float  # the same for a variant of the best set, as a part of the fronthaul's price
    keep: float  # pooled options stay while they lag by less than this many margins


@kernel
def price_out(
    problem: Problem,
    prices: np.ndarray,
    pool: Pool,
    search: Search,
    ceiling: np.ndarray,
    rule: Rule,
) -> tuple[float, float]:
    """Renew a pool that is up to date with `prices`, given the `ceiling` from `screen`.

    Returns the sum of the subcarriers' best values, which is an upper bound on it unless the rule
    is greedy, and how much better the pool became.
    """
    state = search.state[0]
    n_users = problem.weight.shape[1]
    state.margin, state.nodes = rule.margin, rule.node_limit
    total = found = 0.0
    for n in range(pool.count.size):
        known = 0.0
        if pool.count[n] > 0:
            known = pool.options[n, best_slot(pool, n)].value
            thin_out(pool, n, prices, rule.margin, rule.swing, rule.keep)
        state.n, state.best, state.open = n, max(known, 0.0), 0.0
        # The most promising user goes first, so that its value rules out the others.
        top = 0
        for candidate in range(1, 2 * n_users):
            if ceiling[candidate, n] > ceiling[top, n]:
                top = candidate
        for turn in range(2 * n_users):
            candidate = top if turn == 0 else 0 if turn == top else turn
            if ceiling[candidate, n] > max(state.best - rule.margin, 0.0):
                state.direction = 1 if candidate >= n_users else 0
                state.user = candidate - state.direction * n_users
                select(problem, prices, pool, search, rule.greedy)
        if state.best <= rule.margin:
            admit_idle(problem, pool, n, state.best, rule.margin)
        admit_variants(problem, pool, n, prices, rule.margin, rule.swing)
        total += max(state.best, state.open)
        found += state.best - known
    return total, found
