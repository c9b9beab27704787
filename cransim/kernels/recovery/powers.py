"""The powers for one option a subcarrier, which is a convex problem.

The choice is a pool with two entries for each subcarrier: its option, in slot n, and the same
option silent, in slot N + n. The second takes the time that the first's floor does not leave it.
"""

import numpy as np

from cransim.kernels.dual.newton import Effort, Smoothing, minimise_over_pool
from cransim.kernels.families.single.revaluation import AT_RISK, Update, update_options
from cransim.kernels.families.single.subproblem.optimal_power import quantized_snr, uplink_power_for
from cransim.kernels.pool.options import Pool, copy_set, new_pool, write_option
from cransim.kernels.prices import DualState
from cransim.kernels.problem import IDLE, Problem, ScaledAllocation, price_offsets
from cransim.kernels.support.compiling import allocating, inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum, sqrt

LEAST_RATE = 1e-150  # an option with no more carries nothing

# Tuning values.
_POWER_STEPS = 12  # Newton steps for one τ, at most
_FIRST_POWER_TAU = 0.02  # in units of `value_unit`, if any option has a floor
_POWER_TAU_DECAY = 0.043
_EXACT_ACCURACY = 1e-3  # in units of τ, where a rate that falls short is not feasible
_DRY_SHARE = 0.1  # less than this is the barrier's doing, unless a rate price holds the option
_TINY_POWER = 1e-200  # spreads a budget evenly if the prices left all of it unused


@allocating
def new_choice(problem: Problem) -> Pool:
    chosen = new_pool(problem, 2)
    n_subcarriers = problem.allowed.shape[1]
    for n in range(n_subcarriers):
        chosen.count[n] = 1
        chosen.slots[n, 0] = n
        chosen.slots[n, 1] = n_subcarriers + n
    return chosen


@kernel
def price_choice(
    problem: Problem, chosen: Pool, dual: DualState, tau: float, effort: Effort
) -> bool:
    """Minimise the choice's dual function at one τ. Returns whether any option has a floor."""
    n_subcarriers = chosen.slots.shape[0]
    has_floors = False
    update = Update(0, n_subcarriers, AT_RISK, tau)
    update_options(chosen, dual.prices, dual.scratch, problem.eta, update)
    for n in range(n_subcarriers):
        option = chosen.options[n]
        has_floor = option.floor > 0.0
        has_floors |= has_floor
        if has_floor and chosen.count[n] == 1:
            chosen.count[n] = 2
            option.share = 0.0
            copy_set(chosen.gains[n], chosen, n_subcarriers + n)
            write_option(problem, chosen, n_subcarriers + n, option.link, True)
    minimise_over_pool(None, chosen, dual, problem.eta, Smoothing(tau, 0.0, tau), effort)
    return has_floors


@inlined
def sending_share(chosen: Pool, n: int) -> float:
    """The part of its time for which an option is not silent."""
    option = chosen.options[n]
    if chosen.count[n] == 1:
        return 1.0
    is_held = (
        option.has_rate_price and not 0.5 * option.weight <= option.net_weight <= option.weight
    )
    return option.central_share if is_held or option.central_share > _DRY_SHARE else 0.0


@inlined
def fix_rows(problem: Problem, dual: DualState, fixed: DualState, margin: float) -> int:
    """Copy `dual` to `fixed`, without the rows that a choice of options has settled, and with the
    others' limits tighter by `margin`. Returns one more than the number of free prices.
    """
    start, width = price_offsets(problem)
    n_free = 1
    for j in range(dual.prices.size):
        term = fixed.terms[j]
        is_kept = not start + problem.n_rate_rows <= j < width
        fixed.prices[j] = dual.prices[j] if is_kept else 0.0
        term.cost = dual.terms[j].cost
        term.budget = dual.terms[j].budget
        term.scale = dual.terms[j].scale * is_kept
        term.budget -= margin * abs(term.budget) if start <= j < width else 0.0
        n_free += term.scale > 0.0
    return n_free


@kernel
def set_powers(
    problem: Problem,
    chosen: Pool,
    dual: DualState,
    fixed: DualState,
    scales: tuple[float, float, float, float],
) -> None:
    """Find the best powers, starting from the prices of `dual`, and scale them to the budgets.

    `scales` are the `value_unit`, the value that may be left, a worth of all power below which
    even powers will do, and a relative margin by which to keep off the rates' limits.
    """
    start, width = price_offsets(problem)
    unit, accuracy, negligible, margin = scales
    n_free = fix_rows(problem, dual, fixed, margin)
    power_value = 0.0
    for j in range(dual.prices.size):
        power_value += 0.0 if start <= j < width else dual.terms[j].budget * dual.prices[j]
    is_even = problem.equal_power or power_value < negligible
    for n in range(chosen.slots.shape[0]):
        option = chosen.options[n]
        option.is_new = True
        if is_even:
            option.power = 0.0
            option.rate = np.inf
            for m in range(start):
                chosen.uses[n, m] = 0.0
    last_tau = accuracy / n_free
    tau = maximum(_FIRST_POWER_TAU * unit, last_tau)
    while not is_even:
        effort = Effort(
            maximum(accuracy, tau * n_free), _POWER_STEPS, start + problem.n_rate_rows, np.inf
        )
        if problem.scale > 0.0 and not tau > last_tau:
            effort = Effort(_EXACT_ACCURACY * tau, 2 * _POWER_STEPS, effort.width, np.inf)
        has_floors = price_choice(problem, chosen, fixed, tau, effort)
        if not tau > last_tau:
            break
        tau = maximum(_POWER_TAU_DECAY * tau, last_tau) if has_floors else last_tau
    scale_to_budgets(problem, chosen, fixed.scratch)


@inlined
def scale_to_budgets(problem: Problem, chosen: Pool, used: np.ndarray) -> None:
    """Scale the powers so that each transmitter spends its whole budget, (10b) or (10c), but none
    above the cap. Where power has a cost, they are only ever scaled down.

    An option's `rate` is brought up to date, and its `scratch` receives the rate that the prices
    asked for. `used` is scratch of the prices' length.
    """
    n_rrhs = problem.rrhs.size
    n_subcarriers = chosen.slots.shape[0]
    width = chosen.uses.shape[1]
    for j in range(used.size):
        used[j] = 0.0
    for n in range(n_subcarriers):
        option = chosen.options[n]
        share = sending_share(chosen, n)
        option.scratch = share * option.rate
        chosen.count[n] = 1
        if option.uplink:
            option.power = share * option.power + _TINY_POWER
            used[width + option.user] += option.power
        if not option.uplink:
            for m in range(n_rrhs):
                power = share * chosen.uses[n, m] + _TINY_POWER if chosen.gains[n, m] > 0.0 else 0.0
                chosen.uses[n, m] = power
                used[m] += power
    for j in range(problem.costs.size):
        used[j] = maximum(used[j], 1.0)
    for n in range(n_subcarriers):
        option = chosen.options[n]
        total = 0.0
        if option.uplink:
            option.power = 1.0 if problem.equal_power else option.power / used[width + option.user]
        for m in range(n_rrhs):
            gain = chosen.gains[n, m]
            if option.uplink:
                total += quantized_snr(gain * option.power, problem.eta)
            elif gain > 0.0:
                chosen.uses[n, m] = 1.0 if problem.equal_power else chosen.uses[n, m] / used[m]
                total += gain * sqrt(chosen.uses[n, m])
        snr = total if option.uplink else total * total
        option.rate = log1p(minimum(snr, problem.max_snr))
        if snr > problem.max_snr and option.uplink:
            option.power = uplink_power_for(
                chosen.gains[n], problem.eta, problem.max_snr, option.power
            )[0]
        if snr > problem.max_snr and not option.uplink:
            for m in range(n_rrhs):
                chosen.uses[n, m] *= problem.max_snr / snr


@inlined
def weighted_rate(chosen: Pool) -> float:
    total = 0.0
    for n in range(chosen.slots.shape[0]):
        total += chosen.options[n].weight * chosen.options[n].rate
    return total


@kernel
def write_allocation(chosen: Pool, allocation: ScaledAllocation) -> None:
    """Copy out the scaled options. One that carries nothing leaves its subcarrier idle."""
    for n in range(allocation.user.size):
        option = chosen.options[n]
        active = option.rate > LEAST_RATE
        allocation.user[n] = option.user if active else IDLE
        allocation.uplink[n] = active and option.uplink != 0
        allocation.ul_power[n] = option.power if active else 0.0
        for m in range(allocation.rrhs.shape[0]):
            allocation.rrhs[m, n] = active and chosen.gains[n, m] > 0.0
            allocation.dl_power[m, n] = chosen.uses[n, m] if allocation.rrhs[m, n] else 0.0
