"""The recovery's rounds for groups: choose an option for each subcarrier, repair, set the powers.

The constants are tuning values, as in `recovery/rounds.py`.
"""

import numpy as np

from cransim.kernels.dual.column_generation import Settings, Workspace, dual_value, value_unit
from cransim.kernels.dual.common_share import share_value
from cransim.kernels.families.single.pricing.passes import KEEP_ALL, PricingRule
from cransim.kernels.families.single.subproblem.rrh_selection import Selection
from cransim.kernels.families.zero_forcing.options import ENTRIES, copy_group
from cransim.kernels.families.zero_forcing.pricing.passes import MARGIN_FACTOR
from cransim.kernels.families.zero_forcing.recovery.power_control import control_powers
from cransim.kernels.families.zero_forcing.recovery.powers import set_powers, write_beams
from cransim.kernels.families.zero_forcing.recovery.rates import fit_rates, objective_value
from cransim.kernels.families.zero_forcing.recovery.seating import seat_links
from cransim.kernels.families.zero_forcing.recovery.toggles import (
    exchange_subcarriers,
    fit_fronthaul,
    new_choice,
)
from cransim.kernels.families.zero_forcing.state import set_tariff
from cransim.kernels.prices import new_dual
from cransim.kernels.problem import LOAD_UNIT_NATS, Problem, ScaledBeams, price_offsets, value_scale
from cransim.kernels.recovery.ledger import new_ledger
from cransim.kernels.recovery.loss_model import SHAPE, new_model, set_up_model
from cransim.kernels.recovery.rounding import round_shares
from cransim.kernels.recovery.tabu_search import TabuLimits, tabu_search
from cransim.kernels.support.compiling import allocating
from cransim.kernels.support.interrupts import is_interrupted

_FIRST_GAP = 2.0
_GAP_GROWTH = 2.0
_FIRST_SHORTFALL = 0.3
_SHORTFALL_PER_GAP = 0.3
_WIDEST_SHORTFALL = 2.4
_LEAST_SHARE = 0.05
_MOVES = 330
_PATIENCE = 10
_ROUND_GROWTH = 1.8
_SMALL_LOSS = 0.07
_REPAIR_LOSS = 1.0
_POWER_SHAPE = 1.0  # of the loss model: a power's use is about inverse to its price
_FIRST_FIRMNESS, _FIRMNESS_GROWTH = 1.5, 3.0  # see `seat_links`
_POWER_ACCURACY = 0.05
_MISSED_SHARE = 1e-3  # relative
_MARGIN_PER_TOLERANCE = 0.01
_MARGIN_PER_MISS = 4.0
_NEAR_MISS = 0.01
_POWER_TRIALS = 3


@allocating
def recover_groups(
    problem: Problem, work: Workspace, settings: Settings, reached: float, allocation: ScaledBeams
) -> float:
    """As `recover`. `reached` is the dual value of the pooled options, which stands for the bound:
    what that has above it, no choice among them can gain.
    """
    groups = work.groups
    pool = work.pool
    dual = work.dual
    n_subcarriers = problem.allowed.shape[1]
    model = new_model(pool, dual)
    choice = np.empty(n_subcarriers, np.int64)
    chosen = new_choice(pool)
    fixed = new_dual(problem, ENTRIES)
    ledger = new_ledger(problem)
    scratch = np.empty(max(n_subcarriers, problem.rrhs.size))
    link_cost = 0.0
    parts = np.empty((n_subcarriers, groups.members.shape[1]))
    for j in range(price_offsets(problem)[0], price_offsets(problem)[1]):
        link_cost = max(dual.terms[j].cost, link_cost)
    size = max(abs(reached), 1e-200)  # in a branch, a value may be negative
    unit = value_unit(problem, size)
    allowed = settings.tolerance * value_scale(problem, size)
    best = -np.inf
    shortfall = _FIRST_SHORTFALL * unit
    enough = _FIRST_GAP * allowed
    effort = 1.0
    firmness = _FIRST_FIRMNESS
    for attempt in range(settings.max_rounds):
        # 1. Add options.
        if attempt:
            selection = Selection(settings.greedy, False, 0, allowed / n_subcarriers)
            rule = PricingRule(selection, shortfall / MARGIN_FACTOR, 0.0, 0.0, KEEP_ALL)
            dual_value(problem, work, dual.prices, rule)
        set_tariff(groups, dual.prices)
        if is_interrupted():
            break

        # 2. Choose.
        set_up_model(pool, dual, model, unit, LOAD_UNIT_NATS)
        for j in range(pool.gains.shape[1]):
            model.budgets[SHAPE, j] = _POWER_SHAPE
        round_shares(pool, model, 0.0 if attempt else _LEAST_SHARE)
        moves = int(_MOVES * effort)
        patience = int(_PATIENCE * effort)
        limits = TabuLimits(shortfall, moves, patience, _SMALL_LOSS * allowed, _REPAIR_LOSS * unit)
        tabu_search(pool, model, limits, unit, choice)
        for n in range(n_subcarriers):
            copy_group(groups, pool, choice[n], chosen.slots[n, 0])

        # 3. Repair.
        fit_fronthaul(groups, chosen, link_cost, scratch)
        if (attempt % 2 or settings.max_passes == 1) and not problem.n_rate_rows:
            exchange_subcarriers(groups, chosen, scratch)
        if problem.scale > 0.0 and problem.n_rate_rows:
            seat_links(groups, chosen, dual, ledger, firmness)
        if is_interrupted():
            break

        # 4. Set the powers.
        value = -np.inf
        margin = _MARGIN_PER_TOLERANCE * settings.tolerance
        for _ in range(_POWER_TRIALS):
            scales = unit, _POWER_ACCURACY * allowed, margin
            set_powers(groups, chosen, dual, fixed, ledger, scales)
            fit_rates(groups, chosen, scratch)
            value, missed = objective_value(groups, chosen, ledger)
            if not 0.0 < missed < _NEAR_MISS:
                break
            margin = _MARGIN_PER_MISS * (margin + missed)
        if value > best:
            best = value
            write_beams(groups, chosen, allocation)

        # 5. If those powers miss the rates that their prices aim at, set them for given rates.
        has_missed = value == -np.inf
        if problem.share_weight > 0.0:
            aim = share_value(fixed, fixed.prices) + problem.share_weight
            has_missed |= value < aim - _MISSED_SHARE * problem.share_weight
        if has_missed and control_powers(groups, chosen, ledger, parts):
            value = objective_value(groups, chosen, ledger)[0]
            if value > best:
                best = value
                write_beams(groups, chosen, allocation)
        if reached - best <= enough:
            break
        wider = min(_SHORTFALL_PER_GAP * (reached - best), _WIDEST_SHORTFALL * unit)
        shortfall = max(shortfall, wider)
        enough = _GAP_GROWTH * enough
        effort = _ROUND_GROWTH * effort
        firmness = _FIRMNESS_GROWTH * firmness
    return best
