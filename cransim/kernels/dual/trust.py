"""The proximal terms, which keep the prices where the pool holds the best options.

As in a trust-region method, they grow if a pass finds much better options than the pool had, and
else shrink. The rows' prices have a further term, since a smaller change of them already changes
the best RRH set. The constants are tuning values.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.prices import DualState, price_offsets
from cransim.kernels.problem import DOWN, LOAD_UNIT_NATS, Problem
from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum

_FIRST_PROXIMAL = 0.3
_FIRST_ROW_PROXIMAL = 0.08
_WARM_PROXIMAL = 0.4
_WARM_ROW_PROXIMAL = 0.1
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
_DECAY = 0.6
_EXACT_SHARE = 0.01  # of the decrease: a pool that lacked less than this is trusted sooner
_EXACT_DECAY = 0.3
_LEAST_FACTOR = 1e-4
_MOST_FACTOR = 50.0  # so that the prices can always move
_KEEP_GROWTH = 1.25  # options also stay longer in the pool, so that it covers more prices
_FAILED_KEEP_GROWTH = 3.0  # this is never undone, so that the method cannot cycle
_KEEP_DECAY = 0.5


class Trust(NamedTuple):
    proximal: float  # the first weight of every price's terms
    row_proximal: float  # and of the further term
    factor: float  # on both
    keep_factor: float  # see `PricingRule`
    least_keep: float
    load: float  # about the fronthaul load of a strong downlink, which is tiny at a low SNR


@inlined
def first_trust(problem: Problem, strongest: np.ndarray, is_warm: bool) -> Trust:
    load = 1e-100
    for m in range(problem.rrhs.size):
        own_load = log1p(strongest[DOWN, m] / problem.allowed.shape[1]) / LOAD_UNIT_NATS
        load = maximum(minimum(minimum(own_load, problem.rrhs[m].rate_limit), 1.0), load)
    if is_warm:
        return Trust(_WARM_PROXIMAL, _WARM_ROW_PROXIMAL, 1.0, 1.0, 1.0, load)
    return Trust(_FIRST_PROXIMAL, _FIRST_ROW_PROXIMAL, 1.0, 1.0, 1.0, load)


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
        change = _EXACT_DECAY if new_value <= _EXACT_SHARE * decrease else _DECAY
        keep_change = _KEEP_DECAY
    factor = minimum(maximum(change * trust.factor, _LEAST_FACTOR), _MOST_FACTOR)
    least_keep = trust.least_keep * (_FAILED_KEEP_GROWTH if has_risen else 1.0)
    keep_factor = maximum(keep_change * trust.keep_factor, least_keep)
    return Trust(trust.proximal, trust.row_proximal, factor, keep_factor, least_keep, trust.load)


@inlined
def weigh_proximal_terms(
    problem: Problem, dual: DualState, trust: Trust, tau: float, unit: float
) -> tuple[float, float]:
    """Set the quadratic terms. Returns the logarithmic ones' weight, and a small price's radius."""
    first_row, first_user = price_offsets(problem)
    proximal = trust.factor * trust.proximal
    radius = _RADIUS * unit
    for j in range(dual.prices.size):
        term = dual.terms[j]
        is_rate = first_row <= j < first_row + problem.n_rate_rows
        use = trust.load if is_rate else 1.0  # about what one subcarrier takes
        weight = _QUADRATIC_PER_PROXIMAL * proximal * term.scale / (use * term.centre + radius)
        if first_row <= j < first_user:
            reach = _ROW_RADIUS_PER_PRICE * use * term.centre + _ROW_RADIUS_PER_TAU * tau
            weight += trust.factor * trust.row_proximal * use / minimum(reach, radius)
        term.quadratic_weight = _RATE_ROW_PROXIMAL * use * weight if is_rate else weight
    return proximal, radius


@inlined
def budget_residual(problem: Problem, dual: DualState, trust: Trust) -> tuple[float, float]:
    """How far the time shares miss the budgets, valued at the prices; and the most by which they
    exceed one, as a share of it or of one subcarrier's use.

    Strong proximal terms or a sharp curvature make Newton's steps short far from the minimum, so a
    short step shows convergence only if these are small too.
    """
    first_row = price_offsets(problem)[0]
    total = 0.0
    excess = 0.0
    for j in range(dual.prices.size):
        term = dual.terms[j]
        if term.scale > 0.0:
            multiplier = dual.prices[j] - term.cost
            slope = term.quadratic_weight * (multiplier - term.centre)
            total += (abs(slope) + abs(dual.gradient[j])) * multiplier
            use = trust.load if first_row <= j < first_row + problem.n_rate_rows else 1.0
            excess = maximum(slope / maximum(term.scale, use), excess)
    return total, excess
