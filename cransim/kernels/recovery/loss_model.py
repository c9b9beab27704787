"""A model of what a choice of options loses against the dual bound, at fixed prices.

The loss is each chosen option's shortfall, plus a penalty for each budget that is not used exactly.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.dual.common_share import common_share
from cransim.kernels.pool.options import Pool, best_slot
from cransim.kernels.prices import DualState
from cransim.kernels.problem import Record
from cransim.kernels.support.compiling import allocating, inlined, kernel
from cransim.kernels.support.simd import LANES, if_above, maximum, minimum, sqrt, vload, vstore

# Tuning values, in units of `value_unit`.
_MOST_PENALTY = 0.0065  # for one subcarrier too many, at first
_PENALTY_OVER_PRICE = 0.012
_CUT_PENALTY = 0.01  # for a unit of load too much, beyond what cutting a downlink's rate loses
_SOFT_CUT_LOSS = 1.3  # times the price
_LEAST_SHAPE = 0.45
_MIN_RATE_PENALTY = 0.05  # times the price, either way: other powers make up for most of it

# The lines of `Model.budgets`, each laid out like the prices.
EXCESS = 0  # the use minus the budget
PRICE = 1  # the multiplier, or 0 if it is frozen
SHAPE = 2  # a power: how the penalty flattens; a row: the penalty for each unit of excess
CAP_SLOPE = 3  # a power: what the caps on single options add to the price, times their power
PENALTY = 4  # at the present excess


class Model(NamedTuple):
    budgets: np.ndarray  # (5, prices)
    choice: np.ndarray  # (N,) each subcarrier's chosen slot


@allocating
def new_model(pool: Pool, dual: DualState) -> Model:
    return Model(np.empty((5, dual.prices.size)), np.empty(pool.slots.shape[0], np.int64))


@kernel
def set_up_model(pool: Pool, dual: DualState, model: Model, unit: float, cut_loss: float) -> None:
    """Start from the time shares. Leaves each option's shortfall in its `scratch`.

    `cut_loss` is the throughput lost by lowering a downlink's fronthaul load by one unit. At 0,
    the freed power is taken to make up for most of that.
    """
    budgets = model.budgets
    start = pool.gains.shape[1]
    width = pool.uses.shape[1]
    for j in range(dual.prices.size):
        budgets[EXCESS, j] = budgets[SHAPE, j] = budgets[CAP_SLOPE, j] = 0.0
        budgets[PRICE, j] = (
            dual.prices[j] - dual.terms[j].cost if dual.terms[j].scale > 0.0 else 0.0
        )
    for n in range(model.choice.size):
        best = pool.options[best_slot(pool, n)]
        shares = 0.0
        best.share = maximum(best.share, 0.01)
        for entry in range(pool.count[n]):
            shares += pool.options[pool.slots[n, entry]].share
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            option.scratch = best.value - option.value
            share = option.share = option.share / shares
            add_use(pool, model, slot, share)
            # How fast a power's use falls with the logarithm of its price.
            if option.uplink:
                j = width + option.user
                budgets[SHAPE, j] += share * option.curvature * dual.prices[j]
            if not option.uplink:
                for m in range(0, start, LANES):
                    power = vload(pool.uses, (slot, m))
                    fall = share * power * (2.0 + option.curvature * power * vload(dual.prices, m))
                    fall = if_above(1.0, power, fall, 0.0)
                    vstore(budgets, (SHAPE, m), vload(budgets, (SHAPE, m)) + fall)
    common = common_share(dual, dual.prices)
    for j in range(dual.prices.size):
        if start <= j < width:
            penalty = minimum(_MOST_PENALTY * unit, budgets[PRICE, j] + _PENALTY_OVER_PRICE * unit)
            budgets[EXCESS, j] += common * dual.terms[j].demand
            if j < start + pool.uses_per_nat.shape[1] and dual.terms[j].budget <= 0.0:
                penalty = budgets[PRICE, j] = _MIN_RATE_PENALTY * dual.prices[j]
            elif j < start + pool.uses_per_nat.shape[1]:
                loss = cut_loss if cut_loss > 0.0 else _SOFT_CUT_LOSS * dual.prices[j]
                penalty = abs(loss - dual.prices[j]) + _CUT_PENALTY * unit
            budgets[SHAPE, j] = penalty if dual.terms[j].scale > 0.0 else 0.0
        else:
            elasticity = budgets[SHAPE, j] / maximum(budgets[EXCESS, j], 1e-300)
            budgets[SHAPE, j] = maximum(2.0 * elasticity - 1.0, _LEAST_SHAPE)
        budgets[EXCESS, j] -= dual.terms[j].budget if start <= j < width else 1.0


@inlined
def cap_slope(option: Record, gain: float, power: float, price: float) -> float:
    """The slope of a downlink's value in the logarithm of one RRH's power, a float or lanes."""
    level = option.net_weight * option.amplitude / (1.0 + option.amplitude * option.amplitude)
    return maximum(level * gain * sqrt(power) - price * power, 0.0)


@kernel
def add_use(pool: Pool, model: Model, slot: int, times: float) -> None:
    """Add an option's uses to the totals."""
    budgets = model.budgets
    width = pool.uses.shape[1]
    option = pool.options[slot]
    for j in range(0, width, LANES):
        use = vload(pool.uses, (slot, j))
        vstore(budgets, (EXCESS, j), vload(budgets, (EXCESS, j)) + times * use)
    if option.uplink:
        budgets[EXCESS, width + option.user] += times * option.power
        budgets[CAP_SLOPE, width + option.user] += times * option.cap_slope
    if not option.uplink:
        for m in range(0, pool.gains.shape[1], LANES):
            gain = vload(pool.gains, (slot, m))
            power = vload(pool.uses, (slot, m))
            slope = cap_slope(option, gain, power, vload(budgets, (PRICE, m)))
            vstore(budgets, (CAP_SLOPE, m), vload(budgets, (CAP_SLOPE, m)) + times * slope)


@inlined
def power_penalty(excess: float, price: float, shape: float, slope: float) -> float:
    """A power budget that is used to a share u costs price·(u − 1)²/(1 + shape·u): all of its price
    at u = 0, and the dual's own curvature near u = 1. Above 1, capped powers lose about slope·ln u.

    The arguments may be lanes.
    """
    flat = 1.0 + shape * maximum(excess + 1.0, 0.0)
    span = 1.0 + 0.5 * excess
    capped = maximum(slope, 0.0) * flat * maximum(excess, 0.0)
    return if_above(price, 0.0, (price * excess * excess * span + capped) / (flat * span), 0.0)


@inlined
def row_penalty(excess: float, price: float, shape: float, is_rate: bool) -> float:
    """A spare subcarrier may be put to use, but a spare rate seldom is. The floats may be lanes."""
    return maximum(excess * shape, 0.0 - excess * (price if is_rate else minimum(price, shape)))
