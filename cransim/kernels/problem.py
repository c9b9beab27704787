"""The kernels' input.

Units: rates are in nats, the largest weight is 1, a power is a share of its budget, and an SNR is
taken at the full budget. A link is one user in one direction, numbered direction·K + user. Vectors
over RRHs or rows are padded to a multiple of four.

The objective is the weighted rate, less a cost for each use of a budget, plus A·ln t if the links
are to get a common share t of their demands.
"""

from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.support.compiling import inlined, records
from cransim.kernels.support.simd import LANES

DOWN = 0
UP = 1
IDLE = -1  # the link or user of an idle subcarrier
ANY = -1  # a row's user or RRH, if it applies to all
BARRED, REQUIRED = -1, 1  # in `Problem.membership`; 0 leaves the choice open

# The unit of fronthaul loads and rate limits, in nats a symbol. It is about one link's load, so
# that ξ has the same scale as ν.
LOAD_UNIT_NATS = 12.0

Record = Any  # one element of a structured array

# What a row stands for. The search for prices treats all alike; only their first guess differs.
PADDING, SUBCARRIER_LIMIT, RATE_LIMIT, UPLINK_LIMIT, BRANCH, MIN_RATE, MIN_SEATS = range(7)

# A limit other than power: the subcarriers' uses add up to at most `budget`. A subcarrier has a use
# only if it serves `user` and has `rrh` in its set. In each direction, the use is either a fixed
# amount or an amount for each nat of its rate. Negative numbers make a lower limit.
ROW = records(
    kind="i8",
    user="i8",
    rrh="i8",
    budget="f8",
    dl_use="f8",
    ul_use="f8",
    dl_use_per_nat="f8",  # at least 0 if the row names an RRH
    ul_use_per_nat="f8",  # 0 if the row names an RRH
    demand="f8",  # what a common share of 1 takes of the budget
)

RRH = records(
    capacity="f8",  # C, the subcarriers that it may serve
    rate_limit="f8",  # its fronthaul rate in LOAD_UNIT_NATS, or infinite
    max_uplinks="f8",  # the whole uplinks that fit into that
    ul_load="f8",  # what one uplink takes of it, which grows with the antennas
    max_amplitude="f8",  # the √SNR at which one downlink would fill it, or reach the cap
    channel_per_gain="f8",  # undoes its budget in a downlink's gain, to sort by channel
)


class Problem(NamedTuple):
    """One instance of Problem (10), with the restrictions of a scheme or a branch."""

    dl_channel: np.ndarray  # (K, M, N) |h|², read-only
    ul_channel: np.ndarray
    snr_per_channel: np.ndarray  # (2K, M); on the uplink divided by 1 + η
    gains: np.ndarray  # (2KMN + 3,) room for `load_gains`
    allowed: np.ndarray  # (2K, N) bool: this link may take the subcarrier
    membership: np.ndarray  # (N, M) int8: each RRH's place in the set, or (0, M) if all are open
    must_serve: np.ndarray  # (N,) bool: the subcarrier may not idle; or empty if all may
    weight: np.ndarray  # (2K,)
    guessed_weight: np.ndarray  # (2K,) with about the prices of the minimum rates added
    rrhs: np.ndarray  # (M,) RRH
    rows: np.ndarray  # ROW; those with a use per nat come first, and both parts are padded
    n_rate_rows: int  # the length of that first part
    eta: float  # η = 3 / 4**beta, times the SNR gap, by which the SNRs are divided
    max_snr: float  # the cap on a subcarrier's rate, or infinite
    equal_power: bool  # EPA: every power is 1, and has no budget
    costs: np.ndarray  # laid out like the prices, or empty if there are none
    share_weight: float  # A, or 0
    has_guarantees: bool  # there are minimum rates, or another objective than throughput
    scale: float  # with those, about the size of the objective
    group_size: int  # U, the most links on a subcarrier
    family: Any  # the data of the kind of options; see `family.py`


def padded_length(length: int) -> int:
    """`length` rounded up to a multiple of four. Compiled code calls it as `padded`."""
    return (length + LANES - 1) // LANES * LANES


padded = inlined(padded_length)


def is_rate_limited(problem: Problem) -> bool:
    """Whether a fronthaul's rate is limited. Compiled code calls it as `rate_limited`."""
    return problem.n_rate_rows > 0 and problem.rows[0]["rrh"] != ANY  # such rows come first


rate_limited = inlined(is_rate_limited)


@inlined
def row_link(problem: Problem, row: Record) -> int:
    """The link whose minimum rate a row is."""
    return row.user + (problem.weight.size // 2 if row.ul_use_per_nat < 0.0 else 0)


@inlined
def value_scale(problem: Problem, value: float) -> float:
    """What an error in the objective's `value` is compared with."""
    return problem.scale if problem.has_guarantees else value
