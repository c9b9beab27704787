"""The best RRH set for one link on one subcarrier: exactly, or by the greedy rule.

The exact search finds the same maximum as the enumeration in Algorithm 1. It takes each RRH in turn
as the primary, the set's strongest member, and goes depth first over the weaker ones, the
secondaries. The greedy rule is that of Algorithm 2. docs/algorithm.md explains the bounds that
prune the search.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import (
    LOAD_UNIT_NATS,
    UP,
    Problem,
    Record,
    has_rate_limit,
    padded,
    price_offsets,
)
from cransim.kernels.subproblem.optimal_power import (
    downlink_value,
    optimal_uplink,
    quantized_snr,
    single_rrh_uplink,
)
from cransim.kernels.subproblem.pool import Pool, begin_option, link_key, rrh_key, toggle_rrh
from cransim.kernels.subproblem.pool_update import claim_entry
from cransim.kernels.support.compiling import allocating, inlined, rate_limit_only
from cransim.kernels.support.logarithm import log1p

_RRH = np.dtype(
    [
        ("rrh", "i4"),
        ("rank", "i4"),  # its place among the secondaries by gain
        ("gain", "f8"),  # downlink: divided by μ
        ("dominance_cost", "f8"),  # a stronger RRH dominates it if that one's is no higher
        ("cost", "f8"),  # the least that it costs in a set that could beat the best so far
        ("added_gain", "f8"),  # its term in the pruning bound's sum of gains
    ]
)
_LEVEL = np.dtype(
    [
        ("rrh", "i8"),  # the member added at this depth
        ("chosen", "i8"),  # the same in the best set so far
        ("value", "f8"),  # this and the rest describe the set down to this depth
        ("fixed_cost", "f8"),  # Σν, and on the uplink Σξ times the load
        ("net_weight", "f8"),  # the weight, less Σξ on the downlink
        ("power", "f8"),
        ("snr", "f8"),  # uplink only
        ("total", "f8"),  # of the added gains
        ("next", "i8"),  # the next secondary to decide
        ("cheapest", "f8"),  # the lowest dominance cost among the RRHs skipped
    ]
)
_STATE = np.dtype(
    [
        ("n", "i8"),
        ("direction", "i8"),
        ("user", "i8"),
        ("weight", "f8"),
        ("price", "f8"),  # λ
        ("peak_snr", "f8"),
        ("best", "f8"),  # the best value seen on this subcarrier
        ("unexplored", "f8"),  # the highest bound of a branch that the node limit cut off
        ("margin", "f8"),  # sets this close to the best go to the pool
        ("nodes", "i8"),  # the most sets to value for one primary
        ("size", "i8"),  # the chosen set's size, and its option's value, power and total
        ("value", "f8"),
        ("power", "f8"),
        ("total", "f8"),
    ]
)


class RrhSearch(NamedTuple):
    """The working arrays of `select_rrhs`."""

    state: np.ndarray  # (1,) _STATE
    rrhs: np.ndarray  # (3, M) _RRH: all by gain; the secondaries by gain, and by gain/cost
    path: np.ndarray  # (M,) _LEVEL
    gains: np.ndarray  # of the path's members, then zeros
    costs: np.ndarray  # (2, M) with a rate limit: each RRH's fixed cost, and its ξ per nat


@allocating
def new_search(n_rrhs: int) -> RrhSearch:
    return RrhSearch(
        np.empty(1, _STATE),
        np.empty((3, n_rrhs), _RRH),
        np.empty(n_rrhs, _LEVEL),
        np.zeros(padded(n_rrhs)),
        np.empty((2, n_rrhs)),
    )


@inlined
def select_rrhs(
    problem: Problem, prices: np.ndarray, pool: Pool, search: RrhSearch, greedy: bool
) -> None:
    """Search the RRH sets for the subcarrier and link in `search.state`.

    Raises `state.best` if it finds a better option, and pools each primary's best set that comes
    within the margin.
    """
    state = search.state[0]
    state.weight = problem.weight[state.direction, state.user]
    state.price = prices[price_offsets(problem)[1] + state.user]
    state.peak_snr = problem.peak_snr[state.user, state.n]
    count = _sort_rrhs(problem, prices, state, search.rrhs[0], greedy)
    _add_rate_prices(problem, prices, search, count)
    cheapest = np.inf
    for primary_index in range(count):
        primary = search.rrhs[0, primary_index]
        # Dominance: a weaker RRH that costs no less than a skipped one cannot beat it.
        if primary.dominance_cost >= cheapest + state.margin:
            continue
        state.size, state.value = 0, max(state.best - state.margin, 0.0)
        _start_path(problem, search, primary, cheapest)
        if (greedy and search.path[0].value <= 0.0) or search.path[0].net_weight <= 0.0:
            continue
        _search_secondaries(problem, search, primary_index, count, greedy)
        if state.size > 0:
            _pool_chosen_set(problem, pool, search)
        if greedy:
            break
        cheapest = min(cheapest, primary.dominance_cost)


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
            while place > 0 and rrhs[place - 1].added_gain < order:
                rrhs[place] = rrhs[place - 1]
                place -= 1
            rrh = rrhs[place]
            rrh.rrh, rrh.gain, rrh.added_gain = m, gain, order
            rrh.cost = rrh.dominance_cost = prices[nu + m] * problem.capacity_use[state.n, m]
            count += 1
    return count


@rate_limit_only
def _add_rate_prices(problem: Problem, prices: np.ndarray, search: RrhSearch, count: int) -> None:
    """Fill `search.costs`, and include ξ in the dominance costs."""
    rrhs, xi, fixed_costs = search.rrhs[0], 2 * price_offsets(problem)[0], 0.0
    for i in range(count):
        fixed_costs += rrhs[i].cost
    for i in range(count):
        rrh = rrhs[i]
        fixed_cost, rate_price = rrh.cost, prices[xi + rrh.rrh]
        if search.state[0].direction == UP:
            fixed_cost, rate_price = fixed_cost + rate_price * problem.ul_load, 0.0
            rrh.dominance_cost = fixed_cost
        else:  # ν and ξ together give no single order; falling values switch dominance off
            rrh.dominance_cost = rate_price if fixed_costs == 0.0 else -i
        search.costs[0, rrh.rrh], search.costs[1, rrh.rrh] = fixed_cost, rate_price / LOAD_UNIT_NATS


@inlined
def _costs(problem: Problem, search: RrhSearch, rrh: Record) -> tuple[float, float]:
    """An RRH's fixed cost, and what it subtracts from the weight."""
    if has_rate_limit(problem):
        return search.costs[0, rrh.rrh], search.costs[1, rrh.rrh]
    return rrh.cost, 0.0


@inlined
def _start_path(problem: Problem, search: RrhSearch, primary: Record, cheapest: float) -> None:
    """Start the path with `primary` alone."""
    state, level = search.state[0], search.path[0]
    fixed_cost, rate_price = _costs(problem, search, primary)
    level.rrh = primary.rrh
    level.fixed_cost = fixed_cost
    level.net_weight = state.weight - rate_price
    level.total = primary.gain
    level.next, level.cheapest = 0, cheapest
    if state.direction == UP:
        value, level.power, level.snr = single_rrh_uplink(
            primary.gain, state.weight, state.price, problem.eta
        )
        search.gains[0] = primary.gain
    else:
        value = downlink_value(primary.gain, level.net_weight, state.peak_snr, problem.equal_power)
        level.power = 0.0
    level.value = value - fixed_cost


@inlined
def _extend(problem: Problem, search: RrhSearch, depth: int, secondary: Record) -> None:
    """Value the set `path[:depth]` with one more RRH, at its own best power."""
    state, above, level = search.state[0], search.path[depth - 1], search.path[depth]
    fixed_cost, rate_price = _costs(problem, search, secondary)
    level.rrh = secondary.rrh
    level.fixed_cost = above.fixed_cost + fixed_cost
    level.net_weight = above.net_weight - rate_price
    level.total, level.power = above.total + secondary.added_gain, 0.0
    level.next, level.cheapest = above.next, above.cheapest
    if state.direction == UP:
        gains = search.gains[: padded(depth + 1)]
        for i in range(depth, gains.size):
            gains[i] = secondary.gain if i == depth else 0.0
        value, level.power, level.snr, _, _ = optimal_uplink(
            gains, state.weight, state.price, problem.eta, above.power
        )
    else:
        value = downlink_value(level.total, level.net_weight, state.peak_snr, problem.equal_power)
    level.value = value - level.fixed_cost


@inlined
def _search_secondaries(
    problem: Problem, search: RrhSearch, primary_index: int, count: int, greedy: bool
) -> None:
    """Choose the best set with the path's primary, if one beats `state.value`.

    The greedy rule keeps each RRH that raises the value, Eqs. (44) and (45), and never goes back.
    """
    state, secondaries, path = search.state[0], search.rrhs[1], search.path
    n_secondaries, log_slope, least_total, most_added = _list_secondaries(
        problem, search, primary_index, count
    )
    if path[0].value + most_added <= state.value:
        return
    _sort_by_gain_per_cost(search.rrhs, n_secondaries)
    depth, nodes = 0, state.nodes
    while depth >= 0:
        level = path[depth]
        total = max(level.total, least_total)
        while level.next < n_secondaries and (
            secondaries[level.next].dominance_cost >= level.cheapest
            or log_slope * secondaries[level.next].added_gain
            <= secondaries[level.next].cost * total
        ):
            level.next += 1
        if level.next < n_secondaries:
            bound = level.value + _relaxed_bound(
                search.rrhs[2], n_secondaries, level, total, log_slope
            )
            if bound > state.value and nodes > 0:
                nodes -= 1
                secondary = secondaries[level.next]
                level.next += 1
                _extend(problem, search, depth + 1, secondary)
                if not greedy:  # back at this depth, the RRH will count as skipped
                    level.cheapest = min(level.cheapest, secondary.dominance_cost)
                    depth += 1
                elif path[depth + 1].value > level.value:
                    level.next = n_secondaries
                    depth += 1
                continue
            if bound > state.value:
                state.unexplored = max(state.unexplored, bound)
        if level.value > state.value:
            state.size, state.value, state.power = depth + 1, level.value, level.power
            state.total = level.snr if state.direction == UP else level.total
            for i in range(depth + 1):
                path[i].chosen = path[i].rrh
        depth -= 1


@inlined
def _list_secondaries(
    problem: Problem, search: RrhSearch, primary_index: int, count: int
) -> tuple[int, float, float, float]:
    """List the RRHs weaker than the primary that may add more value than they cost.

    Adding gains of sum x to a set whose own sum is T raises its value by at most
    log_slope·ln(1 + x/max(T, least_total)). Returns the number of secondaries, log_slope,
    least_total, and the most value that they can add.
    """
    state, rrhs, level = search.state[0], search.rrhs[0], search.path[0]
    log_slope, least_total, power = level.net_weight, 0.0, 1.0
    if state.direction == UP:
        if state.price > state.weight:
            power = state.weight / state.price
        level.total = 1.0 + quantized_snr(rrhs[primary_index].gain * power, problem.eta)
    else:
        all_gains = 0.0
        for i in range(primary_index, count):
            all_gains += rrhs[i].gain
        if problem.equal_power:
            log_slope *= 2.0 * all_gains * all_gains / (1.0 + all_gains * all_gains)
        else:
            least_total = 1.0 / log_slope
            log_slope = min(log_slope - 1.0 / all_gains, state.peak_snr / rrhs[primary_index].gain)
    per_gain = log_slope / max(level.total, least_total)
    n_secondaries, most_added = 0, 0.0
    for i in range(primary_index + 1, count):
        rrh = rrhs[i]
        rrh.added_gain = (
            quantized_snr(rrh.gain * power, problem.eta) if state.direction == UP else rrh.gain
        )
        if has_rate_limit(problem):
            fixed_cost, rate_price = _costs(problem, search, rrh)
            least_rate = max(state.value, level.value) / level.net_weight  # to beat the best set
            rrh.cost = (
                fixed_cost + rate_price * least_rate if rate_price < level.net_weight else np.inf
            )
        if rrh.dominance_cost < level.cheapest and per_gain * rrh.added_gain > rrh.cost:
            rrh.rank = n_secondaries
            search.rrhs[1, n_secondaries] = rrh
            n_secondaries += 1
            most_added += per_gain * rrh.added_gain - rrh.cost
    return n_secondaries, log_slope, least_total, most_added


@inlined
def _sort_by_gain_per_cost(rrhs: np.ndarray, n_secondaries: int) -> None:
    for i in range(n_secondaries):
        place, secondary = i, rrhs[1, i]
        while place > 0:
            other = rrhs[2, place - 1]
            if other.added_gain * secondary.cost >= secondary.added_gain * other.cost:
                break
            rrhs[2, place] = other
            place -= 1
        rrhs[2, place] = secondary


@inlined
def _relaxed_bound(
    by_gain_per_cost: np.ndarray, n_secondaries: int, level: Record, total: float, log_slope: float
) -> float:
    """The most value that the undecided secondaries can add, if they may also join fractionally."""
    added = cost = 0.0
    for i in range(n_secondaries):
        secondary = by_gain_per_cost[i]
        if secondary.rank >= level.next and secondary.dominance_cost < level.cheapest:
            if log_slope * secondary.added_gain < secondary.cost * (
                total + added + secondary.added_gain
            ):
                part = max(log_slope / secondary.cost - (total + added) / secondary.added_gain, 0.0)
                added += part * secondary.added_gain
                cost += part * secondary.cost
                break
            added += secondary.added_gain
            cost += secondary.cost
    return log_slope * log1p(added / total) - cost


@inlined
def _pool_chosen_set(problem: Problem, pool: Pool, search: RrhSearch) -> None:
    """Raise the subcarrier's best value to the chosen set's, and add the set to the pool."""
    state, path = search.state[0], search.path
    state.best = max(state.best, state.value)
    key = link_key(state.direction, state.user)
    for depth in range(state.size):
        key += rrh_key(path[depth].chosen)
    entry = claim_entry(pool, state.n, key, state.best, state.value, state.margin)
    if entry >= 0:
        begin_option(problem, pool, state.n, entry, (state.direction, state.user))
        for depth in range(state.size):
            toggle_rrh(problem, pool, state.n, entry, path[depth].chosen)
        option = pool.options[state.n, entry]
        option.value, option.power, option.total = state.value, state.power, state.total
        option.scratch = state.margin
