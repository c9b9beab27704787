"""`engine.py` for several users on a subcarrier. It is compiled only when it is called."""

import numpy as np

from cransim.kernels.dual.column_generation import (
    Settings,
    Workspace,
    dual_value,
    minimise_by_column_generation,
    value_unit,
)
from cransim.kernels.dual.common_share import share_value
from cransim.kernels.dual.initial_prices import clear_frozen, guess_prices, set_budgets, warm_start
from cransim.kernels.families.single.pricing.passes import KEEP_ALL, PricingRule
from cransim.kernels.families.single.subproblem.rrh_selection import Selection
from cransim.kernels.families.zero_forcing.first_prices import (
    exchange_user_prices,
    guess_fees,
    scale_power_prices,
)
from cransim.kernels.families.zero_forcing.options import ENTRIES, value_pool
from cransim.kernels.families.zero_forcing.pricing.passes import may_idle
from cransim.kernels.families.zero_forcing.recovery.rounds import recover_groups
from cransim.kernels.families.zero_forcing.state import Groups, load_channels, new_groups
from cransim.kernels.gains import load_gains
from cransim.kernels.pool.options import Pool, best_slot, new_pool
from cransim.kernels.prices import new_dual
from cransim.kernels.problem import MAX_GROUP_SNR, Problem, ScaledBeams, price_offsets, value_scale
from cransim.kernels.support.compiling import entry_point, inlined, kernel
from cransim.kernels.support.references import keep, reference

_SHARE_OF_UNEXPLORED = 0.02  # most is the uplink's relaxation, which the recovery does not lose

# Tuning values for the exact passes that follow greedy ones.
_SLACK_PER_TOLERANCE = 0.1
_MARGIN = 1e-3  # in `value_unit`
_MOST_EXACT_PASSES = 3
_MUCH_LACKING = 1e-3  # of the bound: if an exact pass finds more, the greedy ones go on
_RESTART_TAU = 0.01
_LOOSE = 0.93  # of the bound: with a lower value of the pool, dearer rows are tried
_RAISES = 6
_FIRST_RAISE = 0.06
_RAISE_GROWTH = 1.4


@entry_point
def run_groups(
    problem: Problem,
    settings: Settings,
    allocation: ScaledBeams,
    best: np.ndarray,
    time_shares: np.ndarray,
    proves: bool,
) -> tuple[float, float, int, bool, float]:
    """As `engine.run`, and returns last the dual value of the pooled options alone.

    Unless it is empty, `time_shares` (N, 2, K + M) must be zero. For each subcarrier and
    direction it receives the share of each user and of each RRH. Unless it `proves`,
    greedy passes are followed by no exact one, and their value is no bound.
    """
    largest_snr, strongest = load_gains(problem)
    if largest_snr > MAX_GROUP_SNR:
        return np.nan, -np.inf, 0, False, np.nan
    pool = new_pool(problem, ENTRIES)
    dual = new_dual(problem, ENTRIES)
    arrays = new_groups(problem, pool)
    groups = reference(arrays)
    load_channels(groups)
    groups.progress[0].unit = value_unit(problem, largest_snr)
    set_budgets(problem, dual, strongest)
    guess_prices(problem, dual, strongest)
    exchange_user_prices(problem, dual)
    scale_power_prices(groups, dual)
    if settings.warm_start_tau == 0.0 or np.isnan(best[0]):
        guess_fees(groups, pool, dual)
    warm_start(dual, best, settings.warm_start_tau)
    work = Workspace(pool, dual, None, strongest, False, _SHARE_OF_UNEXPLORED, groups)
    bound, passes, converged = minimise_by_column_generation(problem, work, settings, best)

    # With many RRHs `optimal` makes greedy passes too, and gains from what exact ones find.
    needs_proof = settings.greedy and proves
    if needs_proof and not problem.antennas.is_greedy:
        bound = np.inf
        needs_proof = False
        for left in range(_MOST_EXACT_PASSES - 1, -1, -1):
            bound, lacking = _prove(problem, work, settings, best, bound)
            rest = settings.max_passes - passes
            if not (left and rest and lacking > _MUCH_LACKING * value_scale(problem, bound)):
                break
            again = Settings(True, settings.tolerance, rest, 0, 0, _RESTART_TAU, 0.0, -np.inf)
            _, more, converged = minimise_by_column_generation(
                problem, work, again, np.empty(best.size)
            )
            passes += more

    throughput = -np.inf
    reached = bound
    if bound > settings.cutoff:
        reached = _pooled_value(work)
        _write_time_shares(groups, pool, time_shares)
    if bound > settings.cutoff and settings.max_rounds > 0:
        throughput = recover_groups(problem, work, settings, reached, allocation)
    if needs_proof:
        bound, _ = _prove(problem, work, settings, best, np.inf)
    is_root = proves and problem.scale == 0.0 and not problem.antennas.is_branch
    if is_root and bound > settings.cutoff and reached < _LOOSE * bound:
        lowered = _raise_fronthaul_prices(problem, work, settings, best, bound)
        bound = lowered
        reached = min(reached, lowered)
    for j in range(best.size):
        dual.prices[j] = best[j]
    exchange_user_prices(problem, dual)
    clear_frozen(dual.prices, dual)
    for j in range(best.size):
        best[j] = dual.prices[j]
    keep(arrays)
    return bound, throughput, passes, converged, reached


@kernel
def _prove(
    problem: Problem, work: Workspace, settings: Settings, best: np.ndarray, bound: float
) -> tuple[float, float]:
    """One exact pass at the present prices, which go to `best` if it lowers `bound`.

    Returns the lower of the two bounds, and the value of what the pool lacked.
    """
    prices = work.dual.prices
    unit = work.groups.progress[0].unit
    value_pool(work.groups, work.pool, prices)
    exact = Selection(False, True, 0, _SLACK_PER_TOLERANCE * settings.tolerance * unit)
    rule = PricingRule(exact, _MARGIN * unit, 0.0, 0.0, KEEP_ALL)
    value, lacking, unexplored = dual_value(problem, work, prices, rule)
    if value + unexplored < bound:
        for j in range(best.size):
            best[j] = prices[j]
    return min(value + unexplored, bound), lacking


@inlined
def _raise_fronthaul_prices(
    problem: Problem, work: Workspace, settings: Settings, best: np.ndarray, bound: float
) -> float:
    """Return a lower `bound` if there is one at dearer rows.

    The prices suit what uplinks reach. Where their bound is far above that and the fronthaul is
    scarce, every subcarrier adds the difference, also those that would stay idle.
    """
    start, width = price_offsets(problem)
    step = _FIRST_RAISE
    if width > start:
        for _raise in range(_RAISES):
            for j in range(best.size):
                work.dual.prices[j] = best[j] * (1.0 + step if start <= j < width else 1.0)
            before = bound
            bound, _ = _prove(problem, work, settings, best, bound)
            if not bound < before:
                break
            step *= _RAISE_GROWTH
    return bound


@inlined
def _pooled_value(work: Workspace) -> float:
    pool = work.pool
    dual = work.dual
    total = share_value(dual, dual.prices)
    for n in range(pool.slots.shape[0]):
        value = pool.options[best_slot(pool, n)].value
        total += max(value, 0.0) if may_idle(work.groups.problem, n) else value
    for j in range(dual.prices.size):
        total += dual.terms[j].budget * (dual.prices[j] - dual.terms[j].cost)
    return total


@kernel
def _write_time_shares(groups: Groups, pool: Pool, time_shares: np.ndarray) -> None:
    n_users, n_rrhs, _ = groups.problem.dl_channel.shape
    for n in range(time_shares.shape[0]):
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            line = time_shares[n, option.uplink]
            share = option.share if pool.count[n] > 1 else 1.0
            for j in range(groups.sizes[slot]):
                line[groups.members[slot, j].user] += share
            for m in range(n_rrhs):
                line[n_users + m] += share * pool.gains[slot, m]
