"""The budgets, and a first guess of their prices."""

import math

import numpy as np

from cransim.kernels.compiling import inlined, kernel
from cransim.kernels.layout import DOWN, UP, Problem, price_offsets
from cransim.kernels.meter import start_tolls
from cransim.kernels.options import best_lone_link


@kernel
def start_prices(problem: Problem, prices: np.ndarray, budget: np.ndarray) -> None:
    """Set the budgets and a first guess of the prices. A budget that cannot bind is frozen."""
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
                gains, peak = problem.snr[direction, k, m], 0.0
                for n in range(n_subcarriers):
                    gain = gains[n] if allowed[n] else 0.0
                    peak = gain if gain > peak else peak
                j = lam + k if direction == UP else m
                prices[j] = max(prices[j], peak * problem.weight[direction, k])
                prices[nu + m] = max(prices[nu + m], peak * problem.weight[direction, k])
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
            demand += problem.load[n, m]
        binding = prices[nu + m] > 0.0 and problem.capacity[m] < demand
        budget[nu + m] = problem.capacity[m] if binding else 0.0
        sets = max(problem.capacity[m] * n_rrhs / n_subcarriers, 0.25)
        prices[nu + m] = 0.4 / sets * min(prices[nu + m] / n_subcarriers, 1.0) if binding else 0.0
    _raise_if_scarce(problem, prices, budget)
    start_tolls(problem, prices, budget)


@kernel
def _raise_if_scarce(problem: Problem, prices: np.ndarray, budget: np.ndarray) -> None:
    """If the fronthaul must leave subcarriers idle, ν is a link's whole value, not a helper's."""
    nu, lam = price_offsets(problem)
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    links = 0.0
    for m in range(n_rrhs):
        if budget[nu + m] > 0.0 or budget[m] > 0.0:
            links += problem.capacity[m]
    if not 0.0 < links < n_subcarriers:
        return
    for j in range(prices.size):
        if not nu <= j < lam and budget[j] > 0.0:
            prices[j] = min(prices[j], 0.15 * links / n_users if j >= lam else problem.capacity[j])
    for m in range(n_rrhs):
        total = usable = 0.0
        for n in range(n_subcarriers if budget[nu + m] > 0.0 else 0):
            value = best_lone_link(problem, prices, n, m)[0]
            total, usable = total + value, usable + (value > 0.0)
        if usable > links:
            prices[nu + m] = max(prices[nu + m], total / usable)


@inlined
def clear_frozen(prices: np.ndarray, budget: np.ndarray) -> None:
    """Zero the frozen prices for the caller. Till then a frozen μ is 1, as it divides gains."""
    for j in range(prices.size):
        prices[j] = prices[j] if budget[j] > 0.0 else 0.0


@kernel
def find_peaks(problem: Problem) -> None:
    """Fill `problem.peak`."""
    for k in range(problem.peak.shape[0]):
        peak = problem.peak[k]
        for n in range(peak.size):
            peak[n] = 0.0
        for m in range(problem.capacity.size):
            gains = problem.snr[DOWN, k, m]
            for n in range(peak.size):
                peak[n] += math.sqrt(gains[n])
        for n in range(peak.size):
            peak[n] *= peak[n]
