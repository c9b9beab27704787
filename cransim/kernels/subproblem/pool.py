"""Options, and the pool that holds the few that are nearly best on each subcarrier.

An option is a direction, a user and an RRH set for one subcarrier. Its value is the subcarrier's
Lagrangian, Eq. (16) or (17), at the best powers. Its shortfall is how far that value lies below the
subcarrier's best. An entry is an option's place in its subcarrier's pool.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import IDLE, Problem, price_offsets
from cransim.kernels.support.compiling import allocating, inlined
from cransim.kernels.support.simd import LANES, vload, vstore

OPTION = np.dtype(
    [
        ("user", "i4"),  # or IDLE, which counts as a downlink
        ("direction", "i4"),
        ("key", "i8"),  # a hash of direction, user and set
        ("weight", "f8"),
        ("peak_snr", "f8"),  # downlink only
        ("value", "f8"),  # the weighted rate less the cost of all that it uses
        ("power", "f8"),  # the user's; 0 on the downlink
        ("total", "f8"),  # uplink: the SNR; downlink: B = Σ gain/μ, Eq. (28)
        ("curvature", "f8"),  # the value's Hessian has the term curvature·ppᵀ, for the powers p
        ("cap_slope", "f8"),  # at the cap on power or SNR: the value's slope in ln(power); else 0
        ("central_share", "f8"),  # its time share on the barrier's central path, at these prices
        ("share", "f8"),  # its time share as the primal-dual steps track it
        ("scratch", "f8"),  # each kernel that uses it says what for
    ]
)


class Pool(NamedTuple):
    """The options under consideration on each subcarrier.

    `row` and `width` are the lengths from `price_offsets`. So `uses` starts with the RRHs' powers,
    then their subcarrier counts, then their fronthaul loads if the rate is limited.
    """

    count: np.ndarray  # type: ignore[assignment]  # (N,)
    options: np.ndarray  # (N, entries) OPTION
    gains: np.ndarray  # (N, entries, row), zero outside the set
    uses: np.ndarray  # (N, entries, width) what each option uses of the RRHs' budgets


@allocating
def new_pool(problem: Problem, entries: int) -> Pool:
    n_subcarriers = problem.capacity_use.shape[0]
    row, width = price_offsets(problem)
    return Pool(
        np.zeros(n_subcarriers, np.int64),
        np.empty((n_subcarriers, entries), OPTION),
        np.empty((n_subcarriers, entries, row)),
        np.empty((n_subcarriers, entries, width)),
    )


@inlined
def copy_option(source: Pool, n: int, entry: int, target: Pool, target_entry: int) -> None:
    target.options[n, target_entry] = source.options[n, entry]
    for m in range(0, source.gains.shape[2], LANES):
        vstore(target.gains, (n, target_entry, m), vload(source.gains, (n, entry, m)))
    for j in range(0, source.uses.shape[2], LANES):
        vstore(target.uses, (n, target_entry, j), vload(source.uses, (n, entry, j)))


@inlined
def rrh_key(m: int) -> int:
    """An RRH's term in an option's key.

    If two keys collide, one option stays out of the pool, which does not affect the bound.
    """
    mixed = (m + 1) * 0x2545F4914F6CDD1D
    return (mixed ^ (mixed >> 29)) * 0x5851F42D4C957F2D


@inlined
def link_key(direction: int, user: int) -> int:
    return 2 * user + direction


@inlined
def begin_option(problem: Problem, pool: Pool, n: int, entry: int, link: tuple[int, int]) -> None:
    """Start an option for `link` = (direction, user), with no RRHs."""
    option = pool.options[n, entry]
    option.direction, option.user = link
    option.key = link_key(*link)
    option.weight = 0.0 if option.user == IDLE else problem.weight[link]
    option.peak_snr = problem.peak_snr[option.user, n]
    option.value = option.power = option.total = 0.0
    option.curvature = option.cap_slope = option.share = 0.0
    for m in range(0, pool.gains.shape[2], LANES):
        vstore(pool.gains, (n, entry, m), 0.0)
    for j in range(0, pool.uses.shape[2], LANES):
        vstore(pool.uses, (n, entry, j), 0.0)


@inlined
def toggle_rrh(problem: Problem, pool: Pool, n: int, entry: int, m: int) -> None:
    """Add RRH `m` to an option's set, or take it out."""
    option = pool.options[n, entry]
    joins = pool.gains[n, entry, m] == 0.0
    pool.gains[n, entry, m] = problem.snr[option.direction, option.user, m, n] if joins else 0.0
    pool.uses[n, entry, pool.gains.shape[2] + m] = problem.capacity_use[n, m] if joins else 0.0
    option.key += rrh_key(m) if joins else -rrh_key(m)
