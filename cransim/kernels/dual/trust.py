"""The proximal terms, which keep the prices where the pool holds the best options.

As in a trust-region method, they grow if a pass finds much better options than the pool had, and
else shrink. The rows' prices have a further term, since a smaller change of them already changes
the best RRH set. The constants are tuning values.
"""

from typing import NamedTuple

from cransim.kernels.prices import DualState, price_offsets
from cransim.kernels.problem import Problem
from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.simd import maximum, minimum

_PROXIMAL = 0.3
_ROW_PROXIMAL = 0.08
_QUADRATIC_PER_PROXIMAL = 0.5  # the logarithmic term alone hardly holds back a rising price
_RADIUS = 0.25  # lets a price near 0 move by about this many `value_unit`
_ROW_RADIUS_PER_PRICE = 0.1
_ROW_RADIUS_PER_TAU = 0.4
_RATE_ROW_PROXIMAL = 0.15

# A step went too far if new options undo more than a part of its decrease, plus an allowance for
# the smoothing.
_OVERSHOOT_SHARE = 0.15
_OVERSHOOT_PER_ERROR = 0.08
_FAILED_GROWTH = 2.0  # if the value even rose
_DECAY = 0.5
_LEAST_FACTOR = 1e-4
_MOST_FACTOR = 50.0  # so that the prices can always move
_KEEP_GROWTH = 1.25  # options also stay longer in the pool, so that it covers more prices
_FAILED_KEEP_GROWTH = 3.0  # this is never undone, so that the method cannot cycle
_KEEP_DECAY = 0.5


class Trust(NamedTuple):
    factor: float  # on the weights of the terms
    keep_factor: float  # see `PricingRule`
    least_keep: float


FIRST_TRUST = Trust(factor=1.0, keep_factor=1.0, least_keep=1.0)


@inlined
def adapt_trust(
    trust: Trust, new_value: float, decrease: float, error: float, has_risen: bool
) -> Trust:
    """Tighten if `new_value` undid much of the `decrease` on the old pool, and else loosen.

    `error` is that of the smoothing.
    """
    if new_value > _OVERSHOOT_SHARE * decrease + _OVERSHOOT_PER_ERROR * error:
        change = _FAILED_GROWTH if has_risen else 1.0
        keep_change = _KEEP_GROWTH
    else:
        change = _DECAY
        keep_change = _KEEP_DECAY
    factor = minimum(maximum(change * trust.factor, _LEAST_FACTOR), _MOST_FACTOR)
    least_keep = trust.least_keep * (_FAILED_KEEP_GROWTH if has_risen else 1.0)
    keep_factor = maximum(keep_change * trust.keep_factor, least_keep)
    return Trust(factor, keep_factor, least_keep)


@inlined
def weigh_proximal_terms(
    problem: Problem, dual: DualState, trust: Trust, tau: float, unit: float
) -> tuple[float, float]:
    """Set the quadratic terms. Returns the logarithmic ones' weight, and a small price's radius."""
    first_row, first_user = price_offsets(problem)
    proximal = trust.factor * _PROXIMAL
    radius = _RADIUS * unit
    for j in range(dual.prices.size):
        term = dual.terms[j]
        is_rate = first_row <= j < first_row + problem.n_rate_rows
        weight = _QUADRATIC_PER_PROXIMAL * proximal * term.scale / (term.centre + radius)
        if first_row <= j < first_user:
            reach = _ROW_RADIUS_PER_PRICE * term.centre + _ROW_RADIUS_PER_TAU * tau
            weight += trust.factor * _ROW_PROXIMAL / minimum(reach, radius)
        term.quadratic_weight = _RATE_ROW_PROXIMAL * weight if is_rate else weight
    return proximal, radius


@inlined
def budget_residual(dual: DualState) -> tuple[float, float]:
    """How far the time shares miss the budgets, valued at the prices; and the most by which they
    exceed one, as a share of it or of one subcarrier's use.

    Strong proximal terms or a sharp curvature make Newton's steps short far from the minimum, so a
    short step shows convergence only if these are small too.
    """
    total = 0.0
    excess = 0.0
    for j in range(dual.prices.size):
        term = dual.terms[j]
        if term.scale > 0.0:
            multiplier = dual.prices[j] - term.cost
            slope = term.quadratic_weight * (multiplier - term.centre)
            total += (abs(slope) + abs(dual.gradient[j])) * multiplier
            excess = maximum(slope / maximum(term.scale, 1.0), excess)
    return total, excess
