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
_WEAK_PART = 0.8  # of the signal: an RRH with more is the strongest
_LEAST_SIGNAL = 1e-3  # the part that must be left when an RRH is dropped
_LEAST_SHORTFALL = 1e-3  # of the margin, so that a variant ranks below the best
_MOST_VARIANTS = 3  # in one pass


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
    problem: Problem, pool: Pool, search: Search, n: int, top: int, rule: PricingRule
) -> None:
    """Pool the sets that differ from an option's by one RRH.

    It follows `estimate_toggles`. Under the greedy rule the strongest stays.
    """
    table = search.table
    best = pool.options[top]
    n_rrhs = problem.rrhs.size
    first = scrambled(n) * n_rrhs >> 32
    left = _MOST_VARIANTS
    for turn in range(n_rrhs):
        m = first + turn - (n_rrhs if first + turn >= n_rrhs else 0)
        margin = minimum(rule.variant_factor * abs(table[COST, m]), rule.margin)
        must_stay = rule.selection.greedy and table[SUPPLY, m] > _WEAK_PART
        if must_stay or left == 0 or not table[REDUCED, m] < margin:
            continue
        left -= 1
        before = table[TRIAL, m]
        key = best.key + (table[KEY, m] if before == 0.0 else -table[KEY, m])
        if key > 0.0 and not is_pooled(pool, n, best.link, key):
            table[TRIAL, m] = table[GAIN, m] if before == 0.0 else 0.0
            value = best.value - maximum(table[REDUCED, m], _LEAST_SHORTFALL * margin)
            candidate = Candidate(best.link, key, value, margin, best.level, 0.0, 0.0)
            add_option(problem, pool, n, table[TRIAL], candidate, best.value)
            table[TRIAL, m] = before
