"""Searching the links that the screening leaves on one subcarrier, and pooling their best sets."""

import numpy as np

from cransim.kernels.families.single.options import Candidate, add_option
from cransim.kernels.families.single.subproblem.rrh_selection import select_rrhs
from cransim.kernels.families.single.subproblem.search import (
    CHOSEN,
    GAIN,
    RIVAL,
    VALUED,
    Search,
    load_link,
)
from cransim.kernels.gains import CHUNK
from cransim.kernels.pool.admission import is_pooled, scrambled
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import IDLE, Problem
from cransim.kernels.settings import Selection
from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.simd import (
    LANES,
    lowest_bit,
    max_lanes,
    maximum,
    vload,
    vstore,
    zeros,
)

_MOST_RUNNERS_UP = 5  # links that may join besides the best; tied users would else fill the pool
_WORD = 62  # links in one mask of bits


@inlined
def price_links(
    problem: Problem,
    prices: np.ndarray,
    pool: Pool,
    search: Search,
    n: int,
    idle_value: float,
    margin: float,
    selection: Selection,
) -> int:
    """Raise `state.best` to the best link's value. Returns the last link in hand, or `IDLE`.

    A link joins the pool if it is within `margin` of the best, and above `idle_value`.
    """
    state = search.state[0]
    table = search.table
    link = IDLE
    rival = IDLE
    n_searched = 0
    for turn in range(_list_candidates(pool, search, n, idle_value, margin)):
        bound = search.value_bound[search.candidates[turn], n & (CHUNK - 1)]
        is_crowded = n_searched > _MOST_RUNNERS_UP
        state.value = maximum(state.best - (0.0 if is_crowded else margin), idle_value)
        if bound <= state.value + (selection.slack if is_crowded else 0.0):
            state.unexplored = maximum(bound, state.unexplored)
            continue
        link = search.candidates[turn]
        load_link(problem, prices, search, link, n)
        if not state.uplink and rival != IDLE and _is_dominated(search, link, rival):
            continue
        if not (state.uplink or selection.greedy) and rival == IDLE:
            rival = link
            for m in range(0, table.shape[1], LANES):
                vstore(table, (RIVAL, m), vload(table, (GAIN, m)))
        _start_from_pool(pool, search, n, link)
        select_rrhs(problem, search, bound, selection)
        if state.chosen_key != 0.0:
            _pool_chosen(problem, pool, search, n, link, idle_value, margin)
        n_searched += 1
        if is_interrupted_at(n_searched, table.size):
            break
    return link


@inlined
def _list_candidates(pool: Pool, search: Search, n: int, idle_value: float, margin: float) -> int:
    """List the links that are worth a search, and return their number.

    The link with the highest bound goes first, so that its value rules out the others. Many are
    shuffled, so that tied ones get their turn on different subcarriers.
    """
    bounds = search.value_bound
    candidates = search.candidates
    lane = n & (CHUNK - 1)
    best = search.state[0].best
    count = 0
    threshold = maximum(best - margin, idle_value)
    for first in range(0, search.links.size, _WORD):
        bits = 0
        for link in range(min(first + _WORD, search.links.size) - 1, first - 1, -1):
            bits = 2 * bits + (bounds[link, lane] > threshold)
        while bits:
            candidates[count] = first + lowest_bit(bits)
            count += 1
            bits &= bits - 1
    if count > 2 * _MOST_RUNNERS_UP and pool.count[n]:
        for place in range(1, count):
            other = scrambled(n + place) * (place + 1) >> 32
            candidates[place], candidates[other] = candidates[other], candidates[place]
    top = 0
    for place in range(1, count):
        if bounds[candidates[place], lane] > bounds[candidates[top], lane]:
            top = place
    candidates[0], candidates[top] = candidates[top], candidates[0]
    return count


@inlined
def _is_dominated(search: Search, link: int, rival: int) -> bool:
    """Whether the downlink in hand is, but for rounding, nowhere better than the one in `RIVAL`."""
    ours = search.links[link]
    theirs = search.links[rival]
    excess = zeros()
    for m in range(0, search.table.shape[1], LANES):
        allowed = (1.0 + 1e-13) * vload(search.table, (RIVAL, m))
        excess = maximum(vload(search.table, (GAIN, m)) - allowed, excess)
    is_priced_alike = not (ours.has_own_rows or theirs.has_own_rows) and ours.fee >= theirs.fee
    return is_priced_alike and ours.weight <= theirs.weight and max_lanes(excess) == 0.0


@inlined
def _start_from_pool(pool: Pool, search: Search, n: int, link: int) -> None:
    """Make the link's best pooled option the one to beat, and the set that was valued last."""
    state = search.state[0]
    top = -1
    value = -np.inf
    for entry in range(pool.count[n]):
        option = pool.options[pool.slots[n, entry]]
        if option.link == link and option.value > value and not option.silent:
            top = pool.slots[n, entry]
            value = option.value
    if top < 0:
        return
    option = pool.options[top]
    state.value = maximum(value, state.value)
    state.level = option.level
    if (option.power if option.uplink else option.signal) > option.floor:  # else it is too low
        state.key = option.key
        state.fee = option.fee
        state.signal = option.signal
        state.last_value = value
        state.last_level = option.level
        for m in range(0, search.table.shape[1], LANES):
            vstore(search.table, (VALUED, m), vload(pool.gains, (top, m)))


@inlined
def _pool_chosen(
    problem: Problem,
    pool: Pool,
    search: Search,
    n: int,
    link: int,
    idle_value: float,
    margin: float,
) -> None:
    """Pool the set that the search chose; also silent, if fees below 0 make that worth it."""
    state = search.state[0]
    state.best = maximum(state.value, state.best)
    for silent in range(2):
        key = -state.chosen_key if silent else state.chosen_key
        value = -state.chosen_fee if silent else state.value
        if silent and (value <= idle_value or value < state.best - margin):
            break
        if not is_pooled(pool, n, link, key):
            candidate = Candidate(
                link, key, value, margin, state.chosen_level, state.chosen_signal, state.chosen_rate
            )
            add_option(problem, pool, n, search.table[CHOSEN], candidate, state.best)
