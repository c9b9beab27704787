"""What a node of the search for RRH sets is worth to its link, as `set_bound.py` needs it.

A node has RRHs that are in, out or open. It may also have a span, which limits it to some uplink
powers or downlink rates. docs/algorithm.md has the reasons why each form gives a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels.families.single.subproblem.optimal_power import (
    optimal_downlink,
    uplink_power_for,
)
from cransim.kernels.families.single.subproblem.search import (
    COST,
    FEE,
    GAIN,
    INVERSE_MU,
    MAX_AMPLITUDE,
    MU,
    OPEN,
    OUT,
    RATE_PRICE,
    SUPPLY,
    TRIAL,
)
from cransim.kernels.problem import Record
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import (
    LANES,
    if_above,
    max_lanes,
    maximum,
    min_lanes,
    minimum,
    sqrt,
    sum_lanes,
    vload,
    vstore,
    zeros,
)

_FIRST_UPLINK_LEVEL = 0.15  # of that at which the link would want all the RRHs
_LEAST_MIDDLE = 0.2  # of the upper end, for a span of powers that reaches down to 0


class NodeSums(NamedTuple):
    """Sums over a node's RRHs."""

    n_members: float
    n_open: float
    least_fee: float  # of any of its sets, with the link's
    least_open_fee: float
    gains: float  # of the members and the open RRHs
    strongest: float  # of the open RRHs


class Demand(NamedTuple):
    """The link's side: base + weight·ln(1 + A²) for low ≤ A ≤ high; on the uplink, with A/low in
    place of A². A `high` below 0 says that no set of the node can be chosen.
    """

    base: float
    weight: float
    low: float
    high: float


@inlined
def sum_node(state: Record, table: np.ndarray, line: int) -> NodeSums:
    """Sum over the node, and put its members in `TRIAL`."""
    members = opens = fees = gains = strongest = zeros()
    cheapest = zeros() + np.inf
    for m in range(0, table.shape[1], LANES):
        status = vload(table, (line, m))
        gain = vload(table, (GAIN, m))
        fee = vload(table, (FEE, m))
        is_member = if_above(OPEN, status, 1.0, 0.0)
        is_left = if_above(OUT, status, 1.0, 0.0)
        is_open = is_left - is_member
        members += is_member
        opens += is_open
        gains += is_left * gain
        fees += is_member * fee + is_open * minimum(fee, 0.0)
        cheapest = minimum(if_above(is_open, 0.0, fee, np.inf), cheapest)
        strongest = maximum(is_open * gain, strongest)
        vstore(table, (TRIAL, m), is_member * gain)
    n_members = sum_lanes(members)
    least_open_fee = min_lanes(cheapest)
    least_fee = state.link_fee + sum_lanes(fees)
    least_fee += maximum(least_open_fee, 0.0) if n_members == 0.0 else 0.0
    return NodeSums(
        n_members,
        sum_lanes(opens),
        least_fee,
        least_open_fee,
        sum_lanes(gains),
        max_lanes(strongest),
    )


@kernel
def trial_amplitude(
    table: np.ndarray, weight: float, ceiling: float, level: float
) -> tuple[float, float, float]:
    """The best amplitude of the downlink set in `TRIAL`, with its level and its powers' cost."""
    amplitude, level, cost, _, _ = optimal_downlink(
        table[TRIAL], table[MU], table[INVERSE_MU], weight, 0.0, ceiling, level
    )
    return amplitude, level, cost


@inlined
def downlink_demand(
    state: Record, table: np.ndarray, line: int, node: NodeSums, span: Record
) -> Demand:
    """Also fills `COST`. The best amplitude rises with the set and the weight, which gives `low`.

    The members' rate prices come off the weight. An open RRH's is charged on the least rate with
    which a set could beat `state.value`.
    """
    low = state.signal if node.n_members > 0.0 else 0.0
    if not state.rate_limited:
        for m in range(0, table.shape[1], LANES):
            vstore(table, (COST, m), vload(table, (FEE, m)))
        return Demand(-state.link_fee, state.weight, low, node.gains)
    paid = prices = highest = zeros()
    cheapest = ceilings = lowest = zeros() + np.inf
    for m in range(0, table.shape[1], LANES):
        status = vload(table, (line, m))
        price = vload(table, (RATE_PRICE, m))
        ceiling = vload(table, (MAX_AMPLITUDE, m))
        paid += if_above(OPEN, status, price, 0.0)
        prices += if_above(OUT, status, price, 0.0)
        cheapest = minimum(if_above(OUT, status, price, np.inf), cheapest)
        ceilings = minimum(if_above(OPEN, status, ceiling, np.inf), ceilings)
        lowest = minimum(if_above(OUT, status, ceiling, np.inf), lowest)
        highest = maximum(if_above(OUT, status, ceiling, 0.0), highest)
    prepaid = min_lanes(cheapest) if node.n_members == 0.0 else 0.0
    weight = state.weight - sum_lanes(paid) - prepaid
    high = minimum(minimum(min_lanes(ceilings), max_lanes(highest)), node.gains)
    needed = state.value + node.least_fee  # of net weight times rate
    if node.n_members > 0.0:
        least_weight = maximum(needed / log1p(high * high), state.weight - sum_lanes(prices))
        low = minimum(trial_amplitude(table, least_weight, min_lanes(lowest), state.level)[0], low)
    least_rate = maximum(needed / weight if weight > 0.0 else 0.0, log1p(low * low))
    if span.low >= 0.0:
        span.low = maximum(least_rate, span.low)
        span.high = minimum(log1p(high * high), span.high)
        if span.low > span.high * (1.0 + 1e-12):
            return Demand(0.0, 0.0, 0.0, -1.0)
        least_rate = span.low = minimum(span.low, span.high)
        low = sqrt(math.expm1(span.low))
        high = sqrt(math.expm1(span.high))
    for m in range(0, table.shape[1], LANES):
        price = maximum(vload(table, (RATE_PRICE, m)) - prepaid, 0.0)
        price = if_above(OPEN, vload(table, (line, m)), 0.0, price)
        vstore(table, (COST, m), vload(table, (FEE, m)) + price * least_rate)
        vstore(table, (COST + 1, m), vload(table, (FEE, m)) + price * span.high)
    return Demand(-state.link_fee, weight, low, maximum(high, low))


@inlined
def uplink_demand(state: Record, table: np.ndarray, line: int, value: float, top: float) -> Demand:
    """Also fills `SUPPLY` and `COST`. `value` is the members', whose power is `state.level`.

    The open RRHs' SNR, relative to the members', is largest at a power that no set's best exceeds.
    For that to hold, a member counts as if it saturated like the strongest open RRH. Members at
    the cap count with the lower weight at which they would just reach it.
    """
    weight = maximum(state.weight, 0.0)
    price = state.power_price
    if state.signal >= state.max_snr:
        slope = uplink_power_for(table[TRIAL], state.eta, np.inf, state.level)[1]
        weight = minimum(maximum(price * (1.0 + state.max_snr) / slope, 1e-100), weight)
    most_power = weight / price if price > weight else 1.0
    power = 1.25 * state.level if state.level > 0.0 else most_power
    while True:
        power = minimum(power, most_power)
        snrs = slopes = zeros()
        for m in range(0, table.shape[1], LANES):
            status = vload(table, (line, m))
            gain = vload(table, (GAIN, m))
            damping = 1.0 / (1.0 + state.eta * power * gain)
            slopes += if_above(OUT, status, gain * damping * damping, 0.0)
            least_damping = minimum(damping, 1.0 / (1.0 + state.eta * power * top))
            snrs += if_above(OPEN, status, power * gain * least_damping, 0.0)
            vstore(table, (SUPPLY, m), if_above(OPEN, status, 0.0, power * gain * damping))
            vstore(table, (COST, m), if_above(OPEN, status, 0.0, vload(table, (FEE, m))))
        total = 1.0 + sum_lanes(snrs)
        if power == most_power or weight * sum_lanes(slopes) <= price * total:
            return Demand(value, weight, total, np.inf)
        power *= 1.6


@inlined
def spanned_uplink_demand(
    state: Record, table: np.ndarray, line: int, span: Record
) -> tuple[Demand, float]:
    """Also fills `SUPPLY` and `COST` for both ends of the span, and returns a first level.

    An RRH's SNR is concave in the power, so it lies below its tangent in the middle of the span.
    """
    middle = span_middle(state, span)
    snrs = zeros()
    for m in range(0, table.shape[1], LANES):
        gain = vload(table, (GAIN, m))
        damping = 1.0 / (1.0 + state.eta * middle * gain)
        slope = gain * damping * damping
        offset = slope * state.eta * middle * middle * gain
        snrs += if_above(OUT, vload(table, (line, m)), offset + slope * middle, 0.0)
        vstore(table, (SUPPLY, m), offset + slope * span.low)
        vstore(table, (SUPPLY + 1, m), offset + slope * span.high)
        vstore(table, (COST, m), vload(table, (FEE, m)))
        vstore(table, (COST + 1, m), vload(table, (FEE, m)))
    weight = maximum(state.weight, 0.0)
    base = -state.link_fee - state.power_price * span.low
    level = _FIRST_UPLINK_LEVEL * weight / (1.0 + sum_lanes(snrs))
    return Demand(base, weight, 1.0, np.inf), level


@inlined
def span_middle(state: Record, span: Record) -> float:
    if state.uplink:
        return maximum(sqrt(span.low * span.high), _LEAST_MIDDLE * span.high)
    return 0.5 * (span.low + span.high)
