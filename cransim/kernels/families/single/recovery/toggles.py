"""Changing a chosen option's link or set."""

import numpy as np

from cransim.kernels.families.single.options import signal_weight, write_option
from cransim.kernels.families.single.pricing.variants import contribution
from cransim.kernels.families.single.revaluation import revalue
from cransim.kernels.families.single.state import Single
from cransim.kernels.gains import gain_at
from cransim.kernels.one_rrh import best_single_rrh_link
from cransim.kernels.pool.options import Pool, copy_set
from cransim.kernels.problem import IDLE, Problem
from cransim.kernels.settings import EVERY, Update
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.logarithm import log, log1p
from cransim.kernels.support.simd import maximum, minimum, sqrt


@kernel
def toggle_rrh(single: Single, chosen: Pool, prices: np.ndarray, n: int, m: int) -> None:
    """On an idle subcarrier the RRH serves its best link."""
    problem = single.problem
    link = chosen.options[n].link
    if link == IDLE:
        link = best_single_rrh_link(problem, prices, n, m)[1]
    chosen.gains[n, m] = gain_at(problem, link, n, m) if chosen.gains[n, m] == 0.0 else 0.0
    chosen.options[n].link = link
    rewrite_choice(single, chosen, prices, n)


@kernel
def rewrite_choice(single: Single, chosen: Pool, prices: np.ndarray, n: int) -> None:
    """Bring a subcarrier's option up to date with its set."""
    give_to_link(single.problem, chosen, n, chosen.options[n].link)
    revalue(single, chosen, prices, Update(n, n + 1, EVERY, floor_tau=0.0))


@kernel
def give_to_link(problem: Problem, chosen: Pool, n: int, link: int) -> None:
    """Give subcarrier `n` to `link` with the set in `chosen.gains`, or idle if that is empty."""
    is_empty = True
    for m in range(problem.rrhs.size):
        is_empty &= chosen.gains[n, m] == 0.0
    write_option(problem, chosen, n, IDLE if is_empty else link, is_empty)


@kernel
def toggle_benefit(single: Single, chosen: Pool, prices: np.ndarray, n: int, m: int) -> float:
    problem = single.problem
    option = chosen.options[n]
    joins = chosen.gains[n, m] == 0.0
    if option.link == IDLE:
        value = best_single_rrh_link(problem, prices, n, m)[0]
        return value if value > 0.0 else -np.inf
    gain = gain_at(problem, option.link, n, m)
    if gain == 0.0:
        return -np.inf
    if option.signal == 0.0:
        return 0.0
    weight = signal_weight(option, maximum(option.net_weight, option.weight), option.power_price)
    profit, part = contribution(option, weight, problem.eta, gain, prices[m], 1.0 / prices[m])
    if not part > 0.0:
        return 0.0
    if joins:
        return profit * log1p(part) / part
    loss = -profit * log(maximum(1.0 - part, 1e-30)) / part if part > 1e-6 else profit
    if option.signal >= (problem.max_snr if option.uplink else sqrt(problem.max_snr)):
        left = 1.0 - part * (1.0 + option.uplink / option.signal)  # of the SNR
        loss = profit / left if left > 1e-12 else np.inf  # more power makes up for it
    return -minimum(loss, maximum(option.net_weight, option.weight) * option.rate)


@kernel
def choose(single: Single, pool: Pool, slot: int, n: int) -> None:
    """The copy has no floor and no silence, but keeps what the repairs read of the powers."""
    option = pool.options[slot]
    copy = pool.options[n]
    copy_set(pool.gains[slot], pool, n)
    give_to_link(single.problem, pool, n, option.link)
    copy.level = option.level
    copy.signal = option.signal
    copy.rate = option.rate
    copy.value = option.value
    copy.net_weight = option.net_weight
    copy.power_price = option.power_price
