"""Bounds on the value of every link on every subcarrier, and not only on the best one's."""

import numpy as np

from cransim.kernels.families.single.state import Single
from cransim.kernels.families.single.subproblem.rrh_selection import select_rrhs
from cransim.kernels.families.single.subproblem.search import FEE, GAIN, RIVAL, load_link, set_fees
from cransim.kernels.settings import Selection
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.simd import maximum

_EXACT_NODES = 24


@kernel
def bound_links(
    single: Single, prices: np.ndarray, selection: Selection, values: np.ndarray
) -> None:
    """Fill the lines of `values` (2K, N) that are not NaN.

    A downlink's bound also covers idling and all earlier downlinks.
    """
    problem = single.problem
    search = single.search
    state = search.state[0]
    table = search.table
    set_fees(problem, prices, search)
    before = 0.0
    for link in range(values.shape[0]):
        if not np.isnan(values[link, 0]):
            for n in range(values.shape[1]):
                load_link(problem, prices, search, link, n)
                least = -np.inf
                if not state.uplink:
                    least = values[link - 1, n] if link > 0 else 0.0
                is_repeat = n > 0 and least >= before  # the last subcarrier's bound then holds too
                before = least
                for m in range(problem.rrhs.size):
                    is_repeat &= table[GAIN, m] == table[RIVAL, m]
                    table[RIVAL, m] = table[GAIN, m]
                if not is_repeat:
                    state.value = state.best = state.unexplored = least
                    select_rrhs(problem, search, np.inf, selection)
                values[link, n] = maximum(maximum(state.value, state.unexplored), least)


@kernel
def net_weights(single: Single, prices: np.ndarray, weights: np.ndarray) -> None:
    set_fees(single.problem, prices, single.search)
    for link in range(weights.size):
        weights[link] = single.search.links[link].weight


@kernel
def value_link(
    single: Single, prices: np.ndarray, link: int, n: int, weight: float, price: float, slack: float
) -> tuple[float, float, float]:
    """The least that it can be worth is to stay silent on its cheapest RRH."""
    problem = single.problem
    search = single.search
    state = search.state[0]
    load_link(problem, prices, search, link, n)
    silent = -np.inf
    for m in range(problem.rrhs.size):
        if search.table[GAIN, m] > 0.0:
            silent = maximum(-search.table[FEE, m], silent)
    if silent == -np.inf:
        return silent, 0.0, 0.0
    state.weight = weight
    state.power_price = price
    state.value = state.best = state.unexplored = silent
    selection = Selection(greedy=False, proves=True, exact_nodes=_EXACT_NODES, slack=slack)
    select_rrhs(problem, search, np.inf, selection)
    bound = maximum(state.value, state.unexplored)
    if state.chosen_key == 0.0:
        return bound, 0.0, 0.0
    return bound, state.chosen_rate, state.chosen_level
