"""Making a choice of options meet the fronthaul limits, where links cannot do without their rates.

An RRH that is over a limit leaves a subcarrier, or hands its place to another RRH. A change is
valued at the rate that the subcarrier has to carry: the link pays for it in power, or moves a part
of it to its other subcarriers.
"""

import math

import numpy as np

from cransim.kernels.families.single.recovery.toggles import rewrite_choice
from cransim.kernels.families.single.state import Single
from cransim.kernels.gains import gain_at
from cransim.kernels.one_rrh import quantized_snr
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import LOAD_UNIT_NATS, Problem, Record
from cransim.kernels.support.compiling import inlined, kernel, variable
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.logarithm import log, log1p
from cransim.kernels.support.simd import maximum, minimum

# A `DUTY`'s `n_others`, if no other subcarrier needs to take over.
ELASTIC = 1e6

_SUBCARRIERS, _UPLINKS, _NATS = range(3)  # the lines of an RRH's room
_NO_RRH = variable(-1)
_NO_ROOM = 0.5  # in net weights: the loss of passing an excess on, which doubles each time in a row
_FATAL = 1e6  # in net weights, for each nat that an uplink cannot spare
_MOST_NAT_LOSS = 1e3  # beyond this, the powers had better move a rate off a full fronthaul
_MOVES_PER_SUBCARRIER = 4


@kernel
def relieve_rrhs(
    single: Single,
    chosen: Pool,
    prices: np.ndarray,
    duties: np.ndarray,
    rrh_cost: float,
    room: np.ndarray,
) -> None:
    """Meet the limits on subcarriers and uplinks, and make the needed rates fit.

    `room` is scratch of three lines.
    """
    problem = single.problem
    n_rrhs = problem.rrhs.size
    n_subcarriers = duties.size
    for m in range(n_rrhs):
        rrh = problem.rrhs[m]
        room[_SUBCARRIERS, m] = rrh.capacity
        room[_UPLINKS, m] = rrh.max_uplinks
        room[_NATS, m] = rrh.rate_limit * LOAD_UNIT_NATS
        for n in range(n_subcarriers):
            chosen.uses[n, m] = 0.0  # 1 once it has left
            if chosen.gains[n, m] > 0.0:
                _take(problem, chosen.options[n], duties[n], room, m, 1.0)
    no_room = _NO_ROOM
    for _ in range(_MOVES_PER_SUBCARRIER * n_subcarriers):
        place = 0
        passes_on = False
        while place < 3 * n_rrhs and room[place // n_rrhs, place % n_rrhs] >= 0.0:
            place += 1
        line = place // n_rrhs
        out = place % n_rrhs
        best_n = -1
        best_m = -1
        least = np.inf
        if line < 3:
            for n in range(n_subcarriers):
                if is_interrupted_at(n, n_rrhs * n_rrhs):
                    return
                option = chosen.options[n]
                duty = duties[n]
                load = _load(problem.rrhs[out], option, duty)
                relief = minimum(load, -room[_NATS, out]) if line == _NATS else 1.0
                if chosen.gains[n, out] * relief == 0.0 or (line == _UPLINKS and not option.uplink):
                    continue
                before = _loss(problem, chosen, prices, duty, n, _NO_RRH, _NO_RRH)
                for m in range(-1, n_rrhs):
                    loss = _loss(problem, chosen, prices, duty, n, out, m) - before
                    is_full = False
                    if m >= 0:
                        is_full = room[_SUBCARRIERS, m] < 1.0
                        is_full |= room[_NATS, m] < _load(problem.rrhs[m], option, duty)
                        is_full |= option.uplink != 0 and room[_UPLINKS, m] < 1.0
                        loss += rrh_cost + no_room * _weight(option) * is_full
                        has_served = chosen.gains[n, m] + chosen.uses[n, m] > 0.0
                        if has_served or gain_at(problem, option.link, n, m) == 0.0:
                            continue
                    if loss < least * relief:
                        best_n = n
                        best_m = m
                        least = loss / relief
                        passes_on = is_full
        if best_n < 0 or (line == _NATS and least > _MOST_NAT_LOSS):
            break
        option = chosen.options[best_n]
        no_room = 2.0 * no_room if passes_on else _NO_ROOM
        chosen.gains[best_n, out] = 0.0
        chosen.uses[best_n, out] = 1.0
        _take(problem, option, duties[best_n], room, out, -1.0)
        if best_m >= 0:
            chosen.gains[best_n, best_m] = gain_at(problem, option.link, best_n, best_m)
            _take(problem, option, duties[best_n], room, best_m, 1.0)
    for n in range(n_subcarriers):
        rewrite_choice(single, chosen, prices, n)


@inlined
def _weight(option: Record) -> float:
    return maximum(option.net_weight, option.weight)


@inlined
def _load(rrh: Record, option: Record, duty: Record) -> float:
    return rrh.ul_load * LOAD_UNIT_NATS if option.uplink else duty.needed


@inlined
def _take(
    problem: Problem, option: Record, duty: Record, room: np.ndarray, m: int, times: float
) -> None:
    room[_SUBCARRIERS, m] -= times
    room[_UPLINKS, m] -= times * option.uplink
    room[_NATS, m] -= times * _load(problem.rrhs[m], option, duty)


@kernel
def _loss(
    problem: Problem,
    chosen: Pool,
    prices: np.ndarray,
    duty: Record,
    n: int,
    leaves: int,
    joins: int,
) -> float:
    """What a subcarrier's rate costs its link, once one RRH has left and one joined, if any."""
    option = chosen.options[n]
    total = 1e-300
    peak = 0.0
    before = 0.0
    power = maximum(option.level, 1e-30)
    weight = maximum(_weight(option), 1e-100)
    for m in range(problem.rrhs.size):
        gain = chosen.gains[n, m]
        before += quantized_snr(gain * power, problem.eta)
        if m == leaves:
            gain = 0.0
        elif m == joins:
            gain = gain_at(problem, option.link, n, m)
        if option.uplink:
            total += quantized_snr(gain * power, problem.eta)
            peak += quantized_snr(gain, problem.eta)
        else:
            total += gain * gain / prices[m]
            peak += gain
    fatal = 0.0
    if option.uplink:
        fatal = _FATAL * maximum(log1p(before) - log1p(total) - maximum(duty.spare, 0.0), 0.0)
        total /= power * maximum(prices[price_offsets(problem)[1] + option.user], 1e-100)
    others = maximum(duty.n_others, 1e-3)
    rate = (others * log(maximum(weight * total, 1e-300)) + duty.rate) / (others + 1.0)
    most = log1p(minimum(peak if option.uplink else peak * peak, problem.max_snr))
    rate = maximum(minimum(duty.rate if duty.n_others == 0.0 else rate, most), 0.0)
    moved = others * math.expm1(minimum((duty.rate - rate) / others, 40.0))
    return math.expm1(rate) / total + weight * (moved + fatal)
