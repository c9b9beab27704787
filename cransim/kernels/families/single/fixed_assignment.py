"""Newton's method on the prices of one given assignment. It is compiled only when it is called."""

import numpy as np

from cransim.kernels.dual.newton import Effort
from cransim.kernels.families.single.revaluation import EVERY, Update, update_options
from cransim.kernels.prices import new_dual
from cransim.kernels.problem import IDLE, Problem, ScaledAllocation
from cransim.kernels.recovery.powers import new_choice, price_choice, sending_share
from cransim.kernels.recovery.repair import choose
from cransim.kernels.support.compiling import entry_point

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
    chosen = new_choice(problem)
    dual = new_dual(problem, 2)
    for j in range(prices.size):
        term = dual.terms[j]
        dual.prices[j] = prices[j]
        term.budget = term.scale = budget[j]
    for n in range(n_subcarriers):
        for m in range(chosen.gains.shape[1]):
            chosen.gains[n, m] = gains[m, n] if m < n_rrhs else 0.0
        link = allocation.user[n] + allocation.uplink[n] * (problem.weight.size // 2)
        choose(problem, chosen, n, link if allocation.user[n] != IDLE else IDLE)
        chosen.options[n].level = allocation.ul_power[n]

    effort = Effort(_ACCURACY * tau, steps, chosen.uses.shape[1], np.inf)
    price_choice(problem, chosen, dual, tau, effort)

    for n in range(n_subcarriers):
        option = chosen.options[n]
        share = sending_share(chosen, n)
        allocation.ul_power[n] = share * option.power
        rates[n] = share * option.rate
        for m in range(n_rrhs):
            allocation.dl_power[m, n] = share * chosen.uses[n, m]
        option.floor = 0.0
    update_options(
        chosen, dual.prices, dual.scratch, problem.eta, Update(0, n_subcarriers, EVERY, 0.0)
    )
    value = 0.0
    for j in range(prices.size):
        prices[j] = dual.prices[j]
        value += budget[j] * prices[j]
    for n in range(n_subcarriers):
        value += chosen.options[n].value
    return value
