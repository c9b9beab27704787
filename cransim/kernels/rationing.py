"""Making a choice of options fit the fronthaul's meters."""

import math

import numpy as np

from cransim.kernels.compiling import inlined, metered_only
from cransim.kernels.layout import (
    DOWN,
    IDLE,
    METER_NATS,
    UP,
    Pool,
    Problem,
    begin_option,
    toggle_rrh,
)
from cransim.kernels.logarithm import log1p
from cransim.kernels.options import quantized


@metered_only
def drop_downlinks(problem: Problem, chosen: Pool, least: float) -> None:
    """Empty the downlinks whose value is below `least`.

    Where the tolls take all of a downlink's weight, a weak user looks as good as a strong one,
    but needs more subcarriers to fill a meter.
    """
    for n in range(chosen.count.size):
        if chosen.options[n, 0].direction == DOWN and chosen.options[n, 0].value < least:
            begin_option(problem, chosen, n, 0, (DOWN, IDLE))


@metered_only
def fill_meters(problem: Problem, chosen: Pool, uplinks: bool, room: np.ndarray) -> None:
    """Give the subcarriers that are empty, or that full meters can spare, to the RRHs with most
    room. They serve downlinks, and `uplinks` if asked. `room` is scratch.
    """
    n_subcarriers, n_rrhs = problem.load.shape
    nats, links = room[0], room[1]
    for m in range(n_rrhs):
        nats[m], links[m] = problem.meter[m] * METER_NATS, problem.capacity[m]
    for n in range(n_subcarriers):
        _book(problem, chosen, n, room, 1.0)
    for n in range(n_subcarriers):
        _book(problem, chosen, n, room, -1.0)
        needed = False
        for m in range(n_rrhs):
            member = chosen.gains[n, 0, m] > 0.0
            needed |= member and (nats[m] > 0.0 or chosen.options[n, 0].direction == UP)
        best, link, rrh = 0.0, (DOWN, IDLE), -1
        for m in range(0 if needed else n_rrhs):
            if nats[m] > 0.0 and links[m] > 0.0:
                fits = uplinks and nats[m] >= problem.ul_load * METER_NATS
                rate, candidate = _thriftiest(problem, n, m, fits)
                if rate * nats[m] > best:
                    best, link, rrh = rate * nats[m], candidate, m
        if rrh >= 0:
            begin_option(problem, chosen, n, 0, link)
            toggle_rrh(problem, chosen, n, 0, rrh)
        _book(problem, chosen, n, room, 1.0)


@inlined
def _book(problem: Problem, chosen: Pool, n: int, room: np.ndarray, times: float) -> None:
    """Take a subcarrier off its RRHs' room in nats and in links.

    A downlink's rate is guessed low, at 1/N of the power, since `ration` takes back any excess.
    """
    gains = 0.0
    for m in range(problem.meter.size):
        gains += chosen.gains[n, 0, m]
    uplink = chosen.options[n, 0].direction == UP
    nats = problem.ul_load * METER_NATS if uplink else log1p(gains / chosen.count.size)
    for m in range(problem.meter.size):
        if chosen.gains[n, 0, m] > 0.0:
            room[0, m] -= times * nats
            room[1, m] -= times


@inlined
def _thriftiest(problem: Problem, n: int, m: int, uplinks: bool) -> tuple[float, tuple[int, int]]:
    """The rate, direction and user with the most throughput for each nat on RRH `m`'s meter."""
    best, best_rate, link, ul_nats = 0.0, 0.0, (DOWN, IDLE), problem.ul_load * METER_NATS
    for direction in range(2 if uplinks else 1):
        for k in range(problem.weight.shape[1]):
            snr = problem.snr[direction, k, m, n] / problem.load.shape[0]
            rate = log1p(quantized(snr, problem.eta) if direction == UP else snr)
            worth = problem.weight[direction, k] * (rate / ul_nats if direction == UP else 1.0)
            worth *= 1.0 + 1e-3 * rate  # breaks ties
            if problem.allowed[direction, k, n] and rate > 0.0 and worth > best:
                best, best_rate, link = worth, rate, (direction, k)
    return best_rate, link


@metered_only
def ration(problem: Problem, chosen: Pool, room: np.ndarray) -> float:
    """Turn downlinks down until no meter is overdrawn. Returns the throughput that is left.

    `chosen` comes from `scale_to_budgets`, and its uplinks fit. `room` is scratch.
    """
    n_subcarriers, n_rrhs = problem.load.shape
    excess, rates = room[0, :n_rrhs], room[1]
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
            # The room is added up afresh: a small meter would drown in the rounding of `excess`.
            before, rates[n] = rates[n], 0.0
            rates[n] = min(max(-_excess(problem, chosen, rates, m), 0.0), before)
            _turn_down(chosen, n, rates[n])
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
    """By how many nats RRH `m` is overdrawn."""
    excess = -problem.meter[m] * METER_NATS
    for n in range(chosen.count.size):
        if chosen.gains[n, 0, m] > 0.0:
            uplink = chosen.options[n, 0].direction == UP
            excess += problem.ul_load * METER_NATS if uplink else rates[n]
    return excess


@inlined
def _cheapest_cut(chosen: Pool, rates: np.ndarray, excess: np.ndarray, m: int) -> int:
    """RRH `m`'s downlink with the least weight for each overdrawn meter that a cut relieves."""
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
def _turn_down(chosen: Pool, n: int, rate: float) -> None:
    option, snr = chosen.options[n, 0], math.expm1(rate)
    for m in range(chosen.gains.shape[2]):
        chosen.uses[n, 0, m] *= snr / option.total
    option.total = snr
