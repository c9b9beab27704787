"""What the prices charge a link on a subcarrier, and the value of an RRH set for that link.

Every row's price acts in one of two ways. On a fixed use it is a fee, for the link or for an RRH in
its set. On a use per nat it is a rate price, which leaves the link a net weight. The search for the
best set sees only these, whatever the rows stand for.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.families.single.subproblem.optimal_power import (
    optimal_downlink,
    optimal_uplink,
)
from cransim.kernels.gains import CHUNK, gain_address
from cransim.kernels.one_rrh import single_rrh_downlink, single_rrh_uplink
from cransim.kernels.pool.admission import scrambled
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import ANY, REQUIRED, Problem, Record, padded, rate_limited
from cransim.kernels.support.compiling import allocating, inlined, kernel, records
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import (
    LANES,
    if_above,
    maximum,
    min_lanes,
    minimum,
    sum_lanes,
    vload,
    vstore,
    zeros,
)

# The lines of `Search.table`, which has a column for each RRH. These hold for a whole pass:
ZERO, INFINITE, MU, INVERSE_MU, MAX_AMPLITUDE, KEY = range(6)
COMMON_FEE, DISCOUNT = 6, 8  # each for the downlink, with the next line for the uplink
COMMON_RATE_PRICE = 10
GAIN, FEE, RATE_PRICE = range(11, 14)  # these for the link in hand
TRIAL, CHOSEN = 14, 15  # sets, as gains: the one to value, and the best so far
VALUED = 16  # the set that was valued last
RIVAL = 17  # the gains of a link in hand before
SUPPLY, COST, REDUCED = 18, 20, 22  # see `set_bound.py`; each has a second line
ROOT = 24  # from here on, the search's first node and a line for each depth. An RRH is one of:
IN = -np.inf
OPEN = 0.0
OUT = np.inf
MOST_SPLITS = 32  # of a node's span, on the way to any one node

_NODE = records(bound="f8", low="f8", high="f8")

_LINK = records(
    weight="f8",  # net of the rate prices that name no RRH
    fee="f8",
    least_fee="f8",  # with the least that its RRHs can add
    has_own_rows="i8",  # a row names both its user and an RRH
)
_STATE = records(
    eta="f8",
    max_snr="f8",
    rate_limited="i8",  # a downlink's RRHs have rate prices or a largest amplitude
    least_rate_price="f8",
    max_amplitude="f8",
    has_small_sets="i8",  # an RRH costs so much that a weaker one may take its place
    dl_joint_discount="f8",  # see `screening.py`
    ul_joint_discount="f8",
    # The link in hand.
    uplink="i8",
    weight="f8",
    link_fee="f8",
    power_price="f8",  # λ
    # The set that was valued last. Its key is 0 if there is none. See `single/options.py`.
    key="f8",
    last_value="f8",
    last_level="f8",
    fee="f8",
    level="f8",
    signal="f8",
    # The best set so far, and the subcarrier as a whole.
    value="f8",
    chosen_key="f8",
    chosen_level="f8",
    chosen_fee="f8",
    chosen_signal="f8",
    chosen_rate="f8",
    best="f8",  # the best value of any link
    unexplored="f8",  # the highest bound on sets that the search left out
)


class Search(NamedTuple):
    """The working arrays of a pass."""

    state: np.ndarray  # (1,) _STATE
    links: np.ndarray  # (2K,) _LINK
    table: np.ndarray  # (lines, M padded)
    value_bound: np.ndarray  # (2K, CHUNK) from `screen`
    candidates: np.ndarray  # links that the screening leaves
    nodes: np.ndarray  # _NODE, for each depth of the search


@allocating
def new_search(problem: Problem) -> Search:
    n_rrhs = problem.rrhs.size
    n_links = problem.weight.size
    table = np.empty((ROOT + n_rrhs + MOST_SPLITS + 3, padded(n_rrhs)))
    for m in range(table.shape[1]):
        for line in range(ROOT):
            table[line, m] = 0.0
        table[INFINITE, m] = np.inf
        table[MAX_AMPLITUDE, m] = problem.rrhs[m].max_amplitude if m < n_rrhs else np.inf
        # A set's key is the sum of its members'. If two collide, one stays out of the pool.
        table[KEY, m] = 1 + (scrambled(m) << 10) + m
    return Search(
        np.empty(1, _STATE),
        np.empty(n_links, _LINK),
        table,
        np.empty((n_links, CHUNK)),
        np.empty(n_links + 1, np.int64),
        np.empty(n_rrhs + MOST_SPLITS + 2, _NODE),
    )


@kernel
def set_fees(problem: Problem, prices: np.ndarray, search: Search) -> None:
    """Turn the rows' prices into fees and rate prices."""
    state = search.state[0]
    links = search.links
    table = search.table
    start = table.shape[1]
    n_users = links.size // 2
    state.eta = problem.eta
    state.max_snr = problem.max_snr
    state.rate_limited = rate_limited(problem) or problem.max_snr < np.inf
    for m in range(0, start, LANES):
        vstore(table, (MU, m), vload(prices, m))
        vstore(table, (INVERSE_MU, m), 1.0 / vload(prices, m))
        vstore(table, (COMMON_FEE, m), 0.0)
        vstore(table, (COMMON_FEE + 1, m), 0.0)
        vstore(table, (COMMON_RATE_PRICE, m), 0.0)
    for link in range(links.size):
        links[link].weight = problem.weight[link]
        links[link].fee = links[link].least_fee = links[link].has_own_rows = 0
    for j in range(problem.rows.size):
        row = problem.rows[j]
        price = prices[start + j]
        if row.user == ANY and row.rrh != ANY:
            table[COMMON_FEE, row.rrh] += price * row.dl_use
            table[COMMON_FEE + 1, row.rrh] += price * row.ul_use
            table[COMMON_RATE_PRICE, row.rrh] += price * row.dl_use_per_nat
        elif price > 0.0:
            for k in range(max(row.user, 0), n_users if row.user == ANY else row.user + 1):
                down = links[k]
                up = links[n_users + k]
                if row.rrh == ANY:
                    down.fee += price * row.dl_use
                    up.fee += price * row.ul_use
                    down.weight -= price * row.dl_use_per_nat
                    up.weight -= price * row.ul_use_per_nat
                else:
                    down.has_own_rows = up.has_own_rows = 1
                    down.least_fee += minimum(price * row.dl_use, 0.0)
                    up.least_fee += minimum(price * row.ul_use, 0.0)


@inlined
def load_link(problem: Problem, prices: np.ndarray, search: Search, link: int, n: int) -> None:
    """Take a link on subcarrier `n` in hand."""
    state = search.state[0]
    table = search.table
    n_users = search.links.size // 2
    direction = 1 if link >= n_users else 0
    user = link - direction * n_users
    start, width = price_offsets(problem)
    state.key = state.chosen_key = state.level = 0.0
    state.uplink = direction
    state.power_price = prices[width + user]
    state.weight = search.links[link].weight
    state.link_fee = search.links[link].fee
    first, step = gain_address(problem, link, n)
    for m in range(problem.rrhs.size):
        table[GAIN, m] = problem.gains[first + m * step]
    for m in range(0, start, LANES):
        vstore(table, (FEE, m), vload(table, (COMMON_FEE + direction, m)))
        vstore(table, (RATE_PRICE, m), vload(table, (ZERO if direction else COMMON_RATE_PRICE, m)))
        vstore(table, (ROOT, m), if_above(vload(table, (GAIN, m)), 0.0, OPEN, OUT))
    if problem.membership.size:
        for m in range(problem.rrhs.size):
            if problem.membership[n, m] == REQUIRED and table[GAIN, m] > 0.0:
                table[ROOT, m] = IN
    if search.links[link].has_own_rows:
        for j in range(problem.rows.size):
            row = problem.rows[j]
            price = prices[start + j]
            if row.user == user and row.rrh != ANY:
                table[FEE, row.rrh] += price * (row.ul_use if direction else row.dl_use)
                table[RATE_PRICE, row.rrh] += 0.0 if direction else price * row.dl_use_per_nat


@inlined
def is_trial_empty(table: np.ndarray) -> bool:
    gains = zeros()
    for m in range(0, table.shape[1], LANES):
        gains += vload(table, (TRIAL, m))
    return sum_lanes(gains) == 0.0


@kernel
def value_trial(state: Record, table: np.ndarray) -> float:
    """The value of the set in `TRIAL`, Eq. (16) or (17). It is chosen if above `state.value`."""
    fees = keys = changes = zeros()
    for m in range(0, table.shape[1], LANES):
        gain = vload(table, (TRIAL, m))
        last = vload(table, (VALUED, m))
        fees += if_above(gain, 0.0, vload(table, (FEE, m)), 0.0)
        keys += if_above(gain, 0.0, vload(table, (KEY, m)), 0.0)
        changes += maximum(gain, last) - minimum(gain, last)
        vstore(table, (VALUED, m), gain)
    if state.key != 0.0 and sum_lanes(changes) == 0.0:
        state.level = state.last_level
        return state.last_value
    state.fee = state.link_fee + sum_lanes(fees)
    state.key = sum_lanes(keys)
    weight = state.weight
    if state.uplink:
        state.level, state.signal, _, _ = optimal_uplink(
            table[TRIAL], weight, state.power_price, state.eta, 0.0, state.max_snr, state.level
        )
        rate = log1p(state.signal)
        cost = state.power_price * state.level
    else:
        rate_prices = zeros()
        ceilings = zeros() + np.inf
        if state.rate_limited:
            for m in range(0, table.shape[1], LANES):
                gain = vload(table, (TRIAL, m))
                rate_prices += if_above(gain, 0.0, vload(table, (RATE_PRICE, m)), 0.0)
                ceiling = if_above(gain, 0.0, vload(table, (MAX_AMPLITUDE, m)), np.inf)
                ceilings = minimum(ceiling, ceilings)
        weight -= sum_lanes(rate_prices)
        state.signal, state.level, cost, _, _ = optimal_downlink(
            table[TRIAL],
            table[MU],
            table[INVERSE_MU],
            weight,
            0.0,
            min_lanes(ceilings),
            state.level,
        )
        rate = log1p(state.signal * state.signal)
    value = state.last_value = weight * rate - cost - state.fee
    state.last_level = state.level
    if value > state.value:
        state.value = value
        state.chosen_key = state.key
        state.chosen_level = state.level
        state.chosen_fee = state.fee
        state.chosen_signal = state.signal
        state.chosen_rate = rate
        for m in range(0, table.shape[1], LANES):
            vstore(table, (CHOSEN, m), vload(table, (TRIAL, m)))
    return value


@inlined
def bound_trial(state: Record, table: np.ndarray) -> float:
    """A closed form that `value_trial` does not exceed, and that spares many sets that call.

    It merges the RRHs into one, as the paper does on the downlink.
    """
    gain = 0.0
    total = 0.0
    fee = state.link_fee
    for m in range(table.shape[1]):
        gain += table[TRIAL, m]
        total += table[TRIAL, m] * table[TRIAL, m] * table[INVERSE_MU, m]
        fee += table[FEE, m] if table[TRIAL, m] > 0.0 else 0.0
    if state.uplink:
        return single_rrh_uplink(gain, state.weight, state.power_price, 0.0, np.inf)[0] - fee
    return single_rrh_downlink(gain, state.weight, gain * gain / total, np.inf) - fee
