"""Options with one RRH, which fill what whole subcarriers leave of a fronthaul's rate."""

import numpy as np

from cransim.kernels.families.single.options import write_option
from cransim.kernels.families.single.state import Single
from cransim.kernels.families.single.subproblem.search import KEY
from cransim.kernels.gains import gain_at
from cransim.kernels.one_rrh import best_single_rrh_link
from cransim.kernels.pool.admission import is_pooled
from cransim.kernels.pool.options import Pool, append_entry
from cransim.kernels.problem import IDLE
from cransim.kernels.settings import Round
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.interrupts import is_interrupted_at


@kernel
def add_options(single: Single, pool: Pool, prices: np.ndarray, now: Round) -> None:
    """Where sets are small, pool each RRH's best link in each direction, while there is room."""
    problem = single.problem
    search = single.search
    if now.settings.greedy or not (now.is_thorough and search.state[0].has_small_sets):
        return
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    for n in range(n_subcarriers):
        if is_interrupted_at(n, n_users * n_rrhs):
            return
        for turn in range(n, n + 2 * n_rrhs):
            m = turn // 2 % n_rrhs
            first = turn % 2 * n_users
            if pool.count[n] == pool.slots.shape[1]:
                break
            link = best_single_rrh_link(problem, prices, n, m, first, first + n_users)[1]
            key = search.table[KEY, m]
            if link != IDLE and not is_pooled(pool, n, link, key):
                slot = append_entry(pool, n)
                for other in range(pool.gains.shape[1]):
                    pool.gains[slot, other] = gain_at(problem, link, n, m) if other == m else 0.0
                write_option(problem, pool, slot, link, False)
                pool.options[slot].key = key
