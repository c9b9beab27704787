"""What a set of subcarriers is worth to a link that must reach a rate within its power budget.

Price the rate, which gives a net weight W, and the user's power at λ. The set is then worth at most
the sum of its subcarriers' values plus a constant. A column of the table holds these for one pair
(W, λ), and the least over a link's columns bounds the worth of any set. `fit_column` finds the pair
that is exact for one set. The line after the last link's stands for idling.
"""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels.family import State, net_weights, value_link
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import Problem, Record, padded
from cransim.kernels.support.compiling import allocating, inlined, kernel, records
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.simd import LANES, maximum, min_lanes, minimum, vload, zeros

COLUMNS = 16

# Tuning values of `fit_column`.
_MOST_WEIGHT = 1e4  # times the first; it is then the penalty on a rate that is out of reach
_LEAST_WEIGHT = 1e-6
_MOST_TRIALS = 24
_FIRST_LEAP = 1.2  # of ln W, where the rate hardly follows it
_NEARLY_SPENT = 0.03  # of the power budget
_OVERSHOOT = 1.1  # on a Newton step, so that it brackets the root

_LINK = records(
    need="f8",  # the rate that it must reach
    least_weight="f8",  # the objective's own
    most_weight="f8",
    power_cost="f8",
    n_added="i8",  # columns so far; later ones replace all but the first in turn
    width="i8",  # the columns to read
)


class Table(NamedTuple):
    links: np.ndarray  # (2K + 1,) _LINK
    values: np.ndarray  # (2K + 1, N, COLUMNS); −∞ where the link cannot have the subcarrier
    constants: np.ndarray  # (2K + 1, COLUMNS)
    weights: np.ndarray  # the same; W
    power_prices: np.ndarray  # the same; λ
    prices: np.ndarray  # those of the RRHs' budgets, in the usual layout
    state: State  # the family's
    accuracy: float  # of a set's worth


@allocating
def new_table(
    problem: Problem, prices: np.ndarray, state: State, needs: np.ndarray, accuracy: float
) -> Table:
    """A table whose one column has the W and λ of `prices`."""
    n_links, n_subcarriers = problem.allowed.shape
    table = Table(
        np.empty(n_links + 1, _LINK),
        np.empty((n_links + 1, n_subcarriers, COLUMNS)),
        np.empty((n_links + 1, COLUMNS)),
        np.empty((n_links + 1, COLUMNS)),
        np.empty((n_links + 1, COLUMNS)),
        prices,
        state,
        accuracy,
    )
    first_user = price_offsets(problem)[1] - n_links // 2
    weights = np.empty(n_links)
    net_weights(state, prices, weights)
    mean_weight = 0.0
    for link in range(n_links):
        mean_weight += weights[link] / n_links
    for link in range(n_links + 1):
        terms = table.links[link]
        is_uplink = n_links // 2 <= link < n_links
        weight = weights[link] if link < n_links else 0.0
        terms.need = needs[link] if link < n_links else 0.0
        terms.least_weight = problem.weight[link] if link < n_links else 0.0
        terms.most_weight = _MOST_WEIGHT * maximum(weight, mean_weight)
        terms.power_cost = 0.0
        terms.n_added = 0
        if is_uplink and problem.costs.size:
            terms.power_cost = problem.costs[first_user + link]
        _add_column(problem, table, link, weight, prices[first_user + link] if is_uplink else 0.0)
    return table


@kernel
def _add_column(problem: Problem, table: Table, link: int, weight: float, price: float) -> None:
    terms = table.links[link]
    first = terms.n_added if terms.n_added < COLUMNS else 1 + terms.n_added % (COLUMNS - 1)
    end = padded(first + 1) if terms.n_added < COLUMNS else first + 1
    terms.n_added += 1
    terms.width = min(padded(terms.n_added), COLUMNS)
    for n in range(table.values.shape[1]):
        value = 0.0
        if link < problem.weight.size:
            value = subcarrier_value(problem, table, link, n, weight, price)[0]
        for column in range(first, end):
            table.values[link, n, column] = value
    for column in range(first, end):
        table.constants[link, column] = _constant(terms, weight, price)
        table.weights[link, column] = weight
        table.power_prices[link, column] = price


@inlined
def _constant(terms: Record, weight: float, price: float) -> float:
    return price - terms.power_cost - (weight - terms.least_weight) * terms.need


@kernel
def subcarrier_value(
    problem: Problem, table: Table, link: int, n: int, weight: float, price: float
) -> tuple[float, float, float]:
    """A bound on the link's value with at least one RRH, and the best set's rate and power."""
    if not problem.allowed[link, n]:
        return -np.inf, 0.0, 0.0
    if is_interrupted_at(n, 64 * problem.rrhs.size):
        return 0.0, 0.0, 0.0
    slack = table.accuracy / table.values.shape[1]
    return value_link(table.state, table.prices, link, n, weight, price, slack)


@inlined
def least_sum(table: Table, link: int, sums: np.ndarray) -> float:
    """The least of a link's `sums`, which has one for each column."""
    least = zeros() + np.inf
    for column in range(0, table.links[link].width, LANES):
        least = minimum(vload(sums, column), least)
    return min_lanes(least)


@kernel
def fit_column(problem: Problem, table: Table, link: int, members: np.ndarray) -> float:
    """The worth of the subcarriers `members`. Adds a column if the table rates them too high.

    The worth is convex in W, and its slope is the rate less the need.
    """
    terms = table.links[link]
    listed = np.inf
    start = 0
    for column in range(min(terms.n_added, COLUMNS)):
        total = table.constants[link, column]
        for n in members:
            total += table.values[link, n, column]
        if total < listed:
            listed = total
            start = column
    is_uplink = problem.weight.size // 2 <= link < problem.weight.size
    if not (is_uplink or terms.need > 0.0) or listed == -np.inf:
        return listed
    weight = table.weights[link, start]
    price = table.power_prices[link, start]
    least_weight = maximum(terms.least_weight, _LEAST_WEIGHT / _MOST_WEIGHT * terms.most_weight)
    lowest = listed
    best_weight = weight
    best_price = price
    leap = 0.0
    low = 0.0
    low_worth = 0.0
    low_slope = 0.0
    high = np.inf
    high_worth = 0.0
    high_slope = 0.0
    for _ in range(_MOST_TRIALS):
        worth, slope, n_active, price = _worth_at(problem, table, link, members, weight, price)
        if worth < lowest:
            lowest = worth
            best_weight = weight
            best_price = price
        if slope < 0.0:
            low = weight
            low_worth = worth
            low_slope = slope
        else:
            high = weight
            high_worth = worth
            high_slope = slope
        if high <= least_weight or low >= terms.most_weight or terms.need == 0.0:
            break
        is_rigid = n_active == 0 or price > terms.power_cost  # more rate takes more RRHs
        step = -slope / max(n_active, 1)
        if low > 0.0 and high < np.inf:
            rise = low_worth - high_worth + high_slope * high - low_slope * low
            corner = rise / (high_slope - low_slope)  # where the two tangents meet
            if not lowest - low_worth - low_slope * (corner - low) > 0.25 * table.accuracy:
                break
            trial = weight * math.exp(_OVERSHOOT * step)
            if is_rigid or leap < 0.0 or not low < trial < high:
                trial = corner if high < 4.0 * low else math.sqrt(low * high)
            leap = 0.0 if leap < 0.0 else -1.0  # Newton's steps alone may creep
        else:
            if slope * (weight - least_weight) <= 0.25 * table.accuracy and slope >= 0.0:
                break
            leap = maximum(maximum(_OVERSHOOT * abs(step), 2.0 * leap), 1e-3)
            if is_rigid:
                leap = maximum(leap, _FIRST_LEAP)
            trial = weight * math.exp(leap if slope < 0.0 else -leap)
        trial = minimum(maximum(trial, least_weight), terms.most_weight)
        if price > terms.power_cost:
            price = maximum(price * trial / weight, terms.power_cost)
        weight = trial
    if lowest < listed - table.accuracy - 1e-9 * abs(listed):
        _add_column(problem, table, link, best_weight, best_price)
    return lowest


@inlined
def _worth_at(
    problem: Problem, table: Table, link: int, members: np.ndarray, weight: float, price: float
) -> tuple[float, float, int, float]:
    """The worth at the best λ, which is sought from `price`; its slope in W; the subcarriers whose
    rate can change; and that λ. The power is about linear in the water level W/λ.
    """
    terms = table.links[link]
    is_uplink = link >= problem.weight.size // 2
    low = 0.0
    high = np.inf
    boost = 1.0
    least_price = maximum(terms.power_cost, _LEAST_WEIGHT**2 * weight)
    for trial in range(_MOST_TRIALS):
        worth = _constant(terms, weight, price)
        rate = 0.0
        power = 0.0
        n_active = 0
        for n in members:
            value, own_rate, own_power = subcarrier_value(problem, table, link, n, weight, price)
            worth += value
            if own_rate > 0.0:
                rate += own_rate
                power += own_power
                n_active += 1
        unspent = 1.0 - power if is_uplink and (power > 1.0 or price > least_price) else 0.0
        level = weight / maximum(price, least_price)
        if unspent > 0.0:
            low = level
        else:
            high = level
        is_near = unspent * unspent * price <= 0.2 * table.accuracy and abs(unspent) < _NEARLY_SPENT
        if is_near or high < (1.0 + _NEARLY_SPENT**2) * low or trial == _MOST_TRIALS - 1:
            break
        target = level + boost * unspent / n_active if n_active else 2.0 * boost * (1.0 + level)
        if not low < target < high:
            target = math.sqrt(low * high) if low > 0.0 else 0.5 * level / boost
        if trial > 1 and high == np.inf:  # the cap or the quantizer holds the power back
            target = maximum(level * (1.0 + boost * boost * unspent), target)
        price = maximum(weight / target, least_price)
        boost = 1.0 if low > 0.0 and high < np.inf else 2.0 * boost
    return worth, rate + unspent * price / weight - terms.need, n_active, price
