"""The best RRH sets of one (subcarrier, direction, user): exactly, or by the paper's greedy rule.

The exact search takes each RRH in turn as the leader, the set's strongest member, and goes depth
first over the weaker ones, its helpers. docs/algorithm.md derives the bounds.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.admission import admit
from cransim.kernels.compiling import allocating, inlined, metered_only
from cransim.kernels.layout import (
    METER_NATS,
    UP,
    Pool,
    Problem,
    Record,
    begin_option,
    is_metered,
    padded,
    price_offsets,
    rrh_key,
    toggle_rrh,
    user_key,
)
from cransim.kernels.logarithm import log1p
from cransim.kernels.options import downlink, lone_uplink, quantized, uplink

_RRH = np.dtype(
    [
        ("rrh", "i4"),
        ("rank", "i4"),  # its place among the helpers by gain
        ("gain", "f8"),  # downlink: divided by μ
        ("mark", "f8"),  # an RRH with no lower mark than a stronger one is no cheaper
        ("cost", "f8"),  # the least that it costs in a set that matters
        ("boost", "f8"),  # its term in the bound's sum of gains
    ]
)
_LEVEL = np.dtype(
    [
        ("rrh", "i8"),  # the member added at this depth
        ("chosen", "i8"),  # the same in the best set so far
        ("value", "f8"),  # the rest describes the set down to this depth
        ("fee", "f8"),
        ("net", "f8"),  # the weight less the tolls
        ("power", "f8"),
        ("snr", "f8"),  # uplink only
        ("total", "f8"),  # of the boosts
        ("next", "i8"),  # the next helper to decide
        ("cheapest", "f8"),  # the lowest mark among the RRHs skipped
    ]
)
_STATE = np.dtype(
    [
        ("n", "i8"),
        ("direction", "i8"),
        ("user", "i8"),
        ("weight", "f8"),
        ("price", "f8"),  # λ
        ("peak", "f8"),
        ("best", "f8"),  # the best value seen on this subcarrier
        ("open", "f8"),  # the highest bound that the node limit left unexplored
        ("margin", "f8"),  # sets this close to the best go to the pool
        ("nodes", "i8"),  # sets that this search may still value
        ("size", "i8"),  # the chosen set's size, and its option's value, power and total
        ("value", "f8"),
        ("power", "f8"),
        ("total", "f8"),
    ]
)


class Search(NamedTuple):
    state: np.ndarray  # (1,) _STATE
    rrhs: np.ndarray  # (3, M) _RRH: all by gain; the helpers by gain; the helpers by boost/cost
    path: np.ndarray  # (M,) _LEVEL
    gains: np.ndarray  # of the path's members, then zeros
    charges: np.ndarray  # (2, M) with meters: each RRH's fee, and its toll on the weight


@allocating
def new_search(n_rrhs: int) -> Search:
    return Search(
        np.empty(1, _STATE),
        np.empty((3, n_rrhs), _RRH),
        np.empty(n_rrhs, _LEVEL),
        np.zeros(padded(n_rrhs)),
        np.empty((2, n_rrhs)),
    )


@inlined
def select(problem: Problem, prices: np.ndarray, pool: Pool, search: Search, greedy: bool) -> None:
    """Search the subcarrier, direction and user of `search.state`, and raise its best value."""
    state = search.state[0]
    state.weight = problem.weight[state.direction, state.user]
    state.price = prices[price_offsets(problem)[1] + state.user]
    state.peak = problem.peak[state.user, state.n]
    count = _sort_rrhs(problem, prices, state, search.rrhs[0], greedy)
    _add_tolls(problem, prices, search, count)
    cheapest = np.inf
    for lead in range(count):
        leader = search.rrhs[0, lead]
        # Dominance: a weaker RRH that costs no less than a skipped one cannot beat it.
        if leader.mark >= cheapest + state.margin:
            continue
        state.size, state.value = 0, max(state.best - state.margin, 0.0)
        _lead(problem, search, leader, cheapest)
        if (greedy and search.path[0].value <= 0.0) or search.path[0].net <= 0.0:
            continue
        _search_under(problem, search, lead, count, greedy)
        if state.size > 0:
            _offer(problem, pool, search)
        if greedy:
            break
        cheapest = min(cheapest, leader.mark)


@inlined
def _sort_rrhs(
    problem: Problem, prices: np.ndarray, state: Record, rrhs: np.ndarray, greedy: bool
) -> int:
    """List the RRHs that reach the user. The greedy rule sorts by the channel alone."""
    nu, count = price_offsets(problem)[0], 0
    for m in range(rrhs.size):
        gain = order = problem.snr[state.direction, state.user, m, state.n]
        if gain > 0.0:
            if state.direction != UP:
                gain /= prices[m]
                order = order * problem.channel_per_snr[m] if greedy else gain
            place = count
            while place > 0 and rrhs[place - 1].boost < order:
                rrhs[place] = rrhs[place - 1]
                place -= 1
            rrh = rrhs[place]
            rrh.rrh, rrh.gain, rrh.boost = m, gain, order
            rrh.cost = rrh.mark = prices[nu + m] * problem.load[state.n, m]
            count += 1
    return count


@metered_only
def _add_tolls(problem: Problem, prices: np.ndarray, search: Search, count: int) -> None:
    rrhs, xi, fees = search.rrhs[0], 2 * price_offsets(problem)[0], 0.0
    for i in range(count):
        fees += rrhs[i].cost
    for i in range(count):
        rrh = rrhs[i]
        fee, toll = rrh.cost, prices[xi + rrh.rrh]
        if search.state[0].direction == UP:
            fee, toll = fee + toll * problem.ul_load, 0.0
            rrh.mark = fee
        else:  # fees and tolls together have no one order, and falling marks switch dominance off
            rrh.mark = toll if fees == 0.0 else -i
        search.charges[0, rrh.rrh], search.charges[1, rrh.rrh] = fee, toll / METER_NATS


@inlined
def _charges(problem: Problem, search: Search, rrh: Record) -> tuple[float, float]:
    if is_metered(problem):
        return search.charges[0, rrh.rrh], search.charges[1, rrh.rrh]
    return rrh.cost, 0.0


@inlined
def _lead(problem: Problem, search: Search, leader: Record, cheapest: float) -> None:
    """Start the path with `leader` alone."""
    state, level = search.state[0], search.path[0]
    fee, toll = _charges(problem, search, leader)
    level.rrh, level.fee, level.net, level.total = leader.rrh, fee, state.weight - toll, leader.gain
    level.next, level.cheapest = 0, cheapest
    if state.direction == UP:
        value, level.power, level.snr = lone_uplink(
            leader.gain, state.weight, state.price, problem.eta
        )
        search.gains[0] = leader.gain
    else:
        value, level.power = downlink(leader.gain, level.net, state.peak, problem.equal_power), 0.0
    level.value = value - fee


@inlined
def _extend(problem: Problem, search: Search, depth: int, helper: Record) -> None:
    """Value the set `path[:depth]` with one more RRH, at its own best power."""
    state, above, level = search.state[0], search.path[depth - 1], search.path[depth]
    fee, toll = _charges(problem, search, helper)
    level.rrh, level.fee, level.net = helper.rrh, above.fee + fee, above.net - toll
    level.total, level.power = above.total + helper.boost, 0.0
    level.next, level.cheapest = above.next, above.cheapest
    if state.direction == UP:
        gains = search.gains[: padded(depth + 1)]
        for i in range(depth, gains.size):
            gains[i] = helper.gain if i == depth else 0.0
        value, level.power, level.snr, _, _ = uplink(
            gains, state.weight, state.price, problem.eta, above.power
        )
    else:
        value = downlink(level.total, level.net, state.peak, problem.equal_power)
    level.value = value - level.fee


@inlined
def _search_under(problem: Problem, search: Search, lead: int, count: int, greedy: bool) -> None:
    """Choose the best set under the path's leader, if one beats `state.value`."""
    state, helpers, path = search.state[0], search.rrhs[1], search.path
    n_helpers, growth, least_total, hope = _list_helpers(problem, search, lead, count)
    if path[0].value + hope <= state.value:
        return
    _sort_by_yield(search.rrhs, n_helpers)
    depth, nodes = 0, state.nodes
    while depth >= 0:
        level = path[depth]
        total = max(level.total, least_total)
        while level.next < n_helpers and (
            helpers[level.next].mark >= level.cheapest
            or growth * helpers[level.next].boost <= helpers[level.next].cost * total
        ):
            level.next += 1
        if level.next < n_helpers:
            bound = level.value + _most_added(search.rrhs[2], n_helpers, level, total, growth)
            if bound > state.value and nodes > 0:
                nodes -= 1
                helper = helpers[level.next]
                level.next += 1
                _extend(problem, search, depth + 1, helper)
                if not greedy:
                    level.cheapest = min(level.cheapest, helper.mark)  # once back here, skip it
                    depth += 1
                elif path[depth + 1].value > level.value:
                    level.next = n_helpers
                    depth += 1
                continue
            if bound > state.value:
                state.open = max(state.open, bound)
        if level.value > state.value:
            state.size, state.value, state.power = depth + 1, level.value, level.power
            state.total = level.snr if state.direction == UP else level.total
            for i in range(depth + 1):
                path[i].chosen = path[i].rrh
        depth -= 1


@inlined
def _list_helpers(
    problem: Problem, search: Search, lead: int, count: int
) -> tuple[int, float, float, float]:
    """List the RRHs after the leader that may pay their cost beside it.

    Adding boosts of sum x to a set whose own sum is T adds at most growth·ln(1 + x/max(T, least))
    to its value. Returns the helpers' number, growth, least, and the most that they can add.
    """
    state, rrhs, level = search.state[0], search.rrhs[0], search.path[0]
    growth, least_total, power = level.net, 0.0, 1.0
    if state.direction == UP:
        if state.price > state.weight:
            power = state.weight / state.price
        level.total = 1.0 + quantized(rrhs[lead].gain * power, problem.eta)
    else:
        everyone = 0.0
        for i in range(lead, count):
            everyone += rrhs[i].gain
        if problem.equal_power:
            growth *= 2.0 * everyone * everyone / (1.0 + everyone * everyone)
        else:
            least_total = 1.0 / growth
            growth = min(growth - 1.0 / everyone, state.peak / rrhs[lead].gain)
    per_boost = growth / max(level.total, least_total)
    n_helpers, hope = 0, 0.0
    for i in range(lead + 1, count):
        rrh = rrhs[i]
        rrh.boost = quantized(rrh.gain * power, problem.eta) if state.direction == UP else rrh.gain
        if is_metered(problem):
            fee, toll = _charges(problem, search, rrh)
            least_rate = max(state.value, level.value) / level.net  # of a set that matters
            rrh.cost = fee + toll * least_rate if toll < level.net else np.inf
        if rrh.mark < level.cheapest and per_boost * rrh.boost > rrh.cost:
            rrh.rank = n_helpers
            search.rrhs[1, n_helpers] = rrh
            n_helpers += 1
            hope += per_boost * rrh.boost - rrh.cost
    return n_helpers, growth, least_total, hope


@inlined
def _sort_by_yield(rrhs: np.ndarray, n_helpers: int) -> None:
    for i in range(n_helpers):
        place, helper = i, rrhs[1, i]
        while place > 0:
            other = rrhs[2, place - 1]
            if other.boost * helper.cost >= helper.boost * other.cost:
                break
            rrhs[2, place] = other
            place -= 1
        rrhs[2, place] = helper


@inlined
def _most_added(
    by_yield: np.ndarray, n_helpers: int, level: Record, total: float, growth: float
) -> float:
    """The most that the undecided helpers can add, if they may also join in part."""
    added = cost = 0.0
    for i in range(n_helpers):
        helper = by_yield[i]
        if helper.rank >= level.next and helper.mark < level.cheapest:
            if growth * helper.boost < helper.cost * (total + added + helper.boost):
                part = max(growth / helper.cost - (total + added) / helper.boost, 0.0)
                added += part * helper.boost
                cost += part * helper.cost
                break
            added += helper.boost
            cost += helper.cost
    return growth * log1p(added / total) - cost


@inlined
def _offer(problem: Problem, pool: Pool, search: Search) -> None:
    """Count the chosen set, and pool it."""
    state, path = search.state[0], search.path
    state.best = max(state.best, state.value)
    key = user_key(state.direction, state.user)
    for depth in range(state.size):
        key += rrh_key(path[depth].chosen)
    slot = admit(pool, state.n, key, state.best, state.value, state.margin)
    if slot >= 0:
        begin_option(problem, pool, state.n, slot, (state.direction, state.user))
        for depth in range(state.size):
            toggle_rrh(problem, pool, state.n, slot, path[depth].chosen)
        option = pool.options[state.n, slot]
        option.value, option.power, option.total = state.value, state.power, state.total
        option.note = state.margin
