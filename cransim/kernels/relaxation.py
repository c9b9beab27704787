"""The dual driver: pricing passes and Newton steps in turn, while the smoothing fades.

The constants set the speed and the gap, never the bound's validity. Values are in nats, or in
units of `value_unit`.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.compiling import inlined, merged, not_literal
from cransim.kernels.layout import Pool, Problem, is_metered, price_offsets
from cransim.kernels.meter import usual_load
from cransim.kernels.newton import Dual, Smoothing, minimise
from cransim.kernels.options import update
from cransim.kernels.pricing import Rule, price_out
from cransim.kernels.screen import Screen, screen
from cransim.kernels.selection import Search

_FIRST_TAU = 0.08
_FIRST_PULL, _FIRST_STIFFNESS = 0.12, 0.2
_WIDEST_MARGIN, _NARROWEST_MARGIN, _MARGIN_PER_TAU = 0.5, 0.06, 5.2
_SWING_PER_MARGIN, _LEAST_SWING = 0.35, 0.06
_REACH_PER_MARGIN = 0.75
_SHARE_OF_TOLERANCE = 0.1  # the rest is left for the rounding
_MOST_DOUBT = 0.002  # of the bound
_PATIENCE = 8  # passes that end near the bound but do not lower it, with meters
_NEWTON_STEPS = 3  # between two passes


class Settings(NamedTuple):
    greedy: bool
    tolerance: float  # the relative gap that is good enough
    passes: int  # at most
    rounds: int  # of rounding, at most
    node_limit: int
    warmth: float  # 0 starts from scratch; else the given prices are about this far off, in nats
    cutoff: float  # a bound at or below this ends the solve


class Work(NamedTuple):
    """What a pass works in."""

    pool: Pool
    dual: Dual
    search: Search
    screen: Screen


@merged
def relax(
    problem: Problem, work: Work, settings: Settings, best: np.ndarray
) -> tuple[float, int, bool]:
    """Minimise the dual function. Leaves the time-sharing solution in the pool.

    Returns the lowest dual value, whose prices go to `best`, the passes made, and whether it
    converged.
    """
    pool, dual = work.pool, work.dual
    free = 0
    for j in range(best.size):
        free += dual.budget[j] > 0.0
    tau, pull, stiffness, margin = _FIRST_TAU, _FIRST_PULL, _FIRST_STIFFNESS, _WIDEST_MARGIN
    if settings.warmth > 0.0:
        tau = settings.warmth
        margin = _margin(tau, 1.0)
        pull *= tau / _FIRST_TAU
    bound = previous = promise = np.inf
    unit, keep, settled, stalled = 1.0, 1.0, False, 0
    for passes in range(1, settings.passes + 1):
        swing = max(min(_SWING_PER_MARGIN * margin / unit, 1.0), _LEAST_SWING)
        value, found = dual_value(
            problem,
            work,
            dual.prices,
            Rule(settings.greedy, settings.node_limit, margin, swing, keep),
        )
        gain = bound - value
        if value < bound or settings.greedy:
            bound = value
            for j in range(best.size):
                best[j] = dual.prices[j]
        on_old_pool = value - found
        target = _SHARE_OF_TOLERANCE * settings.tolerance * bound
        converged = settled and bound - on_old_pool + 0.5 * promise <= target
        doubt = _imbalance(dual) + value - bound
        converged = converged and doubt <= max(_MOST_DOUBT, settings.tolerance) * bound
        if is_metered(problem):  # so many options may be worth the same that new ones keep coming
            stalled = 0 if gain > target else stalled + (gain > -30.0 * target)
            converged = (converged and gain <= 3.0 * target) or stalled >= _PATIENCE
        if converged or bound <= settings.cutoff or free == 0:
            update(problem, pool, dual.prices)
            return bound, passes, True

        unit = value_unit(problem, bound)
        if passes == 1:
            tau *= unit
        else:
            # New options that undo much of the step's gain show that the pool was trusted too far.
            if found > 0.2 * max(previous - on_old_pool, 0.0) + 0.64 * tau * free:
                pull, stiffness = min(2.0 * pull, 1.0), min(1.27 * stiffness, 4.0)
                keep *= 2.25
            else:
                pull, stiffness = 0.55 * pull, 0.5 * stiffness
            tau = min(tau, max(0.18 * tau, 0.035 * (found + promise) / free))
        previous = value
        settled = tau <= 1.5 * target / free
        tau = max(tau, target / free)
        _tie_prices(problem, dual, tau, pull, stiffness, margin, swing)
        margin = _margin(tau, unit)
        smoothing = Smoothing(tau, pull, _REACH_PER_MARGIN * margin)
        promise = minimise(
            problem, pool, dual, smoothing, 0.9 * tau * free, not_literal(_NEWTON_STEPS)
        )
    return bound, settings.passes, False


@merged
def dual_value(problem: Problem, work: Work, prices: np.ndarray, rule: Rule) -> tuple[float, float]:
    """The dual function at `prices`, and how much of it is due to options new to the pool."""
    screen(problem, prices, work.screen)
    value, found = price_out(problem, prices, work.pool, work.search, work.screen.ceiling, rule)
    for j in range(prices.size):
        value += work.dual.budget[j] * prices[j]
    return value, found


@inlined
def value_unit(problem: Problem, bound: float) -> float:
    """The mean value of the subcarriers that the fronthaul can serve, but at most one nat."""
    links = 0.0
    for m in range(problem.capacity.size):
        links += problem.capacity[m]
    return min(bound / min(max(links, 1.0), problem.load.shape[0]), 1.0)


@inlined
def _imbalance(dual: Dual) -> float:
    """What the budgets are over- or underused by, at their prices.

    Stiff springs or a sharp curvature make Newton's steps short far from the minimum, so a short
    step shows convergence only if this is small too.
    """
    total = 0.0
    for j in range(dual.prices.size):
        if dual.budget[j] > 0.0:
            strain = dual.spring[j] * abs(dual.prices[j] - dual.anchor[j])
            total += (strain + abs(dual.gradient[j])) * dual.prices[j]
    return total


@inlined
def _margin(tau: float, unit: float) -> float:
    return max(min(_MARGIN_PER_TAU * tau, _WIDEST_MARGIN * unit), _NARROWEST_MARGIN * unit)


@inlined
def _tie_prices(
    problem: Problem,
    dual: Dual,
    tau: float,
    pull: float,
    stiffness: float,
    margin: float,
    swing: float,
) -> None:
    """Anchor the prices, with springs that hold them within the margins that the pool covers."""
    nu, lam = price_offsets(problem)
    load = usual_load(problem)
    for j in range(dual.prices.size):
        anchor = dual.anchor[j] = dual.prices[j]
        dual.spring[j] = 1.46 * pull * dual.budget[j] / (anchor + _REACH_PER_MARGIN * margin)
        if nu <= j < lam:
            dual.spring[j] += stiffness / min(margin, swing * anchor + 1.3 * tau)
        if 2 * nu <= j < lam:  # a toll moves values in proportion to the load
            dual.spring[j] *= load * load
