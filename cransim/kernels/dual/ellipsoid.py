"""The paper's Algorithms 1 and 2: the ellipsoid method on the dual problem, Eq. (40).

It shares the power formulas with the default method, but has no screening, pool or pruning.
"""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels.dual.initial_prices import clear_frozen, fill_peak_snr, initial_prices
from cransim.kernels.problem import UP, Problem, padded, price_offsets
from cransim.kernels.subproblem.optimal_power import (
    downlink_snr,
    downlink_value,
    optimal_uplink,
    single_rrh_uplink,
)
from cransim.kernels.support.compiling import entry_point, inlined, kernel


class _Scratch(NamedTuple):
    """Working arrays for one link on one subcarrier."""

    rrhs: np.ndarray  # (M,) those that reach the user, by falling channel gain
    gains: np.ndarray  # theirs; on the downlink divided by μ
    costs: np.ndarray
    row: np.ndarray  # the gains of the set being valued, padded with zeros
    members: np.ndarray  # (3, M) bool: the set being valued, the user's best, and by RRH the best
    powers: np.ndarray  # (M + 1,) the uplink's, by how many members the set has


@entry_point
def minimise_by_ellipsoid(
    problem: Problem, greedy: bool, tolerance: float, limit: int, best: np.ndarray
) -> tuple[float, int, bool]:
    """Run Algorithm 1, or Algorithm 2 if `greedy`, for at most `limit` updates.

    Returns the lowest dual value, whose prices go to `best`, the updates made, and whether the
    stopping rule was met. The value is no bound if the selection is `greedy`. The ellipsoid is
    {centre + shape·u : |u| ≤ 1}, over the prices that are not frozen.
    """
    n_rrhs = problem.capacity.size
    scratch = _Scratch(
        np.zeros(n_rrhs, np.int64),
        np.zeros(n_rrhs),
        np.zeros(n_rrhs),
        np.zeros(padded(n_rrhs)),
        np.zeros((3, n_rrhs), np.bool_),
        np.zeros(n_rrhs + 1),
    )
    prices, budget, subgradient = np.zeros(best.size), np.zeros(best.size), np.zeros(best.size)
    fill_peak_snr(problem)
    initial_prices(problem, prices, budget)
    free, size = np.zeros(best.size, np.int64), 0
    for j in range(best.size):
        best[j] = prices[j]
        if budget[j] > 0.0:
            free[size] = j
            size += 1
    lowest = _dual_and_subgradient(problem, prices, budget, greedy, scratch, subgradient)

    # Idling is worth 0, so g(θ) ≥ Σ budget·θ: at the optimum that sum is at most any dual value U.
    # In the coordinates budget·θ this simplex lies in the ball of radius U around (U/size, ...).
    shape, axis = np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        shape[i, i] = lowest / budget[free[i]]
        prices[free[i]] = shape[i, i] / size
    floor = 0.0 if size else lowest
    updates = 0
    while updates < limit and lowest - floor > tolerance * lowest:
        updates += 1
        negative = -1
        for i in range(size):
            if prices[free[i]] <= 0.0:
                negative = free[i]
        if negative >= 0:
            value, depth = np.inf, -prices[negative]
            for j in range(subgradient.size):
                subgradient[j] = -1.0 if j == negative else 0.0
        else:
            value = _dual_and_subgradient(problem, prices, budget, greedy, scratch, subgradient)
            if value < lowest:
                lowest = value
                for j in range(best.size):
                    best[j] = prices[j]
            depth = 0.0 if greedy else value - lowest  # a deep cut needs a convex function
        max_drop = _cut(shape, axis, prices, free, subgradient, depth)
        if negative < 0:  # no point of the ellipsoid is more than `max_drop` below this value
            floor = max(floor, (lowest if greedy else value) - max_drop)
    clear_frozen(best, budget)
    return lowest, updates, lowest - floor <= tolerance * lowest


@kernel
def _cut(
    shape: np.ndarray,
    axis: np.ndarray,
    centre: np.ndarray,
    free: np.ndarray,
    subgradient: np.ndarray,
    depth: float,
) -> float:
    """Shrink to the least ellipsoid around its part with subgradient·(θ − centre) ≤ −depth.

    Returns the most that subgradient·θ could fall within the old one.
    """
    size, max_drop = axis.size, 0.0
    for j in range(size):
        axis[j] = 0.0
        for i in range(size):
            axis[j] += shape[i, j] * subgradient[free[i]]
        max_drop += axis[j] * axis[j]
    max_drop = math.sqrt(max_drop)
    if max_drop == 0.0:
        return max_drop
    alpha = min(depth / max_drop, 0.9)
    along = size * (1.0 - alpha) / (size + 1.0)
    across = size * math.sqrt((1.0 - alpha * alpha) / max(size * size - 1.0, 1.0))
    for i in range(size):
        moved = 0.0
        for j in range(size):
            moved += shape[i, j] * axis[j] / max_drop
        centre[free[i]] -= (1.0 + size * alpha) / (size + 1.0) * moved
        for j in range(size):
            shape[i, j] = across * shape[i, j] + (along - across) * moved * axis[j] / max_drop
    return max_drop


@kernel
def _dual_and_subgradient(
    problem: Problem,
    prices: np.ndarray,
    budget: np.ndarray,
    greedy: bool,
    scratch: _Scratch,
    subgradient: np.ndarray,
) -> float:
    """The dual function, Eq. (12). Also fills `subgradient`, Eqs. (41) to (43)."""
    nu, lam = price_offsets(problem)
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    total = 0.0
    for j in range(prices.size):
        subgradient[j] = budget[j]
        total += budget[j] * prices[j]
    for n in range(n_subcarriers):
        best, best_level, winner = 0.0, 0.0, (-1, -1)
        for direction in range(2):
            for k in range(n_users):
                if not problem.allowed[direction, k, n]:
                    continue
                count = _list_rrhs(problem, prices, scratch, (direction, k, n))
                link_terms = (
                    direction,
                    problem.weight[direction, k],
                    prices[lam + k],
                    problem.peak_snr[k, n],
                )
                value, level = _enumerate_or_greedy(problem, scratch, link_terms, count, greedy)
                if value > best:
                    best, best_level, winner = value, level, (direction, k)
                    for m in range(n_rrhs):
                        scratch.members[2, m] = False
                    for i in range(count):
                        scratch.members[2, scratch.rrhs[i]] = scratch.members[1, i]
        total += best
        direction, k = winner
        if direction == UP:
            subgradient[lam + k] -= best_level
        for m in range(n_rrhs):
            if k >= 0 and scratch.members[2, m]:
                subgradient[nu + m] -= problem.capacity_use[n, m]
                if direction != UP:
                    snr = downlink_snr(best_level, problem.weight[winner], problem.peak_snr[k, n])
                    subgradient[m] -= (
                        problem.snr[direction, k, m, n] * snr / (prices[m] * best_level) ** 2
                    )
    return total


@inlined
def _list_rrhs(
    problem: Problem, prices: np.ndarray, scratch: _Scratch, where: tuple[int, int, int]
) -> int:
    """Fill `scratch` for `where` = (direction, user, subcarrier). Returns the number of RRHs."""
    direction, k, n = where
    count = 0
    for m in range(problem.capacity.size):
        channel = problem.snr[direction, k, m, n]
        if channel > 0.0:
            channel *= 1.0 if direction == UP else problem.channel_per_snr[m]
            place = count
            while place > 0 and scratch.gains[place - 1] < channel:
                scratch.gains[place] = scratch.gains[place - 1]
                scratch.rrhs[place] = scratch.rrhs[place - 1]
                place -= 1
            scratch.gains[place], scratch.rrhs[place] = channel, m
            count += 1
    for i in range(count):
        m = scratch.rrhs[i]
        scratch.gains[i] = problem.snr[direction, k, m, n] / (1.0 if direction == UP else prices[m])
        scratch.costs[i] = prices[price_offsets(problem)[0] + m] * problem.capacity_use[n, m]
    return count


@inlined
def _enumerate_or_greedy(
    problem: Problem,
    scratch: _Scratch,
    link_terms: tuple[int, float, float, float],
    count: int,
    greedy: bool,
) -> tuple[float, float]:
    """The best set's value, and its uplink power or downlink B. The set goes to `members[1]`.

    Algorithm 1 values every set, in lexical order. Algorithm 2 tries each RRH once, and keeps it
    if the value rises, Eqs. (44) and (45).
    """
    direction, weight, price, peak = link_terms
    members, row = scratch.members, scratch.row
    for i in range(count):
        members[0, i] = False
    best, best_level, size, i = 0.0, 0.0, 0, 0
    while i < count:
        members[0, i] = True
        total = cost = 0.0
        size = 0
        for j in range(i + 1):
            if members[0, j]:
                row[size] = scratch.gains[j]
                total, cost, size = total + row[size], cost + scratch.costs[j], size + 1
        if direction != UP:
            value, level = downlink_value(total, weight, peak, problem.equal_power), total
        elif size == 1:
            value, level = single_rrh_uplink(total, weight, price, problem.eta)[:2]
        else:
            for j in range(size, padded(size)):
                row[j] = 0.0
            start = scratch.powers[size - 1]
            value, level = optimal_uplink(row[: padded(size)], weight, price, problem.eta, start)[
                :2
            ]
        scratch.powers[size] = level
        if value - cost > best:
            best, best_level = value - cost, level
            for j in range(count):
                members[1, j] = members[0, j]
        elif greedy:
            members[0, i] = False
        if i == count - 1 and not greedy and size > 1:
            members[0, i] = False
            while not members[0, i]:
                i -= 1
            members[0, i] = False
        i += 1
    return best, best_level
