"""The paper's Algorithms 1 and 2: the ellipsoid method on the dual problem, Eq. (40).

It values a set as the default method does, but visits every set, and has no screening or pool.
"""

import math

import numpy as np

from cransim.kernels.dual.initial_prices import clear_frozen, guess_prices
from cransim.kernels.dual.workspace import new_arrays
from cransim.kernels.families.single.data import MAX_SNR
from cransim.kernels.families.single.options import write_option
from cransim.kernels.families.single.revaluation import revalue
from cransim.kernels.families.single.state import Single
from cransim.kernels.families.single.subproblem.rrh_selection import select_rrhs
from cransim.kernels.families.single.subproblem.search import (
    CHOSEN,
    GAIN,
    TRIAL,
    bound_trial,
    load_link,
    set_fees,
    value_trial,
)
from cransim.kernels.gains import load_gains
from cransim.kernels.pool.options import Pool, append_entry, copy_set
from cransim.kernels.prices import DualState
from cransim.kernels.problem import IDLE, Problem, Record
from cransim.kernels.settings import EVERY, Selection, Update
from cransim.kernels.support.compiling import entry_point, inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted, is_interrupted_at
from cransim.kernels.support.references import keep, reference

_GREEDY = Selection(greedy=True, proves=False, exact_nodes=0, slack=0.0)


@entry_point
def minimise_by_ellipsoid(
    problem: Problem, greedy: bool, tolerance: float, limit: int, best: np.ndarray
) -> tuple[float, int, bool]:
    """Run Algorithm 1, or Algorithm 2 if `greedy`, for at most `limit` updates.

    Returns the lowest dual value, whose prices go to `best`, the updates made, and whether the
    stopping rule was met. The value is no bound if the selection is `greedy`, and NaN if an SNR is
    too large. The ellipsoid is {centre + shape·u : |u| ≤ 1}, over the prices that are not frozen.
    """
    largest_snr, strongest = load_gains(problem)
    if largest_snr > MAX_SNR:
        return np.nan, 0, False
    arrays, winner, dual = new_arrays(problem, strongest, 1, 1.0)
    single = reference(arrays)
    guess_prices(problem, dual, strongest)
    prices = dual.prices
    subgradient = dual.gradient
    free = np.zeros(best.size, np.int64)
    size = 0
    for j in range(best.size):
        best[j] = prices[j]
        if dual.terms[j].scale > 0.0:
            free[size] = j
            size += 1
    lowest = _dual_and_subgradient(single, dual, winner, greedy)

    # Idling is worth 0, so g(θ) ≥ Σ budget·θ: at the optimum that sum is at most any dual value U.
    # In the coordinates budget·θ this simplex lies in the ball of radius U around (U/size, ...).
    shape = np.zeros((size, size))
    axis = np.zeros(size)
    for i in range(size):
        shape[i, i] = lowest / dual.terms[free[i]].budget
        prices[free[i]] = shape[i, i] / size
    floor = 0.0 if size else lowest
    updates = 0
    while updates < limit and lowest - floor > tolerance * lowest and not is_interrupted():
        updates += 1
        negative = -1
        for i in range(size):
            if prices[free[i]] <= 0.0:
                negative = free[i]
        if negative >= 0:
            value = np.inf
            depth = -prices[negative]
            for j in range(subgradient.size):
                subgradient[j] = -1.0 if j == negative else 0.0
        else:
            value = _dual_and_subgradient(single, dual, winner, greedy)
            if value < lowest:
                lowest = value
                for j in range(best.size):
                    best[j] = prices[j]
            depth = 0.0 if greedy else value - lowest  # a deep cut needs a convex function
        max_drop = _cut(shape, axis, prices, free, subgradient, depth)
        if negative < 0:  # no point of the ellipsoid is more than `max_drop` below this value
            floor = max(floor, (lowest if greedy else value) - max_drop)
    clear_frozen(best, dual)
    keep(arrays)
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
    size = axis.size
    max_drop = 0.0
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
def _dual_and_subgradient(single: Single, dual: DualState, winner: Pool, greedy: bool) -> float:
    """The dual function, Eq. (12). Its subgradient, Eqs. (41) to (43), goes to `dual.gradient`."""
    problem = single.problem
    search = single.search
    prices = dual.prices
    subgradient = dual.gradient
    state = search.state[0]
    total = 0.0
    set_fees(problem, prices, search)
    for j in range(prices.size):
        subgradient[j] = dual.terms[j].budget
        total += dual.terms[j].budget * prices[j]
    for n in range(problem.allowed.shape[1]):
        if is_interrupted_at(n, problem.weight.size << min(problem.rrhs.size, 12)):
            break
        best_link = IDLE
        state.value = 0.0
        winner.count[n] = 0
        for link in range(problem.weight.size):
            if problem.allowed[link, n]:
                load_link(problem, prices, search, link, n)
                before = state.value
                if greedy:
                    select_rrhs(problem, search, np.inf, _GREEDY)
                else:
                    _enumerate(state, search.table)
                if state.value > before:
                    best_link = link
        total += state.value
        if best_link != IDLE:
            slot = append_entry(winner, n)
            copy_set(search.table[CHOSEN], winner, slot)
            write_option(problem, winner, slot, best_link, False)
            winner.options[slot].level = state.chosen_level
            revalue(single, winner, prices, Update(n, n + 1, EVERY, floor_tau=0.0))
            width = winner.uses.shape[1]
            for j in range(width):
                subgradient[j] -= winner.uses[slot, j]
            subgradient[width + winner.options[slot].user] -= winner.options[slot].power
    return total


@inlined
def _enumerate(state: Record, table: np.ndarray) -> None:
    """Value every set of the RRHs that reach the link in hand, counting in binary."""
    for m in range(table.shape[1]):
        table[TRIAL, m] = 0.0
    while True:
        m = 0
        while m < table.shape[1] and table[TRIAL, m] == table[GAIN, m]:
            table[TRIAL, m] = 0.0
            m += 1
        if m == table.shape[1]:
            return
        table[TRIAL, m] = table[GAIN, m]
        if bound_trial(state, table) > state.value:
            value_trial(state, table)
