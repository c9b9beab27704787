"""Sets near a subcarrier's best, which a small change of the prices would make the best.

Their values are estimates. They only fill the pool, so the bound does not depend on them.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.families.single.options import Candidate, add_option, signal_weight
from cransim.kernels.families.single.subproblem.optimal_power import downlink_profit
from cransim.kernels.families.single.subproblem.search import (
    COST,
    FEE,
    GAIN,
    INVERSE_MU,
    KEY,
    MU,
    OPEN,
    RATE_PRICE,
    REDUCED,
    ROOT,
    SUPPLY,
    TRIAL,
    Search,
)
from cransim.kernels.one_rrh import quantized_snr
from cransim.kernels.pool.admission import is_pooled, scrambled
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import Problem, Record
from cransim.kernels.settings import PricingRule
from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.logarithm import log_above
from cransim.kernels.support.simd import (
    LANES,
    Lanes,
    if_above,
    max_lanes,
    maximum,
    min_lanes,
    minimum,
    sum_lanes,
    vload,
    vstore,
    zeros,
)

# Tuning values.
_WEAK_PART = 0.8  # of the signal: an RRH with more is the strongest, and may be exchanged
_LEAST_SIGNAL = 1e-3  # the part that must be left when an RRH is dropped
_LEAST_SHORTFALL = 1e-3  # of the margin, so that a variant ranks below the best
_MOST_VARIANTS = 3  # in one pass
_MOST_EXCHANGES = 3


@inlined
def contribution(
    option: Record, weight: float, eta: float, gain: Lanes, mu: Lanes, inverse_mu: Lanes
) -> tuple[Lanes, Lanes]:
    """An RRH's profit h at an option's powers, and its part z of the signal.

    Joining adds about h·ln(1 + z)/z to the value before fees, and leaving about h·ln(1 − z)/z.
    """
    if option.uplink:
        part = quantized_snr(gain * option.level, eta) / (1.0 + option.signal)
        return weight * part, part
    profit, root = downlink_profit(gain, mu, inverse_mu, option.level)
    return profit, gain * root / option.signal


class Toggles(NamedTuple):
    """What adding or dropping single RRHs would do to an option."""

    n_near: float  # of those that are within their margin
    least_shortfall: float
    largest_part: float  # of a member
    excess: float  # on a downlink with an SNR above 1, `set_bound`'s bound less the option's value
    surplus: float  # the RRHs' part of that bound


@inlined
def estimate_toggles(pool: Pool, search: Search, top: int, rule: PricingRule) -> Toggles:
    """Estimate the toggles of the option in slot `top`, whose link must be in hand."""
    best = pool.options[top]
    table = search.table
    state = search.state[0]
    weight = signal_weight(best, state.weight, state.power_price)
    n_near = largest = excess = surplus = zeros()
    least = zeros() + np.inf
    for m in range(0, table.shape[1], LANES):
        mu = vload(table, (MU, m))
        inverse = vload(table, (INVERSE_MU, m))
        profit, part = contribution(best, weight, state.eta, vload(table, (GAIN, m)), mu, inverse)
        cost = vload(table, (FEE, m)) + vload(table, (RATE_PRICE, m)) * best.rate
        member = vload(pool.gains, (top, m))
        status = vload(table, (ROOT, m))
        sign = if_above(member, 0.0, -1.0, 1.0)
        excess += if_above(status * status, 0.0, 0.0, maximum(sign * (profit - cost), 0.0))
        surplus += if_above(profit - cost, status, profit - cost, 0.0)
        left = 1.0 + sign * part  # of the signal; its logarithm is about 2z/(2 + z) near 1
        change = if_above(part, _WEAK_PART, log_above(left), 2.0 * sign * part / (1.0 + left))
        shortfall = sign * cost - if_above(part, 0.0, profit * change / part, 0.0)
        shortfall = if_above(left - status * status, _LEAST_SIGNAL, shortfall, np.inf)
        shortfall = if_above(part, 0.0, shortfall, np.inf)
        margin = minimum(rule.variant_factor * maximum(cost, 0.0 - cost), rule.margin)
        n_near += if_above(margin, shortfall, 1.0, 0.0)
        least = minimum(shortfall, least)
        largest = maximum(if_above(member, 0.0, part, 0.0), largest)
        vstore(table, (REDUCED, m), shortfall)
        vstore(table, (SUPPLY, m), part)
        vstore(table, (SUPPLY + 1, m), profit)
        vstore(table, (COST, m), cost)
        vstore(table, (TRIAL, m), member)
    return Toggles(
        sum_lanes(n_near),
        min_lanes(least),
        max_lanes(largest),
        sum_lanes(excess),
        sum_lanes(surplus),
    )


@inlined
def add_variants(
    problem: Problem,
    pool: Pool,
    search: Search,
    n: int,
    top: int,
    toggles: Toggles,
    rule: PricingRule,
) -> None:
    """Pool the sets that differ from an option's by one RRH, or by an exchange of its strongest.

    It follows `estimate_toggles`. Under the greedy rule the strongest stays.
    """
    table = search.table
    n_rrhs = problem.rrhs.size
    first = scrambled(n) * n_rrhs >> 32
    left = _MOST_VARIANTS
    greedy = rule.selection.greedy
    if toggles.n_near > 0.0:
        for turn in range(n_rrhs):
            m = first + turn - (n_rrhs if first + turn >= n_rrhs else 0)
            own_margin = minimum(rule.variant_factor * abs(table[COST, m]), rule.margin)
            must_stay = greedy and table[SUPPLY, m] > _WEAK_PART
            if table[REDUCED, m] < own_margin and left > 0 and not must_stay:
                left -= 1
                _add_changed(problem, pool, table, n, top, m, m, own_margin)
    if toggles.largest_part >= _WEAK_PART and search.state[0].has_small_sets and not greedy:
        _add_exchanges(problem, pool, table, n, top, toggles.largest_part, rule.margin)


@inlined
def _add_exchanges(
    problem: Problem,
    pool: Pool,
    table: np.ndarray,
    n: int,
    top: int,
    part: float,
    margin: float,
) -> None:
    """Exchange the member with `part` of the signal for RRHs that would do nearly as well."""
    out = 0
    for m in range(problem.rrhs.size):
        if (table[SUPPLY, m] == part) & (table[TRIAL, m] > 0.0):
            out = m
    if table[ROOT, out] != OPEN:
        return
    profit = table[SUPPLY + 1, out]
    n_near = zeros()
    for m in range(0, table.shape[1], LANES):
        ratio = maximum(1.0 + vload(table, (SUPPLY, m)) - part, 1e-9)
        shortfall = vload(table, (COST, m)) - table[COST, out] - profit / part * log_above(ratio)
        may_join = vload(table, (GAIN, m)) - vload(table, (TRIAL, m))
        shortfall = if_above(may_join, 0.0, shortfall, np.inf)
        n_near += if_above(margin, shortfall, 1.0, 0.0)
        vstore(table, (REDUCED, m), shortfall)
    n_rrhs = problem.rrhs.size
    left = _MOST_EXCHANGES
    first = scrambled(n) * n_rrhs >> 32
    if sum_lanes(n_near) > 0.0:
        for turn in range(n_rrhs):
            m = first + turn - (n_rrhs if first + turn >= n_rrhs else 0)
            if table[REDUCED, m] < margin and left > 0:
                left -= 1
                _add_changed(problem, pool, table, n, top, m, out, margin)


@inlined
def _toggle(table: np.ndarray, m: int) -> float:
    """Add an RRH to `TRIAL`, or take it out. Returns the change of the key."""
    joins = table[TRIAL, m] == 0.0
    table[TRIAL, m] = table[GAIN, m] if joins else 0.0
    return table[KEY, m] if joins else -table[KEY, m]


@inlined
def _add_changed(
    problem: Problem,
    pool: Pool,
    table: np.ndarray,
    n: int,
    top: int,
    m: int,
    other: int,
    margin: float,
) -> None:
    """Pool the set in `TRIAL` with the RRHs `m` and `other` toggled, which may be the same."""
    best = pool.options[top]
    key = best.key + _toggle(table, m) + (_toggle(table, other) if other != m else 0.0)
    if key > 0.0 and not is_pooled(pool, n, best.link, key):
        value = best.value - maximum(table[REDUCED, m], _LEAST_SHORTFALL * margin)
        candidate = Candidate(best.link, key, value, margin, best.level, 0.0, 0.0)
        add_option(problem, pool, n, table[TRIAL], candidate, best.value)
    _toggle(table, m)
    if other != m:
        _toggle(table, other)
