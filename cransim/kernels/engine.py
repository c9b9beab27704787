"""The solver's compiled entry point: relax, round, repair, and set the powers."""

import numpy as np

from cransim.kernels.compiling import entry_point
from cransim.kernels.layout import Plan, Problem, copy_option, new_pool
from cransim.kernels.newton import Smoothing, minimise, new_dual
from cransim.kernels.options import update
from cransim.kernels.powers import add_extras, scale_to_budgets, write_plan, write_splits
from cransim.kernels.pricing import Rule, price_out
from cransim.kernels.relaxation import Settings, relax
from cransim.kernels.repair import fit_fronthaul
from cransim.kernels.rounding import improve, new_tabu, round_shares
from cransim.kernels.screen import screen
from cransim.kernels.selection import new_search
from cransim.kernels.start import find_peaks, start_prices


@entry_point
def run(
    problem: Problem, settings: Settings, plan: Plan, best: np.ndarray, splits: np.ndarray, knobs
):
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    slots = int(knobs[30])
    pool, dual = new_pool(problem, slots), new_dual(problem, slots, knobs)
    search = new_search(n_rrhs)
    ceiling, scratch = (
        np.empty((2 * n_users, n_subcarriers)),
        np.empty((3, max(n_rrhs, n_subcarriers))),
    )
    find_peaks(problem)
    start_prices(problem, dual.prices, dual.budget)
    if settings.warmth > 0.0:
        for j in range(best.size):
            if dual.budget[j] > 0.0:
                dual.prices[j] = max(best[j], 1e-3 * settings.warmth * min(dual.prices[j], 1.0))
    bound, passes, converged = relax(problem, pool, dual, search, ceiling, scratch, settings, best)
    if bound <= settings.cutoff:
        return bound, -1.0, passes, converged
    if splits.size:
        write_splits(pool, splits, n_users)

    unit = min(bound / n_subcarriers, 1.0)
    tabu, chosen, fixed = (
        new_tabu(pool, dual),
        new_pool(problem, np.int64(1)),
        new_dual(problem, np.int64(1), knobs),
    )
    throughput, reach, steps = -1.0, knobs[49] * unit, knobs[50] + knobs[55] * n_rrhs
    most = knobs[34] * (n_rrhs + knobs[20])
    row, width = pool.gains.shape[2], pool.uses.shape[2]
    for attempt in range(settings.rounds):
        if attempt > 0:
            rule = Rule(settings.greedy, settings.node_limit, reach, knobs[4], 1e9)
            screen(problem, dual.prices, ceiling, scratch)
            price_out(problem, dual.prices, pool, search, ceiling, rule, knobs)
            update(problem, pool, dual.prices)
        round_shares(pool, dual, tabu, unit)
        loss = improve(pool, dual, tabu, reach, unit, int(steps), most)
        for n in range(n_subcarriers):
            copy_option(pool, n, tabu.best[n], chosen, 0)
            chosen.count[n] = 1
        fit_fronthaul(problem, chosen, dual.prices, scratch[0])
        for j in range(best.size):
            fixed.prices[j] = dual.prices[j]
            fixed.budget[j] = 0.0 if row <= j < width else dual.budget[j]
        add_extras(chosen, fixed.prices, dual.prices)
        accuracy = knobs[52] * settings.tolerance * bound
        minimise(problem, chosen, fixed, Smoothing(1e-3 * accuracy, 0.0, 0.0), accuracy, np.int64(40))
        value = scale_to_budgets(problem, chosen, fixed.scratch)
        if knobs[63] > 0:
            print("round", attempt, loss, bound - value)
        if value > throughput:
            throughput = value
            write_plan(chosen, plan)
        if bound - throughput <= settings.tolerance * bound * knobs[5] * knobs[56] ** attempt:
            break
        reach = max(reach, min(knobs[53] * (bound - throughput), 3.0 * unit))
        steps *= knobs[54]
        most *= knobs[39]
    if settings.greedy:
        for n in range(n_subcarriers):
            pool.count[n] = 0
        screen(problem, best, ceiling, scratch)
        bound = price_out(
            problem, best, pool, search, ceiling, Rule(False, settings.node_limit, 0.0, 0.0, 0.0), knobs
        )[0]
        for j in range(best.size):
            bound += dual.budget[j] * best[j]
    for m in range(row):
        best[m] = best[m] if dual.budget[m] > 0.0 else 0.0
    return bound, throughput, passes, converged
