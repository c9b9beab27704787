"""Making a choice of options use the fronthaul rate limits fully, without exceeding them."""

import math

import numpy as np

from cransim.kernels.problem import DOWN, IDLE, LOAD_UNIT_NATS, UP, Problem
from cransim.kernels.subproblem.optimal_power import quantized_snr
from cransim.kernels.subproblem.pool import Pool, begin_option, toggle_rrh
from cransim.kernels.support.compiling import inlined, rate_limit_only
from cransim.kernels.support.logarithm import log1p


@rate_limit_only
def drop_weak_downlinks(problem: Problem, chosen: Pool, least: float) -> None:
    """Make idle the downlinks whose value is below `least`.

    Where Σξ cancels a downlink's weight, a weak user has the same value as a strong one, but needs
    more subcarriers to reach the rate limit.
    """
    for n in range(chosen.count.size):
        if chosen.options[n, 0].direction == DOWN and chosen.options[n, 0].value < least:
            begin_option(problem, chosen, n, 0, (DOWN, IDLE))


@rate_limit_only
def fill_spare_rate(problem: Problem, chosen: Pool, uplinks: bool, scratch: np.ndarray) -> None:
    """Give subcarriers to the RRHs with the most spare fronthaul rate.

    A subcarrier is reassigned if it is idle, or is a downlink whose RRHs all reach their limits
    without it. It then serves a downlink, or either direction if `uplinks`.
    """
    n_subcarriers, n_rrhs = problem.capacity_use.shape
    spare_nats, spare_subcarriers = scratch[0], scratch[1]
    for m in range(n_rrhs):
        spare_nats[m] = problem.rate_limit[m] * LOAD_UNIT_NATS
        spare_subcarriers[m] = problem.capacity[m]
    for n in range(n_subcarriers):
        _subtract_load(problem, chosen, n, scratch, 1.0)
    for n in range(n_subcarriers):
        _subtract_load(problem, chosen, n, scratch, -1.0)
        needed = False
        for m in range(n_rrhs):
            member = chosen.gains[n, 0, m] > 0.0
            needed |= member and (spare_nats[m] > 0.0 or chosen.options[n, 0].direction == UP)
        best, link, rrh = 0.0, (DOWN, IDLE), -1
        for m in range(0 if needed else n_rrhs):
            if spare_nats[m] > 0.0 and spare_subcarriers[m] > 0.0:
                fits = uplinks and spare_nats[m] >= problem.ul_load * LOAD_UNIT_NATS
                rate, candidate = _most_efficient_link(problem, n, m, fits)
                if rate * spare_nats[m] > best:
                    best, link, rrh = rate * spare_nats[m], candidate, m
        if rrh >= 0:
            begin_option(problem, chosen, n, 0, link)
            toggle_rrh(problem, chosen, n, 0, rrh)
        _subtract_load(problem, chosen, n, scratch, 1.0)


@inlined
def _subtract_load(
    problem: Problem, chosen: Pool, n: int, scratch: np.ndarray, times: float
) -> None:
    """Subtract a subcarrier's load from its RRHs' spare nats and subcarriers, in `scratch`.

    A downlink's rate is estimated low, at 1/N of the power. `cut_downlink_rates` later removes any
    excess.
    """
    gains = 0.0
    for m in range(problem.rate_limit.size):
        gains += chosen.gains[n, 0, m]
    uplink = chosen.options[n, 0].direction == UP
    nats = problem.ul_load * LOAD_UNIT_NATS if uplink else log1p(gains / chosen.count.size)
    for m in range(problem.rate_limit.size):
        if chosen.gains[n, 0, m] > 0.0:
            scratch[0, m] -= times * nats
            scratch[1, m] -= times


@inlined
def _most_efficient_link(
    problem: Problem, n: int, m: int, uplinks: bool
) -> tuple[float, tuple[int, int]]:
    """The rate and link with the most throughput for each nat on RRH `m`'s fronthaul."""
    best, best_rate, link, ul_nats = 0.0, 0.0, (DOWN, IDLE), problem.ul_load * LOAD_UNIT_NATS
    for direction in range(2 if uplinks else 1):
        for k in range(problem.weight.shape[1]):
            snr = problem.snr[direction, k, m, n] / problem.capacity_use.shape[0]
            rate = log1p(quantized_snr(snr, problem.eta) if direction == UP else snr)
            efficiency = problem.weight[direction, k] * (rate / ul_nats if direction == UP else 1.0)
            efficiency *= 1.0 + 1e-3 * rate  # breaks ties
            if problem.allowed[direction, k, n] and rate > 0.0 and efficiency > best:
                best, best_rate, link = efficiency, rate, (direction, k)
    return best_rate, link


@rate_limit_only
def cut_downlink_rates(problem: Problem, chosen: Pool, scratch: np.ndarray) -> float:
    """Lower downlink powers until every rate limit is met. Returns the throughput that is left.

    `chosen` comes from `scale_to_budgets`, and its uplinks alone must meet the limits.
    """
    n_subcarriers, n_rrhs = problem.capacity_use.shape
    excess, rates = scratch[0, :n_rrhs], scratch[1]
    for n in range(n_subcarriers):
        rates[n] = log1p(chosen.options[n, 0].total)
    for m in range(n_rrhs):
        excess[m] = _excess(problem, chosen, rates, m)
    for m in range(n_rrhs):
        excess[m] = _excess(problem, chosen, rates, m)
        while excess[m] > 0.0:
            n = _cheapest_cut(chosen, rates, excess, m)
            if n < 0:
                break
            # Sum the loads afresh: the rounding error in `excess` could exceed a small limit.
            before, rates[n] = rates[n], 0.0
            rates[n] = min(max(-_excess(problem, chosen, rates, m), 0.0), before)
            _lower_rate(chosen, n, rates[n])
            for other in range(m + 1, n_rrhs):
                excess[other] -= before - rates[n] if chosen.gains[n, 0, other] > 0.0 else 0.0
            if rates[n] > 0.0:
                break
    throughput = 0.0
    for n in range(n_subcarriers):
        throughput += chosen.options[n, 0].weight * rates[n]
    return throughput


@inlined
def _excess(problem: Problem, chosen: Pool, rates: np.ndarray, m: int) -> float:
    """By how many nats RRH `m` exceeds its rate limit."""
    excess = -problem.rate_limit[m] * LOAD_UNIT_NATS
    for n in range(chosen.count.size):
        if chosen.gains[n, 0, m] > 0.0:
            uplink = chosen.options[n, 0].direction == UP
            excess += problem.ul_load * LOAD_UNIT_NATS if uplink else rates[n]
    return excess


@inlined
def _cheapest_cut(chosen: Pool, rates: np.ndarray, excess: np.ndarray, m: int) -> int:
    """RRH `m`'s downlink with the least weight for each exceeded limit that a cut relieves."""
    cheapest, lowest = -1, np.inf
    for n in range(chosen.count.size):
        option = chosen.options[n, 0]
        if chosen.gains[n, 0, m] > 0.0 and option.direction == DOWN and rates[n] > 0.0:
            relieved = 0
            for other in range(m, excess.size):
                relieved += chosen.gains[n, 0, other] > 0.0 and excess[other] > 0.0
            if option.weight < lowest * relieved:
                cheapest, lowest = n, option.weight / relieved
    return cheapest


@inlined
def _lower_rate(chosen: Pool, n: int, rate: float) -> None:
    option, snr = chosen.options[n, 0], math.expm1(rate)
    for m in range(chosen.gains.shape[2]):
        chosen.uses[n, 0, m] *= snr / option.total
    option.total = snr
