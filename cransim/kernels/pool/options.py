"""The pool, which holds the few options that are nearly best on each subcarrier.

An option's value is its subcarrier's Lagrangian, Eq. (16) or (17), at the best powers. Its
shortfall is how far that lies below the subcarrier's best. An entry is an option's place in its
subcarrier's list, and a slot its place in the pool's arrays. The first 2N slots are kept for the
recovery's choice, and the last two for options that a family is trying.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import Problem
from cransim.kernels.support.compiling import allocating, inlined
from cransim.kernels.support.simd import LANES, vload, vstore

POOL_SIZE = 16  # the most options on one subcarrier

# The fields that every family's options have. It sets those up to `is_new`.
OPTION = dict(
    members="i8",  # a number for its links; IDLE if it has none
    key="f8",  # a number for its RRH set, and for whether it is silent
    value="f8",  # the weighted rate less the cost of all that it uses
    power="f8",  # of `user`, unless `Pool.uses` holds it; else 0
    cap_slope="f8",  # of the value in ln(`power`), if that is at a limit; or 0
    amplitude_slope="f8",  # half the value's slope in a downlink's √SNR; or 0
    user="i4",
    uplink="i1",
    silent="i1",  # it sends nothing, though it may take RRHs; idling is silent
    is_new="i2",  # `revalue` has not seen it yet
    share="f8",  # its time share as the primal-dual steps track it; 0 when it is new
    central_share="f8",  # its time share on the barrier's central path, at these prices
    margin="f8",  # see `admission.py`
    coupling="f8",  # see `dual/hessian.py`
    drop="f8",  # of its value, over a Newton step
    shortfall="f8",  # during the recovery
)


class Pool(NamedTuple):
    """The options under consideration. The four arrays from `options` on go by slot."""

    count: np.ndarray  # type: ignore[assignment]  # (N,) each subcarrier's entries
    slots: np.ndarray  # (N, entries); past `count`, those that it may use again, and then -1
    options: np.ndarray
    gains: np.ndarray  # by RRH, padded: above 0 in the set, and 0 outside it
    uses: np.ndarray  # of each budget, laid out like the prices; see `Traits.has_user_columns`
    uses_per_nat: np.ndarray  # of each rate row, for a family that needs them
    next_slot: np.ndarray  # (1,) the first that was never used
    first_user: int  # the place of λ among the prices


@inlined
def n_slots(problem: Problem, entries: int) -> int:
    return problem.allowed.shape[1] * (entries + 2) + 2


@allocating
def new_pool(problem: Problem, options: np.ndarray, entries: int, n_columns: int) -> Pool:
    """An empty pool for `options` (`n_slots`,), whose `uses` have `n_columns`."""
    n_subcarriers = problem.allowed.shape[1]
    first_row, first_user = price_offsets(problem)
    count = np.empty(n_subcarriers, np.int64)
    slots = np.empty((n_subcarriers, entries), np.int64)
    next_slot = np.empty(1, np.int64)
    next_slot[0] = 2 * n_subcarriers
    for n in range(n_subcarriers):
        count[n] = 0
        for entry in range(entries):
            slots[n, entry] = -1
    gains = np.empty((options.size, first_row))
    uses = np.empty((options.size, n_columns))
    per_nat = np.empty((options.size, problem.n_rate_rows))
    return Pool(count, slots, options, gains, uses, per_nat, next_slot, first_user)


@allocating
def new_choice(pool: Pool) -> Pool:
    """A view of `pool` with one option for subcarrier n, in slot n. Slot N + n may be a second."""
    n_subcarriers = pool.count.size
    count = np.empty(n_subcarriers, np.int64)
    slots = np.empty((n_subcarriers, 2), np.int64)
    for n in range(n_subcarriers):
        count[n] = 1
        slots[n, 0] = n
        slots[n, 1] = n_subcarriers + n
    arrays = pool.options, pool.gains, pool.uses, pool.uses_per_nat, pool.next_slot
    return Pool(count, slots, *arrays, pool.first_user)


@inlined
def append_entry(pool: Pool, n: int) -> int:
    """Lengthen a subcarrier's list, and return the new entry's slot."""
    entry = pool.count[n]
    pool.count[n] += 1
    if pool.slots[n, entry] < 0:
        pool.slots[n, entry] = pool.next_slot[0]
        pool.next_slot[0] += 1
    return pool.slots[n, entry]


@inlined
def best_slot(pool: Pool, n: int) -> int:
    best = pool.slots[n, 0]
    for entry in range(1, pool.count[n]):
        slot = pool.slots[n, entry]
        if pool.options[slot].value > pool.options[best].value:
            best = slot
    return best


@inlined
def copy_set(gains: np.ndarray, pool: Pool, slot: int) -> None:
    for m in range(0, gains.size, LANES):
        vstore(pool.gains, (slot, m), vload(gains, m))


@inlined
def is_row(pool: Pool, j: int) -> bool:
    """Whether price j is a row's, and not a power's."""
    return pool.gains.shape[1] <= j < pool.first_user
