"""Making a choice of options meet the limits on each RRH's subcarriers and uplinks."""

import numpy as np

from cransim.kernels.problem import UP, Problem, Record, has_rate_limit
from cransim.kernels.subproblem.optimal_power import (
    best_single_rrh_link,
    downlink_value,
    quantized_snr,
)
from cransim.kernels.subproblem.pool import Pool, begin_option, link_key, toggle_rrh
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p


@kernel
def fit_fronthaul(problem: Problem, chosen: Pool, prices: np.ndarray, benefit: np.ndarray) -> None:
    """Enforce Constraint (10d): take each RRH that is over C off the subcarriers where it adds
    least. Then add each RRH that is under C where it adds most.

    With a rate limit, the second step instead takes RRHs off the uplinks that exceed it. `chosen`
    has one option a subcarrier, up to date with `prices`; `benefit` is scratch.
    """
    n_subcarriers, n_rrhs = problem.capacity_use.shape
    row = chosen.gains.shape[2]
    for turn in range(2 * n_rrhs):
        m, uplinks = turn % n_rrhs, turn >= n_rrhs and has_rate_limit(problem)
        joins = turn >= n_rrhs and not uplinks
        spare = (
            np.floor(problem.rate_limit[m] / problem.ul_load) if uplinks else problem.capacity[m]
        )
        for n in range(n_subcarriers):
            if not uplinks or chosen.options[n, 0].direction == UP:
                spare -= chosen.uses[n, 0, row + m]
        changes = int(spare if joins else -spare)
        if changes <= 0:
            continue
        for n in range(n_subcarriers):
            option, benefit[n] = chosen.options[n, 0], -np.inf
            if problem.capacity_use[n, m] == 0.0 or joins != (chosen.gains[n, 0, m] == 0.0):
                continue
            if uplinks and option.direction != UP:
                continue
            if joins and option.key == link_key(option.direction, option.user):  # no RRHs
                benefit[n] = _best_user(problem, chosen, prices, n, m)
            elif problem.snr[option.direction, option.user, m, n] > 0.0:
                after = _total_after(problem, option, prices, (m, n), joins)
                benefit[n] = _value(problem, option, after) - _value(problem, option, option.total)
        for _ in range(changes):
            top = 0
            for n in range(n_subcarriers):
                if benefit[n] > benefit[top]:
                    top = n
            if benefit[top] == -np.inf:
                break
            benefit[top] = -np.inf
            option = chosen.options[top, 0]
            option.total = _total_after(problem, option, prices, (m, top), joins)
            toggle_rrh(problem, chosen, top, 0, m)


@inlined
def _total_after(
    problem: Problem, option: Record, prices: np.ndarray, where: tuple[int, int], joins: bool
) -> float:
    """An option's total once an RRH has joined or left it, at the same uplink power."""
    m, n = where
    gain = problem.snr[option.direction, option.user, m, n]
    added_gain = (
        quantized_snr(gain * option.power, problem.eta)
        if option.direction == UP
        else gain / prices[m]
    )
    return option.total + added_gain if joins else max(option.total - added_gain, 0.0)


@inlined
def _value(problem: Problem, option: Record, total: float) -> float:
    if option.direction == UP:
        return option.weight * log1p(total)
    return downlink_value(total, option.weight, option.peak_snr, problem.equal_power)


@inlined
def _best_user(problem: Problem, chosen: Pool, prices: np.ndarray, n: int, m: int) -> float:
    """Give an empty subcarrier to the link that RRH `m` would serve best. Returns that value."""
    best, link, power = best_single_rrh_link(problem, prices, n, m)
    begin_option(problem, chosen, n, 0, link)
    chosen.options[n, 0].power = power
    return best if best > 0.0 else -np.inf
