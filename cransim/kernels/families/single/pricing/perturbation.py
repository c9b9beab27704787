"""Sets that are best for randomly perturbed gains.

Nearly equal subcarriers would else all pool the same few sets, which cannot balance many RRHs.
"""

import numpy as np

from cransim.kernels.families.single.options import Candidate, add_option
from cransim.kernels.families.single.subproblem.rrh_selection import select_rrhs
from cransim.kernels.families.single.subproblem.search import (
    CHOSEN,
    GAIN,
    TRIAL,
    Search,
    load_link,
    value_trial,
)
from cransim.kernels.pool.admission import is_pooled, scrambled
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import Problem
from cransim.kernels.settings import PricingRule, Selection
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.simd import LANES, if_above, minimum, vload, vstore

# Tuning values, in margins of the pass.
_MARGIN = 3.0
_SLACK = 0.1


@kernel
def add_perturbed(
    problem: Problem,
    prices: np.ndarray,
    pool: Pool,
    search: Search,
    n: int,
    link: int,
    rule: PricingRule,
) -> None:
    """Pool a link's best set for SNRs that are each off by up to the share `rule.noise`."""
    margin = rule.margin
    state = search.state[0]
    table = search.table
    best = state.best
    load_link(problem, prices, search, link, n)
    seed = scrambled(int(abs(best) * 1e6 % 1e9) + 7 * n)
    for m in range(problem.rrhs.size):
        random = (scrambled(seed + m) & 0xFFFF) / 0x8000 - 1.0
        table[GAIN, m] *= 1.0 + rule.noise * random * (1.0 if state.uplink else 0.5)
    state.value = best - _MARGIN * margin
    state.best = -np.inf
    state.unexplored = -np.inf
    hasty = Selection(greedy=False, proves=False, exact_nodes=0, slack=_SLACK * margin)
    select_rrhs(problem, search, np.inf, hasty)
    if state.chosen_key == 0.0 or is_pooled(pool, n, link, state.chosen_key):
        return
    load_link(problem, prices, search, link, n)
    for m in range(0, table.shape[1], LANES):
        gain = if_above(vload(table, (CHOSEN, m)), 0.0, vload(table, (GAIN, m)), 0.0)
        vstore(table, (TRIAL, m), gain)
    value = minimum(value_trial(state, table), best)
    candidate = Candidate(link, state.key, value, _MARGIN * margin, state.level, 0.0, 0.0)
    add_option(problem, pool, n, table[TRIAL], candidate, best)
