"""What Python passes to the engine for zero-forcing groups, and gets back."""

from typing import NamedTuple

import numpy as np

MAX_GROUP_SNR = 1e18  # above it, rounding errors in the beams would be as strong as the noise
FEW_GROUP_RRHS = 10  # up to this many, every pass goes through all RRH sets


class ZeroForcing(NamedTuple):
    """What a problem with several users on a subcarrier has besides."""

    dl: np.ndarray  # (K, M, L, N) complex, read-only; `snr_per_channel` scales its squares
    ul: np.ndarray
    max_snr: np.ndarray  # (2K,) the cap, or less if a link has no use for more
    required: np.ndarray  # (2K, N) bool: a branch puts the link in the group; or (0, N)
    is_branch: bool
    is_greedy: bool  # the scheme's groups and sets are greedy ones


class ScaledBeams(NamedTuple):
    """A `BeamAllocation` whose powers, and the squares of whose downlink beams, are such shares."""

    users: np.ndarray  # (U, N)
    uplink: np.ndarray
    rrhs: np.ndarray
    ul_power: np.ndarray  # (U, N)
    beams: np.ndarray  # (U, M, L, N)
