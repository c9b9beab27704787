"""The default dual method: column generation with a barrier and proximal terms.

Pricing passes add options to the pool, Newton steps minimise the dual function over the pool, and
the barrier's weight τ falls from pass to pass.

All constants but the first are tuning values. They affect the speed and the gap, but never the
bound's validity. Values are in units of `value_unit`.
"""

from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.dual.common_share import share_value
from cransim.kernels.dual.newton import (
    Effort,
    Smoothing,
    minimise_over_pool,
    revalue,
    set_multiplier,
)
from cransim.kernels.dual.trust import (
    adapt_trust,
    budget_residual,
    first_trust,
    weigh_proximal_terms,
)
from cransim.kernels.families.single.pricing.passes import PricingRule, pricing_pass
from cransim.kernels.families.single.revaluation import EVERY, Update
from cransim.kernels.families.single.subproblem.rrh_selection import Selection
from cransim.kernels.families.zero_forcing.pricing.passes import price_groups
from cransim.kernels.gains import USERS
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.problem import DOWN, Problem, value_scale
from cransim.kernels.support.compiling import either, inlined, kernel
from cransim.kernels.support.simd import maximum, minimum

_CANCELLATION = 1e-14  # of a lower limit's term, which the values may cancel; added to the bound

# The barrier's weight τ causes an error of about τ for each free price. It starts large, so that
# the first steps see a smooth function, follows the bound's error, and ends at the target accuracy.
_FIRST_TAU = 0.016
_FASTEST_TAU_DECAY = 0.19  # τ keeps at least this part a pass, so that a few steps can follow it
_FASTEST_TAU_GROWTH = 3.9
_TAU_PER_ERROR = 0.014
_ERROR_PER_DECREASE = 0.14  # of the last round, which proximal terms may have held back
_FINAL_TAU_SLACK = 1.22  # within this factor of its last value, τ is small enough to stop

# Many subcarriers smooth the dual function by themselves, so τ and the margins fall with these
# powers of their number.
_USUAL_SUBCARRIERS = 64.0
_TAU_EXPONENT = 0.51
_MARGIN_EXPONENT = 0.081

# A pass. Its margins grow with its width.
_MARGIN = 0.035
_VARIANT_FACTOR = 0.025
_SLACK_PER_TOLERANCE = 0.022  # what the searches for RRH sets may leave open
_SLACK_PER_TAU = 0.029  # the same, while τ is large
_MOST_HASTY_PASSES = 7  # those before the passes that prove a bound

# With many RRHs, a pool that lacks much suggests near-ties. Passes then get wider, and add noise.
_FEW_RRHS = 8.0
_LACKING = 2.2  # in smoothing errors, at that number of RRHs
_WIDTH_PER_LACK = 60.0  # of a subcarrier
_WIDTH_DECAY = 0.7
_MOST_WIDTH = 12.0
_MOST_NOISE = 0.7
_NOISE_EXPONENT = 0.4  # of the width

# Newton's method between two passes. The next pass changes the pool, so a rough minimum will do.
_NEWTON_STEPS = 2
_NEWTON_ACCURACY = 0.41  # in smoothing errors
_MOST_DECREASE = 0.13  # of the bound; more suggests that the pool lacks options
_MOST_RISE = 3.1  # in smoothing errors; after more, the proximal terms keep their centre,
_RISE_PER_NEW = 2.0  # if new options caused at least half of it,
_RETREAT = 0.4  # and the prices go back by this part of the way

# Stopping.
_SHARE_OF_TOLERANCE = 0.19  # the target accuracy; the rest is left for the recovery
SHARE_OF_UNEXPLORED = 0.27  # an inexact pass cannot show a finer minimum
_MOST_RESIDUAL = 0.0051  # of the bound; these two are from `budget_residual`
_MOST_EXCESS = 0.05
_STILL_FALLING = 12.0  # in target accuracies
# So many options may have the same value that new ones keep coming. The search then ends after
# several passes that stay near the bound and do not lower it.
_NEAR_BOUND = 90.0  # in target accuracies
_STALLED_PASSES = 2.0
_UNBALANCED_STALL = 0.3  # what such a pass counts if the time shares miss the budgets

_pricing_pass = either(pricing_pass, price_groups)


class Settings(NamedTuple):
    """How the engine selects RRHs, where it starts and when it stops."""

    greedy: bool  # select the RRHs by Algorithm 2
    tolerance: float  # the relative gap that is good enough
    max_passes: int
    max_rounds: int  # of recovery
    exact_nodes: int  # see `select_rrhs`
    warm_start_tau: float  # the first τ, about the given prices' error; 0 for a cold start
    known_gap: float  # above 0 in a branch: its parent's bound less the best throughput so far
    cutoff: float  # a bound at or below this ends the solve


class Workspace(NamedTuple):
    """The working arrays of the dual method."""

    pool: Pool
    dual: DualState
    search: Any  # `Search` for single users, or else None
    strongest: np.ndarray  # from `load_gains`
    has_twin_rrhs: bool
    share_of_unexplored: float  # the finest accuracy that is worth seeking, in what passes leave
    groups: Any  # `Groups`, or None for single users


@kernel
def minimise_by_column_generation(
    problem: Problem, work: Workspace, settings: Settings, best: np.ndarray
) -> tuple[float, int, bool]:
    """Solve the dual problem, Eq. (40). Leaves the time-sharing solution in the pool.

    Returns the lowest bound, whose prices go to `best`, the passes made, and whether it converged.
    """
    pool = work.pool
    dual = work.dual
    n_subcarriers = problem.allowed.shape[1]
    n_free = _count_free(dual)
    is_warm = settings.warm_start_tau > 0.0
    density = minimum(_USUAL_SUBCARRIERS / n_subcarriers, 1.0)
    error_per_tau = max(n_free, 1) / density**_TAU_EXPONENT
    narrow = density**_MARGIN_EXPONENT
    first_error = (settings.warm_start_tau if is_warm else _FIRST_TAU) * n_free
    unit = value_unit(problem, _most_value(problem, work.strongest))
    error = first_error * unit
    trust = first_trust(problem, work.strongest, is_warm)
    bound = lowest = centre_value = decrement = np.inf
    proves = n_free == 0 or work.has_twin_rrhs
    is_final = False
    width = narrow
    noise = 0.0
    stalled = 0.0
    cutoff = settings.cutoff if problem.scale > 0.0 else maximum(settings.cutoff, 0.0)
    for passes in range(1, settings.max_passes + 1):
        # 1. Evaluate the dual function, which also adds options to the pool.
        proves |= passes == settings.max_passes
        slack = _SLACK_PER_TAU * error / error_per_tau
        if is_final:
            slack = (
                _SLACK_PER_TOLERANCE
                * settings.tolerance
                * value_scale(problem, bound)
                / n_subcarriers
            )
        margin = _MARGIN * width * unit
        variant_factor = _VARIANT_FACTOR * width
        selection = Selection(settings.greedy, proves, settings.exact_nodes, slack)
        rule = PricingRule(selection, margin, variant_factor, noise, trust.keep_factor)
        value, new_value, unexplored = dual_value(problem, work, dual.prices, rule)
        if value + unexplored < bound or settings.greedy:
            bound = value + unexplored
            for j in range(best.size):
                best[j] = dual.prices[j]
        if bound <= cutoff or n_free == 0:
            return bound, passes, True

        # 2. Stop if the value is near the pool's minimum and the time shares meet the budgets.
        improvement = lowest - value
        lowest = value if settings.greedy else minimum(value, lowest)
        size = value_scale(problem, lowest if lowest > 0.0 else bound)
        target = _SHARE_OF_TOLERANCE * settings.tolerance * size
        if is_final:
            target = maximum(work.share_of_unexplored * minimum(unexplored, bound - lowest), target)
        residual, excess = budget_residual(problem, dual, trust)
        most_residual = maximum(_MOST_RESIDUAL, settings.tolerance) * size
        is_balanced = residual + value - lowest <= most_residual
        is_balanced &= excess <= maximum(_MOST_EXCESS, target / unit)
        has_converged = is_final and is_balanced and improvement <= _STILL_FALLING * target
        has_converged &= lowest - (value - new_value) + 0.5 * decrement <= target
        if improvement > target:
            stalled = 0.0
        elif maximum(-improvement, error) <= _NEAR_BOUND * target:
            stalled += 1.0 if is_balanced else _UNBALANCED_STALL
        if proves and (has_converged or stalled >= _STALLED_PASSES):
            return bound, passes, True

        # 3. Adapt the proximal terms to how well the pool predicted this pass, and lower τ.
        unit = value_unit(problem, size)
        rise = value - centre_value
        has_risen = _MOST_RISE * error < rise < _RISE_PER_NEW * new_value
        if passes == 1:
            error = first_error * unit
        else:
            decrease = minimum(maximum(new_value - rise, 0.0), size)
            trust = adapt_trust(trust, new_value, decrease, error, has_risen)
            few_rrhs = _FEW_RRHS * maximum(np.sqrt(_LACKING * error / new_value), 1.0)
            if noise > 0.0 or (problem.rrhs.size > few_rrhs and not work.has_twin_rrhs):
                width, noise = _widen(width, narrow, new_value / (n_subcarriers * unit))
            left = new_value + decrement + _ERROR_PER_DECREASE * decrease
            error = _next_error(error, left, _FIRST_TAU * n_free * unit)
        has_risen &= not settings.greedy  # its value may rise and still be nearer the truth
        is_final = error <= _FINAL_TAU_SLACK * target
        error = maximum(error, target)
        is_stuck = has_risen or stalled >= _STALLED_PASSES or passes >= _MOST_HASTY_PASSES
        if not proves and (is_final or is_stuck or value <= settings.cutoff):
            proves = True
            if not is_final:  # the hasty values may have been far too low
                lowest = np.inf
                if unexplored > error:
                    value = np.inf
                has_risen = False
        centre_value = centre_value if has_risen else value
        _move_centre(problem, work, has_risen)

        # 4. Move the prices towards the minimum over the pool.
        tau = error / error_per_tau
        proximal, radius = weigh_proximal_terms(problem, dual, trust, tau, unit * narrow)
        smoothing = Smoothing(tau, proximal, radius)
        accuracy = _NEWTON_ACCURACY * error
        most_decrease = _MOST_DECREASE * value_scale(problem, bound)
        effort = Effort(accuracy, _NEWTON_STEPS, pool.uses.shape[1], most_decrease)
        decrement = minimise_over_pool(work.groups, pool, dual, problem.eta, smoothing, effort)
    return bound, settings.max_passes, False


@inlined
def _widen(width: float, least: float, lack: float) -> tuple[float, float]:
    """The next pass's width and noise, after one that found `lack` on a mean subcarrier."""
    width = maximum(maximum(_WIDTH_PER_LACK * lack, _WIDTH_DECAY * width), least)
    width = minimum(width, _MOST_WIDTH)
    return width, _MOST_NOISE * (width / _MOST_WIDTH) ** _NOISE_EXPONENT


@inlined
def _next_error(error: float, left: float, first_error: float) -> float:
    """The smoothing's error for the next pass, if the bound may still be too high by `left`."""
    least = _FASTEST_TAU_DECAY * error
    wanted = minimum(maximum(_TAU_PER_ERROR * left, least), _FASTEST_TAU_GROWTH * error)
    return minimum(wanted, maximum(first_error, least))


@inlined
def _move_centre(problem: Problem, work: Workspace, has_risen: bool) -> None:
    """Centre the proximal terms on the prices; or after a rise, go back towards their centre."""
    pool = work.pool
    dual = work.dual
    for j in range(dual.prices.size):
        term = dual.terms[j]
        multiplier = dual.prices[j] - dual.terms[j].cost
        if not has_risen:
            term.centre = multiplier
        elif term.scale > 0.0:
            set_multiplier(dual, j, multiplier + _RETREAT * (term.centre - multiplier))
    if has_risen:
        update = Update(0, pool.slots.shape[0], EVERY, 0.0)
        revalue(work.groups, pool, dual.prices, dual.scratch, problem.eta, update)


@inlined
def dual_value(
    problem: Problem, work: Workspace, prices: np.ndarray, rule: PricingRule
) -> tuple[float, float, float]:
    """The dual function, Eqs. (12) and (13), in the three parts of `pricing_pass`."""
    value, new_value, unexplored = _pricing_pass(
        work.groups, problem, prices, work.pool, work.search, rule
    )
    for j in range(prices.size):
        term = work.dual.terms[j].budget * (prices[j] - work.dual.terms[j].cost)
        value += term
        unexplored = unexplored + _CANCELLATION * maximum(-term, 0.0)
    return value + share_value(work.dual, prices), new_value, unexplored


@inlined
def value_unit(problem: Problem, bound: float) -> float:
    """The mean value of the subcarriers that the fronthaul can serve, but at most one nat."""
    total_capacity = 0.0
    for m in range(problem.rrhs.size):
        total_capacity += problem.rrhs[m].capacity
    served = minimum(maximum(total_capacity, 1.0), problem.allowed.shape[1])
    return minimum(value_scale(problem, bound) / served, 1.0)


@inlined
def _count_free(dual: DualState) -> int:
    n_free = 0
    for j in range(dual.prices.size):
        n_free += dual.terms[j].scale > 0.0
    return n_free


@inlined
def _most_value(problem: Problem, strongest: np.ndarray) -> float:
    """The throughput if the SNRs were far below 1, where it is their sum."""
    total = 0.0
    for m in range(problem.rrhs.size):
        total += strongest[DOWN, m]
    for k in range(problem.weight.size // 2):
        total += strongest[USERS, k]
    return total
