"""A bound on one group's value over all choices of the open RRHs.

A member's residual on one set is a valid, if not the best, residual on any other. So its B is at
most a sum over the set's RRHs, and its value lies below a line in B. Each RRH then joins if its
profit exceeds its fee. The bound is least at the residuals of the best set in which RRHs may take
part by a fraction, which a few steps seek. On the uplink it leaves out quantization noise.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.beams import reach_by_price, split_costs, zero_force
from cransim.kernels.families.zero_forcing.options import TRIAL, spare_slot
from cransim.kernels.families.zero_forcing.pricing.user_search import CEILING, PRICE, WEIGHT
from cransim.kernels.families.zero_forcing.state import Groups, first_line
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import DOWN
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import maximum, minimum

# Tuning values.
_STEPS = 8
_DAMPING = 0.5
_FASTEST_FALL = 0.1
_LEAST_PART = 1e-3  # keeps the members apart


@kernel
def bound_over_sets(groups: Groups, pool: Pool, enough: float) -> float:
    """A bound for the trial's group less the open RRHs' fees, tightened only down to `enough`.

    It starts from the parts in `Tree.relaxed`, and moves them.
    """
    beams = groups.beams
    tree = groups.tree
    now = groups.progress[0]
    trial = spare_slot(pool, TRIAL)
    rrhs = beams.profit.size
    size = groups.sizes[trial]
    fee = groups.tariff.fee
    bound = np.inf
    slopes = beams.scratch[1]
    reach_by_price(groups)
    if now.direction != DOWN:
        for a in range(beams.reach.size):
            beams.reach[a] = 1.0
    for _ in range(_STEPS):
        for block in range(0, beams.reach.size, rrhs):
            for m in range(rrhs):
                part = tree.relaxed[m] * pool.gains[trial, m] if m < tree.charge.size else 0.0
                beams.scale[block + m] = part * beams.reach[block + m]
        if not zero_force(groups, trial, first_line(groups, now.direction, now.n)):
            break
        split_costs(groups, size)
        total = 0.0
        for j in range(size):
            user = groups.members[trial, j].user
            weight = tree.terms[WEIGHT, user]
            ceiling = tree.terms[CEILING, user]
            price = 1.0 if now.direction == DOWN else tree.terms[PRICE, user]
            if not weight > 0.0:
                slopes[j] = 0.0
                continue
            # The value is concave in B only from an SNR of 1 on, or from the ceiling.
            cost = minimum(price * beams.cost[j], weight / (1.0 + minimum(ceiling, 1.0)))
            snr = minimum(maximum(weight / cost - 1.0, minimum(ceiling, 1.0)), ceiling)
            total += maximum(weight * log1p(snr) - 2.0 * snr * cost, 0.0)
            slopes[j] = snr * cost / beams.cost[j] * cost / (price * beams.cost[j])
        for m in range(groups.problem.rrhs.size):
            is_open = tree.charge[m] > 0.0
            surplus = -fee[now.direction, m] * is_open
            bend = 1e-300
            for j in range(size):
                profit = slopes[j] * beams.energy[j, m]
                surplus += profit
                bend += profit * beams.energy[j, m] / beams.cost[j]
            total += maximum(surplus, 0.0) * pool.gains[trial, m]
            if is_open:
                part = tree.relaxed[m] + _DAMPING * surplus / bend
                least = maximum(_FASTEST_FALL * tree.relaxed[m], _LEAST_PART)
                tree.relaxed[m] = minimum(maximum(part, least), 1.0)
        bound = minimum(total, bound)
        if bound <= enough:
            break
    return bound
