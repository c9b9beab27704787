"""The solver's compiled entry point: relax, then round, repair and set the powers."""

import numpy as np

from cransim.kernels.compiling import entry_point, merged, not_literal
from cransim.kernels.layout import (
    METER_NATS,
    Plan,
    Pool,
    Problem,
    copy_option,
    is_metered,
    new_pool,
    price_offsets,
)
from cransim.kernels.meter import top_dl_weight
from cransim.kernels.newton import Dual, Smoothing, minimise, new_dual
from cransim.kernels.options import update
from cransim.kernels.powers import (
    add_extras,
    ignore_tolls,
    scale_to_budgets,
    write_plan,
    write_splits,
)
from cransim.kernels.pricing import Rule
from cransim.kernels.rationing import drop_downlinks, fill_meters, ration
from cransim.kernels.relaxation import Settings, Work, dual_value, relax, value_unit
from cransim.kernels.repair import fit_fronthaul
from cransim.kernels.rounding import Effort, improve, new_tabu, round_shares
from cransim.kernels.screen import new_screen
from cransim.kernels.selection import new_search
from cransim.kernels.start import clear_frozen, find_peaks, start_prices

_SLOTS = 16  # options a subcarrier
_POWER_STEPS = 40  # Newton steps for a fixed assignment, at most


@entry_point
def run(
    problem: Problem, settings: Settings, plan: Plan, best: np.ndarray, splits: np.ndarray
) -> tuple[float, float, int, bool]:
    """Returns the bound, whose prices go to `best`, the throughput of `plan`, the passes made and
    whether they converged. The throughput is -1 if the bound fell to the cutoff.
    """
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    slots = not_literal(_SLOTS)
    pool, dual = new_pool(problem, slots), new_dual(problem, slots)
    work = Work(pool, dual, new_search(n_rrhs), new_screen(problem))
    find_peaks(problem)
    start_prices(problem, dual.prices, dual.budget)
    if settings.warmth > 0.0:
        for j in range(best.size):
            if dual.budget[j] > 0.0:
                dual.prices[j] = max(best[j], 1e-3 * settings.warmth * min(dual.prices[j], 1.0))
    bound, passes, converged = relax(problem, work, settings, best)
    if bound <= settings.cutoff:
        return bound, -1.0, passes, converged
    if splits.size:
        write_splits(pool, splits, n_users)
    throughput = _recover(problem, work, settings, bound, plan)
    if settings.greedy:  # its dual value is no bound, but an exact pass at its prices gives one
        for n in range(n_subcarriers):
            pool.count[n] = 0
        bound = dual_value(problem, work, best, Rule(False, settings.node_limit, 0.0, 0.0, 0.0))[0]
    clear_frozen(best, dual.budget)
    return bound, throughput, passes, converged


@merged
def _recover(problem: Problem, work: Work, settings: Settings, bound: float, plan: Plan) -> float:
    """Write an allocation to `plan`, and return its throughput.

    Each further round searches longer, among options that lag more, and settles for a wider gap.
    With meters, each also fills them in another way.
    """
    pool, dual = work.pool, work.dual
    n_subcarriers, n_rrhs = problem.load.shape
    one = not_literal(1)
    tabu, chosen, fixed = new_tabu(pool, dual), new_pool(problem, one), new_dual(problem, one)
    unit = value_unit(problem, bound)
    effort = Effort(reach=0.07 * unit, patience=7 + 2 * n_rrhs, moves=16 * n_rrhs + 29)
    throughput, enough = -1.0, 4.0 * settings.tolerance * bound
    room = work.screen.scratch
    cut = top_dl_weight(problem) * METER_NATS
    for attempt in range(settings.rounds):
        if attempt > 0:
            wider = Rule(settings.greedy, settings.node_limit, effort.reach, 1.0, 1e9)
            dual_value(problem, work, dual.prices, wider)
            update(problem, pool, dual.prices)
        round_shares(pool, dual, tabu, unit, cut)
        improve(pool, dual, tabu, effort, unit)
        for n in range(n_subcarriers):
            copy_option(pool, n, tabu.best[n], chosen, 0)
            chosen.count[n] = 1
        fit_fronthaul(problem, chosen, dual.prices, room[0])
        if attempt == 2:
            drop_downlinks(problem, chosen, 0.1 * unit)
        fill_meters(problem, chosen, attempt == 1, room)
        value = _set_powers(problem, chosen, dual, fixed, 0.07 * settings.tolerance * bound)
        if is_metered(problem):
            value = ration(problem, chosen, room)
        if value > throughput:
            throughput = value
            write_plan(chosen, plan)
        if bound - throughput <= enough:
            break
        reach = max(effort.reach, min(0.7 * (bound - throughput), 3.0 * unit))
        effort, enough = Effort(reach, 2 * effort.patience, 2 * effort.moves), 3.0 * enough
    return throughput


@merged
def _set_powers(problem: Problem, chosen: Pool, dual: Dual, fixed: Dual, accuracy: float) -> float:
    """The best powers for one option a subcarrier, a convex problem. Returns the throughput."""
    nu, lam = price_offsets(problem)
    for j in range(dual.prices.size):
        fixed.prices[j] = dual.prices[j]
        fixed.budget[j] = 0.0 if nu <= j < lam else dual.budget[j]
    add_extras(chosen, fixed.prices, dual.prices)
    ignore_tolls(problem, chosen, fixed.prices, fixed.scratch)
    smoothing = Smoothing(1e-3 * accuracy, 0.0, 0.0)
    minimise(problem, chosen, fixed, smoothing, accuracy, not_literal(_POWER_STEPS))
    return scale_to_budgets(problem, chosen, fixed.scratch)
