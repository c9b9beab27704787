"""Making a choice of options meet the minimum rates."""

import math

import numpy as np

from cransim.kernels.families.single.recovery.relief import ELASTIC
from cransim.kernels.families.single.recovery.toggles import toggle_rrh
from cransim.kernels.families.single.state import Single
from cransim.kernels.gains import gain_at
from cransim.kernels.one_rrh import quantized_snr
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import LOAD_UNIT_NATS, MIN_RATE, Problem, row_link
from cransim.kernels.recovery.loss_model import add_use
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum

_MARGIN = 1e-4  # relative; what an uplink at its budget should have to spare
_BINDING = 0.9  # of a link's rate: a minimum above this binds
_NEVER = 1e9  # a shortfall


@kernel
def compare_at_equal_rates(
    problem: Problem, pool: Pool, model: np.ndarray, duties: np.ndarray
) -> None:
    """On each subcarrier that a link needs, take the shortfalls at the rate that it has there.

    At the prices alone a set that carries little may look nearly as good, though it would need far
    more power to carry enough. The time of silent options goes to the others.
    That rate goes to `duties`, and 0 for the other subcarriers.
    """
    for n in range(duties.size):
        rate = sending = 0.0
        if problem.must_serve.size and problem.must_serve[n]:
            for entry in range(pool.count[n]):
                option = pool.options[pool.slots[n, entry]]
                rate += option.share * option.rate
                sending += option.share if option.rate > 0.0 else 0.0
        best = -np.inf
        duties[n].rate = rate
        if rate > 0.0:
            for entry in range(pool.count[n]):
                slot = pool.slots[n, entry]
                option = pool.options[slot]
                share = 0.0
                value = -_NEVER
                if option.rate > 0.0:
                    cost = option.net_weight * option.rate - option.fee - option.value
                    cost *= math.expm1(rate) / math.expm1(option.rate)
                    value = maximum(option.net_weight * rate - cost - option.fee, -_NEVER)
                    share = option.share / sending
                add_use(pool, model, slot, share - option.share)
                option.share = share
                option.shortfall = -value
                best = maximum(value, best)
            for entry in range(pool.count[n]):
                pool.options[pool.slots[n, entry]].shortfall += best


@kernel
def secure_min_rates(single: Single, chosen: Pool, prices: np.ndarray, duties: np.ndarray) -> None:
    """Add RRHs to each uplink whose whole budget does not give its minimum rate, and fill in the
    rest of the `duties`.
    """
    problem = single.problem
    for n in range(duties.size):
        duty = duties[n]
        duty.rate = duty.rate if duty.rate > 0.0 else chosen.options[n].rate
        duty.needed = 0.0
        duty.n_others = ELASTIC
        duty.spare = np.inf
    for j in range(problem.n_rate_rows):
        row = problem.rows[j]
        if row.kind != MIN_RATE:
            continue
        link = row_link(problem, row)
        need = -row.budget * LOAD_UNIT_NATS
        spare = np.inf
        while row.ul_use_per_nat < 0.0 and need > 0.0 and not is_interrupted():
            rate, n, m = _uplink_at_budget(problem, chosen, link)
            spare = rate - need * (1.0 + _MARGIN)
            if spare >= 0.0 or n < 0:
                break
            toggle_rrh(single, chosen, prices, n, m)
        count = 0.0
        total = 0.0
        for n in range(duties.size):
            if chosen.options[n].link == link:
                count += 1.0
                total += duties[n].rate
        part = 1.0 if row.demand > 0.0 else minimum(need * (1.0 + _MARGIN) / total, 1.0 + _MARGIN)
        for n in range(duties.size):
            duty = duties[n]
            if chosen.options[n].link == link:
                duty.spare = minimum(spare, duty.spare)
                duty.needed = maximum(part * duty.rate, duty.needed)
                is_needed = problem.must_serve.size > 0 and problem.must_serve[n]
                if is_needed or count == 1.0 or part > _BINDING:
                    duty.n_others = count - 1.0


@inlined
def _uplink_at_budget(problem: Problem, chosen: Pool, link: int) -> tuple[float, int, int]:
    """Its rate with its powers scaled to the budget; and where one more RRH adds most, if any."""
    total = 0.0
    for n in range(chosen.count.size):
        total += chosen.options[n].level + 1e-100 if chosen.options[n].link == link else 0.0
    rate = 0.0
    most = 0.0
    best_n = -1
    best_m = -1
    for n in range(chosen.count.size):
        if chosen.options[n].link != link:
            continue
        power = (chosen.options[n].level + 1e-100) / total
        snr = 0.0
        for m in range(problem.rrhs.size):
            snr += quantized_snr(power * chosen.gains[n, m], problem.eta)
        rate += log1p(minimum(snr, problem.max_snr))
        for m in range(problem.rrhs.size):
            more = quantized_snr(power * gain_at(problem, link, n, m), problem.eta)
            gain = minimum(more, problem.max_snr - snr) / (1.0 + snr)
            if chosen.gains[n, m] == 0.0 and gain > most:
                most = gain
                best_n = n
                best_m = m
    return rate, best_n, best_m
