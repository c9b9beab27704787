"""Options with one RRH, whose values have closed forms."""

import numpy as np

from cransim.kernels.families.single.subproblem.optimal_power import (
    single_rrh_downlink,
    single_rrh_uplink,
)
from cransim.kernels.families.single.subproblem.search import KEY, Search
from cransim.kernels.gains import gain_at
from cransim.kernels.pool.admission import is_pooled
from cransim.kernels.pool.options import Pool, append_entry, write_option
from cransim.kernels.problem import IDLE, Problem, price_offsets
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.interrupts import is_interrupted_at


@kernel
def best_single_rrh_link(
    problem: Problem, prices: np.ndarray, n: int, m: int, links: tuple[int, int]
) -> tuple[float, int]:
    """The value and the link, in the range `links`, that RRH `m` would serve best.

    Only powers are charged. Of downlinks that would all fill its fronthaul, the strongest wins.
    """
    best = 0.0
    best_link = IDLE
    n_users = problem.weight.size // 2
    if problem.must_serve.size and problem.must_serve[n]:
        best = -np.inf
    for link in range(links[0], links[1]):
        gain = gain_at(problem, link, n, m)
        weight = problem.guessed_weight[link]
        if gain == 0.0:
            continue
        if link < n_users:
            value = single_rrh_downlink(gain, weight, prices[m], problem.rrhs[m].max_amplitude)
        else:
            price = prices[price_offsets(problem)[1] + link - n_users]
            value = single_rrh_uplink(gain, weight, price, problem.eta, problem.max_snr)[0]
        if value > best:
            best = value
            best_link = link
    return best, best_link


@kernel
def add_single_rrh_options(
    problem: Problem, prices: np.ndarray, pool: Pool, search: Search
) -> None:
    """Pool each RRH's best link in each direction, as far as there is room.

    Under a rate limit, these fill what whole subcarriers leave of a fronthaul.
    """
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    for n in range(n_subcarriers):
        if is_interrupted_at(n, n_users * n_rrhs):
            return
        for turn in range(n, n + 2 * n_rrhs):
            m = turn // 2 % n_rrhs
            first = turn % 2 * n_users
            if pool.count[n] == pool.slots.shape[1]:
                break
            link = best_single_rrh_link(problem, prices, n, m, (first, first + n_users))[1]
            key = search.table[KEY, m]
            if link != IDLE and not is_pooled(pool, n, link, key):
                slot = append_entry(pool, n)
                for other in range(pool.gains.shape[1]):
                    pool.gains[slot, other] = gain_at(problem, link, n, m) if other == m else 0.0
                write_option(problem, pool, slot, link, False)
                pool.options[slot].key = key
