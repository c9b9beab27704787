"""Bounds on the value of every link on every subcarrier, and not only on the best one's."""

import numpy as np

from cransim.kernels.families.single.subproblem.rrh_selection import Selection, select_rrhs
from cransim.kernels.families.single.subproblem.search import (
    GAIN,
    RIVAL,
    Search,
    load_link,
    set_fees,
)
from cransim.kernels.problem import Problem
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.simd import maximum


@kernel
def bound_links(
    problem: Problem, prices: np.ndarray, search: Search, selection: Selection, values: np.ndarray
) -> None:
    """Fill the lines of `values` (2K, N) that are not NaN.

    A downlink's bound also covers idling and all earlier downlinks.
    """
    state = search.state[0]
    table = search.table
    set_fees(problem, prices, search)
    for link in range(values.shape[0]):
        if not (np.isnan(values[link, 0])):
            for n in range(values.shape[1]):
                load_link(problem, prices, search, link, n)
                least = -np.inf if state.uplink else values[link - 1, n] if link > 0 else 0.0
                is_repeat = n > 0  # of the subcarrier before, whose bound then holds here too
                for m in range(problem.rrhs.size):
                    is_repeat &= table[GAIN, m] == table[RIVAL, m]
                    table[RIVAL, m] = table[GAIN, m]
                if not is_repeat:
                    state.value = state.best = state.unexplored = least
                    select_rrhs(problem, search, np.inf, selection)
                values[link, n] = maximum(maximum(state.value, state.unexplored), least)
