"""From a fixed assignment's prices to powers that meet every budget."""

import math

import numpy as np

from cransim.kernels.problem import IDLE, UP, Problem, ScaledAllocation, price_offsets
from cransim.kernels.subproblem.optimal_power import quantized_snr
from cransim.kernels.subproblem.pool import Pool
from cransim.kernels.support.compiling import kernel, rate_limit_only
from cransim.kernels.support.logarithm import log1p


@kernel
def scale_to_budgets(problem: Problem, chosen: Pool, used: np.ndarray) -> float:
    """Scale the powers so that each transmitter spends its whole budget, (10b) or (10c).

    Returns the throughput, and leaves each option's SNR in its `total`. `used` is scratch of the
    prices' length.
    """
    n_subcarriers, n_rrhs = problem.capacity_use.shape
    width = chosen.uses.shape[2]
    for j in range(used.size):
        used[j] = 0.0
    for n in range(n_subcarriers):
        option = chosen.options[n, 0]
        # Adding a tiny power spreads a budget evenly if the prices left all of it unused.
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
                total += quantized_snr(gain * option.power, problem.eta)
            elif gain > 0.0:
                power = 1.0 if problem.equal_power else chosen.uses[n, 0, m] / used[m]
                chosen.uses[n, 0, m] = power
                total += gain if problem.equal_power else math.sqrt(gain * power)
        option.total = total if option.direction == UP else total * total
        throughput += option.weight * log1p(option.total)
    return throughput


@kernel
def write_allocation(chosen: Pool, allocation: ScaledAllocation) -> None:
    """Copy out the scaled options. One that carries nothing leaves its subcarrier idle."""
    for n in range(allocation.user.size):
        option = chosen.options[n, 0]
        active = option.total > 1e-150
        allocation.user[n] = option.user if active else IDLE
        allocation.uplink[n] = active and option.direction == UP
        allocation.ul_power[n] = option.power if active else 0.0
        for m in range(allocation.rrhs.shape[0]):
            allocation.rrhs[m, n] = active and chosen.gains[n, 0, m] > 0.0
            allocation.dl_power[m, n] = chosen.uses[n, 0, m] if allocation.rrhs[m, n] else 0.0


@kernel
def write_time_shares(pool: Pool, time_shares: np.ndarray, n_users: int) -> None:
    """Add up the time shares by link, then by RRH, into `time_shares` (N, 2K + M)."""
    for n in range(pool.count.size):
        for entry in range(pool.count[n]):
            option = pool.options[n, entry]
            if option.user != IDLE:
                time_shares[n, option.direction * n_users + option.user] += option.share
                for m in range(time_shares.shape[1] - 2 * n_users):
                    if pool.gains[n, entry, m] > 0.0:
                        time_shares[n, 2 * n_users + m] += option.share


@kernel
def add_cap_slopes(chosen: Pool, prices: np.ndarray, old: np.ndarray) -> None:
    """Raise the power prices by the multipliers of the caps on single options' powers."""
    for n in range(chosen.count.size):
        option = chosen.options[n, 0]
        if option.direction == UP:
            prices[chosen.uses.shape[2] + option.user] += option.cap_slope
        elif option.cap_slope > 0.0:
            for m in range(chosen.gains.shape[2]):
                prices[m] += option.cap_slope * chosen.uses[n, 0, m] * old[m]


@rate_limit_only
def drop_rate_prices(
    problem: Problem, chosen: Pool, prices: np.ndarray, served: np.ndarray
) -> None:
    """Set ξ to 0, and raise each power price that ξ kept low to about the weight that it serves.

    `served` is scratch of the prices' length.
    """
    row, width = price_offsets(problem)
    for j in range(prices.size):
        served[j] = 0.0
    for n in range(chosen.count.size):
        option, gains = chosen.options[n, 0], 0.0
        for m in range(row):
            gains += chosen.gains[n, 0, m]
        served_weight = option.weight * min(gains / chosen.count.size, 1.0)
        if option.direction == UP:
            served[width + option.user] += 0.3 * served_weight
        elif gains > 0.0:
            for m in range(row):
                served[m] += 0.5 * served_weight * chosen.gains[n, 0, m] / gains
    for j in range(prices.size):
        prices[j] = 0.0 if 2 * row <= j < width else max(prices[j], served[j])
