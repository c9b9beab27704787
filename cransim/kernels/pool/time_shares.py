"""The pool as branch and bound sees it: an array (N, POOL_SIZE, M + 2) with a line for each option.

A line holds the link (plus ½ if it is silent), the option's time share for each RRH in its set, and
the time share itself. A line of zeros is no option.
"""

import numpy as np

from cransim.kernels.families.single.subproblem.search import KEY, Search
from cransim.kernels.gains import gain_at
from cransim.kernels.pool.options import Pool, append_entry, write_option
from cransim.kernels.problem import IDLE, REQUIRED, Problem
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.simd import maximum

_TINY_SHARE = 1e-12  # marks an option that has no time share yet


@kernel
def write_time_shares(pool: Pool, time_shares: np.ndarray) -> None:
    for n in range(time_shares.shape[0]):
        for entry in range(time_shares.shape[1]):
            slot = pool.slots[n, min(entry, pool.count[n] - 1)]
            line = time_shares[n, entry]
            option = pool.options[slot]
            share = 0.0
            if entry < pool.count[n] and option.link != IDLE:
                share = maximum(option.share, _TINY_SHARE)
            line[0] = option.link + 0.5 * option.silent if share else 0.0
            line[-1] = share
            for m in range(line.size - 2):
                line[1 + m] = share if pool.gains[slot, m] > 0.0 else 0.0


@kernel
def seed_pool(problem: Problem, pool: Pool, search: Search, time_shares: np.ndarray) -> None:
    """Fill an empty pool with those options of `time_shares` that `problem` still allows."""
    for n in range(time_shares.shape[0]):
        for entry in range(time_shares.shape[1]):
            line = time_shares[n, entry]
            key = 0.0
            if line[-1] == 0.0:
                continue
            link = int(line[0])
            slot = append_entry(pool, n)
            is_allowed = True
            for m in range(pool.gains.shape[1]):
                is_member = m < problem.rrhs.size and line[1 + m] > 0.0
                pool.gains[slot, m] = gain_at(problem, link, n, m) if is_member else 0.0
                key += search.table[KEY, m] if is_member else 0.0
                has_place = m < problem.rrhs.size and problem.membership.size > 0
                if is_member or (has_place and problem.membership[n, m] == REQUIRED):
                    is_allowed &= pool.gains[slot, m] > 0.0
            write_option(problem, pool, slot, link, line[0] > link)
            pool.options[slot].key = -key if line[0] > link else key
            pool.options[slot].share = line[-1]
            pool.count[n] -= not is_allowed
