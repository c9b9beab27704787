"""From time sharing to one option a subcarrier."""

import numpy as np

from cransim.kernels.pool.options import Pool
from cransim.kernels.recovery.loss_model import (
    CAP_SLOPE,
    EXCESS,
    PRICE,
    SLOPE,
    add_use,
    cap_slope,
    power_penalty,
    row_penalty,
)
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.simd import LANES, sum_lanes, vload, zeros


@kernel
def round_shares(pool: Pool, model: np.ndarray, choice: np.ndarray, least_share: float) -> None:
    """Let the subcarriers choose their slots in turn, so that their errors in the budgets cancel.

    Options with less than `least_share` of their subcarrier's largest time share are passed over.
    """
    for n in range(choice.size):
        choice[n] = pool.slots[n, 0]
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
                loss = _loss_with(pool, model, slot)
                if loss < lowest:
                    choice[n] = slot
                    lowest = loss
        add_use(pool, model, choice[n], 1.0)


@inlined
def _loss_with(pool: Pool, model: np.ndarray, slot: int) -> float:
    """The loss with this option added, less a constant."""
    option = pool.options[slot]
    loss = zeros()
    first_row = pool.gains.shape[1]
    first_user = pool.first_user
    for j in range(0, pool.uses.shape[1], LANES):
        use = vload(pool.uses, (slot, j))
        price = vload(model, (PRICE, j))
        excess = vload(model, (EXCESS, j)) + use
        if j < first_row:
            slope = cap_slope(option, vload(pool.gains, (slot, j)), use, price)
            loss += power_penalty(excess, price, vload(model, (CAP_SLOPE, j)) + slope)
        elif j >= first_user:
            loss += power_penalty(excess, price, 0.0)
        else:
            slope = vload(model, (SLOPE, j))
            loss += row_penalty(excess, price, slope, j < first_row + pool.uses_per_nat.shape[1])
    total = option.shortfall + sum_lanes(loss)
    if option.uplink:
        j = first_user + option.user
        excess = model[EXCESS, j]
        price = model[PRICE, j]
        slope = model[CAP_SLOPE, j]
        total += power_penalty(excess + option.power, price, slope + option.cap_slope)
        total -= power_penalty(excess, price, slope)
    return total
