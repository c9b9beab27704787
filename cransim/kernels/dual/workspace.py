"""The engine's working arrays, and the dual function."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.dual.common_share import share_value
from cransim.kernels.dual.initial_prices import set_budgets
from cransim.kernels.family import State, new_options, new_state, price_pass, traits
from cransim.kernels.pool.options import Pool, n_slots, new_pool
from cransim.kernels.prices import DualState, new_dual, price_offsets
from cransim.kernels.problem import Problem, padded, value_scale
from cransim.kernels.settings import Pass, PricingRule
from cransim.kernels.support.compiling import allocating, inlined
from cransim.kernels.support.simd import maximum, minimum

_CANCELLATION = 1e-14  # of a lower limit's term, which the values may cancel; added to the bound


class Workspace(NamedTuple):
    state: State  # the family's; this and the next two are each a `reference`
    pool: Pool
    dual: DualState
    strongest: np.ndarray  # from `load_gains`
    unit: float  # the `value_unit` before any pass


class DualResult(NamedTuple):
    """What a search for prices found."""

    bound: float  # the lowest of its passes; +∞ if they were greedy
    reached: float  # in the last pass
    passes: int
    converged: bool


@allocating
def new_arrays(
    problem: Problem, strongest: np.ndarray, entries: int, unit: float
) -> tuple[State, Pool, DualState]:
    """The family's state, a pool with `entries` for each subcarrier, and prices with budgets."""
    n_users = problem.weight.size // 2
    n_columns = price_offsets(problem)[1]
    if traits(problem.family).has_user_columns and _has_uplinks(problem):
        n_columns += padded(n_users)
    options = new_options(problem.family, n_slots(problem, entries))
    pool = new_pool(problem, options, entries, n_columns)
    dual = new_dual(problem, entries, n_columns)
    set_budgets(problem, dual, strongest)
    return new_state(problem.family, problem, pool, unit), pool, dual


@inlined
def _has_uplinks(problem: Problem) -> bool:
    n_links, n_subcarriers = problem.allowed.shape
    for link in range(n_links // 2, n_links):
        for n in range(n_subcarriers):
            if problem.allowed[link, n]:
                return True
    return False


@inlined
def dual_value(work: Workspace, rule: PricingRule) -> Pass:
    """The dual function at the present prices θ, Eqs. (12) and (13).

    g(θ) = Σ over subcarriers of the best option's value + Σ budget·(θ − cost) + the share's term.
    """
    dual = work.dual
    found = price_pass(work.state, work.pool, dual.prices, rule)
    budgets = share_value(dual, dual.prices)
    rounding = 0.0
    for j in range(dual.prices.size):
        term = dual.terms[j].budget * (dual.prices[j] - dual.terms[j].cost)
        budgets += term
        rounding += _CANCELLATION * maximum(-term, 0.0)
    return Pass(found.reached + budgets, found.bound + budgets + rounding, found.new_value)


@inlined
def copy_prices(source: np.ndarray, target: np.ndarray) -> None:
    """One of them may have the padding of `DualState.prices`."""
    for j in range(min(source.size, target.size)):
        target[j] = source[j]


@inlined
def value_unit(problem: Problem, bound: float) -> float:
    """The mean value of the subcarriers that the fronthaul can serve, but at most one nat."""
    total_capacity = 0.0
    for m in range(problem.rrhs.size):
        total_capacity += problem.rrhs[m].capacity
    served = minimum(maximum(total_capacity, 1.0), problem.allowed.shape[1])
    return minimum(value_scale(problem, bound) / served, 1.0)
