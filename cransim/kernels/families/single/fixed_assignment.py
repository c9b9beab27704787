"""Newton's method on the prices of one given assignment. It is compiled only when it is called."""

import numpy as np

from cransim.kernels.dual.newton import Effort, Smoothing, minimise_over_pool
from cransim.kernels.families.single.data import ScaledAllocation
from cransim.kernels.families.single.options import new_options
from cransim.kernels.families.single.recovery.powers import sending_share, smooth_corners
from cransim.kernels.families.single.recovery.toggles import give_to_link
from cransim.kernels.families.single.revaluation import revalue
from cransim.kernels.families.single.state import new_state
from cransim.kernels.pool.options import n_slots, new_choice, new_pool
from cransim.kernels.prices import new_dual, price_offsets
from cransim.kernels.problem import IDLE, Problem
from cransim.kernels.settings import EVERY, Update
from cransim.kernels.support.compiling import entry_point
from cransim.kernels.support.references import keep, reference

_ACCURACY = 1e-10  # in units of τ: where a downlink's net weight is near 0, its rate is sensitive


@entry_point
def minimise_over_assignment(
    problem: Problem,
    gains: np.ndarray,
    allocation: ScaledAllocation,
    rates: np.ndarray,
    prices: np.ndarray,
    budget: np.ndarray,
    tau: float,
    steps: int,
) -> float:
    """Move `prices` by at most `steps` Newton steps, with the barrier's weight at `tau`.

    `gains` (M, N) are the sets of `allocation`. The powers that the prices ask for go to
    `allocation`, and the rates to `rates`. Returns the dual value, which is a bound on this
    assignment's throughput.
    """
    n_rrhs, n_subcarriers = gains.shape
    pool = new_pool(
        problem, new_options(problem.family, n_slots(problem, 0)), 0, price_offsets(problem)[1]
    )
    chosen = new_choice(pool)
    dual = new_dual(problem, 2, pool.first_user)
    arrays = new_state(problem.family, problem, pool, 1.0)
    single = reference(arrays)
    for j in range(prices.size):
        term = dual.terms[j]
        dual.prices[j] = prices[j]
        term.budget = term.scale = budget[j]
    for n in range(n_subcarriers):
        for m in range(chosen.gains.shape[1]):
            chosen.gains[n, m] = gains[m, n] if m < n_rrhs else 0.0
        link = allocation.user[n] + allocation.uplink[n] * (problem.weight.size // 2)
        give_to_link(problem, chosen, n, link if allocation.user[n] != IDLE else IDLE)
        chosen.options[n].level = allocation.ul_power[n]

    smooth_corners(single, chosen, dual.prices, tau)
    smoothing = Smoothing(tau, proximal_weight=0.0, min_radius=tau)
    effort = Effort(_ACCURACY * tau, steps, pool.first_user, most_decrease=np.inf)
    minimise_over_pool(single, chosen, dual, smoothing, effort)

    for n in range(n_subcarriers):
        option = chosen.options[n]
        share = sending_share(chosen, n)
        allocation.ul_power[n] = share * option.power
        rates[n] = share * option.rate
        for m in range(n_rrhs):
            allocation.dl_power[m, n] = share * chosen.uses[n, m]
        option.floor = 0.0
    revalue(single, chosen, dual.prices, Update(0, n_subcarriers, EVERY, floor_tau=0.0))
    keep(arrays)
    value = 0.0
    for j in range(prices.size):
        prices[j] = dual.prices[j]
        value += budget[j] * prices[j]
    for n in range(n_subcarriers):
        value += chosen.options[n].value
    return value
