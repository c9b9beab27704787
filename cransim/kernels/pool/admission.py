"""Which options join the pool, and which leave it.

An option is worth pooling if a small change of the prices would make it the best. So its shortfall
is compared with its margin, which is kept in its `scratch`. An option of another link has a fixed
margin. A variant, which has the best option's link but other RRHs, has a margin in proportion to
the prices of the rows in which it differs.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.families.single.subproblem.search import scrambled
from cransim.kernels.pool.options import Pool, append_entry, best_slot, copy_set, write_option
from cransim.kernels.problem import Problem
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.simd import LANES, minimum, sum_lanes, vload, zeros

POOL_SIZE = 16  # the most options that passes put on one subcarrier
_MARGIN_PER_SHARE = 21.0  # an option with a time share stays longer


class Candidate(NamedTuple):
    """An option that may join the pool."""

    link: int
    key: float  # negative if it is silent
    value: float
    margin: float
    level: float  # these three as in `OPTION`, or estimates
    amplitude: float
    rate: float


@inlined
def jitter(n: int, link: int, key: float) -> float:
    """A pseudo-random number in (0, 1], fixed for an option and subcarrier. It breaks ties."""
    return ((scrambled(int(key) + (link << 20) + n) & 0xFFFF) + 1) / 0x10000


@inlined
def is_pooled(pool: Pool, n: int, link: int, key: float) -> bool:
    found = False
    for entry in range(pool.count[n]):
        option = pool.options[pool.slots[n, entry]]
        found |= (option.key == key) & (option.link == link)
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
        if (best - option.value) * margin > shortfall * option.scratch or (
            slot < 0 and shortfall == 0.0
        ):
            slot = pool.slots[n, entry]
            shortfall = best - option.value
            margin = option.scratch
    return slot


@kernel
def add_option(
    problem: Problem, pool: Pool, n: int, gains: np.ndarray, candidate: Candidate, best: float
) -> None:
    """Pool an option that is not pooled yet, with the set `gains`, if `admit` finds it a slot."""
    slot = admit(pool, n, candidate.value, candidate.margin, best)
    if slot < 0:
        return
    copy_set(gains, pool, slot)
    write_option(problem, pool, slot, candidate.link, candidate.key < 0.0)
    option = pool.options[slot]
    option.key = candidate.key
    option.value = candidate.value
    option.scratch = candidate.margin
    if not option.silent:
        option.level = candidate.level
        option.amplitude = candidate.amplitude
        option.rate = candidate.rate


@inlined
def prune_pool(
    pool: Pool, n: int, prices: np.ndarray, margin: float, variant_factor: float, keep_factor: float
) -> int:
    """Drop the options whose shortfall is more than `keep_factor` times their margin.

    Returns the best option's slot.
    """
    if pool.count[n] == 1:
        pool.options[pool.slots[n, 0]].scratch = margin
        return pool.slots[n, 0]
    top = best_slot(pool, n)
    kept = 0
    best = pool.options[top]
    for entry in range(pool.count[n]):
        slot = pool.slots[n, entry]
        option = pool.options[slot]
        own_margin = margin
        if option.link == best.link and slot != top and option.silent == best.silent:
            distance = zeros()
            for j in range(pool.gains.shape[1], pool.uses.shape[1], LANES):
                change = vload(pool.uses, (slot, j)) - vload(pool.uses, (top, j))
                distance += change * change * vload(prices, j)
            own_margin = minimum(variant_factor * sum_lanes(distance), margin)
        own_margin *= 1.0 + _MARGIN_PER_SHARE * option.share
        option.scratch = own_margin / jitter(n, option.link, option.key)
        stays = best.value - option.value <= keep_factor * option.scratch
        pool.slots[n, entry] = pool.slots[n, kept]
        pool.slots[n, kept] = slot
        kept += stays
    pool.count[n] = kept
    return top
