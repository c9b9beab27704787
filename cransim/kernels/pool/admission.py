"""Which options join the pool, and which leave it.

An option is worth pooling if a small change of the prices would make it the best. So its shortfall
is compared with its margin, which is fixed for an option with other members. A variant has the
best option's members but other RRHs. Its margin is in proportion to the prices of the rows in which
it differs.
"""

from typing import Any

import numpy as np

from cransim.kernels.pool.options import POOL_SIZE, Pool, append_entry, best_slot
from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.simd import LANES, minimum, sum_lanes, vload, zeros

_MARGIN_PER_SHARE = 20.0  # an option with a time share stays longer


@inlined
def scrambled(number: int) -> int:
    """32 pseudo-random bits."""
    mixed: Any = np.int64(number + 1) * 0x2545F4914F6CDD1D
    return (mixed ^ (mixed >> 29)) * 0x5851F42D4C957F2D >> 32 & 0xFFFFFFFF


@inlined
def jitter(n: int, members: int, key: float) -> float:
    """A pseudo-random number in (0, 1], fixed for an option and subcarrier. It breaks ties."""
    return ((scrambled(int(key) + (members << 20) + n) & 0xFFFF) + 1) / 0x10000


@inlined
def is_pooled(pool: Pool, n: int, members: int, key: float) -> bool:
    found = False
    for entry in range(pool.count[n]):
        option = pool.options[pool.slots[n, entry]]
        found |= (option.key == key) & (option.members == members)
    return found


@inlined
def admit(pool: Pool, n: int, value: float, margin: float, best: float) -> int:
    """The slot for a new option of this value and margin, or −1.

    In a full pool it replaces the option with the largest ratio of shortfall to margin, if its own
    ratio is smaller, or if it has the subcarrier's `best` value.
    """
    if pool.count[n] < POOL_SIZE:
        return append_entry(pool, n)
    slot = -1
    shortfall = best - value
    for entry in range(pool.count[n]):
        option = pool.options[pool.slots[n, entry]]
        if (best - option.value) * margin > shortfall * option.margin or (
            slot < 0 and shortfall == 0.0
        ):
            slot = pool.slots[n, entry]
            shortfall = best - option.value
            margin = option.margin
    return slot


@inlined
def prune_pool(
    pool: Pool, n: int, prices: np.ndarray, margin: float, variant_factor: float, keep_factor: float
) -> int:
    """Drop the options whose shortfall is more than `keep_factor` times their margin.

    Returns the best option's slot.
    """
    if pool.count[n] == 1:
        pool.options[pool.slots[n, 0]].margin = margin
        return pool.slots[n, 0]
    top = best_slot(pool, n)
    kept = 0
    best = pool.options[top]
    for entry in range(pool.count[n]):
        slot = pool.slots[n, entry]
        option = pool.options[slot]
        own_margin = margin
        if option.members == best.members and slot != top and option.silent == best.silent:
            distance = zeros()
            for j in range(pool.gains.shape[1], pool.first_user, LANES):
                change = vload(pool.uses, (slot, j)) - vload(pool.uses, (top, j))
                distance += change * change * vload(prices, j)
            own_margin = minimum(variant_factor * sum_lanes(distance), margin)
        own_margin *= 1.0 + _MARGIN_PER_SHARE * option.share
        option.margin = own_margin / jitter(n, option.members, option.key)
        stays = best.value - option.value <= keep_factor * option.margin
        pool.slots[n, entry] = pool.slots[n, kept]
        pool.slots[n, kept] = slot
        kept += stays
    pool.count[n] = kept
    return top
