"""The pool as branch and bound sees it."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.pool.options import POOL_SIZE
from cransim.kernels.problem import Problem
from cransim.kernels.support.compiling import records

_SHARED_OPTION = records(share="f8", uplink="i4", silent="i4")


class TimeShares(NamedTuple):
    """Each subcarrier's options that have RRHs. An entry with a share of 0 is no option."""

    options: np.ndarray  # (N, POOL_SIZE) share, uplink and silent
    users: np.ndarray  # (N, POOL_SIZE, U) padded with IDLE
    rrhs: np.ndarray  # (N, POOL_SIZE, M) bool


NOT_KEPT = TimeShares(
    np.zeros((0, 0), _SHARED_OPTION), np.zeros((0, 0, 0), np.int64), np.zeros((0, 0, 0), bool)
)


def no_time_shares(problem: Problem) -> TimeShares:
    """Those of an empty pool."""
    _, n_rrhs, n_subcarriers = problem.dl_channel.shape
    entries = n_subcarriers, POOL_SIZE
    return TimeShares(
        np.zeros(entries, _SHARED_OPTION),
        np.zeros((*entries, problem.group_size), np.int64),
        np.zeros((*entries, n_rrhs), bool),
    )
