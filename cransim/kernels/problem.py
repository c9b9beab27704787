"""The kernels' input and output, and the layout of the price vector.

Units: rates are in nats, the largest weight is 1, a power is a share of its budget, and a gain is
the SNR at the full budget. A link is one user in one direction.

The prices θ are the Lagrange multipliers of Eq. (11), in one vector: a row of μ (the RRHs' power),
a row of ν (their subcarrier limit C), a row of ξ if their fronthaul rate is limited, and then λ
(each user's power). A row has one element for each RRH, and is padded to a multiple of four. A
price is frozen, and left out of the search, if its constraint cannot bind.
"""

from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.support.compiling import inlined
from cransim.kernels.support.simd import LANES

DOWN, UP = 0, 1
IDLE = -1

# The unit of fronthaul loads and rate limits, in nats a symbol. It is about one link's load, so
# that ξ has the same scale as ν.
LOAD_UNIT_NATS = 12.0

Record = Any  # one element of a structured array


class Problem(NamedTuple):
    """One instance of Problem (10). A scheme restricts it by zeros in `snr` or in `allowed`."""

    snr: np.ndarray  # (2, K, M, N) by direction; the downlink's square root if `equal_power`
    peak_snr: np.ndarray  # (K, N) the downlink's SNR if every RRH spent its whole budget there
    allowed: np.ndarray  # (2, K, N) bool: this link may take the subcarrier
    weight: np.ndarray  # (2, K)
    capacity: np.ndarray  # (M,) C, the subcarriers that each RRH may serve
    capacity_use: np.ndarray  # (N, M) what serving takes of `capacity`: 1, or 0 if reserved already
    rate_limit: np.ndarray  # (M,) the fronthaul rate in LOAD_UNIT_NATS; empty if it has no limit
    rate_limited: tuple[bool, ...]  # (True,) or (): the compiler sees a tuple's length in its type
    ul_load: float  # what one uplink takes of `rate_limit`
    least_power: float  # the power behind `snr_floor`, as a share of budget/N
    channel_per_snr: np.ndarray  # (M,) undoes the RRHs' budgets in `snr`, to sort by channel gain
    eta: float  # η = 3 / 4**beta; the uplink's `snr` is divided by 1 + η
    equal_power: bool  # EPA: every power is 1, and has no budget


class ScaledAllocation(NamedTuple):
    """An allocation whose powers are shares of their budgets."""

    user: np.ndarray  # (N,)
    uplink: np.ndarray  # (N,) bool
    rrhs: np.ndarray  # (M, N) bool
    ul_power: np.ndarray  # (N,)
    dl_power: np.ndarray  # (M, N)


def row_length(length: int) -> int:
    """`length` rounded up to a multiple of four. Compiled code calls it as `padded`."""
    return (length + LANES - 1) // LANES * LANES


padded = inlined(row_length)


@inlined
def has_rate_limit(problem: Problem) -> bool:
    return len(problem.rate_limited) > 0


@inlined
def price_offsets(problem: Problem) -> tuple[int, int]:
    """Where ν and λ start in the price vector: the length of a row, and of all the rows."""
    row = padded(problem.capacity.size)
    return row, (3 if has_rate_limit(problem) else 2) * row
