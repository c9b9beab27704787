"""The default dual method: column generation with a barrier and proximal terms.

Pricing passes add options to the pool, Newton steps minimise the dual function over the pool, and
the barrier's weight τ falls from pass to pass.

The constants are tuning values. They affect the speed and the gap, but never the
bound's validity. Values are in units of `value_unit`.
"""

import numpy as np

from cransim.kernels.dual.newton import Effort, Smoothing, minimise_over_pool, set_multiplier
from cransim.kernels.dual.trust import (
    adapt_trust,
    budget_residual,
    first_trust,
    weigh_proximal_terms,
)
from cransim.kernels.dual.twins import has_twin_rrhs
from cransim.kernels.dual.workspace import (
    DualResult,
    Workspace,
    copy_prices,
    dual_value,
    value_unit,
)
from cransim.kernels.family import revalue, traits
from cransim.kernels.gains import USERS
from cransim.kernels.prices import DualState
from cransim.kernels.problem import DOWN, Problem, value_scale
from cransim.kernels.settings import EVERY, PricingRule, Selection, Settings, Update
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.simd import maximum, minimum

# The barrier's weight τ causes an error of about τ for each free price. It starts large, so that
# the first steps see a smooth function, follows the bound's error, and ends at the target accuracy.
_FIRST_TAU = 0.015
_FASTEST_TAU_DECAY = 0.2  # τ keeps at least this part a pass, so that a few steps can follow it
_FASTEST_TAU_GROWTH = 4.0
_TAU_PER_ERROR = 0.015
_ERROR_PER_DECREASE = 0.15  # of the last round, which proximal terms may have held back
_FINAL_TAU_SLACK = 1.25  # within this factor of its last value, τ is small enough to stop

# Many subcarriers smooth the dual function by themselves, so τ falls with the root of their number.
_USUAL_SUBCARRIERS = 64.0

# A pass. Its margins grow with its width.
_MARGIN = 0.035
_VARIANT_FACTOR = 0.025
_SLACK_PER_TOLERANCE = 0.02  # what the searches for RRH sets may leave open
_SLACK_PER_TAU = 0.03  # the same, while τ is large
_MOST_HASTY_PASSES = 7  # those before the passes that prove a bound

# With many RRHs, a pool that lacks much suggests near-ties. Passes then get wider, and add noise.
_FEW_RRHS = 8.0
_LACKING = 2.0  # in smoothing errors, at that number of RRHs
_WIDTH_PER_LACK = 60.0  # of a subcarrier
_WIDTH_DECAY = 0.7
_MOST_WIDTH = 12.0
_MOST_NOISE = 0.7
_NOISE_EXPONENT = 0.4  # of the width

# Newton's method between two passes. The next pass changes the pool, so a rough minimum will do.
_NEWTON_STEPS = 2
_NEWTON_ACCURACY = 0.4  # in smoothing errors
_MOST_DECREASE = 0.15  # of the bound; more suggests that the pool lacks options
_MOST_RISE = 3.0  # in smoothing errors; after more, the proximal terms keep their centre,
_RISE_PER_NEW = 2.0  # if new options caused at least half of it,
_RETREAT = 0.4  # and the prices go back by this part of the way

# Stopping.
_SHARE_OF_TOLERANCE = 0.2  # the target accuracy; the rest is left for the recovery
_MOST_RESIDUAL = 0.005  # of the bound; these two are from `budget_residual`
_MOST_EXCESS = 0.05
_STILL_FALLING = 12.0  # in target accuracies
# So many options may have the same value that new ones keep coming. The search then ends after
# several passes that stay near the bound and do not lower it.
_NEAR_BOUND = 90.0  # in target accuracies
_STALLED_PASSES = 2.0
_UNBALANCED_STALL = 0.3  # what such a pass counts if the time shares miss the budgets


@kernel
def minimise_by_column_generation(
    problem: Problem, work: Workspace, settings: Settings, best: np.ndarray
) -> DualResult:
    """Solve the dual problem, Eq. (40). Leaves the time-sharing solution in the pool.

    `best` receives the prices of the lowest bound, or those of the last greedy pass.
    """
    pool = work.pool
    dual = work.dual
    n_subcarriers = problem.allowed.shape[1]
    own = traits(problem.family)
    has_twins = has_twin_rrhs(problem, dual)
    n_free = _count_free(dual)
    density = minimum(_USUAL_SUBCARRIERS / n_subcarriers, 1.0)
    error_per_tau = max(n_free, 1) / np.sqrt(density)
    first_error = (settings.warm_start_tau or _FIRST_TAU) * n_free
    unit = value_unit(problem, _most_value(problem, work.strongest))
    error = first_error * unit
    trust = first_trust(problem, work.strongest, settings.warm_start_tau > 0.0)
    bound = value = lowest = centre_value = decrement = np.inf
    top = np.inf  # the bound, or what stands for it after a greedy pass
    proves = n_free == 0 or has_twins
    is_final = False
    width = 1.0
    noise = 0.0
    stalled = 0.0
    cutoff = settings.cutoff if problem.has_guarantees else maximum(settings.cutoff, 0.0)
    for passes in range(1, settings.max_passes + 1):
        # 1. Evaluate the dual function, which also adds options to the pool.
        proves |= passes == settings.max_passes
        slack = _SLACK_PER_TAU * error / error_per_tau
        if is_final:
            allowed = settings.tolerance * value_scale(problem, top)
            slack = _SLACK_PER_TOLERANCE * allowed / n_subcarriers
        margin = own.margin_factor * _MARGIN * width * unit
        variant_factor = _VARIANT_FACTOR * width
        selection = Selection(settings.greedy, proves, settings.exact_nodes, slack)
        rule = PricingRule(selection, margin, variant_factor, noise, trust.keep_factor)
        value, own_bound, new_value = dual_value(work, rule)
        if own_bound < bound or settings.greedy:
            bound = own_bound
            top = value if settings.greedy else bound
            copy_prices(dual.prices, best)
        if top <= cutoff or n_free == 0:
            return DualResult(bound, value, passes, converged=True)
        unexplored = 0.0 if settings.greedy else own_bound - value

        # 2. Stop if the value is near the pool's minimum and the time shares meet the budgets.
        improvement = lowest - value
        lowest = value if settings.greedy else minimum(value, lowest)
        size = value_scale(problem, lowest if lowest > 0.0 else top)
        target = _SHARE_OF_TOLERANCE * settings.tolerance * size
        if is_final:
            target = maximum(own.share_of_unexplored * minimum(unexplored, top - lowest), target)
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
            return DualResult(bound, value, passes, converged=True)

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
            if noise > 0.0 or (problem.rrhs.size > few_rrhs and not has_twins):
                width, noise = _widen(width, new_value / (n_subcarriers * unit))
            left = new_value + decrement + _ERROR_PER_DECREASE * decrease
            error = _next_error(error, left, _FIRST_TAU * n_free * unit)
        has_risen &= not settings.greedy  # its value may rise and still be nearer the truth
        is_final = error <= _FINAL_TAU_SLACK * target
        error = maximum(error, target)
        is_stuck = has_risen or stalled >= _STALLED_PASSES or passes >= _MOST_HASTY_PASSES
        if not has_risen:
            centre_value = value
        if not proves and (is_final or is_stuck or value <= settings.cutoff):
            proves = True
            if not is_final:  # the hasty values may have been far too low
                lowest = np.inf
                centre_value = np.inf if unexplored > error else value
                has_risen = False
        _move_centre(work, has_risen)

        # 4. Move the prices towards the minimum over the pool.
        tau = error / error_per_tau
        proximal, radius = weigh_proximal_terms(problem, dual, trust, tau, unit)
        smoothing = Smoothing(tau, proximal, radius)
        accuracy = _NEWTON_ACCURACY * error
        most_decrease = _MOST_DECREASE * value_scale(problem, top)
        effort = Effort(accuracy, _NEWTON_STEPS, pool.uses.shape[1], most_decrease)
        decrement = minimise_over_pool(work.state, pool, dual, smoothing, effort)
    return DualResult(bound, value, settings.max_passes, converged=False)


@inlined
def _widen(width: float, lack: float) -> tuple[float, float]:
    """The next pass's width and noise, after one that found `lack` on a mean subcarrier."""
    width = maximum(maximum(_WIDTH_PER_LACK * lack, _WIDTH_DECAY * width), 1.0)
    width = minimum(width, _MOST_WIDTH)
    return width, _MOST_NOISE * (width / _MOST_WIDTH) ** _NOISE_EXPONENT


@inlined
def _next_error(error: float, left: float, first_error: float) -> float:
    """The smoothing's error for the next pass, if the bound may still be too high by `left`."""
    least = _FASTEST_TAU_DECAY * error
    wanted = minimum(maximum(_TAU_PER_ERROR * left, least), _FASTEST_TAU_GROWTH * error)
    return minimum(wanted, maximum(first_error, least))


@inlined
def _move_centre(work: Workspace, has_risen: bool) -> None:
    """Centre the proximal terms on the prices; or after a rise, go back towards their centre."""
    pool = work.pool
    dual = work.dual
    for j in range(dual.prices.size):
        term = dual.terms[j]
        multiplier = dual.prices[j] - term.cost
        if not has_risen:
            term.centre = multiplier
        elif term.scale > 0.0:
            set_multiplier(dual, j, multiplier + _RETREAT * (term.centre - multiplier))
    if has_risen:
        revalue(work.state, pool, dual.prices, Update(0, pool.count.size, EVERY, floor_tau=0.0))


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
