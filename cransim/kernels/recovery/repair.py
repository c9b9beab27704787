"""Making a choice of options meet the limits on each RRH's subcarriers and uplinks.

The choice is a pool with one option a subcarrier, whose slot is the subcarrier's number.
"""

import numpy as np

from cransim.kernels.families.single.pricing.single_rrh import best_single_rrh_link
from cransim.kernels.families.single.pricing.variants import contribution
from cransim.kernels.families.single.revaluation import EVERY, Update, update_options
from cransim.kernels.gains import gain_at
from cransim.kernels.pool.options import Pool, signal_weight, write_option
from cransim.kernels.problem import IDLE, Problem, rate_limited
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.interrupts import is_interrupted, is_interrupted_at
from cransim.kernels.support.logarithm import log, log1p
from cransim.kernels.support.simd import maximum, minimum, sqrt

_MOST_EXCHANGES = 4  # for each RRH
_WORTH_EXCHANGING = 1.05  # the estimated gain, as a multiple of the estimated loss


@kernel
def fit_fronthaul(
    problem: Problem, chosen: Pool, prices: np.ndarray, link_cost: float, scratch: np.ndarray
) -> None:
    """Enforce Constraint (10d): take each RRH that is over C off the subcarriers where it adds
    least. Then add each RRH that is under C where it adds most, if more than `link_cost`.

    With a rate limit, the second step instead takes RRHs off the uplinks that exceed it.
    """
    n_rrhs = problem.rrhs.size
    n_subcarriers = chosen.slots.shape[0]
    benefit = scratch[0]
    for turn in range(2 * n_rrhs):
        if is_interrupted_at(turn, n_subcarriers):
            return
        m = turn % n_rrhs
        uplinks = turn >= n_rrhs and rate_limited(problem)
        joins = turn >= n_rrhs and not uplinks
        spare = problem.rrhs[m].max_uplinks if uplinks else problem.rrhs[m].capacity
        for n in range(n_subcarriers):
            spare -= (chosen.gains[n, m] > 0.0) & (not uplinks or chosen.options[n].uplink != 0)
        changes = int(spare if joins else -spare)
        if changes > 0:
            for n in range(n_subcarriers):
                benefit[n] = -np.inf
                if joins != (chosen.gains[n, m] > 0.0) and (
                    chosen.options[n].uplink or not uplinks
                ):
                    benefit[n] = toggle_benefit(problem, chosen, prices, n, m)
        for _ in range(changes):
            top = 0
            for n in range(n_subcarriers):
                if benefit[n] > benefit[top]:
                    top = n
            if benefit[top] == -np.inf or (joins and benefit[top] < link_cost):
                break
            benefit[top] = -np.inf
            toggle_rrh(problem, chosen, prices, (top, m), scratch[1])


@kernel
def exchange_subcarriers(
    problem: Problem, chosen: Pool, prices: np.ndarray, scratch: np.ndarray
) -> None:
    """Move each RRH from the subcarriers where it adds least to those where it would add more."""
    n_subcarriers = chosen.slots.shape[0]
    benefit = scratch[0]
    for m in range(problem.rrhs.size):
        if is_interrupted():
            return
        for n in range(n_subcarriers):
            benefit[n] = toggle_benefit(problem, chosen, prices, n, m)
        for _ in range(_MOST_EXCHANGES):
            joins = -1
            leaves = -1
            gain = 0.0
            loss = np.inf
            for n in range(n_subcarriers):
                if chosen.gains[n, m] > 0.0 and -benefit[n] < loss:
                    leaves = n
                    loss = -benefit[n]
                elif chosen.gains[n, m] == 0.0 and benefit[n] > gain:
                    joins = n
                    gain = benefit[n]
            if not gain > _WORTH_EXCHANGING * loss:
                break
            for n in (leaves, joins):
                benefit[n] = -np.inf
                toggle_rrh(problem, chosen, prices, (n, m), scratch[1])


@kernel
def toggle_rrh(
    problem: Problem, chosen: Pool, prices: np.ndarray, where: tuple[int, int], scratch: np.ndarray
) -> None:
    """Add an RRH to a subcarrier's set, or take it out. On an idle one it serves its best link."""
    n, m = where
    link = chosen.options[n].link
    if link == IDLE:
        link = best_single_rrh_link(problem, prices, n, m, (0, problem.weight.size))[1]
    chosen.gains[n, m] = gain_at(problem, link, n, m) if chosen.gains[n, m] == 0.0 else 0.0
    chosen.options[n].link = link
    rewrite_choice(problem, chosen, prices, n, scratch)


@kernel
def rewrite_choice(
    problem: Problem, chosen: Pool, prices: np.ndarray, n: int, scratch: np.ndarray
) -> None:
    """Bring a subcarrier's option up to date with its set."""
    choose(problem, chosen, n, chosen.options[n].link)
    update_options(chosen, prices, scratch, problem.eta, Update(n, n + 1, EVERY, 0.0))


@kernel
def choose(problem: Problem, chosen: Pool, n: int, link: int) -> None:
    """Give subcarrier `n` to `link` with the set in `chosen.gains`, or idle if that is empty."""
    is_empty = True
    for m in range(problem.rrhs.size):
        is_empty &= chosen.gains[n, m] == 0.0
    write_option(problem, chosen, n, IDLE if is_empty else link, is_empty)


@kernel
def toggle_benefit(problem: Problem, chosen: Pool, prices: np.ndarray, n: int, m: int) -> float:
    """About what the value before fees gains if RRH `m` joins or leaves; −∞ if it cannot join."""
    option = chosen.options[n]
    joins = chosen.gains[n, m] == 0.0
    if option.link == IDLE:
        value = best_single_rrh_link(problem, prices, n, m, (0, problem.weight.size))[0]
        return value if value > 0.0 else -np.inf
    gain = gain_at(problem, option.link, n, m)
    if gain == 0.0:
        return -np.inf
    if option.amplitude == 0.0:
        return 0.0
    weight = signal_weight(option, maximum(option.net_weight, option.weight), option.power_price)
    terms = weight, option.level, option.amplitude, problem.eta
    profit, part = contribution(option.uplink != 0, terms, gain, prices[m], 1.0 / prices[m])
    if not part > 0.0:
        return 0.0
    if joins:
        return profit * log1p(part) / part
    loss = -profit * log(maximum(1.0 - part, 1e-30)) / part if part > 1e-6 else profit
    if option.amplitude >= (problem.max_snr if option.uplink else sqrt(problem.max_snr)):
        left = 1.0 - part * (1.0 + option.uplink / option.amplitude)  # of the SNR
        loss = profit / left if left > 1e-12 else np.inf  # more power makes up for it
    return -minimum(loss, maximum(option.net_weight, option.weight) * option.rate)
