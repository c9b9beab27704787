"""The kernels' data.

Units: rates are in nats, the largest weight is 1, a power is a share of its budget, and a gain is
the SNR at the full budget. Rows of RRHs are padded with zeros to a multiple of four. The prices θ
are one vector: a row of μ, a row of ν, a row of ξ if the fronthaul is metered, then λ for each
user.
"""

from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.compiling import allocating, inlined
from cransim.kernels.lanes import LANES, load, store

DOWN, UP = 0, 1
IDLE = -1
METER_NATS = 12.0  # a meter's unit: about one link's load, so that ξ moves like ν

Record = Any  # one element of a structured array


class Problem(NamedTuple):
    """One instance. A restriction is a zero in `snr` or in `allowed`."""

    snr: np.ndarray  # (2, K, M, N) by direction; the downlink's square root if `equal_power`
    peak: np.ndarray  # (K, N) the downlink's SNR if every RRH spent its whole budget there
    allowed: np.ndarray  # (2, K, N) bool: this direction and user may take the subcarrier
    weight: np.ndarray  # (2, K)
    capacity: np.ndarray  # (M,) subcarriers
    load: np.ndarray  # (N, M) what a link takes of `capacity`: 1, or 0 if already paid for
    meter: np.ndarray  # (M,) the fronthaul's rate
    metered: tuple[bool, ...]  # empty if that has no limit. A type, so the compiler can see it
    ul_load: float  # what an uplink takes of `meter`
    channel_per_snr: np.ndarray  # (M,) puts the downlink's `snr` in the order of the channels
    eta: float  # 3 / 4**beta; the uplink's `snr` is divided by 1 + eta
    equal_power: bool  # every power is 1, and has no budget


class Plan(NamedTuple):
    """An allocation."""

    user: np.ndarray  # (N,)
    uplink: np.ndarray  # (N,) bool
    rrhs: np.ndarray  # (M, N) bool
    ul_power: np.ndarray  # (N,)
    dl_power: np.ndarray  # (M, N)


OPTION = np.dtype(
    [
        ("user", "i4"),  # or IDLE, which counts as a downlink
        ("direction", "i4"),
        ("key", "i8"),  # a hash of direction, user and set
        ("weight", "f8"),
        ("peak", "f8"),  # downlink only
        ("value", "f8"),  # the weighted rate less the cost of all that it uses
        ("power", "f8"),  # the user's; 0 on the downlink
        ("total", "f8"),  # uplink: the SNR; downlink: B = Σ gain/μ
        ("bend", "f8"),  # the value's Hessian has bend·ppᵀ, where p are the powers
        ("extra", "f8"),  # at the cap: the rate's slope in ln(power) that no price pays for
        ("central", "f8"),  # its share of the subcarrier's time by the barrier at these prices
        ("share", "f8"),  # the same as tracked by the primal-dual steps
        ("note", "f8"),  # scratch for the running kernel
    ]
)
"""A direction, user and RRH set for one subcarrier, valued at the current prices."""


class Pool(NamedTuple):
    """The options under consideration on each subcarrier."""

    count: np.ndarray  # type: ignore[assignment]  # (N,)
    options: np.ndarray  # (N, slots) OPTION
    gains: np.ndarray  # (N, slots, row), zero outside the set
    uses: np.ndarray  # (N, slots, width) of the RRHs' power and fronthaul, in the prices' order


def row_length(length: int) -> int:
    """`padded`, for callers in Python."""
    return (length + LANES - 1) // LANES * LANES


padded = inlined(row_length)


@inlined
def is_metered(problem: Problem) -> bool:
    return len(problem.metered) > 0


@inlined
def price_offsets(problem: Problem) -> tuple[int, int]:
    """Where ν and λ start in the price vector."""
    row = padded(problem.capacity.size)
    return row, (3 if is_metered(problem) else 2) * row


@allocating
def new_pool(problem: Problem, slots: int) -> Pool:
    n_subcarriers = problem.load.shape[0]
    row, width = price_offsets(problem)
    return Pool(
        np.zeros(n_subcarriers, np.int64),
        np.empty((n_subcarriers, slots), OPTION),
        np.empty((n_subcarriers, slots, row)),
        np.empty((n_subcarriers, slots, width)),
    )


@inlined
def copy_option(source: Pool, n: int, slot: int, target: Pool, target_slot: int) -> None:
    target.options[n, target_slot] = source.options[n, slot]
    for m in range(0, source.gains.shape[2], LANES):
        store(target.gains, (n, target_slot, m), load(source.gains, (n, slot, m)))
    for j in range(0, source.uses.shape[2], LANES):
        store(target.uses, (n, target_slot, j), load(source.uses, (n, slot, j)))


@inlined
def rrh_key(m: int) -> int:
    """An RRH's term in an option's key. A collision costs a pool entry, never the bound."""
    mixed = (m + 1) * 0x2545F4914F6CDD1D
    return (mixed ^ (mixed >> 29)) * 0x5851F42D4C957F2D


@inlined
def user_key(direction: int, user: int) -> int:
    return 2 * user + direction


@inlined
def begin_option(problem: Problem, pool: Pool, n: int, slot: int, link: tuple[int, int]) -> None:
    """Start an option for `link` = (direction, user), with no RRHs."""
    option = pool.options[n, slot]
    option.direction, option.user = link
    option.key = user_key(*link)
    option.weight = 0.0 if option.user == IDLE else problem.weight[link]
    option.peak = problem.peak[option.user, n]
    option.value = option.power = option.total = option.bend = option.extra = option.share = 0.0
    for m in range(0, pool.gains.shape[2], LANES):
        store(pool.gains, (n, slot, m), 0.0)
    for j in range(0, pool.uses.shape[2], LANES):
        store(pool.uses, (n, slot, j), 0.0)


@inlined
def toggle_rrh(problem: Problem, pool: Pool, n: int, slot: int, m: int) -> None:
    """Add RRH `m` to an option's set, or take it out."""
    option = pool.options[n, slot]
    joins = pool.gains[n, slot, m] == 0.0
    pool.gains[n, slot, m] = problem.snr[option.direction, option.user, m, n] if joins else 0.0
    pool.uses[n, slot, pool.gains.shape[2] + m] = problem.load[n, m] if joins else 0.0
    option.key += rrh_key(m) if joins else -rrh_key(m)
