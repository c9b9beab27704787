"""What Python passes to the engine for single users, and gets back."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.support.compiling import records

MAX_SNR = 1e40

# What a subcarrier owes to its link's minimum rate.
DUTY = records(
    rate="f8",  # what it carries under time sharing
    needed="f8",  # the part of that which its link cannot give up
    n_others="f8",  # subcarriers that could take it over; `ELASTIC` if none need to
    spare="f8",  # the rate that it may lose at an uplink's whole budget
)


class SingleUsers(NamedTuple):
    """`Problem` holds all that they need."""


class ScaledAllocation(NamedTuple):
    """An allocation whose powers are shares of their budgets."""

    user: np.ndarray  # (N,)
    uplink: np.ndarray  # (N,) bool
    rrhs: np.ndarray  # (M, N) bool
    ul_power: np.ndarray  # (N,)
    dl_power: np.ndarray  # (M, N)
