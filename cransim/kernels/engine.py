"""The method from start to end, for any family: search for prices, then recover an allocation."""

from typing import Any

import numpy as np

from cransim.kernels import family
from cransim.kernels.dual.column_generation import minimise_by_column_generation
from cransim.kernels.dual.initial_prices import clear_frozen, guess_prices, warm_start
from cransim.kernels.dual.proof import alternate_with_proofs, prove, raise_fronthaul_prices
from cransim.kernels.dual.workspace import Workspace, copy_prices, new_arrays, value_unit
from cransim.kernels.family import Duties, bound_links, n_members, revalue, seed_pool, set_up
from cransim.kernels.gains import load_gains
from cransim.kernels.pool.options import POOL_SIZE
from cransim.kernels.pool.time_shares import TimeShares
from cransim.kernels.problem import IDLE, Problem
from cransim.kernels.recovery.rounds import recover
from cransim.kernels.settings import EVERY, Selection, Settings, Update
from cransim.kernels.support.compiling import entry_point, kernel
from cransim.kernels.support.references import keep, reference
from cransim.kernels.support.simd import maximum

CONVERGED, WORK_LIMIT, SNR_TOO_LARGE = range(3)

_TINY_SHARE = 1e-12  # marks an option that has no time share yet
_LINK_SLACK_PER_TOLERANCE = 0.01
_LOOSE = 0.93  # of the bound: if the options reach less, dearer rows are tried


@entry_point
def run(
    given: Problem,
    settings: Settings,
    allocation: Any,
    prices: np.ndarray,
    time_shares: TimeShares,
    link_values: np.ndarray,
    duties: Duties,
) -> tuple[int, float, float, float, int]:
    """Solve the `given` problem, and write to `allocation` and `prices`.

    `prices` receives those of the bound; for a warm start it also gives the first ones, where it is
    not NaN. Unless `time_shares` is empty, it gives the first pool and receives the last. Unless
    `link_values` is empty, it is filled for `prices` and nothing is solved, which spares a second
    entry point its compilation.

    Returns the status, the bound, the dual value that the options reached, the allocation's value
    and the passes made. The allocation is unset, and its value −∞, if the bound fell to the cutoff
    or no recovery was asked for.
    """
    problem = reference(given)
    largest_snr, strongest = load_gains(problem)
    if largest_snr > family.traits(problem.family).max_snr:
        keep(given)
        return SNR_TOO_LARGE, np.inf, -np.inf, -np.inf, 0
    unit = value_unit(problem, largest_snr)
    arrays = new_arrays(problem, strongest, POOL_SIZE, unit)
    pool = reference(arrays[1])
    dual = reference(arrays[2])
    work = Workspace(reference(arrays[0]), pool, dual, strongest, unit)
    if link_values.size:
        for j in range(prices.size):
            dual.prices[j] = max(prices[j], dual.prices[j])
        slack = _LINK_SLACK_PER_TOLERANCE * settings.tolerance * unit
        exact = Selection(greedy=False, proves=True, exact_nodes=settings.exact_nodes, slack=slack)
        bound_links(work.state, dual.prices, exact, link_values)
        keep((given, arrays))
        return CONVERGED, np.inf, -np.inf, -np.inf, 1

    # 1. Search for prices.
    guess_prices(problem, dual, strongest)
    is_warm = settings.warm_start_tau > 0.0 and not np.isnan(prices[0])
    set_up(work.state, pool, dual, strongest, is_warm)
    warm_start(dual, prices, settings.warm_start_tau)
    seed_pool(work.state, pool, time_shares)
    seeded = Update(0, len(time_shares.options), EVERY, floor_tau=0.0)
    revalue(work.state, pool, dual.prices, seeded)
    found = minimise_by_column_generation(problem, work, settings, prices)
    needs_proof = settings.greedy and settings.proves
    if needs_proof and settings.keeps_proof_options:
        found = alternate_with_proofs(
            problem, work, settings, prices, found.passes, found.converged
        )
    bound, reached, passes, converged = found

    # 2. Recover an allocation.
    value = -np.inf
    if bound > settings.cutoff and reached > -np.inf:
        _write_time_shares(work, time_shares)
        if settings.max_rounds > 0:
            value = recover(problem, work, settings, min(reached, bound), allocation, duties)

    # 3. Finish the bound. These passes come last, so a greedy scheme gains nothing from them.
    if needs_proof and not settings.keeps_proof_options:
        copy_prices(prices, dual.prices)
        bound = prove(work, settings, prices, bound).bound
    is_root = settings.proves and not problem.has_guarantees and settings.known_gap == 0.0
    if is_root and problem.rows.size and bound > settings.cutoff and reached < _LOOSE * bound:
        bound = raise_fronthaul_prices(work, settings, prices, bound)
    clear_frozen(prices, dual)
    keep((given, arrays))
    return CONVERGED if converged else WORK_LIMIT, bound, min(reached, bound), value, passes


@kernel
def _write_time_shares(work: Workspace, time_shares: TimeShares) -> None:
    pool = work.pool
    n_subcarriers, n_entries, n_rrhs = time_shares.rrhs.shape
    for n in range(n_subcarriers):
        for entry in range(n_entries):
            line = time_shares.options[n, entry]
            line.share = 0.0
            if entry >= pool.count[n]:
                continue
            slot = pool.slots[n, entry]
            option = pool.options[slot]
            line.uplink = option.uplink
            line.silent = option.silent
            for m in range(n_rrhs):
                time_shares.rrhs[n, entry, m] = pool.gains[slot, m] > 0.0
                if pool.gains[slot, m] > 0.0:
                    line.share = maximum(option.share, _TINY_SHARE) if pool.count[n] > 1 else 1.0
            for j in range(time_shares.users.shape[2]):
                time_shares.users[n, entry, j] = IDLE
                if j < n_members(work.state, pool, slot):
                    time_shares.users[n, entry, j] = family.member_of(work.state, pool, slot, j)[0]
