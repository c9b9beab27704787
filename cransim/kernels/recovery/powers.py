"""The powers for one option a subcarrier: where the choice's own dual function is least."""

import numpy as np

from cransim.kernels.dual.newton import Effort, Smoothing, minimise_over_pool
from cransim.kernels.dual.workspace import Workspace
from cransim.kernels.family import (
    drop_silent_members,
    scale_to_budgets,
    smooth_corners,
    traits,
)
from cransim.kernels.pool.options import Pool, is_row
from cransim.kernels.prices import DualState
from cransim.kernels.problem import Problem
from cransim.kernels.settings import Round
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.simd import maximum, minimum

# Tuning values.
_STEPS = 30  # of Newton's method for one τ, at most
_FIRST_TAU = 0.02  # in `value_unit`
_TAU_DECAY = 0.04
_EXACT_DECREMENT = 1e-3  # in units of τ, where a rate that falls short is not feasible


@kernel
def set_powers(
    problem: Problem,
    work: Workspace,
    chosen: Pool,
    fixed: DualState,
    now: Round,
    allowed: float,
    margin: float,
) -> None:
    """Find the best powers from the prices of `work` on, and scale them to the budgets.

    `fixed` receives their prices. `allowed` is the value that the whole solve may leave, and
    `margin` the part of each limit on a rate to keep off.
    """
    n_free = _fix_rows(problem, chosen, work.dual, fixed, margin)
    for n in range(chosen.count.size):
        chosen.options[n].is_new = True
    if not problem.equal_power:
        _minimise(problem, work, chosen, fixed, now, allowed / n_free, n_free)
    scale_to_budgets(work.state, chosen, now.scratch)


@inlined
def _minimise(
    problem: Problem,
    work: Workspace,
    chosen: Pool,
    fixed: DualState,
    now: Round,
    allowed: float,
    n_free: int,
) -> None:
    """Lower τ step by step where there are corners, or rate prices that may have far to go."""
    own = traits(problem.family)
    tau = last_tau = own.power_accuracy * allowed
    if own.has_floors or problem.n_rate_rows:
        tau = maximum(_FIRST_TAU * now.unit, last_tau)
    width = chosen.uses.shape[1]
    if width == chosen.first_user:  # the fixed rows come last
        width = chosen.gains.shape[1] + problem.n_rate_rows
    last_decrement = own.last_decrement * n_free
    if problem.has_guarantees:
        last_decrement = minimum(_EXACT_DECREMENT, last_decrement)
    may_drop = True
    while True:
        is_last = not tau > last_tau
        has_corners = smooth_corners(work.state, chosen, fixed.prices, tau)
        accuracy = tau * (last_decrement if is_last else n_free)
        effort = Effort(accuracy, _STEPS, width, most_decrease=np.inf)
        smoothing = Smoothing(tau, proximal_weight=0.0, min_radius=tau)
        minimise_over_pool(work.state, chosen, fixed, smoothing, effort)
        if is_last:
            if not (may_drop and drop_silent_members(work.state, chosen, now.ledger)):
                return
            may_drop = False
        elif has_corners or problem.n_rate_rows:
            tau = maximum(_TAU_DECAY * tau, last_tau)
        else:
            tau = last_tau


@inlined
def _fix_rows(
    problem: Problem, chosen: Pool, dual: DualState, fixed: DualState, margin: float
) -> int:
    """Copy `dual` to `fixed`, without the rows that the choice has settled, and with the others'
    limits tighter by `margin`. Returns one more than the number of free prices.
    """
    n_free = 1
    for j in range(dual.prices.size):
        term = fixed.terms[j]
        term.cost = dual.terms[j].cost
        term.budget = dual.terms[j].budget
        term.scale = dual.terms[j].scale
        fixed.prices[j] = dual.prices[j]
        if is_row(chosen, j):
            term.budget -= margin * abs(term.budget)
            if j >= chosen.gains.shape[1] + problem.n_rate_rows:
                term.scale = fixed.prices[j] = 0.0
        n_free += term.scale > 0.0
    return n_free
