"""From a fixed assignment's prices to powers that meet every budget."""

import math

import numpy as np

from cransim.kernels.compiling import kernel, metered_only
from cransim.kernels.layout import IDLE, UP, Plan, Pool, Problem, price_offsets
from cransim.kernels.logarithm import log1p
from cransim.kernels.options import quantized


@kernel
def scale_to_budgets(problem: Problem, chosen: Pool, used: np.ndarray) -> float:
    """Scale the options' powers so that each node spends all its budget. Returns the throughput.

    `used` is scratch as long as the prices.
    """
    n_subcarriers, n_rrhs = problem.load.shape
    width = chosen.uses.shape[2]
    for j in range(used.size):
        used[j] = 0.0
    for n in range(n_subcarriers):
        option = chosen.options[n, 0]
        # The trace of power spreads a budget evenly if the prices left all of it unused.
        if option.direction == UP:
            option.power += 1e-200
            used[width + option.user] += option.power
        else:
            for m in range(n_rrhs):
                chosen.uses[n, 0, m] += 1e-200 if chosen.gains[n, 0, m] > 0.0 else 0.0
                used[m] += chosen.uses[n, 0, m]
    throughput = 0.0
    for n in range(n_subcarriers):
        option, total = chosen.options[n, 0], 0.0
        if option.direction == UP:
            option.power = 1.0 if problem.equal_power else option.power / used[width + option.user]
        for m in range(n_rrhs):
            gain = chosen.gains[n, 0, m]
            if gain > 0.0 and option.direction == UP:
                total += quantized(gain * option.power, problem.eta)
            elif gain > 0.0:
                power = 1.0 if problem.equal_power else chosen.uses[n, 0, m] / used[m]
                chosen.uses[n, 0, m] = power
                total += gain if problem.equal_power else math.sqrt(gain * power)
        option.total = total if option.direction == UP else total * total
        throughput += option.weight * log1p(option.total)
    return throughput


@kernel
def write_plan(chosen: Pool, plan: Plan) -> None:
    """Copy out the scaled options. One that carries nothing leaves its subcarrier idle."""
    for n in range(plan.user.size):
        option = chosen.options[n, 0]
        active = option.total > 1e-150
        plan.user[n] = option.user if active else IDLE
        plan.uplink[n] = active and option.direction == UP
        plan.ul_power[n] = option.power if active else 0.0
        for m in range(plan.rrhs.shape[0]):
            plan.rrhs[m, n] = active and chosen.gains[n, 0, m] > 0.0
            plan.dl_power[m, n] = chosen.uses[n, 0, m] if plan.rrhs[m, n] else 0.0


@kernel
def write_splits(pool: Pool, splits: np.ndarray, n_users: int) -> None:
    """Add up the time shares by direction and user, then by RRH, into `splits` (N, 2K + M)."""
    for n in range(pool.count.size):
        for slot in range(pool.count[n]):
            option = pool.options[n, slot]
            if option.user != IDLE:
                splits[n, option.direction * n_users + option.user] += option.share
                for m in range(splits.shape[1] - 2 * n_users):
                    if pool.gains[n, slot, m] > 0.0:
                        splits[n, 2 * n_users + m] += option.share


@kernel
def add_extras(chosen: Pool, prices: np.ndarray, old: np.ndarray) -> None:
    """Raise the prices that a cap on single options kept low."""
    for n in range(chosen.count.size):
        option = chosen.options[n, 0]
        if option.direction == UP:
            prices[chosen.uses.shape[2] + option.user] += option.extra
        elif option.extra > 0.0:
            for m in range(chosen.gains.shape[2]):
                prices[m] += option.extra * chosen.uses[n, 0, m] * old[m]


@metered_only
def ignore_tolls(problem: Problem, chosen: Pool, prices: np.ndarray, served: np.ndarray) -> None:
    """Zero ξ, and raise each power's price that it kept low to about the weight that it serves.

    `served` is scratch as long as the prices.
    """
    row, width = price_offsets(problem)
    for j in range(prices.size):
        served[j] = 0.0
    for n in range(chosen.count.size):
        option, gains = chosen.options[n, 0], 0.0
        for m in range(row):
            gains += chosen.gains[n, 0, m]
        worth = option.weight * min(gains / chosen.count.size, 1.0)
        if option.direction == UP:
            served[width + option.user] += 0.3 * worth
        elif gains > 0.0:
            for m in range(row):
                served[m] += 0.5 * worth * chosen.gains[n, 0, m] / gains
    for j in range(prices.size):
        prices[j] = 0.0 if 2 * row <= j < width else max(prices[j], served[j])
