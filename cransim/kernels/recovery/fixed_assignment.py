"""Newton's method on the prices of one given assignment. It is compiled only when it is called."""

import numpy as np

from cransim.kernels.dual.newton import Smoothing, minimise_over_pool, new_dual
from cransim.kernels.problem import DOWN, IDLE, LOAD_UNIT_NATS, Problem, ScaledAllocation
from cransim.kernels.subproblem.fronthaul_rate import total_rate_price
from cransim.kernels.subproblem.pool import begin_option, new_pool, toggle_rrh
from cransim.kernels.support.compiling import entry_point, not_literal

_ACCURACY = 1e-10  # in units of τ: where a downlink's net weight is near 0, its rate is sensitive


@entry_point
def minimise_over_assignment(
    problem: Problem,
    allocation: ScaledAllocation,
    rates: np.ndarray,
    prices: np.ndarray,
    budget: np.ndarray,
    tau: float,
    steps: int,
) -> float:
    """Move `prices` by at most `steps` Newton steps, with the barrier's weight at `tau`.

    `problem` must have a row of ξ. The powers that the prices ask for go to `allocation`, and the
    downlinks' rates to `rates`. Returns the dual value. `problem.least_power` smooths that, with a
    relative error of about its square; at 0 it is a bound on this assignment's throughput.
    """
    n_rrhs, n_subcarriers = allocation.rrhs.shape
    first, second, entries = not_literal(0), not_literal(1), not_literal(2)
    pool, dual = new_pool(problem, entries), new_dual(problem, entries)
    least_peak = problem.least_power**2
    for j in range(prices.size):
        dual.prices[j], dual.budget[j] = prices[j], budget[j]
    for n in range(n_subcarriers):
        link = not_literal(allocation.uplink[n]), allocation.user[n]
        begin_option(problem, pool, n, first, link)
        pool.options[n, 0].power = min(allocation.ul_power[n], 1.0)
        for m in range(n_rrhs):
            if allocation.rrhs[m, n]:
                toggle_rrh(problem, pool, n, first, m)
        # A downlink that `snr_floor` holds up gets below the floor by idling for part of the time.
        begin_option(problem, pool, n, second, (not_literal(DOWN), not_literal(IDLE)))
        has_floor = link[0] == DOWN and total_rate_price(pool, n, first, prices) > 0.0
        pool.count[n] = 2 if has_floor else 1
        # At a tiny SNR a value is nearly piecewise linear in the prices. More gain at less weight
        # rounds its corner, and changes the weighted rate by less than `least_peak` of itself.
        option = pool.options[n, 0]
        if 0.0 < option.peak_snr < least_peak and not has_floor:
            lift = least_peak / option.peak_snr
            option.weight, option.peak_snr = option.weight / lift, least_peak
            for m in range(n_rrhs):
                pool.gains[n, 0, m] *= lift

    minimise_over_pool(problem, pool, dual, Smoothing(tau, 0.0, 0.0), _ACCURACY * tau, steps)

    value, xi = 0.0, 2 * pool.gains.shape[2]
    for j in range(prices.size):
        prices[j] = dual.prices[j]
        value += budget[j] * prices[j]
    for n in range(n_subcarriers):
        option, load = pool.options[n, 0], 0.0
        value += option.value
        allocation.ul_power[n] = option.power
        for m in range(n_rrhs):
            allocation.dl_power[m, n] = option.central_share * pool.uses[n, 0, m]
            load = max(load, pool.uses[n, 0, xi + m])
        rates[n] = option.central_share * load * LOAD_UNIT_NATS
    return value
