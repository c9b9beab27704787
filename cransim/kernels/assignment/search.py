"""The search for whole subcarriers, from start to end. It is compiled only when it is called."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.assignment.exchanges import (
    Assignment,
    describe,
    improve,
    new_assignment,
    set_clearing_prices,
)
from cransim.kernels.assignment.link_bound import (
    Bids,
    best_number,
    lower_bound,
    new_bids,
    rounded_up,
)
from cransim.kernels.assignment.table import Table, new_table, subcarrier_value
from cransim.kernels.dual.workspace import new_arrays
from cransim.kernels.gains import load_gains
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import IDLE, LOAD_UNIT_NATS, MIN_RATE, Problem, row_link
from cransim.kernels.support.compiling import entry_point, inlined, kernel
from cransim.kernels.support.references import keep, reference
from cransim.kernels.support.simd import maximum, minimum

_BISECTIONS = 30
_LEAST_NEED = 1e-300  # any share above 0 takes a subcarrier
_NEED_MARGIN = 1.05


class AssignmentEffort(NamedTuple):
    accuracy: float  # of each link's worth
    cycles: int  # the most exchanges to try
    steps: int  # for the bound
    auction_steps: int  # and for a second one, from the prices of an auction
    kicks: int
    target: float  # the bound that the steps aim at, if the estimate is lower
    enough: float  # a bound that is this near its aim needs no more work


@entry_point
def assign_links(
    given: Problem,
    start: np.ndarray,
    share: float,
    effort: AssignmentEffort,
    quotas: np.ndarray,
    owner: np.ndarray,
    surplus: np.ndarray,
    is_needed: np.ndarray,
    has_slack: np.ndarray,
) -> tuple[float, float, float]:
    """Improve `owner`, each subcarrier's link, at the prices `start` of the RRHs' budgets.

    Each link must reach its minimum rate, and `share` times its demand. Returns an estimate of the
    objective's value; a bound on it, of which `surplus` receives each link's part; and a share that
    no allocation reaches, or ∞. Both values leave out the share's own term.

    The assignment keeps the `quotas` of `Assignment`, which do not enter the bound.
    `has_slack` marks the links whose own weight takes them past their need, and `is_needed` the
    subcarriers that a link needs to reach that.
    """
    problem = reference(given)
    first_row, first_user = price_offsets(problem)
    n_links, n_subcarriers = problem.allowed.shape
    arrays, _, dual = new_arrays(problem, load_gains(problem)[1], 0, 1.0)
    prices = dual.prices
    budgets = 0.0
    floors = np.empty(n_links)
    demands = np.empty(n_links)
    needs = np.empty(n_links)
    for link in range(n_links):
        floors[link] = demands[link] = 0.0
    for j in range(prices.size):
        term = dual.terms[j]
        if term.scale > 0.0:
            prices[j] = maximum(start[j], prices[j])
        if first_row <= j < first_user and problem.rows[j - first_row].kind == MIN_RATE:
            link = row_link(problem, problem.rows[j - first_row])
            floors[link] -= term.budget * LOAD_UNIT_NATS
            demands[link] += term.demand * LOAD_UNIT_NATS
        elif j < first_user:
            budgets += term.budget * (prices[j] - term.cost)
    for link in range(n_links):
        needs[link] = maximum(share * demands[link], floors[link])
    table = new_table(problem, prices, reference(arrays), needs, effort.accuracy)
    pi = np.empty(n_subcarriers)
    for n in range(n_subcarriers):
        pi[n] = 0.0
        for link in range(n_links):
            pi[n] = maximum(table.values[link, n, 0], pi[n])
        is_idle = owner[n] == IDLE or table.values[owner[n], n, 0] == -np.inf
        if is_idle:
            owner[n] = n_links

    now = new_assignment(table, owner, pi, quotas)
    for link in range(n_links + 1):
        now.holders[link].is_frozen = 0
        describe(problem, table, now, link, True)
    cycles = improve(problem, table, now, effort.cycles)
    bound = out_of_reach = np.inf
    for is_auction in range(2):
        aim = maximum(_worth(now), effort.target - budgets)
        if is_auction and bound <= aim + effort.enough:
            break
        if is_auction:
            set_clearing_prices(table, now)
        bids = new_bids(table, now.holders)
        steps = effort.auction_steps if is_auction else effort.steps
        own = lower_bound(problem, table, bids, pi, aim, aim + effort.enough, steps)
        too_much = _least_share_out_of_reach(table, bids, pi, floors, demands, share, budgets)
        out_of_reach = minimum(too_much, out_of_reach)
        if own < bound:
            for link in range(n_links):
                surplus[link] = bids.surplus[link]
        bound = minimum(own, bound)
        if bound + budgets > effort.target:
            kicks = 0 if is_auction else effort.kicks
            before = np.empty(n_subcarriers, np.int64)
            _kick(problem, table, now, bids, before, kicks, cycles, bound - effort.enough)
    for n in range(n_subcarriers):
        if owner[n] == n_links:
            owner[n] = IDLE
        is_needed[n] = False
    for link in range(n_links):
        has_slack[link] = _mark_needed(problem, table, now, link, is_needed)
    keep((given, arrays))
    return _worth(now) + budgets, bound + budgets, out_of_reach


@inlined
def _mark_needed(
    problem: Problem, table: Table, now: Assignment, link: int, is_needed: np.ndarray
) -> bool:
    """Mark a link's best subcarriers until they give its need. Returns whether they do."""
    terms = table.links[link]
    column = now.holders[link].column
    weight = terms.least_weight
    missing = _NEED_MARGIN * terms.need
    price = table.power_prices[link, column] * weight / maximum(table.weights[link, column], 1e-300)
    price = maximum(price, terms.power_cost)
    for place in range(now.holders[link].count - 1, -1, -1):
        n = now.members[link, place]
        is_needed[n] = missing > 0.0
        if missing > 0.0 and weight > 0.0:
            missing -= subcarrier_value(problem, table, link, n, weight, price)[1]
    return weight > 0.0 and (missing <= 0.0 or table.weights[link, column] < _NEED_MARGIN * weight)


@kernel
def _worth(now: Assignment) -> float:
    total = 0.0
    for link in range(now.holders.size):
        total += now.holders[link].worth
    return total


@inlined
def _kick(
    problem: Problem,
    table: Table,
    now: Assignment,
    bids: Bids,
    before: np.ndarray,
    kicks: int,
    cycles: int,
    enough: float,
) -> None:
    """Give the subcarriers that it bid for to each link that falls far short of its surplus, let
    the others recover, and keep the result if it is better.
    """
    owner = now.owner
    idle = now.holders.size - 1
    for link in range(idle + 1):
        describe(problem, table, now, link, False)
    cycles = improve(problem, table, now, cycles)
    for _ in range(kicks):
        worth = _worth(now)
        top = -1
        most = 10.0 * table.accuracy
        for link in range(idle):
            regret = bids.surplus[link] - now.holders[link].worth
            for place in range(now.holders[link].count):
                regret += now.pi[now.members[link, place]]
            if regret > most and bids.bids[link].counted:
                top = link
                most = regret
        if top < 0 or worth >= enough or cycles == 0:
            return
        bids.bids[top].counted = 0
        for n in range(owner.size):
            before[n] = owner[n]
            if owner[n] == top:
                owner[n] = idle
        for place in range(bids.bids[top].count):
            n = bids.wanted[top, place]
            if table.values[top, n, 0] > -np.inf:
                owner[n] = top
        _describe_changes(problem, table, now, before)
        for is_frozen in range(1, -1, -1):
            now.holders[top].is_frozen = is_frozen
            cycles = improve(problem, table, now, cycles)
        if _worth(now) < worth:
            for n in range(owner.size):
                before[n], owner[n] = owner[n], before[n]
            _describe_changes(problem, table, now, before)


@kernel
def _describe_changes(problem: Problem, table: Table, now: Assignment, before: np.ndarray) -> None:
    for link in range(now.holders.size):
        has_changed = False
        for n in range(before.size):
            has_changed |= (before[n] == link) != (now.owner[n] == link)
        if has_changed:
            describe(problem, table, now, link, True)


@inlined
def _least_share_out_of_reach(
    table: Table,
    bids: Bids,
    pi: np.ndarray,
    floors: np.ndarray,
    demands: np.ndarray,
    share: float,
    budgets: float,
) -> float:
    """The least share at which `pi` gives a bound below 0.

    Each bound is summed afresh, as that at `share` may be so far below 0 that the rest is lost.
    """
    low = 0.0
    high = np.inf
    for n in range(pi.size):
        budgets += pi[n]
    if share > 0.0:
        for turn in range(_BISECTIONS):
            trial = minimum(0.5 * (low + high), maximum(2.0 * low, share)) if turn else 0.0
            total = rounded_up(budgets)
            for link in range(floors.size):
                surplus = bids.surplus[link]
                if demands[link] > 0.0:
                    need = maximum(maximum(trial * demands[link], floors[link]), _LEAST_NEED)
                    surplus = best_number(table, bids, pi, link, need)[0]
                total += rounded_up(surplus)
            if total < -1e-6 * table.accuracy:
                high = trial
            else:
                low = trial
    return high
