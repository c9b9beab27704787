"""A model of what a choice of options loses against the dual bound, at fixed prices.

The loss is each chosen option's shortfall, plus a penalty for each budget that is not used exactly.
"""

import numpy as np

from cransim.kernels.dual.common_share import common_share
from cransim.kernels.pool.options import Pool, best_slot
from cransim.kernels.prices import DualState
from cransim.kernels.problem import Record
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.simd import LANES, if_above, maximum, minimum, sqrt, vload, vstore

# Tuning values, in units of `value_unit`.
_MOST_PENALTY = 0.006  # for one subcarrier too many, at first
_PENALTY_OVER_PRICE = 0.01
_CUT_PENALTY = 0.01  # for a unit of load too much, beyond what cutting a downlink's rate loses
_SOFT_CUT_LOSS = 1.3  # times the price
_MIN_RATE_PENALTY = 0.05  # times the price, either way: other powers make up for most of it

# The lines of a model, each laid out like the prices.
EXCESS = 0  # the use minus the budget
PRICE = 1  # the multiplier, or 0 if it is frozen
SLOPE = 2  # a row: the penalty for each unit of excess
CAP_SLOPE = 3  # a power: what the caps on single options add to the price, times their power
PENALTY = 4  # at the present excess
N_LINES = 5


@kernel
def set_up_model(
    pool: Pool, dual: DualState, model: np.ndarray, unit: float, cut_loss: float
) -> None:
    """Start from the time shares. Sets each option's `shortfall`.

    `cut_loss` is the throughput lost by lowering a downlink's fronthaul load by one unit. At 0,
    the freed power is taken to make up for most of that.
    """
    first_row = pool.gains.shape[1]
    first_user = pool.first_user
    for j in range(dual.prices.size):
        model[EXCESS, j] = model[CAP_SLOPE, j] = 0.0
        model[PRICE, j] = dual.prices[j] - dual.terms[j].cost if dual.terms[j].scale > 0.0 else 0.0
    for n in range(pool.count.size):
        best = pool.options[best_slot(pool, n)]
        shares = 0.0
        best.share = maximum(best.share, 0.01)
        for entry in range(pool.count[n]):
            shares += pool.options[pool.slots[n, entry]].share
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            option.shortfall = best.value - option.value
            share = option.share = option.share / shares
            add_use(pool, model, slot, share)
    common = common_share(dual, dual.prices)
    for j in range(dual.prices.size):
        if first_row <= j < first_user:
            penalty = minimum(_MOST_PENALTY * unit, model[PRICE, j] + _PENALTY_OVER_PRICE * unit)
            model[EXCESS, j] += common * dual.terms[j].demand
            if j < first_row + pool.uses_per_nat.shape[1] and dual.terms[j].budget <= 0.0:
                penalty = model[PRICE, j] = _MIN_RATE_PENALTY * dual.prices[j]
            elif j < first_row + pool.uses_per_nat.shape[1]:
                loss = cut_loss if cut_loss > 0.0 else _SOFT_CUT_LOSS * dual.prices[j]
                penalty = abs(loss - dual.prices[j]) + _CUT_PENALTY * unit
            model[SLOPE, j] = penalty if dual.terms[j].scale > 0.0 else 0.0
        model[EXCESS, j] -= dual.terms[j].budget if first_row <= j < first_user else 1.0


@inlined
def cap_slope(option: Record, gain: float, power: float, price: float) -> float:
    """The slope of a downlink's value in the logarithm of one RRH's power, a float or lanes."""
    return maximum(option.amplitude_slope * gain * sqrt(power) - price * power, 0.0)


@kernel
def add_use(pool: Pool, model: np.ndarray, slot: int, times: float) -> None:
    """Add an option's uses to the totals."""
    first_user = pool.first_user
    option = pool.options[slot]
    for j in range(0, pool.uses.shape[1], LANES):
        use = vload(pool.uses, (slot, j))
        vstore(model, (EXCESS, j), vload(model, (EXCESS, j)) + times * use)
    if option.uplink:
        model[EXCESS, first_user + option.user] += times * option.power
        model[CAP_SLOPE, first_user + option.user] += times * option.cap_slope
    else:
        for m in range(0, pool.gains.shape[1], LANES):
            gain = vload(pool.gains, (slot, m))
            power = vload(pool.uses, (slot, m))
            slope = cap_slope(option, gain, power, vload(model, (PRICE, m)))
            vstore(model, (CAP_SLOPE, m), vload(model, (CAP_SLOPE, m)) + times * slope)


@inlined
def power_penalty(excess: float, price: float, slope: float) -> float:
    """A power budget that is used to a share u costs price·(u − 1)²/(1 + u): all of its price
    at u = 0, and the dual's own curvature near u = 1. Above 1, capped powers lose about slope·ln u.

    The arguments may be lanes.
    """
    flat = 1.0 + maximum(excess + 1.0, 0.0)
    span = 1.0 + 0.5 * excess
    capped = maximum(slope, 0.0) * flat * maximum(excess, 0.0)
    return if_above(price, 0.0, (price * excess * excess * span + capped) / (flat * span), 0.0)


@inlined
def row_penalty(excess: float, price: float, slope: float, is_rate: bool) -> float:
    """A spare subcarrier may be put to use, but a spare rate seldom is. The floats may be lanes."""
    return maximum(excess * slope, 0.0 - excess * (price if is_rate else minimum(price, slope)))
