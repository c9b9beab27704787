"""From time sharing to one option a subcarrier."""

import numpy as np

from cransim.kernels.pool.options import Pool
from cransim.kernels.recovery.loss_model import (
    CAP_SLOPE,
    EXCESS,
    PRICE,
    SHAPE,
    Model,
    add_use,
    cap_slope,
    power_penalty,
    row_penalty,
)
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.simd import LANES, sum_lanes, vload, zeros


@kernel
def round_shares(pool: Pool, model: Model, least_share: float) -> None:
    """Let the subcarriers choose in turn, so that their errors in the budgets cancel.

    Options with less than `least_share` of their subcarrier's largest time share are passed over.
    """
    for n in range(model.choice.size):
        model.choice[n] = pool.slots[n, 0]
        if pool.count[n] == 1:
            continue
        least = 0.0
        lowest = np.inf
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            add_use(pool, model, slot, -pool.options[slot].share)
            least = max(least, least_share * pool.options[slot].share)
        for entry in range(pool.count[n]):
            slot = pool.slots[n, entry]
            if pool.options[slot].share >= least:
                loss = _loss_with(pool, model.budgets, slot)
                if loss < lowest:
                    model.choice[n] = slot
                    lowest = loss
        add_use(pool, model, model.choice[n], 1.0)


@inlined
def _loss_with(pool: Pool, budgets: np.ndarray, slot: int) -> float:
    """The loss with this option added, less a constant."""
    option = pool.options[slot]
    loss = zeros()
    start = pool.gains.shape[1]
    width = pool.uses.shape[1]
    for j in range(0, width, LANES):
        use = vload(pool.uses, (slot, j))
        price = vload(budgets, (PRICE, j))
        excess = vload(budgets, (EXCESS, j)) + use
        shape = vload(budgets, (SHAPE, j))
        if j < start:
            slope = cap_slope(option, vload(pool.gains, (slot, j)), use, price)
            loss += power_penalty(excess, price, shape, vload(budgets, (CAP_SLOPE, j)) + slope)
        else:
            loss += row_penalty(excess, price, shape, j < start + pool.uses_per_nat.shape[1])
    total = option.scratch + sum_lanes(loss)
    if option.uplink:
        j = width + option.user
        excess = budgets[EXCESS, j]
        price = budgets[PRICE, j]
        shape = budgets[SHAPE, j]
        slope = budgets[CAP_SLOPE, j]
        total += power_penalty(excess + option.power, price, shape, slope + option.cap_slope)
        total -= power_penalty(excess, price, shape, slope)
    return total
