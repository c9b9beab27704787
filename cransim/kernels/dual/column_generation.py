"""The default dual method: column generation with a barrier and proximal terms.

Pricing passes add options to the pool, Newton steps minimise the dual function over the pool, and
the barrier's weight τ falls from pass to pass.

The constants are tuning values, not derived ones. They affect the speed and the gap, but never the
bound's validity. Values are in nats, or in units of `value_unit`.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.dual.newton import DualState, Smoothing, minimise_over_pool
from cransim.kernels.problem import Problem, has_rate_limit, price_offsets
from cransim.kernels.subproblem.fronthaul_rate import typical_load
from cransim.kernels.subproblem.optimal_power import update_options
from cransim.kernels.subproblem.pool import Pool
from cransim.kernels.subproblem.pricing import PricingRule, pricing_pass
from cransim.kernels.subproblem.rrh_selection import RrhSearch
from cransim.kernels.subproblem.screening import Screening, screen
from cransim.kernels.support.compiling import inlined, not_literal, source_inlined

# The barrier's weight τ. It starts large, so that the first steps see a smooth function, and ends
# where the error that it causes, about τ for each free price, equals the target accuracy.
_FIRST_TAU = 0.08
_FASTEST_TAU_DECAY = 0.18  # τ keeps at least this part a pass, so that a few steps can follow it
_TAU_PER_PROGRESS = 0.035  # τ stays large while the pool and the steps still change the value much
_FINAL_TAU_SLACK = 1.5  # within this factor of its last value, τ is small enough to stop

# The margins within which options are pooled. A smoother function gives time to options with a
# larger shortfall, so the margin follows τ.
_MARGIN_PER_TAU = 5.2
_WIDEST_MARGIN = 0.5  # a wider one prunes less of the RRH search
_NARROWEST_MARGIN = 0.06  # keeps alternatives in the pool for the rounding
_VARIANT_FACTOR_PER_MARGIN, _LEAST_VARIANT_FACTOR = 0.35, 0.06  # the same for a set's variants

# The proximal terms, which keep the prices where the pool holds the best options. The fronthaul
# prices have one more, since a smaller change of them already changes the best RRH set.
_FIRST_PROXIMAL, _FIRST_FRONTHAUL_PROXIMAL = 0.12, 0.2
_QUADRATIC_PER_PROXIMAL = 1.46  # the logarithmic term alone hardly holds back a rising price
_RADIUS_PER_MARGIN = 0.75  # lets a price near 0 move by about the margin that the pool covers
_FRONTHAUL_RADIUS_PER_TAU = 1.3  # lets a fronthaul price near 0 move by about τ

# A step went too far if the next pass's new options undo more than a part of its decrease, plus an
# allowance for the smoothing. As in a trust-region method, the proximal terms then grow, and
# otherwise they shrink.
_OVERSHOOT_SHARE, _OVERSHOOT_PER_TAU = 0.2, 0.64
_PROXIMAL_GROWTH, _FRONTHAUL_PROXIMAL_GROWTH = 2.0, 1.27
_PROXIMAL_DECAY, _FRONTHAUL_PROXIMAL_DECAY = 0.55, 0.5
_MOST_PROXIMAL, _MOST_FRONTHAUL_PROXIMAL = 1.0, 4.0  # so that the prices can always move
_KEEP_GROWTH = 2.25  # options also stay longer in the pool, so that it covers more prices

# Newton's method between two passes. The next pass changes the pool, so a rough minimum will do.
_NEWTON_STEPS = 3
_NEWTON_ACCURACY = 0.9  # as a part of the error that the smoothing causes anyway

# Stopping.
_SHARE_OF_TOLERANCE = 0.1  # the target accuracy; the rest of the tolerance is left for the rounding
_MOST_RESIDUAL = 0.002  # of the bound; see `_budget_residual`
# Under a rate limit so many options may have the same value that new ones keep coming. The search
# then goes on while the bound falls, and ends after several passes that stay near it.
_STILL_FALLING, _NEAR_BOUND = 3.0, 30.0  # in target accuracies
_MOST_STALLED_PASSES = 8


class Settings(NamedTuple):
    """How the engine selects RRHs, where it starts and when it stops."""

    greedy: bool  # select the RRHs by Algorithm 2
    tolerance: float  # the relative gap that is good enough
    max_passes: int
    max_rounds: int  # of recovery
    node_limit: int  # the most RRH sets to value for one primary RRH
    warm_start_tau: float  # the first τ, about the given prices' error in nats; 0 for a cold start
    cutoff: float  # a bound at or below this ends the solve


class Workspace(NamedTuple):
    """The working arrays of the dual method."""

    pool: Pool
    dual: DualState
    search: RrhSearch
    screening: Screening


class _Trust(NamedTuple):
    """How closely the prices are held to those at which the pool was built."""

    proximal: float  # the weight of every price's proximal terms
    fronthaul_proximal: float  # the weight of the further term on ν and ξ
    keep_factor: float  # see `PricingRule`


@source_inlined
def minimise_by_column_generation(
    problem: Problem, work: Workspace, settings: Settings, best: np.ndarray
) -> tuple[float, int, bool]:
    """Solve the dual problem, Eq. (40). Leaves the time-sharing solution in the pool.

    Returns the lowest dual value, whose prices go to `best`, the passes made, and whether it
    converged.
    """
    pool, dual = work.pool, work.dual
    n_free = 0
    for j in range(best.size):
        n_free += dual.budget[j] > 0.0
    tau, margin, proximal = _FIRST_TAU, _WIDEST_MARGIN, _FIRST_PROXIMAL
    if settings.warm_start_tau > 0.0:
        tau = settings.warm_start_tau
        margin = _margin(tau, 1.0)
        proximal *= tau / _FIRST_TAU
    trust = _Trust(proximal, _FIRST_FRONTHAUL_PROXIMAL, 1.0)
    bound = previous = decrement = np.inf
    unit, tau_is_final, stalled = 1.0, False, 0
    for passes in range(1, settings.max_passes + 1):
        # 1. Evaluate the dual function, which also adds options to the pool.
        variant_factor = _variant_factor(margin, unit)
        rule = PricingRule(
            settings.greedy, settings.node_limit, margin, variant_factor, trust.keep_factor
        )
        value, new_value = dual_value(problem, work, dual.prices, rule)
        old_pool_value, improvement = value - new_value, bound - value
        if value < bound or settings.greedy:
            bound = value
            for j in range(best.size):
                best[j] = dual.prices[j]

        # 2. Stop if the bound is near the pool's minimum and the time shares meet the budgets.
        target = _SHARE_OF_TOLERANCE * settings.tolerance * bound
        residual = _budget_residual(dual) + value - bound
        converged = (
            tau_is_final
            and bound - old_pool_value + 0.5 * decrement <= target
            and residual <= max(_MOST_RESIDUAL, settings.tolerance) * bound
        )
        if has_rate_limit(problem):
            stalled = 0 if improvement > target else stalled + (improvement > -_NEAR_BOUND * target)
            converged = converged and improvement <= _STILL_FALLING * target
            converged = converged or stalled >= _MOST_STALLED_PASSES
        if converged or bound <= settings.cutoff or n_free == 0:
            update_options(problem, pool, dual.prices)
            return bound, passes, True

        # 3. Adapt the proximal terms to how well the pool predicted this pass, and lower τ.
        unit = value_unit(problem, bound)
        if passes == 1:
            tau *= unit
        else:
            trust = _adapt_trust(trust, new_value, previous - old_pool_value, tau, n_free)
            tau = _lower_tau(tau, new_value + decrement, n_free)
        previous = value
        tau_is_final = tau <= _FINAL_TAU_SLACK * target / n_free
        tau = max(tau, target / n_free)
        _centre_proximal_terms(problem, dual, tau, trust, rule)
        margin = _margin(tau, unit)

        # 4. Move the prices towards the minimum over the pool.
        smoothing = Smoothing(tau, trust.proximal, _RADIUS_PER_MARGIN * margin)
        accuracy, steps = _NEWTON_ACCURACY * tau * n_free, not_literal(_NEWTON_STEPS)
        decrement = minimise_over_pool(problem, pool, dual, smoothing, accuracy, steps)
    return bound, settings.max_passes, False


@source_inlined
def dual_value(
    problem: Problem, work: Workspace, prices: np.ndarray, rule: PricingRule
) -> tuple[float, float]:
    """The dual function, Eqs. (12) and (13), and how much of it is due to newly pooled options."""
    screen(problem, prices, work.screening)
    value, new_value = pricing_pass(
        problem, prices, work.pool, work.search, work.screening.value_bound, rule
    )
    for j in range(prices.size):
        value += work.dual.budget[j] * prices[j]
    return value, new_value


@inlined
def value_unit(problem: Problem, bound: float) -> float:
    """The mean value of the subcarriers that the fronthaul can serve, but at most one nat."""
    total_capacity = 0.0
    for m in range(problem.capacity.size):
        total_capacity += problem.capacity[m]
    return min(bound / min(max(total_capacity, 1.0), problem.capacity_use.shape[0]), 1.0)


@inlined
def _budget_residual(dual: DualState) -> float:
    """How far the time shares miss the budgets, valued at the prices.

    Strong proximal terms or a sharp curvature make Newton's steps short far from the minimum, so a
    short step shows convergence only if this is small too.
    """
    total = 0.0
    for j in range(dual.prices.size):
        if dual.budget[j] > 0.0:
            proximal_slope = dual.quadratic_weight[j] * abs(dual.prices[j] - dual.centre[j])
            total += (proximal_slope + abs(dual.gradient[j])) * dual.prices[j]
    return total


@inlined
def _margin(tau: float, unit: float) -> float:
    return max(min(_MARGIN_PER_TAU * tau, _WIDEST_MARGIN * unit), _NARROWEST_MARGIN * unit)


@inlined
def _variant_factor(margin: float, unit: float) -> float:
    return max(min(_VARIANT_FACTOR_PER_MARGIN * margin / unit, 1.0), _LEAST_VARIANT_FACTOR)


@inlined
def _lower_tau(tau: float, progress: float, n_free: int) -> float:
    return min(tau, max(_FASTEST_TAU_DECAY * tau, _TAU_PER_PROGRESS * progress / n_free))


@inlined
def _adapt_trust(
    trust: _Trust, new_value: float, decrease: float, tau: float, n_free: int
) -> _Trust:
    """Tighten if new options undid much of the `decrease` on the old pool, and else loosen."""
    if new_value > _OVERSHOOT_SHARE * max(decrease, 0.0) + _OVERSHOOT_PER_TAU * tau * n_free:
        return _Trust(
            min(_PROXIMAL_GROWTH * trust.proximal, _MOST_PROXIMAL),
            min(_FRONTHAUL_PROXIMAL_GROWTH * trust.fronthaul_proximal, _MOST_FRONTHAUL_PROXIMAL),
            _KEEP_GROWTH * trust.keep_factor,
        )
    return _Trust(
        _PROXIMAL_DECAY * trust.proximal,
        _FRONTHAUL_PROXIMAL_DECAY * trust.fronthaul_proximal,
        trust.keep_factor,
    )


@inlined
def _centre_proximal_terms(
    problem: Problem, dual: DualState, tau: float, trust: _Trust, rule: PricingRule
) -> None:
    """Centre the terms on the prices, with weights that suit the margins of the last pass."""
    nu, lam = price_offsets(problem)
    load = typical_load(problem)
    for j in range(dual.prices.size):
        centre = dual.centre[j] = dual.prices[j]
        radius = centre + _RADIUS_PER_MARGIN * rule.margin
        weight = _QUADRATIC_PER_PROXIMAL * trust.proximal * dual.budget[j] / radius
        if nu <= j < lam:
            radius = rule.variant_factor * centre + _FRONTHAUL_RADIUS_PER_TAU * tau
            weight += trust.fronthaul_proximal / min(rule.margin, radius)
        if 2 * nu <= j < lam:  # ξ changes values in proportion to the load
            weight *= load * load
        dual.quadratic_weight[j] = weight
