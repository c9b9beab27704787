"""Making a choice of options fit the fronthaul limits exactly."""

import numpy as np

from cransim.kernels.compiling import inlined, kernel
from cransim.kernels.layout import (
    UP,
    Pool,
    Problem,
    Record,
    begin_option,
    is_metered,
    toggle_rrh,
    user_key,
)
from cransim.kernels.logarithm import log1p
from cransim.kernels.options import best_lone_link, downlink, quantized


@kernel
def fit_fronthaul(problem: Problem, chosen: Pool, prices: np.ndarray, worth: np.ndarray) -> None:
    """Take overdrawn RRHs off the subcarriers where they add least, then place the spare ones.

    With meters, the second step instead takes RRHs off the uplinks that their meters cannot hold.
    `chosen` has one option a subcarrier, up to date with `prices`; `worth` is scratch.
    """
    n_subcarriers, n_rrhs = problem.load.shape
    row = chosen.gains.shape[2]
    for turn in range(2 * n_rrhs):
        m, uplinks = turn % n_rrhs, turn >= n_rrhs and is_metered(problem)
        joins = turn >= n_rrhs and not uplinks
        spare = np.floor(problem.meter[m] / problem.ul_load) if uplinks else problem.capacity[m]
        for n in range(n_subcarriers):
            if not uplinks or chosen.options[n, 0].direction == UP:
                spare -= chosen.uses[n, 0, row + m]
        changes = int(spare if joins else -spare)
        if changes <= 0:
            continue
        for n in range(n_subcarriers):
            option, worth[n] = chosen.options[n, 0], -np.inf
            if problem.load[n, m] == 0.0 or joins != (chosen.gains[n, 0, m] == 0.0):
                continue
            if uplinks and option.direction != UP:
                continue
            if joins and option.key == user_key(option.direction, option.user):  # its set is empty
                worth[n] = _best_user(problem, chosen, prices, n, m)
            elif problem.snr[option.direction, option.user, m, n] > 0.0:
                after = _total_after(problem, option, prices, (m, n), joins)
                worth[n] = _value(problem, option, after) - _value(problem, option, option.total)
        for _ in range(changes):
            top = 0
            for n in range(n_subcarriers):
                if worth[n] > worth[top]:
                    top = n
            if worth[top] == -np.inf:
                break
            worth[top] = -np.inf
            option = chosen.options[top, 0]
            option.total = _total_after(problem, option, prices, (m, top), joins)
            toggle_rrh(problem, chosen, top, 0, m)


@inlined
def _total_after(
    problem: Problem, option: Record, prices: np.ndarray, link: tuple[int, int], joins: bool
) -> float:
    """An option's total once an RRH has joined or left it, at the same uplink power."""
    m, n = link
    gain = problem.snr[option.direction, option.user, m, n]
    boost = (
        quantized(gain * option.power, problem.eta) if option.direction == UP else gain / prices[m]
    )
    return option.total + boost if joins else max(option.total - boost, 0.0)


@inlined
def _value(problem: Problem, option: Record, total: float) -> float:
    if option.direction == UP:
        return option.weight * log1p(total)
    return downlink(total, option.weight, option.peak, problem.equal_power)


@inlined
def _best_user(problem: Problem, chosen: Pool, prices: np.ndarray, n: int, m: int) -> float:
    """Hold an empty subcarrier for the user whom RRH `m` would serve best. Returns that value."""
    best, link, power = best_lone_link(problem, prices, n, m)
    begin_option(problem, chosen, n, 0, link)
    chosen.options[n, 0].power = power
    return best if best > 0.0 else -np.inf
