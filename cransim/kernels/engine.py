"""The default method from start to end: search for prices, then recover an allocation."""

import numpy as np

from cransim.kernels.dual.column_generation import (
    Settings,
    Workspace,
    dual_value,
    minimise_by_column_generation,
    value_unit,
)
from cransim.kernels.dual.initial_prices import clear_frozen, fill_peak_snr, initial_prices
from cransim.kernels.dual.newton import DualState, Smoothing, minimise_over_pool, new_dual
from cransim.kernels.problem import (
    LOAD_UNIT_NATS,
    Problem,
    ScaledAllocation,
    has_rate_limit,
    price_offsets,
)
from cransim.kernels.recovery.powers import (
    add_cap_slopes,
    drop_rate_prices,
    scale_to_budgets,
    write_allocation,
    write_time_shares,
)
from cransim.kernels.recovery.rate_repair import (
    cut_downlink_rates,
    drop_weak_downlinks,
    fill_spare_rate,
)
from cransim.kernels.recovery.repair import fit_fronthaul
from cransim.kernels.recovery.rounding import TabuLimits, new_tabu, round_shares, tabu_search
from cransim.kernels.subproblem.fronthaul_rate import max_dl_weight
from cransim.kernels.subproblem.optimal_power import update_options
from cransim.kernels.subproblem.pool import Pool, copy_option, new_pool
from cransim.kernels.subproblem.pricing import PricingRule
from cransim.kernels.subproblem.rrh_selection import new_search
from cransim.kernels.subproblem.screening import new_screening
from cransim.kernels.support.compiling import entry_point, not_literal, source_inlined

_POOL_SIZE = 16  # the most options on one subcarrier
_WARM_START_FLOOR = 1e-3  # lifts a given price of 0, since the barrier needs positive prices

# Tuning values of the recovery. Shortfalls and values are in units of `value_unit`.
_POWER_STEPS = 40  # Newton steps for a fixed assignment, at most
_POWER_ACCURACY = 0.07  # the part of the tolerance that those steps may leave
_FIRST_SHORTFALL, _WIDEST_SHORTFALL = 0.07, 3.0  # of the options that the tabu search may choose
_SHORTFALL_PER_GAP = 0.7  # an option that falls short by more than the gap cannot narrow it
_KEEP_ALL = 1e9  # a `keep_factor` that drops nothing from the pool
_WEAK_DOWNLINK = 0.1  # the value below which `drop_weak_downlinks` drops one
_FIRST_GAP = 4.0  # the gap, in tolerances, that ends the recovery after one round
_GAP_GROWTH = 3.0  # each round searches longer, so a wider gap is needed to justify the next


@entry_point
def run(
    problem: Problem,
    settings: Settings,
    allocation: ScaledAllocation,
    best: np.ndarray,
    time_shares: np.ndarray,
) -> tuple[float, float, int, bool]:
    """Solve `problem`, and write to `allocation`, `best` and, unless it is empty, `time_shares`.

    `best` receives the prices of the bound; for a warm start it also gives the first prices.
    Returns the bound, the allocation's throughput, the passes made and whether they converged. If
    the bound fell to the cutoff, the throughput is -1 and there is no allocation.
    """
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    entries = not_literal(_POOL_SIZE)
    pool, dual = new_pool(problem, entries), new_dual(problem, entries)
    work = Workspace(pool, dual, new_search(n_rrhs), new_screening(problem))
    fill_peak_snr(problem)
    initial_prices(problem, dual.prices, dual.budget)
    if settings.warm_start_tau > 0.0:
        floor = _WARM_START_FLOOR * settings.warm_start_tau
        for j in range(best.size):
            if dual.budget[j] > 0.0:
                dual.prices[j] = max(best[j], floor * min(dual.prices[j], 1.0))
    bound, passes, converged = minimise_by_column_generation(problem, work, settings, best)
    if bound <= settings.cutoff:
        return bound, -1.0, passes, converged
    if time_shares.size:
        write_time_shares(pool, time_shares, n_users)
    throughput = _recover(problem, work, settings, bound, allocation)
    if settings.greedy:  # its dual value is no bound, but an exact pass at its prices gives one
        for n in range(n_subcarriers):
            pool.count[n] = 0
        exact = PricingRule(False, settings.node_limit, 0.0, 0.0, 0.0)
        bound = dual_value(problem, work, best, exact)[0]
    clear_frozen(best, dual.budget)
    return bound, throughput, passes, converged


@source_inlined
def _recover(
    problem: Problem,
    work: Workspace,
    settings: Settings,
    bound: float,
    allocation: ScaledAllocation,
) -> float:
    """Round, search, repair and set the powers. Fills `allocation`, and returns its throughput.

    Each further round searches longer, among options with a larger shortfall, and accepts a wider
    gap. Under a rate limit, the second round may also give spare rate to uplinks, and the third
    first drops the weak downlinks.
    """
    pool, dual = work.pool, work.dual
    n_subcarriers, n_rrhs = problem.capacity_use.shape
    one = not_literal(1)
    tabu, chosen, fixed = new_tabu(pool, dual), new_pool(problem, one), new_dual(problem, one)
    unit = value_unit(problem, bound)
    limits = TabuLimits(
        max_shortfall=_FIRST_SHORTFALL * unit, patience=7 + 2 * n_rrhs, max_moves=16 * n_rrhs + 29
    )
    throughput, enough = -1.0, _FIRST_GAP * settings.tolerance * bound
    accuracy = _POWER_ACCURACY * settings.tolerance * bound
    scratch = work.screening.scratch
    cut_loss = max_dl_weight(problem) * LOAD_UNIT_NATS
    for attempt in range(settings.max_rounds):
        if attempt > 0:
            margin = limits.max_shortfall
            wider = PricingRule(settings.greedy, settings.node_limit, margin, 1.0, _KEEP_ALL)
            dual_value(problem, work, dual.prices, wider)
            update_options(problem, pool, dual.prices)
        round_shares(pool, dual, tabu, unit, cut_loss)
        tabu_search(pool, dual, tabu, limits, unit)
        for n in range(n_subcarriers):
            copy_option(pool, n, tabu.best[n], chosen, 0)
            chosen.count[n] = 1
        fit_fronthaul(problem, chosen, dual.prices, scratch[0])
        if attempt == 2:
            drop_weak_downlinks(problem, chosen, _WEAK_DOWNLINK * unit)
        fill_spare_rate(problem, chosen, attempt == 1, scratch)
        value = _set_powers(problem, chosen, dual, fixed, accuracy)
        if has_rate_limit(problem):
            value = cut_downlink_rates(problem, chosen, scratch)
        if value > throughput:
            throughput = value
            write_allocation(chosen, allocation)
        if bound - throughput <= enough:
            break
        shortfall = min(_SHORTFALL_PER_GAP * (bound - throughput), _WIDEST_SHORTFALL * unit)
        shortfall = max(limits.max_shortfall, shortfall)
        limits = TabuLimits(shortfall, 2 * limits.patience, 2 * limits.max_moves)
        enough *= _GAP_GROWTH
    return throughput


@source_inlined
def _set_powers(
    problem: Problem, chosen: Pool, dual: DualState, fixed: DualState, accuracy: float
) -> float:
    """The best powers for one option a subcarrier, a convex problem. Returns the throughput."""
    nu, lam = price_offsets(problem)
    for j in range(dual.prices.size):
        fixed.prices[j] = dual.prices[j]
        fixed.budget[j] = 0.0 if nu <= j < lam else dual.budget[j]
    add_cap_slopes(chosen, fixed.prices, dual.prices)
    drop_rate_prices(problem, chosen, fixed.prices, fixed.scratch)
    smoothing = Smoothing(1e-3 * accuracy, 0.0, 0.0)
    minimise_over_pool(problem, chosen, fixed, smoothing, accuracy, not_literal(_POWER_STEPS))
    return scale_to_budgets(problem, chosen, fixed.scratch)
