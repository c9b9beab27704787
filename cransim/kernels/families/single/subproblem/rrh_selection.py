"""The best RRH set for one link on one subcarrier: exactly, or by the greedy rule.

The exact search finds the same maximum as the enumeration in Algorithm 1, by a depth-first branch
and bound that mostly ends at its first node. The greedy rule is that of Algorithm 2.
"""

import numpy as np

from cransim.kernels.families.single.subproblem.demand import span_middle
from cransim.kernels.families.single.subproblem.search import (
    FEE,
    GAIN,
    IN,
    INVERSE_MU,
    MAX_AMPLITUDE,
    MOST_SPLITS,
    OPEN,
    OUT,
    RATE_PRICE,
    REDUCED,
    ROOT,
    TRIAL,
    Search,
    bound_trial,
    is_trial_empty,
    value_trial,
)
from cransim.kernels.families.single.subproblem.set_bound import bound_node
from cransim.kernels.problem import Problem, Record
from cransim.kernels.settings import Selection
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import (
    LANES,
    if_above,
    max_lanes,
    maximum,
    minimum,
    vload,
    vstore,
    zeros,
)

_ROUNDING = 1e-13  # relative; a bound this close to a value counts as reached
_ANY_RATE = 1e3  # above every rate
HIGH_AMPLITUDE = 3.0  # from here on a further RRH adds ever less, so a set is judged by its RRHs

# Tuning values.
_USUAL_VISITS = 10.0  # beyond these the slack grows, so that ties among many RRHs end the search
_HASTY_FEE = 0.85  # of the weight: a set with lower fees is seldom beaten by a very different one
# With many RRHs, a search that takes too long starts again with spans.
_FEW_RRHS = 12
_PLAIN_VISITS = 30
_SPLIT_SHARE = 0.15  # of a bound's excess: a span that causes more is split


@kernel
def select_rrhs(problem: Problem, search: Search, bound: float, selection: Selection) -> None:
    """Choose the best set for the link in hand, Eq. (37), if one beats `state.value`.

    `bound` holds for all its sets. Those that are left out raise `state.unexplored`. Once the link
    cannot be the subcarrier's best, a good set will do.
    """
    if selection.greedy:
        _select_greedily(problem, search.state[0], search.table)
    else:
        _branch_and_bound(search, bound, selection)


@inlined
def _branch_and_bound(search: Search, bound: float, selection: Selection) -> None:
    state = search.state[0]
    table = search.table
    has_span = state.max_snr == np.inf if state.uplink else state.rate_limited != 0
    may_span = table.shape[1] > _FEW_RRHS and has_span
    is_hasty = not (selection.proves or may_span or state.rate_limited)
    exact_nodes = selection.exact_nodes if selection.proves else 0
    is_warm = state.key != 0.0
    is_spanned = False
    _start(search, bound, is_spanned)
    depth = 0
    visits = 0
    has_tried = False
    allowance = 0.0
    while depth >= 0:
        visits += 1
        if may_span and not is_spanned and visits > _PLAIN_VISITS:
            is_spanned = True
            depth = 0
            visits = 0
            _start(search, bound, is_spanned)
        if visits > exact_nodes or is_spanned:
            effort = visits / _USUAL_VISITS
            allowance = selection.slack * (1.0 + effort * effort * effort)

        # 1. Bound the node. A pooled uplink's first node would add nothing to the screening.
        node = search.nodes[depth]
        line = ROOT + 1 + depth
        own_bound = node.bound
        span_error = -1.0
        cutoff = _cutoff(state, allowance, has_tried)
        is_known = visits == 1 and is_warm and state.uplink != 0 and not is_spanned
        if node.bound > cutoff and not is_known:
            own_bound, span_error = bound_node(state, table, line, node, cutoff, is_warm)
            node.bound = minimum(own_bound, node.bound)
            cutoff = _cutoff(state, allowance, has_tried)

        # 2. Value the set that the bound suggests.
        is_priced = span_error >= 0.0
        if is_priced and node.bound > cutoff:
            before = state.value
            has_tried = True
            if not is_trial_empty(table):
                value_trial(state, table)
                is_plain = state.signal > HIGH_AMPLITUDE and state.fee < _HASTY_FEE * state.weight
                if is_hasty and is_plain:
                    state.unexplored = maximum(bound, state.unexplored)
                    return
            cutoff = _cutoff(state, allowance, has_tried)
            if state.value > before and node.bound > cutoff and not (is_warm or state.uplink):
                is_warm = True  # its level may prove the set best
                continue

        # 3. Leave the node, or narrow it.
        is_warm = False
        child = search.nodes[depth + 1]
        child.bound = node.bound
        child.low = node.low
        child.high = node.high
        if node.bound <= cutoff:
            state.unexplored = maximum(node.bound, state.unexplored)
            depth -= 1
            continue
        has_joined = is_priced and _settle(state, table, line, own_bound, cutoff)
        if span_error > _SPLIT_SHARE * (own_bound - cutoff) and depth < MOST_SPLITS:
            _split(state, table, line, node, child)
            depth += 1
        elif not has_joined and _branch(state, table, line):
            depth += 1
        elif not (is_priced or is_known):  # a single set, whose value is not a number
            state.unexplored = maximum(node.bound, state.unexplored)
            depth -= 1


@inlined
def _start(search: Search, bound: float, is_spanned: bool) -> None:
    state = search.state[0]
    table = search.table
    node = search.nodes[0]
    for m in range(0, table.shape[1], LANES):
        vstore(table, (ROOT + 1, m), vload(table, (ROOT, m)))
    node.bound = bound
    node.low = 0.0 if is_spanned else -1.0
    node.high = _ANY_RATE
    if state.uplink and is_spanned:  # no best power exceeds w/λ
        weight = maximum(state.weight, 1e-100)
        price = state.power_price
        node.high = weight / price if price > weight else 1.0
        node.low = 0.0 if price > 0.0 or state.weight <= 0.0 else 1.0


@inlined
def _split(state: Record, table: np.ndarray, line: int, node: Record, child: Record) -> None:
    """Halve a node's span. The child, which is searched first, has the last set's power or rate."""
    for m in range(0, table.shape[1], LANES):
        vstore(table, (line + 1, m), vload(table, (line, m)))
    middle = span_middle(state, node)
    if (state.level if state.uplink else log1p(state.signal * state.signal)) > middle:
        child.low = node.high = middle
    else:
        child.high = node.low = middle


@inlined
def _cutoff(state: Record, allowance: float, has_tried: bool) -> float:
    """The bound up to which a node is left out."""
    cutoff = state.value + allowance + _ROUNDING * minimum(abs(state.value), 1e300)
    return maximum(maximum(state.best, state.unexplored), cutoff) if has_tried else cutoff


@inlined
def _settle(state: Record, table: np.ndarray, line: int, bound: float, cutoff: float) -> bool:
    """Decide each RRH whose reduced value rules out one choice. Returns whether any joined."""
    excess = bound - cutoff
    joined = zeros()
    left_out = zeros() - np.inf
    for m in range(0, table.shape[1], LANES):
        status = vload(table, (line, m))
        reduced = if_above(status * status, 0.0, 0.0, vload(table, (REDUCED, m)))
        size = maximum(reduced, 0.0 - reduced)
        status = if_above(size, excess, if_above(reduced, 0.0, IN, OUT), status)
        vstore(table, (line, m), status)
        joined = maximum(if_above(reduced, excess, 1.0, 0.0), joined)
        left_out = maximum(if_above(size, excess, bound - size, -np.inf), left_out)
    state.unexplored = maximum(max_lanes(left_out), state.unexplored)
    return max_lanes(joined) > 0.0


@inlined
def _branch(state: Record, table: np.ndarray, line: int) -> bool:
    """Let the strongest open RRH join in the next line, and leave it out in this one.

    So is every RRH that is no stronger and no cheaper, as it could be exchanged for that one.
    Returns False if none is open.
    """
    top = -1
    strength = -1.0
    for m in range(table.shape[1]):
        if table[line, m] == OPEN:
            gain = table[GAIN, m]
            if not state.uplink and state.level > 0.0:
                gain *= minimum(state.level * gain * table[INVERSE_MU, m], 1.0)
            if gain > strength or (gain == strength and table[FEE, m] < table[FEE, top]):
                top = m
                strength = gain
    if top < 0:
        return False
    gain = table[GAIN, top]
    per_price = 0.0 if state.uplink else 1.0
    total = per_price * gain * gain * table[INVERSE_MU, top]
    for m in range(0, table.shape[1], LANES):
        status = vload(table, (line, m))
        other = vload(table, (GAIN, m))
        vstore(table, (line + 1, m), status)
        new = if_above(other, gain, status, if_above(OPEN, status, IN, OUT))
        other_total = per_price * other * other * vload(table, (INVERSE_MU, m))
        new = if_above(other_total, total, status, new)
        new = if_above(table[FEE, top], vload(table, (FEE, m)), status, new)
        new = if_above(table[RATE_PRICE, top], vload(table, (RATE_PRICE, m)), status, new)
        new = if_above(vload(table, (MAX_AMPLITUDE, m)), table[MAX_AMPLITUDE, top], status, new)
        vstore(table, (line, m), new)
    table[line, top] = OUT
    table[line + 1, top] = IN
    return True


@inlined
def _select_greedily(problem: Problem, state: Record, table: np.ndarray) -> None:
    """Try each RRH once, strongest first, and keep it if the value rises: Eqs. (44) and (45)."""
    for m in range(0, table.shape[1], LANES):
        vstore(table, (TRIAL, m), 0.0)
    value = 0.0
    while True:
        top = -1
        strongest = 0.0
        for m in range(problem.rrhs.size):
            channel = table[GAIN, m] * (1.0 if state.uplink else problem.rrhs[m].channel_per_gain)
            if channel > strongest and table[ROOT, m] == OPEN:
                top = m
                strongest = channel
        if top < 0:
            return
        table[ROOT, top] = OUT
        table[TRIAL, top] = table[GAIN, top]
        extended = value_trial(state, table) if bound_trial(state, table) > value else value
        if extended > value:
            value = extended
        else:
            table[TRIAL, top] = 0.0
