"""The recovery, in rounds: choose an option for each subcarrier, repair them, and set the powers.

Each further round searches longer, among more options, and is justified only by a wider gap. The
repairs rest on estimates, so rounds differ in which they make, and the best result is kept.

The constants are tuning values. Shortfalls and values are in units of `value_unit`.
"""

import numpy as np

from cransim.kernels.dual.column_generation import Settings, Workspace, dual_value, value_unit
from cransim.kernels.families.single.pricing.passes import KEEP_ALL, PricingRule
from cransim.kernels.families.single.pricing.single_rrh import add_single_rrh_options
from cransim.kernels.families.single.recovery.min_rates import (
    compare_at_equal_rates,
    objective_value,
    secure_min_rates,
)
from cransim.kernels.families.single.recovery.rate_repair import (
    balance_loads,
    fill_spare_rate,
    fit_rates,
)
from cransim.kernels.families.single.recovery.relief import relieve_rrhs
from cransim.kernels.families.single.recovery.twin_rrhs import share_uses, take_turns
from cransim.kernels.families.single.recovery.user_exchange import exchange_users
from cransim.kernels.families.single.revaluation import NEW, Update, update_options
from cransim.kernels.families.single.subproblem.rrh_selection import Selection
from cransim.kernels.pool.options import Pool, copy_set
from cransim.kernels.prices import new_dual
from cransim.kernels.problem import (
    LOAD_UNIT_NATS,
    Problem,
    ScaledAllocation,
    price_offsets,
    rate_limited,
    value_scale,
)
from cransim.kernels.recovery.loss_model import new_model, set_up_model
from cransim.kernels.recovery.powers import new_choice, set_powers, weighted_rate, write_allocation
from cransim.kernels.recovery.repair import choose, exchange_subcarriers, fit_fronthaul
from cransim.kernels.recovery.rounding import round_shares
from cransim.kernels.recovery.tabu_search import TabuLimits, tabu_search
from cransim.kernels.support.compiling import allocating, inlined
from cransim.kernels.support.interrupts import is_interrupted

_FIRST_GAP = 13.0  # the gap, in tolerances, that ends the recovery after one round
_GAP_GROWTH = 2.0

# The options that the tabu search may choose. One that falls short by more than the gap cannot
# narrow it.
_FIRST_SHORTFALL = 0.17
_SHORTFALL_PER_GAP = 0.3
_WIDEST_SHORTFALL = 2.4
_FLOOR_TAU = 0.008  # for the floors of options that join during the recovery

# Only at first: on many equal subcarriers, small shares may add up to a whole one.
_LEAST_SHARE = 0.054
_MOVES = 330
_PATIENCE = 10
_ROUND_GROWTH = 1.8  # of those two
_REPAIR_LOSS, _NEEDED_REPAIR_LOSS = 0.2, 5.0  # the second where links need their subcarriers
_SMALL_LOSS = 0.07  # in tolerances; it ends the tabu search

_FIRMNESS = 0.88  # see `secure_min_rates`
_FEW_RRHS = 8  # the tabu search alone places up to this many well
_SPARE_SUBCARRIER = 0.025  # the value below which `fill_spare_rate` may reassign one
_WORTH_AN_EXCHANGE = 0.02  # of users
_POWER_ACCURACY = 0.2  # the part of the tolerance that the powers may leave

# The powers aim past the minimum rates, by more after each near miss.
_MARGIN_PER_TOLERANCE = 0.01
_MARGIN_PER_MISS = 4.0
_NEAR_MISS = 0.003
_POWER_TRIALS = 3


@allocating
def recover(
    problem: Problem,
    work: Workspace,
    settings: Settings,
    bound: float,
    allocation: ScaledAllocation,
    duties: np.ndarray | None,
) -> float:
    """Fill `allocation` from the time shares in the pool, and return its objective's value.

    That is −∞ if no allocation was found that meets the minimum rates. `duties` is scratch for
    those. It is None for plain throughput, and Numba then compiles only the steps that this takes.
    """
    pool = work.pool
    dual = work.dual
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    model = new_model(pool, dual)
    choice = np.empty(n_subcarriers, np.int64)
    chosen = new_choice(problem)
    fixed = new_dual(problem, 2)
    scratch = np.empty((4, max(n_subcarriers, pool.gains.shape[1])))
    has_rates = problem.n_rate_rows > 0 and problem.scale > 0.0
    unit = value_unit(problem, bound)
    allowed = settings.tolerance * value_scale(problem, bound)
    is_branch = settings.known_gap > 0.0
    shortfall = settings.known_gap if is_branch else _FIRST_SHORTFALL * unit
    throughput = -np.inf
    enough = _FIRST_GAP * allowed
    effort = 1.0
    cut_loss = 0.0
    for k in range(n_users):
        cut_loss = max(cut_loss, problem.guessed_weight[k] * LOAD_UNIT_NATS)
    is_plain = problem.scale == 0.0
    link_cost = 0.0
    for j in range(price_offsets(problem)[0], price_offsets(problem)[1]):
        link_cost = max(dual.terms[j].cost, link_cost)
    for attempt in range(settings.max_rounds):
        # 1. Add options.
        is_thorough = attempt > 0 or is_branch
        repair_loss = unit * (_NEEDED_REPAIR_LOSS if attempt and not is_plain else _REPAIR_LOSS)
        if attempt > 0:
            selection = Selection(settings.greedy, False, 0, allowed / n_subcarriers)
            rule = PricingRule(selection, shortfall, 1.0, 0.0, KEEP_ALL)
            dual_value(problem, work, dual.prices, rule)
        if is_thorough and work.search.state[0].has_small_sets and not settings.greedy:
            add_single_rrh_options(problem, dual.prices, pool, work.search)
        update = Update(0, n_subcarriers, NEW, _FLOOR_TAU * unit)
        update_options(pool, dual.prices, dual.scratch, problem.eta, update)
        if is_interrupted():
            break

        # 2. Choose.
        if work.has_twin_rrhs:
            share_uses(pool, dual)
        set_up_model(pool, dual, model, unit, 0.0 if attempt % 2 and not has_rates else cut_loss)
        if duties is not None:
            compare_at_equal_rates(problem, pool, model, duties)
        round_shares(pool, model, 0.0 if is_thorough else _LEAST_SHARE)
        moves = int(_MOVES * effort)
        patience = int(_PATIENCE * effort)
        limits = TabuLimits(shortfall, moves, patience, _SMALL_LOSS * allowed, repair_loss)
        tabu_search(pool, model, limits, unit, choice)
        _copy_choice(problem, pool, choice, chosen)

        # 3. Repair.
        if work.has_twin_rrhs:
            take_turns(problem, chosen, dual)
        if duties is not None and has_rates:
            firmness = 1.0 if attempt % 2 else _FIRMNESS ** (1 + attempt)
            secure_min_rates(problem, chosen, dual.prices, duties, firmness, scratch[1])
            relieve_rrhs(problem, chosen, dual.prices, duties, link_cost, scratch)
        fit_fronthaul(problem, chosen, dual.prices, link_cost, scratch)
        if rate_limited(problem):
            if attempt != 2:
                balance_loads(problem, chosen, dual.prices, link_cost, scratch)
            if duties is None:
                fill_spare_rate(problem, chosen, attempt == 1, _SPARE_SUBCARRIER * unit, scratch)
        elif attempt != 1 and n_rrhs > _FEW_RRHS and not (settings.greedy or has_rates):
            exchange_subcarriers(problem, chosen, dual.prices, scratch)
        if duties is None and is_thorough:
            exchange_users(problem, chosen, _WORTH_AN_EXCHANGE * unit)
        if is_interrupted():
            break

        # 4. Set the powers.
        may_be_even = (
            attempt == 0 and is_plain and (rate_limited(problem) or problem.max_snr == np.inf)
        )
        value = -np.inf
        margin = 0.0 if is_plain else _MARGIN_PER_TOLERANCE * settings.tolerance
        for _ in range(_POWER_TRIALS):
            scales = unit, _POWER_ACCURACY * allowed, allowed if may_be_even else 0.0, margin
            set_powers(problem, chosen, dual, fixed, scales)
            if rate_limited(problem):
                fit_rates(problem, chosen, scratch)
            value = weighted_rate(chosen)
            if duties is None:
                break
            value, missed = objective_value(problem, chosen, value)
            if value > -np.inf or not 0.0 < missed < _NEAR_MISS:
                break
            margin = _MARGIN_PER_MISS * (margin + missed)
        if value > throughput:
            throughput = value
            write_allocation(chosen, allocation)
        if bound - throughput <= enough:
            break
        wider = min(_SHORTFALL_PER_GAP * (bound - throughput), _WIDEST_SHORTFALL * unit)
        shortfall = max(shortfall, wider)
        effort = _ROUND_GROWTH * effort
        enough = _GAP_GROWTH * enough
    return throughput


@inlined
def _copy_choice(problem: Problem, pool: Pool, choice: np.ndarray, chosen: Pool) -> None:
    """Copy the chosen options, with what the repairs read of their powers."""
    for n in range(choice.size):
        option = pool.options[choice[n]]
        copy = chosen.options[n]
        copy_set(pool.gains[choice[n]], chosen, n)
        choose(problem, chosen, n, option.link)
        copy.level = option.level
        copy.amplitude = option.amplitude
        copy.rate = option.rate
        copy.value = option.value
        copy.net_weight = option.net_weight
        copy.power_price = option.power_price
