"""Making a choice of options use the fronthaul rate limits fully, without exceeding them."""

import math

import numpy as np

from cransim.kernels.families.single.recovery.toggles import (
    give_to_link,
    toggle_benefit,
    toggle_rrh,
)
from cransim.kernels.families.single.state import Single
from cransim.kernels.gains import gain_at
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import IDLE, LOAD_UNIT_NATS, Problem, Record
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum

# Tuning values of `balance_loads`.
_MOST_CHANGES = 4  # for each RRH
_MOST_OVERLOAD = 1.5  # of its spare rate: an RRH joins no set with a larger load
_CUT_LOSS = 2.0  # of cutting a nat from a downlink's rate, as a share of its net weight
_MOST_LOSS = 0.6  # of the net weight: an RRH that adds more to a set stays in it


@kernel
def balance_loads(single: Single, chosen: Pool, prices: np.ndarray, rrh_cost: float) -> None:
    """Let each RRH leave sets while that loses less than cutting its excess load, and then join
    those for which it has room.
    """
    problem = single.problem
    n_subcarriers = chosen.count.size
    for m in range(problem.rrhs.size):
        rrh = problem.rrhs[m]
        spare = rrh.rate_limit * LOAD_UNIT_NATS
        count = 0
        uplinks = 0
        for n in range(n_subcarriers):
            if chosen.gains[n, m] > 0.0:
                spare -= _load(rrh, chosen.options[n])
                count += 1
                uplinks += chosen.options[n].uplink
        for _ in range(_MOST_CHANGES):
            top = -1
            most = 0.0
            for n in range(n_subcarriers):
                option = chosen.options[n]
                joins = chosen.gains[n, m] == 0.0
                load = _load(rrh, option) * (1.0 if joins else -1.0)
                is_needed = problem.must_serve.size > 0 and problem.must_serve[n]
                if option.signal == 0.0 or joins != (spare > 0.0) or is_needed:
                    continue
                if joins and (
                    count >= rrh.capacity
                    or (option.uplink and uplinks >= rrh.max_uplinks)
                    or load > (1.0 if problem.has_guarantees else _MOST_OVERLOAD) * spare
                ):
                    continue
                excess = maximum(load - spare, 0.0) - maximum(-spare, 0.0)
                gain = toggle_benefit(single, chosen, prices, n, m)
                if gain > -_MOST_LOSS * option.net_weight:
                    gain -= _CUT_LOSS * option.net_weight * excess + (rrh_cost if joins else 0.0)
                    if gain > most:
                        top = n
                        most = gain
            if top < 0:
                break
            sign = 1 if chosen.gains[top, m] == 0.0 else -1
            spare -= sign * _load(rrh, chosen.options[top])
            count += sign
            uplinks += sign * chosen.options[top].uplink
            toggle_rrh(single, chosen, prices, top, m)


@inlined
def _load(rrh: Record, option: Record) -> float:
    return rrh.ul_load * LOAD_UNIT_NATS if option.uplink else option.rate


@kernel
def fill_spare_rate(
    problem: Problem, chosen: Pool, least_value: float, scratch: np.ndarray
) -> None:
    """Give subcarriers to the RRHs with the most spare fronthaul rate.

    A subcarrier is reassigned if it is idle, or is a downlink whose RRHs all reach their limits
    without it. It then serves a downlink.
    """
    n_rrhs = problem.rrhs.size
    n_subcarriers = chosen.count.size
    spare_nats = scratch[0]
    spare_subcarriers = scratch[1]
    for m in range(n_rrhs):
        spare_nats[m] = problem.rrhs[m].rate_limit * LOAD_UNIT_NATS
        spare_subcarriers[m] = problem.rrhs[m].capacity
    for n in range(n_subcarriers):
        _subtract_load(problem, chosen, n, scratch, 1.0)
    for n in range(n_subcarriers):
        if is_interrupted_at(n, problem.snr_per_channel.size):
            return
        _subtract_load(problem, chosen, n, scratch, -1.0)
        needed = chosen.options[n].value > least_value
        for m in range(n_rrhs):
            needed |= chosen.gains[n, m] > 0.0 and (
                spare_nats[m] > 0.0 or chosen.options[n].uplink != 0
            )
        best = 0.0
        link = IDLE
        rrh = -1
        if not needed:
            for m in range(n_rrhs):
                if spare_nats[m] > 0.0 and spare_subcarriers[m] > 0.0:
                    rate, candidate = _most_efficient_link(problem, n, m)
                    if rate * spare_nats[m] > best:
                        best = rate * spare_nats[m]
                        link = candidate
                        rrh = m
        if rrh >= 0:
            for m in range(n_rrhs):
                chosen.gains[n, m] = gain_at(problem, link, n, m) if m == rrh else 0.0
            give_to_link(problem, chosen, n, link)
        _subtract_load(problem, chosen, n, scratch, 1.0)


@kernel
def _subtract_load(
    problem: Problem, chosen: Pool, n: int, scratch: np.ndarray, times: float
) -> None:
    """Subtract a subcarrier's load from its RRHs' spare nats and subcarriers, in `scratch`.

    A downlink's rate is estimated low, at 1/N of the power.
    """
    snr = 0.0
    for m in range(problem.rrhs.size):
        snr += chosen.gains[n, m] * chosen.gains[n, m] / chosen.count.size
    snr = minimum(snr, problem.max_snr)
    nats = log1p(snr)
    for m in range(problem.rrhs.size):
        if chosen.gains[n, m] > 0.0:
            if chosen.options[n].uplink:
                nats = problem.rrhs[m].ul_load * LOAD_UNIT_NATS
            scratch[0, m] -= times * nats
            scratch[1, m] -= times


@inlined
def _most_efficient_link(problem: Problem, n: int, m: int) -> tuple[float, int]:
    """The rate and downlink with the most throughput for each nat on RRH `m`'s fronthaul."""
    best = 0.0
    best_rate = 0.0
    best_link = IDLE
    for link in range(problem.weight.size // 2):
        gain = gain_at(problem, link, n, m)
        rate = log1p(minimum(gain * gain / problem.allowed.shape[1], problem.max_snr))
        efficiency = problem.guessed_weight[link] * (1.0 + 1e-3 * rate)  # the rate breaks ties
        if rate > 0.0 and efficiency > best:
            best = efficiency
            best_rate = rate
            best_link = link
    return best_rate, best_link


@kernel
def fit_rates(problem: Problem, chosen: Pool, scratch: np.ndarray) -> None:
    """Lower downlink powers until every rate limit is met.

    `chosen` comes from `scale_to_budgets`, and its uplinks alone must meet the limits. Downlinks
    first get their `asked_rate`, the highest weights first, and then whatever is spare.
    """
    n_rrhs = problem.rrhs.size
    n_subcarriers = chosen.count.size
    room = scratch[0]
    for m in range(n_rrhs):
        room[m] = problem.rrhs[m].rate_limit
        for n in range(n_subcarriers):
            if chosen.options[n].uplink and chosen.gains[n, m] > 0.0:
                room[m] -= problem.rrhs[m].ul_load
        room[m] = maximum(room[m], 0.0) * LOAD_UNIT_NATS
    weight = np.inf
    while weight >= 0.0:
        weight = _grant_rates(problem, chosen, weight, scratch)
    for n in range(n_subcarriers):
        option = chosen.options[n]
        if not option.uplink and option.rate > 0.0:
            rise = maximum(_least(chosen, n, room, option.rate - option.asked_rate), 0.0)
            _take(chosen, n, room, rise)
            if option.asked_rate + rise < option.rate:
                factor = math.expm1(option.asked_rate + rise) / math.expm1(option.rate)
                for m in range(n_rrhs):
                    chosen.uses[n, m] *= factor
                option.rate = option.asked_rate + rise


@inlined
def _grant_rates(problem: Problem, chosen: Pool, weight: float, scratch: np.ndarray) -> float:
    """Lower the downlinks of one weight in proportion until they fit. Returns the next weight."""
    room = scratch[0]
    load = scratch[1]
    lower = -1.0
    for m in range(problem.rrhs.size):
        load[m] = 0.0
    for n in range(chosen.count.size):
        option = chosen.options[n]
        if not option.uplink and option.weight < weight:
            lower = maximum(option.weight, lower)
        elif not option.uplink and option.weight == weight:
            option.asked_rate = minimum(option.asked_rate, option.rate)
            _take(chosen, n, load, -option.asked_rate)
    for m in range(problem.rrhs.size):
        load[m] = maximum(room[m], 0.0) / load[m] if load[m] > maximum(room[m], 0.0) else 1.0
    for n in range(chosen.count.size):
        option = chosen.options[n]
        if not option.uplink and option.weight == weight:
            option.asked_rate *= _least(chosen, n, load, 1.0)
            _take(chosen, n, room, option.asked_rate)
    return lower


@inlined
def _least(chosen: Pool, n: int, values: np.ndarray, least: float) -> float:
    """The lowest of `least` and the `values` of a subcarrier's RRHs."""
    for m in range(chosen.gains.shape[1]):
        if chosen.gains[n, m] > 0.0:
            least = minimum(values[m], least)
    return least


@inlined
def _take(chosen: Pool, n: int, room: np.ndarray, nats: float) -> None:
    for m in range(chosen.gains.shape[1]):
        room[m] -= nats if chosen.gains[n, m] > 0.0 else 0.0
