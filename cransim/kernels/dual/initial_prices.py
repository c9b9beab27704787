"""The budgets, and a first guess of their prices.

The guess is a heuristic. It affects the number of passes, but any prices give a valid bound.
"""

import math

import numpy as np

from cransim.kernels.problem import DOWN, LOAD_UNIT_NATS, UP, Problem, padded, price_offsets
from cransim.kernels.subproblem.fronthaul_rate import max_dl_weight
from cransim.kernels.subproblem.optimal_power import best_single_rrh_link
from cransim.kernels.support.compiling import inlined, kernel, rate_limit_only
from cransim.kernels.support.logarithm import log1p


@kernel
def initial_prices(problem: Problem, prices: np.ndarray, budget: np.ndarray) -> None:
    """Set the budgets and a first guess of the prices.

    A constraint that cannot bind gets a budget of 0, which freezes its price.
    """
    nu, lam = price_offsets(problem)
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    # A power's price is about the number of subcarriers that it serves, unless the SNR is so low
    # that the best link's gain caps it.
    for j in range(prices.size):
        prices[j] = 0.0
    for direction in range(2):
        for k in range(n_users):
            allowed = problem.allowed[direction, k]
            for m in range(n_rrhs):
                gains, max_gain = problem.snr[direction, k, m], 0.0
                for n in range(n_subcarriers):
                    gain = gains[n] if allowed[n] else 0.0
                    max_gain = gain if gain > max_gain else max_gain
                j = lam + k if direction == UP else m
                prices[j] = max(prices[j], max_gain * problem.weight[direction, k])
                prices[nu + m] = max(prices[nu + m], max_gain * problem.weight[direction, k])
    for j in range(prices.size):
        if nu <= j < lam:
            continue
        budget[j] = 1.0 if prices[j] > 0.0 and not problem.equal_power else 0.0
        served = n_subcarriers * (0.15 / n_users if j >= lam else 0.7 / n_rrhs)
        if budget[j] > 0.0:
            prices[j] = max(1.0 / (1.0 / served + 2.0 / prices[j]), 1e-100)
        else:
            prices[j] = 0.0 if j >= lam else 1.0
    for m in range(n_rrhs):
        demand = 0.0
        for n in range(n_subcarriers):
            demand += problem.capacity_use[n, m]
        binding = prices[nu + m] > 0.0 and problem.capacity[m] < demand
        budget[nu + m] = problem.capacity[m] if binding else 0.0
        set_size = max(problem.capacity[m] * n_rrhs / n_subcarriers, 0.25)
        prices[nu + m] = (
            0.4 / set_size * min(prices[nu + m] / n_subcarriers, 1.0) if binding else 0.0
        )
    _raise_if_scarce(problem, prices, budget)
    _initial_rate_prices(problem, prices, budget)


@kernel
def _raise_if_scarce(problem: Problem, prices: np.ndarray, budget: np.ndarray) -> None:
    """Adjust the guess if C is so small that subcarriers stay idle.

    Then ν is the whole value of a link with one RRH, and not what one more RRH adds to a set.
    """
    nu, lam = price_offsets(problem)
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    total_capacity = 0.0
    for m in range(n_rrhs):
        if budget[nu + m] > 0.0 or budget[m] > 0.0:
            total_capacity += problem.capacity[m]
    if not 0.0 < total_capacity < n_subcarriers:
        return
    for j in range(prices.size):
        if not nu <= j < lam and budget[j] > 0.0:
            prices[j] = min(
                prices[j], 0.15 * total_capacity / n_users if j >= lam else problem.capacity[j]
            )
    for m in range(n_rrhs):
        total = usable = 0.0
        for n in range(n_subcarriers if budget[nu + m] > 0.0 else 0):
            value = best_single_rrh_link(problem, prices, n, m)[0]
            total, usable = total + value, usable + (value > 0.0)
        if usable > total_capacity:
            prices[nu + m] = max(prices[nu + m], total / usable)


@inlined
def clear_frozen(prices: np.ndarray, budget: np.ndarray) -> None:
    """Set the frozen prices to 0. In the search a frozen μ is 1, as gains are divided by it."""
    for j in range(prices.size):
        prices[j] = prices[j] if budget[j] > 0.0 else 0.0


@kernel
def fill_peak_snr(problem: Problem) -> None:
    """Fill `problem.peak_snr`: the SNR of Eq. (9) with every RRH at its whole budget."""
    for k in range(problem.peak_snr.shape[0]):
        peak = problem.peak_snr[k]
        for n in range(peak.size):
            peak[n] = 0.0
        for m in range(problem.capacity.size):
            gains = problem.snr[DOWN, k, m]
            for n in range(peak.size):
                peak[n] += math.sqrt(gains[n])
        for n in range(peak.size):
            peak[n] *= peak[n]


@rate_limit_only
def _initial_rate_prices(problem: Problem, prices: np.ndarray, budget: np.ndarray) -> None:
    """Set the rate limits' budgets and a first guess of ξ, which is frozen if it cannot bind."""
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    xi, weight = 2 * padded(n_rrhs), max_dl_weight(problem)
    max_load = 0.0  # the most that one RRH could carry
    total_load = total_rate = 0.0  # with the best link on each subcarrier
    best_efficiency = 0.0  # the most throughput for a unit of load
    for n in range(n_subcarriers):
        peak, load, value = 0.0, 0.0, 0.0
        for direction in range(2):
            for k in range(n_users):
                if not problem.allowed[direction, k, n]:
                    continue
                gain = 0.0
                for m in range(n_rrhs):
                    gain = max(gain, problem.snr[direction, k, m, n])
                if direction == DOWN:
                    peak = max(peak, problem.peak_snr[k, n])
                    rate = log1p(gain * n_rrhs / n_subcarriers)
                else:
                    gain *= n_users / n_subcarriers
                    rate = log1p(gain / (1.0 + problem.eta * gain))
                fronthaul_load = rate / LOAD_UNIT_NATS if direction == DOWN else problem.ul_load
                rate *= problem.weight[direction, k]
                if rate > 0.0:
                    best_efficiency = max(best_efficiency, rate / fronthaul_load)
                if rate > value:
                    value, load = rate, fronthaul_load
        max_load += max(log1p(peak) / LOAD_UNIT_NATS, problem.ul_load)
        total_load, total_rate = total_load + load, total_rate + value
    set_size = 0.0  # how many RRHs a subcarrier can have within the limits
    for m in range(n_rrhs):
        set_size += min(problem.rate_limit[m] / total_load, 1.0) if total_load > 0.0 else 0.0
    for m in range(n_rrhs):
        budget[xi + m] = (
            problem.rate_limit[m] if total_load > 0.0 and problem.rate_limit[m] < max_load else 0.0
        )
        if weight == 0.0:  # only whole uplinks fit
            budget[xi + m] -= budget[xi + m] % problem.ul_load
        if budget[xi + m] > 0.0:
            as_secondary = (
                0.3 / max(set_size, 1.0) * min(total_rate / n_subcarriers, 1.0) * n_subcarriers
            )
            scarcity = min(max((1.0 - set_size) / 0.2, 0.0), 0.998)
            as_only_rrh = best_efficiency - set_size * (best_efficiency - total_rate / total_load)
            prices[xi + m] = max(as_secondary / total_load, scarcity * as_only_rrh)
