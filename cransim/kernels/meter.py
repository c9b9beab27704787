"""Fronthaul in bit/s: each RRH's meter, and the toll ξ on what it carries.

An uplink's load is fixed, so its toll adds to ν. A downlink's load is its rate, so the tolls of
its set come off its weight. docs/fronthaul.md derives this.
"""

import numpy as np

from cransim.kernels.compiling import inlined, metered_only
from cransim.kernels.layout import DOWN, METER_NATS, Pool, Problem, padded
from cransim.kernels.logarithm import log1p

_LEAST_POWER = 0.05  # of an equal share


@inlined
def total_toll(pool: Pool, n: int, slot: int, prices: np.ndarray) -> float:
    """The sum of ξ over an option's set."""
    row, toll = pool.gains.shape[2], 0.0
    for m in range(row):
        toll += prices[2 * row + m] if pool.gains[n, slot, m] > 0.0 else 0.0
    return toll


@inlined
def carry(pool: Pool, n: int, slot: int, load: float) -> None:
    """Put an option's load on the meter of every RRH in its set."""
    row = pool.gains.shape[2]
    for m in range(row):
        pool.uses[n, slot, 2 * row + m] = load if pool.gains[n, slot, m] > 0.0 else 0.0


@inlined
def least_snr(pool: Pool, n: int, slot: int) -> float:
    """A floor for a pooled downlink, whose tolls may eat all its weight.

    Without one its value would stay flat at 0 from there on, a kink that stalls Newton's method.
    The bound comes from the pricing pass, which has no floor.
    """
    gains = 0.0
    for m in range(pool.gains.shape[2]):
        gains += pool.gains[n, slot, m]
    return _LEAST_POWER * gains / pool.count.size


@metered_only
def top_dl_weight(problem: Problem) -> float:
    """The largest weight of a downlink that is allowed anywhere."""
    top = 0.0
    for k in range(problem.weight.shape[1]):
        for n in range(problem.allowed.shape[2]):
            if problem.allowed[DOWN, k, n]:
                top = max(top, problem.weight[DOWN, k])
                break
    return top


@metered_only
def usual_load(problem: Problem) -> float:
    """About what a good downlink puts on a meter, from 0.01 to 1."""
    peak = 0.0
    for k in range(problem.peak.shape[0]):
        for n in range(problem.peak.shape[1]):
            peak = max(peak, problem.peak[k, n])
    return min(max(log1p(peak / problem.peak.shape[1]) / METER_NATS, 0.01), 1.0)


@metered_only
def start_tolls(problem: Problem, prices: np.ndarray, budget: np.ndarray) -> None:
    """Set the meters' budgets and a first guess of ξ. A meter that cannot fill is frozen."""
    _, n_users, n_rrhs, n_subcarriers = problem.snr.shape
    xi, weight = 2 * padded(n_rrhs), top_dl_weight(problem)
    most = usual = worth = 0.0  # an RRH's load at most; the load and rate of one link a subcarrier
    thriftiest = 0.0  # the most throughput for a unit of load
    for n in range(n_subcarriers):
        peak, load, value = 0.0, 0.0, 0.0
        for direction in range(2):
            for k in range(n_users):
                if not problem.allowed[direction, k, n]:
                    continue
                gain = 0.0
                for m in range(n_rrhs):
                    gain = max(gain, problem.snr[direction, k, m, n])
                if direction == DOWN:
                    peak = max(peak, problem.peak[k, n])
                    rate = log1p(gain * n_rrhs / n_subcarriers)
                else:
                    gain *= n_users / n_subcarriers
                    rate = log1p(gain / (1.0 + problem.eta * gain))
                carried = rate / METER_NATS if direction == DOWN else problem.ul_load
                rate *= problem.weight[direction, k]
                if rate > 0.0:
                    thriftiest = max(thriftiest, rate / carried)
                if rate > value:
                    value, load = rate, carried
        most += max(log1p(peak) / METER_NATS, problem.ul_load)
        usual, worth = usual + load, worth + value
    sets = 0.0  # the RRHs that the meters allow a subcarrier
    for m in range(n_rrhs):
        sets += min(problem.meter[m] / usual, 1.0) if usual > 0.0 else 0.0
    for m in range(n_rrhs):
        budget[xi + m] = problem.meter[m] if usual > 0.0 and problem.meter[m] < most else 0.0
        if weight == 0.0:  # only whole uplinks fit
            budget[xi + m] -= budget[xi + m] % problem.ul_load
        if budget[xi + m] > 0.0:
            as_helper = 0.3 / max(sets, 1.0) * min(worth / n_subcarriers, 1.0) * n_subcarriers
            scarcity = min(max((1.0 - sets) / 0.2, 0.0), 0.998)
            alone = thriftiest - sets * (thriftiest - worth / usual)
            prices[xi + m] = max(as_helper / usual, scarcity * alone)
