"""The default method from start to end: search for prices, then recover an allocation."""

import numpy as np

from cransim.kernels.dual.column_generation import (
    SHARE_OF_UNEXPLORED,
    Settings,
    Workspace,
    dual_value,
    minimise_by_column_generation,
    value_unit,
)
from cransim.kernels.dual.initial_prices import clear_frozen, guess_prices, set_budgets, warm_start
from cransim.kernels.dual.twins import tie_twins
from cransim.kernels.families.single.link_values import bound_links
from cransim.kernels.families.single.pricing.passes import PricingRule
from cransim.kernels.families.single.revaluation import EVERY, Update, update_options
from cransim.kernels.families.single.subproblem.rrh_selection import Selection
from cransim.kernels.families.single.subproblem.search import new_search
from cransim.kernels.gains import load_gains
from cransim.kernels.pool.admission import POOL_SIZE
from cransim.kernels.pool.options import new_pool
from cransim.kernels.pool.time_shares import seed_pool, write_time_shares
from cransim.kernels.prices import new_dual
from cransim.kernels.problem import MAX_SNR, Problem, ScaledAllocation
from cransim.kernels.recovery.rounds import recover
from cransim.kernels.support.compiling import entry_point

SPARE_ENTRIES = 12  # of a subcarrier, for `add_single_rrh_options`
_SLACK_PER_TOLERANCE = 0.01  # of the searches for RRH sets in a single pass


@entry_point
def run(
    problem: Problem,
    settings: Settings,
    allocation: ScaledAllocation,
    best: np.ndarray,
    time_shares: np.ndarray,
    link_values: np.ndarray,
    duties: np.ndarray | None,
) -> tuple[float, float, int, bool]:
    """Solve `problem`, and write to `allocation` and `best`.

    `best` receives the prices of the bound; for a warm start it also gives the first prices, where
    it is not NaN. Unless `time_shares` is empty, it gives the first pool and receives the last.
    Unless `link_values` is empty, they are filled for the prices `best`, and nothing is solved: one
    entry point for both spares a second compilation. `duties` is for `recover`.

    Returns the bound, the allocation's throughput, the passes made and whether they converged. If
    the bound fell to the cutoff, or no recovery was asked for, the throughput is −∞ and there is no
    allocation. If an SNR is too large, the bound is NaN.
    """
    largest_snr, strongest = load_gains(problem)
    if largest_snr > MAX_SNR:
        return np.nan, -np.inf, 0, False
    entries = POOL_SIZE + SPARE_ENTRIES
    pool = new_pool(problem, entries)
    dual = new_dual(problem, entries)
    search = new_search(problem)
    slack = _SLACK_PER_TOLERANCE * settings.tolerance * value_unit(problem, largest_snr)
    exact = Selection(False, True, settings.exact_nodes, slack)
    set_budgets(problem, dual, strongest)
    if link_values.size:
        for j in range(best.size):
            dual.prices[j] = max(best[j], dual.prices[j])
        bound_links(problem, dual.prices, search, exact, link_values)
        return np.inf, -np.inf, 1, True

    guess_prices(problem, dual, strongest)
    warm_start(dual, best, settings.warm_start_tau)
    has_twins = tie_twins(problem, dual, strongest)
    work = Workspace(pool, dual, search, strongest, has_twins, SHARE_OF_UNEXPLORED, None)
    if time_shares.size:
        seed_pool(problem, pool, search, time_shares)
        update = Update(0, len(time_shares), EVERY, 0.0)
        update_options(pool, dual.prices, dual.scratch, problem.eta, update)
    bound, passes, converged = minimise_by_column_generation(problem, work, settings, best)

    throughput = -np.inf
    if bound > settings.cutoff:
        write_time_shares(pool, time_shares)
    if bound > settings.cutoff and settings.max_rounds > 0:
        throughput = recover(problem, work, settings, bound, allocation, duties)
    if settings.greedy:  # its dual value is no bound, but an exact pass at its prices gives one
        for n in range(pool.slots.shape[0]):
            pool.count[n] = 0
        rule = PricingRule(exact, 0.0, 0.0, 0.0, 0.0)
        value, _, unexplored = dual_value(problem, work, best, rule)
        bound = value + unexplored
    clear_frozen(best, dual)
    return bound, throughput, passes, converged
