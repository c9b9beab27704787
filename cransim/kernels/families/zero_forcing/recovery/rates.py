"""The rate rows after the powers are set: keeping to the fronthaul, and what the links reach."""

import numpy as np

from cransim.kernels.families.zero_forcing.recovery.powers import set_downlink
from cransim.kernels.families.zero_forcing.state import Groups
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import (
    LOAD_UNIT_NATS,
    MIN_RATE,
    RATE_LIMIT,
    price_offsets,
    row_link,
)
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.logarithm import log
from cransim.kernels.support.simd import maximum, minimum

_WITHIN = 1.0 - 1e-11  # of a rate limit
_ROUNDING = 1e-11  # of a minimum rate, which may be missed by this
_PAST_A_MISS = 2.0  # a tuning value: times what a link missed, it is to get more next time


@kernel
def fit_rates(groups: Groups, chosen: Pool, part: np.ndarray) -> None:
    """Lower the downlinks' rates in proportion, each to what its most loaded RRH can carry."""
    problem = groups.problem
    start = price_offsets(groups.problem)[0]
    for m in range(problem.rrhs.size):
        part[m] = 1.0
    for j in range(problem.n_rate_rows):
        row = problem.rows[j]
        up = 0.0
        down = 0.0
        if row.kind == RATE_LIMIT:
            for n in range(chosen.slots.shape[0]):
                slot = chosen.slots[n, 0]
                use = chosen.uses[slot, start + j]
                uplink = chosen.options[slot].uplink
                up += use * uplink
                down += use * (1 - uplink)
        if down > 0.0:
            part[row.rrh] = minimum(maximum(_WITHIN * row.budget - up, 0.0) / down, 1.0)
    for n in range(chosen.slots.shape[0]):
        slot = chosen.slots[n, 0]
        least = 1.0
        if not chosen.options[slot].uplink:
            for m in range(problem.rrhs.size):
                least = minimum(part[m] if chosen.gains[slot, m] > 0.0 else 1.0, least)
        if least < 1.0 and chosen.options[slot].total > 0.0:
            for j in range(groups.sizes[slot]):
                groups.members[slot, j].snr = np.expm1(least * groups.members[slot, j].rate)
            set_downlink(groups, chosen, n)


@kernel
def objective_value(groups: Groups, chosen: Pool, ledger: np.ndarray) -> tuple[float, float]:
    """The value of a scaled choice, and the largest part of a minimum rate that it misses.

    The value is −∞ if it misses any. The `ledger` then asks for more next time.
    """
    problem = groups.problem
    start, width = price_offsets(groups.problem)
    n_users = problem.weight.size // 2
    rrhs = groups.beams.profit.size
    value = 0.0
    share = np.inf
    missed = 0.0
    for n in range(chosen.slots.shape[0]):
        slot = chosen.slots[n, 0]
        rate = 0.0
        for j in range(groups.sizes[slot]):
            member = groups.members[slot, j]
            rate += member.rate
            link = member.user + chosen.options[slot].uplink * n_users
            value += problem.weight[link] * member.rate
        if problem.costs.size and rate > 0.0:
            for j in range(width):
                is_user = rrhs <= j < min(start, rrhs + n_users)
                value -= problem.costs[width + j - rrhs if is_user else j] * chosen.uses[slot, j]
    for j in range(problem.n_rate_rows):
        row = problem.rows[j]
        load = 0.0
        if row.kind == MIN_RATE:
            for n in range(chosen.slots.shape[0]):
                load -= chosen.uses[chosen.slots[n, 0], start + j]
        if row.demand > 0.0:
            share = minimum(load / row.demand, share)
        elif row.kind == MIN_RATE:
            missed = maximum(1.0 + load / row.budget, missed)
            nats = LOAD_UNIT_NATS * maximum(-row.budget - load, 0.0)
            ledger[row_link(problem, row)].missed += _PAST_A_MISS * nats
    if problem.share_weight > 0.0:
        value += problem.share_weight * log(share) if share > 1e-150 else -np.inf
    return -np.inf if missed > _ROUNDING else value, missed
