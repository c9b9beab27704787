"""The powers for one option a subcarrier, which is a convex problem.

An option with a floor has a silent copy in slot N + n, which takes the time that the floor does not
leave it.
"""

import numpy as np

from cransim.kernels.families.single.data import ScaledAllocation
from cransim.kernels.families.single.options import write_option
from cransim.kernels.families.single.recovery.rate_repair import fit_rates
from cransim.kernels.families.single.revaluation import revalue
from cransim.kernels.families.single.state import Single
from cransim.kernels.families.single.subproblem.optimal_power import uplink_power_for
from cransim.kernels.one_rrh import quantized_snr
from cransim.kernels.pool.options import Pool, copy_set
from cransim.kernels.problem import IDLE, rate_limited
from cransim.kernels.recovery.ledger import LEAST_RATE
from cransim.kernels.settings import AT_RISK, Update
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum, sqrt

_DRY_SHARE = 0.1  # less than this is the barrier's doing, unless a rate price holds the option
_TINY_POWER = 1e-200  # spreads a budget evenly if the prices left all of it unused


@kernel
def smooth_corners(single: Single, chosen: Pool, prices: np.ndarray, tau: float) -> bool:
    n_subcarriers = chosen.count.size
    has_floors = False
    revalue(single, chosen, prices, Update(0, n_subcarriers, AT_RISK, tau))
    for n in range(n_subcarriers):
        option = chosen.options[n]
        has_floor = option.floor > 0.0
        has_floors |= has_floor
        if has_floor and chosen.count[n] == 1:
            chosen.count[n] = 2
            option.share = 0.0
            copy_set(chosen.gains[n], chosen, n_subcarriers + n)
            write_option(single.problem, chosen, n_subcarriers + n, option.link, True)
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


@kernel
def scale_to_budgets(single: Single, chosen: Pool, scratch: np.ndarray) -> None:
    """Scale the powers so that each transmitter spends its whole budget, (10b) or (10c), but none
    above the cap. Where power has a cost, they are only ever scaled down.
    """
    problem = single.problem
    used = scratch[0]
    n_rrhs = problem.rrhs.size
    n_subcarriers = chosen.count.size
    for j in range(used.size):
        used[j] = 0.0
    for n in range(n_subcarriers):
        option = chosen.options[n]
        share = sending_share(chosen, n)
        option.asked_rate = share * option.rate
        chosen.count[n] = 1
        if option.uplink:
            option.power = share * option.power + _TINY_POWER
            used[chosen.first_user + option.user] += option.power
        else:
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
            option.power = (
                1.0 if problem.equal_power else option.power / used[chosen.first_user + option.user]
            )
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
        elif snr > problem.max_snr:
            for m in range(n_rrhs):
                chosen.uses[n, m] *= problem.max_snr / snr
    if rate_limited(problem):
        fit_rates(problem, chosen, scratch)


@kernel
def write_allocation(_: Single, chosen: Pool, allocation: ScaledAllocation) -> None:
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
