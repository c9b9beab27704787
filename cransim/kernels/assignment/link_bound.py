"""A bound that gives each link a whole number of subcarriers.

Put a price π ≥ 0 on each subcarrier, and the links separate. With j subcarriers a link gains, in
any column, at most the constant plus its j best values less their π. The least of that over the
columns, and then the most over j, bounds its surplus. For j = 1 the order can be turned round,
which is tighter: the most over the subcarriers of the least over the columns. Any π gives a bound;
subgradient steps lower it.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.assignment.table import COLUMNS, Table, fit_column
from cransim.kernels.problem import Problem
from cransim.kernels.support.compiling import allocating, inlined, kernel, records
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.simd import (
    LANES,
    if_above,
    max_lanes,
    maximum,
    min_lanes,
    minimum,
    vload,
    vstore,
    zeros,
)

_MOST_COUNTED = 16  # a link with more subcarriers is bounded as under time sharing
_SPARE_COUNTS = 2  # beyond its present number; all larger numbers are bounded as one
_ROUNDING = 1e-14  # of a column's constant, which the values may cancel
_SUMMING = 1e-12

# Tuning values of the subgradient steps.
_FIRST_STEP = 1.0  # of the one that would reach the target
_STEP_DECAY = 0.6
_PATIENCE = 4
_MOMENTUM = 0.6
_COMMON_BOOST = 20.0  # on the mean direction: all π together must move much further than one

_BID = records(
    counted="i8",  # the numbers up to this one are told apart
    fitted="i8",  # a bit for each number that has a column of its own
    singles="i8",  # the same for each subcarrier alone, modulo 64
    count="i8",  # of the subcarriers that it wants
)


class Bids(NamedTuple):
    bids: np.ndarray  # (2K,) _BID
    totals: np.ndarray  # (2K, _MOST_COUNTED + 2, COLUMNS) the bound by number and column
    wanted: np.ndarray  # (2K, N) the subcarriers that it wants
    surplus: np.ndarray  # (2K,) its part of the bound
    best: np.ndarray  # (_MOST_COUNTED, LANES) scratch
    shifts: np.ndarray  # (COLUMNS,) scratch
    direction: np.ndarray  # (3, N) the subgradient, the step, and the best π


@allocating
def new_bids(table: Table, holders: np.ndarray) -> Bids:
    n_links = holders.size - 1
    n_subcarriers = table.values.shape[1]
    bids = np.empty(n_links, _BID)
    for link in range(n_links):
        counted = min(holders[link].count + _SPARE_COUNTS, n_subcarriers)
        is_linear = table.links[link].need == 0.0 and link < n_links // 2
        bids[link].counted = 0 if counted > _MOST_COUNTED or is_linear else counted
        bids[link].fitted = bids[link].singles = 0
    return Bids(
        bids,
        np.empty((n_links, _MOST_COUNTED + 2, COLUMNS)),
        np.empty((n_links, n_subcarriers), np.int64),
        np.empty(n_links),
        np.empty((_MOST_COUNTED, LANES)),
        np.empty(COLUMNS),
        np.empty((3, n_subcarriers)),
    )


@kernel
def lower_bound(
    problem: Problem,
    table: Table,
    bids: Bids,
    pi: np.ndarray,
    target: float,
    enough: float,
    steps: int,
) -> float:
    """Move `pi` towards a bound of `target`, until it is `enough`. Returns the bound at `pi`."""
    slope = bids.direction[0]
    step = bids.direction[1]
    best = bids.direction[2]
    lowest = np.inf
    length = _FIRST_STEP
    stalled = 0
    for turn in range(steps + 1):
        bound = 0.0
        for n in range(pi.size):
            if turn == steps and turn > 0:
                pi[n] = best[n]
            bound += rounded_up(pi[n])
            slope[n] = 1.0
        for link in range(bids.bids.size):
            if turn == steps:
                bids.bids[link].fitted = 0
            bound += rounded_up(_bid(problem, table, bids, pi, link))
            for place in range(bids.bids[link].count):
                slope[bids.wanted[link, place]] -= 1.0
        if turn == steps or bound <= enough or is_interrupted():
            return bound
        stalled += 1
        if bound < lowest:
            lowest = bound
            stalled = 0
            for n in range(pi.size):
                best[n] = pi[n]
        elif stalled >= _PATIENCE:
            length *= _STEP_DECAY
            stalled = 0
        mean = norm = 0.0
        for n in range(pi.size):
            if pi[n] == 0.0:
                slope[n] = minimum(slope[n], 0.0)
            step[n] = slope[n] + (_MOMENTUM * step[n] if turn > 0 else 0.0)
            mean += step[n] / pi.size
            norm += step[n] * step[n]
        norm += _COMMON_BOOST * mean * mean * pi.size
        factor = length * (lowest - target) / maximum(norm, 1.0)
        for n in range(pi.size):
            pi[n] = maximum(pi[n] - factor * (step[n] + _COMMON_BOOST * mean), 0.0)
    return lowest


@inlined
def rounded_up(term: float) -> float:
    """A term of a bound, raised by more than adding it to the others can lose."""
    return term * (1.0 + _SUMMING if term > 0.0 else 1.0 - _SUMMING)


@inlined
def _bid(problem: Problem, table: Table, bids: Bids, pi: np.ndarray, link: int) -> float:
    """A link's surplus. The first time that it wants a number, the table is fitted to that set."""
    bid = bids.bids[link]
    wanted = bids.wanted[link]
    while True:
        _fill_totals(table, bids, pi, link)
        surplus, number, column = best_number(table, bids, pi, link, table.links[link].need)
        values = table.values[link]
        is_single = number == 1 <= bid.counted
        bid.count = is_single
        wanted[0] = column
        if number > 0 and not is_single:
            for n in range(pi.size):
                gain = values[n, column] - pi[n]
                place = bid.count
                if (number > bid.counted and gain > 0.0) or bid.count < min(number, bid.counted):
                    bid.count += 1
                elif place > 0 and gain > values[wanted[place - 1], column] - pi[wanted[place - 1]]:
                    place -= 1
                else:
                    continue
                while bid.counted and place > 0:
                    before = wanted[place - 1]
                    if not gain > values[before, column] - pi[before]:
                        break
                    wanted[place] = before
                    place -= 1
                wanted[place] = n
        bids.surplus[link] = surplus
        n_added = table.links[link].n_added
        is_fitted = bid.singles >> (column & 63) & 1 if is_single else bid.fitted >> number & 1
        if is_fitted or surplus == -np.inf:
            return surplus
        bid.fitted |= 1 << number
        bid.singles |= is_single << (column & 63)
        fit_column(problem, table, link, wanted[: bid.count])
        if table.links[link].n_added == n_added:
            return surplus


@inlined
def _fill_totals(table: Table, bids: Bids, pi: np.ndarray, link: int) -> None:
    """Bound the link's surplus in each column, for each number and for all larger ones."""
    counted = bids.bids[link].counted
    best = bids.best
    for column in range(0, table.links[link].width, LANES):
        positive = zeros()
        last = zeros() + (-np.inf if counted else np.inf)
        for j in range(counted):
            vstore(best, (j, 0), last)
        for n in range(pi.size):
            gain = vload(table.values, (link, n, column)) - pi[n]
            positive += maximum(gain, 0.0)
            if max_lanes(if_above(gain, last, 1.0, 0.0)) > 0.0:
                for j in range(counted):
                    kept = vload(best, (j, 0))
                    last = maximum(gain, kept)
                    gain = minimum(gain, kept)
                    vstore(best, (j, 0), last)
        constant = vload(table.constants, (link, column))
        total = constant = constant + _ROUNDING * maximum(constant, 0.0 - constant)
        for j in range(counted + 1):
            vstore(bids.totals, (link, j, column), total)
            total += vload(best, (j, 0)) if j < counted else zeros()
        more = if_above(last, 0.0, constant + positive, total + last)
        vstore(bids.totals, (link, counted + 1, column), more)


@kernel
def best_number(
    table: Table, bids: Bids, pi: np.ndarray, link: int, need: float
) -> tuple[float, int, int]:
    """A link's surplus if it needed the rate `need`, which is above 0 if its own is.

    Also returns the number of subcarriers that gives it; and the best column for that number, or
    if it is 1 and counted, the subcarrier.
    """
    terms = table.links[link]
    counted = bids.bids[link].counted
    surplus = -np.inf
    number = counted + 1
    place = 0
    shift = bids.shifts
    for column in range(terms.width):
        change = (table.weights[link, column] - terms.least_weight) * (terms.need - need)
        shift[column] = change + _ROUNDING * abs(change)
    fewest = 1 if need > 0.0 else 0
    for j in range(counted + 1, fewest - 1, -1):
        least = np.inf
        best = 0
        for column in range(terms.width):
            total = bids.totals[link, j, column] + shift[column]
            if total < least:
                least = total
                best = column
        if j == 1 <= counted and least >= surplus:
            least = -np.inf
            for n in range(pi.size):
                own = zeros() + np.inf
                for column in range(0, terms.width, LANES):
                    constant = vload(bids.totals, (link, 0, column)) + vload(shift, column)
                    own = minimum(constant + vload(table.values, (link, n, column)), own)
                gain = min_lanes(own) - pi[n]
                if gain > least:
                    least = gain
                    best = n
        if least >= surplus and least > -np.inf:
            surplus = least
            number = j
            place = best
    return surplus, number, place
