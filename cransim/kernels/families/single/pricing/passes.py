"""A pricing pass: solve every subcarrier's subproblem, and add the best options to the pool."""

import numpy as np

from cransim.kernels.families.single.options import Candidate, add_option
from cransim.kernels.families.single.pricing.links import price_links
from cransim.kernels.families.single.pricing.perturbation import add_perturbed
from cransim.kernels.families.single.pricing.variants import Toggles, add_variants, estimate_toggles
from cransim.kernels.families.single.state import Single
from cransim.kernels.families.single.subproblem.rrh_selection import HIGH_AMPLITUDE
from cransim.kernels.families.single.subproblem.screening import prepare_screening, screen
from cransim.kernels.families.single.subproblem.search import ZERO, Search, load_link, set_fees
from cransim.kernels.gains import CHUNK
from cransim.kernels.pool.admission import is_pooled, prune_pool
from cransim.kernels.pool.options import Pool, best_slot
from cransim.kernels.problem import IDLE, REQUIRED, Record
from cransim.kernels.settings import NO_OPTION, Pass, PricingRule, Selection
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.simd import maximum, minimum

_LONE_PART = 0.98  # of the signal: an RRH with more serves practically alone
_IDLE_KEY = -1.0


@kernel
def price_pass(single: Single, pool: Pool, prices: np.ndarray, rule: PricingRule) -> Pass:
    """Solve Subproblem (15) on every subcarrier, with the choices of Eqs. (38) and (39)."""
    problem = single.problem
    search = single.search
    state = search.state[0]
    selection = rule.selection
    set_fees(problem, prices, search)
    prepare_screening(problem, search)
    total = new_value = unexplored = 0.0
    for n in range(pool.count.size):
        if is_interrupted_at(n, problem.snr_per_channel.size):
            return NO_OPTION
        lane = n & (CHUNK - 1)
        if lane == 0:
            screen(problem, prices, search, n)
        idle_value = 0.0
        pooled_best = -np.inf
        top = -1
        if problem.membership.size:
            for m in range(problem.rrhs.size):
                if problem.membership[n, m] == REQUIRED:
                    idle_value = -np.inf
        if problem.must_serve.size and problem.must_serve[n]:
            idle_value = -np.inf
        if pool.count[n] > 0:
            top = prune_pool(pool, n, prices, rule.margin, rule.variant_factor, rule.keep_factor)
            pooled_best = pool.options[top].value
        state.best = state.unexplored = maximum(pooled_best, idle_value)

        # 1. Mostly the best option stays, and a look at its RRHs spares its link the search.
        toggles = Toggles(0.0, 0.0, 0.0, 0.0, 0.0)
        has_toggles = False
        if top >= 0 and pool.options[top].signal > 0.0:
            load_link(problem, prices, search, pool.options[top].link, n)
            toggles = estimate_toggles(pool, search, top, rule)
            has_toggles = True
            _spare_search(search, pool.options[top], lane, toggles, selection)

        # 2. Search the links that are left.
        last = price_links(problem, prices, pool, search, n, idle_value, rule.margin, selection)
        if state.best == -np.inf:  # no link reaches the RRHs that a branch requires
            return NO_OPTION
        if idle_value >= state.best - rule.margin and not is_pooled(pool, n, IDLE, _IDLE_KEY):
            idle = Candidate(IDLE, _IDLE_KEY, 0.0, rule.margin, 0.0, 0.0, 0.0)
            add_option(problem, pool, n, search.table[ZERO], idle, state.best)
        total += state.best
        unexplored += maximum(state.unexplored - state.best, 0.0)
        if last != IDLE or not has_toggles or state.best > pooled_best:
            top = best_slot(pool, n)
            has_toggles = False
        best = pool.options[top]
        new_value += best.value - pooled_best if pooled_best > -np.inf else 0.0

        # 3. Pool other sets of the best link.
        if rule.variant_factor > 0.0 and best.signal > 0.0:
            if not has_toggles:
                load_link(problem, prices, search, best.link, n)
                toggles = estimate_toggles(pool, search, top, rule)
            if toggles.n_near > 0.0:
                add_variants(problem, pool, search, n, top, rule)
        link = last if best.silent else best.link
        if rule.noise > 0.0 and link != IDLE and not selection.greedy:
            add_perturbed(problem, prices, pool, search, n, link, rule)
    return Pass(total, np.inf if selection.greedy else total + unexplored, new_value)


@inlined
def _spare_search(
    search: Search, option: Record, lane: int, toggles: Toggles, selection: Selection
) -> None:
    """Take the best option's link off the list if the option is, or seems to be, its best."""
    state = search.state[0]
    bounds = search.value_bound
    if state.rate_limited or selection.greedy:
        return
    if option.floor > 0.0 or option.signal < HIGH_AMPLITUDE:
        return
    bound = bounds[option.link, lane]
    if not option.uplink:  # the bound of `set_bound.py`, at the option's level
        at_level = maximum(option.value + toggles.excess, toggles.surplus - state.link_fee)
        bound = minimum(at_level, bound)
    may_exchange = state.has_small_sets and toggles.largest_part > _LONE_PART
    seems_best = not (selection.proves or may_exchange or toggles.least_shortfall < 0.0)
    if bound <= option.value or seems_best:
        state.unexplored = maximum(bound, state.unexplored)
        bounds[option.link, lane] = -np.inf
