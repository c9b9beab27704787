"""The recovery, in rounds: choose an option for each subcarrier, repair them, and set the powers.

Each further round searches longer, among more options, and is justified only by a wider gap. The
repairs rest on estimates, so rounds differ in which they make, and the best result is kept.

The constants are tuning values. Shortfalls and values are in units of `value_unit`.
"""

from typing import Any

import numpy as np

from cransim.kernels import family
from cransim.kernels.dual.common_share import share_value
from cransim.kernels.dual.twins import average_twins, has_twin_rrhs
from cransim.kernels.dual.workspace import Workspace, value_unit
from cransim.kernels.pool.options import Pool, new_choice
from cransim.kernels.prices import DualState, new_dual
from cransim.kernels.problem import LOAD_UNIT_NATS, Problem, value_scale
from cransim.kernels.recovery.ledger import new_ledger, objective_value
from cransim.kernels.recovery.loss_model import N_LINES, set_up_model
from cransim.kernels.recovery.powers import set_powers
from cransim.kernels.recovery.repair import fit_fronthaul
from cransim.kernels.recovery.rounding import round_shares
from cransim.kernels.recovery.tabu_search import TabuLimits, tabu_search
from cransim.kernels.settings import NEW, Round, Settings, Update
from cransim.kernels.support.compiling import allocating, inlined
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.references import keep, reference

_GAP_GROWTH = 2.0  # from round to round, of the gap that ends the recovery

# The options that the tabu search may choose. One that falls short by more than the gap cannot
# narrow it.
_SHORTFALL_PER_GAP = 0.3
_WIDEST_SHORTFALL = 2.0
_FLOOR_TAU = 0.008  # for the floors of the options that the last pass found

_LEAST_SHARE = 0.05  # only at first: on many equal subcarriers, small shares may add up to one
_MOVES = 300
_PATIENCE = 10
_ROUND_GROWTH = 2.0  # of those two
_SMALL_LOSS = 0.07  # in tolerances; it ends the tabu search

# The powers aim past the minimum rates, by more after each near miss.
_MARGIN_PER_TOLERANCE = 0.01
_MARGIN_PER_MISS = 4.0
_NEAR_MISS = 0.01
_POWER_TRIALS = 3
_MISSED_SHARE = 1e-3  # relative


@allocating
def recover(
    problem: Problem,
    work: Workspace,
    settings: Settings,
    reached: float,
    allocation: Any,
    duties: family.Duties,
) -> float:
    """Fill `allocation` from the time shares in the pool, and return its objective's value.

    That is −∞ if no allocation was found that meets the minimum rates. `reached` is the dual value
    of the pooled options: what the bound has above it, no choice among them can gain.
    """
    state, pool, dual, _, _ = work
    traits = family.traits(problem.family)
    n_subcarriers = pool.count.size
    model = np.empty((N_LINES, dual.prices.size))
    rounded = np.empty(n_subcarriers, np.int64)
    arrays = new_choice(pool), new_dual(problem, 2, pool.uses.shape[1])
    chosen = reference(arrays[0])
    fixed = reference(arrays[1])
    ledger = new_ledger(problem)
    scratch = np.empty((3, max(n_subcarriers, dual.prices.size)))
    size = max(abs(reached), 1e-200)  # in a branch, a value may be negative
    unit = value_unit(problem, size)
    allowed = settings.tolerance * value_scale(problem, size)
    rrh_cost = 0.0
    for j in range(pool.gains.shape[1], pool.first_user):
        rrh_cost = max(dual.terms[j].cost, rrh_cost)
    has_twins = has_twin_rrhs(problem, dual)
    is_branch = settings.known_gap > 0.0
    shortfall = settings.known_gap if is_branch else traits.first_shortfall * unit
    enough = traits.first_gap * allowed
    effort = 1.0
    best = -np.inf
    for number in range(settings.max_rounds):
        now = Round(settings, number, unit, rrh_cost, ledger, scratch)

        # 1. Choose.
        family.revalue(state, pool, dual.prices, Update(0, n_subcarriers, NEW, _FLOOR_TAU * unit))
        if is_interrupted():
            break
        if has_twins:
            _share_uses(pool, dual)
        set_up_model(pool, dual, model, unit, _cut_loss(problem, number))
        family.refine_model(state, pool, model, duties)
        round_shares(pool, model, rounded, 0.0 if number > 0 or is_branch else _LEAST_SHARE)
        limits = TabuLimits(
            max_shortfall=shortfall,
            max_moves=int(_MOVES * effort),
            patience=int(_PATIENCE * effort),
            enough=_SMALL_LOSS * allowed,
            repair_loss=unit * traits.repair_loss,
            unit=unit,
        )
        choice = tabu_search(pool, model, rounded, limits)
        for n in range(n_subcarriers):
            family.choose(state, pool, choice[n], n)

        # 2. Repair.
        family.prepare_choice(state, chosen, dual, now, duties)
        fit_fronthaul(problem, state, chosen, dual.prices, now)
        family.improve_choice(state, chosen, dual, now, duties)
        if is_interrupted():
            break

        # 3. Set the powers.
        value = -np.inf
        margin = _MARGIN_PER_TOLERANCE * settings.tolerance if problem.has_guarantees else 0.0
        for _ in range(_POWER_TRIALS):
            set_powers(problem, work, chosen, fixed, now, allowed, margin)
            value, missed = objective_value(problem, state, chosen, ledger)
            if value > -np.inf or not 0.0 < missed < _NEAR_MISS:
                break
            margin = _MARGIN_PER_MISS * (margin + missed)
        if value > best:
            best = value
            family.write_allocation(state, chosen, allocation)

        # 4. If those powers miss the rates that their prices aim at, set them for given rates.
        if _misses_aim(fixed, value) and family.control_powers(state, chosen, ledger):
            value = objective_value(problem, state, chosen, ledger)[0]
            if value > best:
                best = value
                family.write_allocation(state, chosen, allocation)
        if reached - best <= enough:
            break
        wider = min(_SHORTFALL_PER_GAP * (reached - best), _WIDEST_SHORTFALL * unit)
        shortfall = max(shortfall, wider)
        effort *= _ROUND_GROWTH
        enough *= _GAP_GROWTH
    if has_twins:  # shared uses must not enter a proof
        for n in range(n_subcarriers):
            pool.count[n] = 0
    keep(arrays)
    return best


@inlined
def _share_uses(pool: Pool, dual: DualState) -> None:
    """Of equal RRHs it matters only how many serve. So spread an option's uses evenly over them."""
    for n in range(pool.count.size):
        for entry in range(pool.count[n]):
            average_twins(pool.uses[pool.slots[n, entry]], dual)


@inlined
def _cut_loss(problem: Problem, number: int) -> float:
    """That of `set_up_model`: the top downlink's weight, or for throughput 0 in the odd rounds."""
    loss = 0.0
    if number % 2 == 0 or problem.has_guarantees:
        for k in range(problem.weight.size // 2):
            loss = max(problem.guessed_weight[k] * LOAD_UNIT_NATS, loss)
    return loss


@inlined
def _misses_aim(fixed: DualState, value: float) -> bool:
    """Whether a minimum rate is missed, or the common share that the prices `fixed` ask for."""
    if fixed.share_weight == 0.0:
        return value == -np.inf
    return not value >= share_value(fixed, fixed.prices) + (1 - _MISSED_SHARE) * fixed.share_weight
