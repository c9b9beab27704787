"""An upper bound on the value of all RRH sets in a node of the search.

Put a price 2c, for a level c, on the amplitude: the link buys what it wants at that price, and each
open RRH joins if its profit exceeds its cost. The sum of their surpluses is a bound at any level,
and is exact if supply meets demand. An RRH's profit less its cost is its reduced value: deciding
against its sign lowers the bound by that much. On the uplink, RRHs supply their quantized SNR.
"""

import numpy as np

from cransim.kernels.families.single.subproblem.demand import (
    Demand,
    downlink_demand,
    span_middle,
    spanned_uplink_demand,
    sum_node,
    trial_amplitude,
    uplink_demand,
)
from cransim.kernels.families.single.subproblem.optimal_power import balanced_level, downlink_profit
from cransim.kernels.families.single.subproblem.search import (
    COST,
    GAIN,
    INFINITE,
    INVERSE_MU,
    MU,
    OUT,
    REDUCED,
    SUPPLY,
    TRIAL,
    ZERO,
    value_trial,
)
from cransim.kernels.one_rrh import single_rrh_uplink
from cransim.kernels.problem import Record
from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import (
    LANES,
    if_above,
    maximum,
    minimum,
    sqrt,
    sum_lanes,
    vload,
    vstore,
    zeros,
)

_CONCAVE_AMPLITUDE = 2.0  # from here on, ln(1 + A²) equals its concave envelope

# Tuning values.
_MOST_LEVELS = 8  # tried for one node
_WORTH_A_LEVEL = 0.6  # try another level if it may remove this part of the excess over the cutoff
_SCARCE_FEE = 0.7  # of the weight: above it sets are small, and a part of an RRH would do too well


@inlined
def bound_node(
    state: Record, table: np.ndarray, line: int, span: Record, cutoff: float, is_warm: bool
) -> tuple[float, float]:
    """A bound on the sets of the node in `table[line]` that beat `state.value`.

    It may stop at any bound up to `cutoff`. `is_warm` says that `state.level` is near the best
    set's. A `span` with a `low` of 0 or more limits the node to those uplink powers or downlink
    rates, and may be narrowed.

    Also returns about how much of the bound is due to the span's width. If that is 0 or more,
    `REDUCED` goes with the bound, and `TRIAL` is the set that it suggests.
    """
    node = sum_node(state, table, line)
    is_spanned = span.low >= 0.0
    if node.n_members + node.n_open == 0.0:
        return -np.inf, -1.0
    value = 0.0
    if node.n_members > 0.0 and not (is_spanned and state.uplink and node.n_open > 0.0):
        value = value_trial(state, table)
    if node.n_open == 0.0:
        return value, -1.0
    cutoff = maximum(state.value, cutoff)
    if state.uplink and is_spanned:
        demand, level = spanned_uplink_demand(state, table, line, span)
    elif state.uplink:
        if node.n_members == 0.0:  # by concavity, equal gains of the same sum do no worse;
            # a second RRH's fee is a discount, as in `screening.py`
            fee = maximum(node.least_open_fee / state.weight, 0.0)
            discount = 1.0 / (1.0 + fee * (1.0 + fee * (0.5 + fee / 6.0)))  # ≥ exp(−fee)
            gain = maximum(discount * node.gains, node.strongest)
            eta = state.eta / maximum(discount * node.n_open, 1.0)
            value, state.level = single_rrh_uplink(
                gain, state.weight, state.power_price, eta, state.max_snr
            )
            return value - node.least_fee, -1.0
        demand = uplink_demand(state, table, line, value, node.strongest)
        level = 0.5 * demand.weight / demand.low
    else:
        demand = downlink_demand(state, table, line, node, span)
        if demand.high < 0.0:
            return -np.inf, -1.0
        is_scarce = node.n_members == 0.0 and node.least_open_fee >= _SCARCE_FEE * demand.weight
        level = state.level
        # All RRHs together give a bound of their own, the largest amplitude, and a first level.
        if demand.low < _CONCAVE_AMPLITUDE and (is_scarce or not is_warm or level == 0.0):
            for m in range(0, table.shape[1], LANES):
                gain = if_above(OUT, vload(table, (line, m)), vload(table, (GAIN, m)), 0.0)
                vstore(table, (TRIAL, m), gain)
            ceiling = demand.high if demand.high < node.gains else np.inf
            high, level, cost = trial_amplitude(table, demand.weight, ceiling, level)
            bound = demand.weight * log1p(high * high) - cost - node.least_fee
            state.level = level
            if bound <= cutoff or is_scarce:
                return bound, -1.0
            demand = Demand(demand.base, demand.weight, demand.low, maximum(high, demand.low))
    bound, place = _lowest_bound(state, table, line, span, demand, level, cutoff)
    return bound, _join_ends(state, table, line, span, place) if is_spanned else 0.0


@inlined
def _lowest_bound(
    state: Record,
    table: np.ndarray,
    line: int,
    span: Record,
    demand: Demand,
    level: float,
    cutoff: float,
) -> tuple[float, float]:
    """Lower the bound, which is convex in the level, for as long as that may reach `cutoff`.

    The RRHs' surplus is convex along a span, so it lies below its chord. Also returns the place in
    the span, from 0 to 1, at which the bound is reached.
    """
    low = 0.0
    low_bound = 0.0
    low_slope = 0.0
    high = np.inf
    high_bound = 0.0
    high_slope = 0.0
    width = span.high - span.low if span.low >= 0.0 else 0.0
    for turn in range(_MOST_LEVELS):
        profit, capped, total = _supply(state, table, line, level, 0)
        far = profit
        far_capped = capped
        far_total = total
        weight = demand.weight
        place = 0.0
        if span.low >= 0.0:
            far, far_capped, far_total = _supply(state, table, line, level, 1)
            if state.uplink:
                far -= state.power_price * width
                place = if_above(far, profit, 1.0, 0.0)
                profit = maximum(far, profit)
            elif width > 0.0:
                weight -= (profit - far) / width
                profit += (profit - far) / width * span.low
        wanted, surplus = _surplus(state, demand, weight, level)
        if width > 0.0 and not state.uplink:
            place = (log1p(wanted * wanted) - span.low) / width
        capped += place * (far_capped - capped)
        total += place * (far_total - total)
        bound = demand.base + surplus + profit
        slope = 2.0 * (capped + level * total - wanted)
        if bound <= cutoff or slope == 0.0 or turn == _MOST_LEVELS - 1:
            break
        if slope > 0.0:
            high = level
            high_bound = bound
            high_slope = slope
        else:
            low = level
            low_bound = bound
            low_slope = slope
        if state.uplink:
            target = 0.5 * weight / (demand.low + capped)
        else:
            target = balanced_level(capped, total, weight, demand.low, demand.high)[1]
        if abs(target - level) <= 1e-6 * level and abs(slope) <= 1e-5 * wanted:
            break
        is_bracketed = low > 0.0 and high < np.inf
        if not 1.00001 * low < target < 0.99999 * high or (is_bracketed and width > 0.0):
            target = 0.5 * high if low == 0.0 else 2.0 * low
            if is_bracketed:  # where the two tangents meet
                rise = low_bound - high_bound + high_slope * high - low_slope * low
                target = rise / (high_slope - low_slope)
        if not slope * (level - target) > _WORTH_A_LEVEL * (bound - cutoff):
            break
        level = target
    return bound, place


@inlined
def _supply(
    state: Record, table: np.ndarray, line: int, level: float, end: int
) -> tuple[float, float, float]:
    """The RRHs' surplus at `level` and one `end` of the span, and their amplitude in the two parts
    that `balanced_level` takes.
    """
    supply = SUPPLY + end if state.uplink else GAIN
    mu = ZERO if state.uplink else MU
    inverse_mu = INFINITE if state.uplink else INVERSE_MU
    profits = capped = totals = zeros()
    for m in range(0, table.shape[1], LANES):
        gain = vload(table, (supply, m))
        inverse = vload(table, (inverse_mu, m))
        profit, root = downlink_profit(gain, vload(table, (mu, m)), inverse, level)
        reduced = profit - vload(table, (COST + end, m))
        status = vload(table, (line, m))
        profits += if_above(reduced, status, reduced, 0.0)
        gain = if_above(reduced, status, gain, 0.0)
        capped += if_above(1.0, root, 0.0, gain)
        totals += if_above(1.0, root, gain * gain * inverse, 0.0)
        vstore(table, (REDUCED + end, m), reduced)
        vstore(table, (TRIAL, m), if_above(reduced, status, vload(table, (GAIN, m)), 0.0))
    return sum_lanes(profits), sum_lanes(capped), sum_lanes(totals)


@inlined
def _join_ends(state: Record, table: np.ndarray, line: int, span: Record, place: float) -> float:
    """Fill `REDUCED` with what holds at both ends of the span, and `TRIAL` for a place in it.

    Returns an estimate of what the span's width adds to the bound.
    """
    if state.uplink:
        place = 0.5
    error = zeros()
    for m in range(0, table.shape[1], LANES):
        near = vload(table, (REDUCED, m))
        far = vload(table, (REDUCED + 1, m))
        status = vload(table, (line, m))
        gain = vload(table, (GAIN, m))
        less = minimum(near, far)
        more = maximum(near, far)
        vstore(table, (REDUCED, m), maximum(less, 0.0) + minimum(more, 0.0))
        vstore(table, (TRIAL, m), if_above(near + place * (far - near), status, gain, 0.0))
        error += if_above(less, status, 0.0, if_above(more, status, more - less, 0.0))
    width = span.high - span.low
    tangents = state.power_price * width * width / span_middle(state, span) if state.uplink else 0.0
    return maximum(0.25 * (sum_lanes(error) + tangents), 0.0)


@inlined
def _surplus(state: Record, demand: Demand, weight: float, level: float) -> tuple[float, float]:
    """The amplitude that the link wants at `level`, and its surplus from it."""
    low = demand.low
    if state.uplink:
        wanted = maximum(0.5 * weight / level - low, 0.0)
        return wanted, weight * log1p(wanted / low) - 2.0 * level * wanted
    wanted = low
    if weight > 2.0 * level:
        wanted = 0.5 * (weight + sqrt(weight * weight - 4.0 * level * level)) / level
        wanted = minimum(maximum(wanted, low), demand.high)
    surplus = weight * log1p(wanted * wanted) - 2.0 * level * wanted
    if low < 1.0:  # below 1 the rate is convex in the amplitude, so the lower end may do better
        least = weight * log1p(low * low) - 2.0 * level * low if low > 0.0 else 0.0
        if least > surplus:
            return low, least
    return wanted, surplus
