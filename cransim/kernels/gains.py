"""The gains as the subproblem reads them: the √SNR of a downlink, and the SNR of an uplink.

They lie by chunk of subcarriers, link, block of four subcarriers, RRH and subcarrier. So a pass
reads them in order, one load gives four subcarriers, and a subcarrier's RRHs are close together.
The last chunk and block may be narrower. What a scheme or a branch rules out has a gain of 0.
"""

import numpy as np

from cransim.kernels.problem import BARRED, REQUIRED, Problem
from cransim.kernels.support.compiling import allocating, inlined, kernel
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.simd import LANES, max_lanes, maximum, sqrt, vload, vstore, zeros

CHUNK = 32  # subcarriers that are screened together
USERS = 2  # the line of `strongest` after those of the two directions


@inlined
def gain_address(problem: Problem, link: int, n: int) -> tuple[int, int]:
    """The index in `problem.gains` of a link's first RRH on subcarrier `n`, and the step to the
    next RRH.
    """
    n_links, n_subcarriers = problem.allowed.shape
    chunk = n & -CHUNK
    block = n & -LANES
    before = chunk * n_links + link * min(CHUNK, n_subcarriers - chunk) + block - chunk
    return before * problem.rrhs.size + n - block, min(LANES, n_subcarriers - block)


@inlined
def gain_at(problem: Problem, link: int, n: int, m: int) -> float:
    start, step = gain_address(problem, link, n)
    return problem.gains[start + m * step]


@allocating
def load_gains(problem: Problem) -> tuple[float, np.ndarray]:
    """Fill `problem.gains`. Returns the largest SNR, and `strongest` (3, max(M, K)): the largest
    weighted SNR of each RRH's downlinks, of each RRH's uplinks, and of each user's uplinks.
    """
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    strongest = np.empty((3, max(n_rrhs, n_users)))
    tops = np.empty((n_rrhs, LANES))
    largest = 0.0
    for i in range(problem.gains.size - LANES + 1, problem.gains.size):
        problem.gains[i] = 0.0
    for m in range(n_rrhs):
        strongest[0, m] = strongest[1, m] = 0.0
    for link in range(2 * n_users):
        if is_interrupted_at(link + 1, n_rrhs * n_subcarriers):
            return np.inf, strongest
        _load_link(problem, link, tops)
        direction = 1 if link >= n_users else 0
        weight = problem.guessed_weight[link]
        top = 0.0
        for m in range(n_rrhs):
            snr = max_lanes(vload(tops, (m, 0)))
            top = maximum(snr, top)
            strongest[direction, m] = maximum(weight * snr, strongest[direction, m])
        strongest[USERS, link - direction * n_users] = weight * top
        largest = maximum(top, largest)
    return largest, strongest


@kernel
def _load_link(problem: Problem, link: int, tops: np.ndarray) -> None:
    """Write one link's gains. The lanes of `tops` receive each RRH's largest SNRs."""
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    gains = problem.gains
    scale = problem.snr_per_channel[link]
    uplink = link >= n_users
    channel = problem.ul_channel[link - n_users] if uplink else problem.dl_channel[link]
    for m in range(n_rrhs):
        vstore(tops, (m, 0), zeros())
    for first in range(0, n_subcarriers, LANES):
        start, step = gain_address(problem, link, first)
        n_allowed = 0
        for n in range(first, first + step):
            n_allowed += problem.allowed[link, n]
        is_uniform = n_allowed == 0 or (n_allowed == step and not problem.membership.size)
        if step == LANES and is_uniform:
            for m in range(n_rrhs):
                snr = vload(channel, (m, first)) * (scale[m] if n_allowed else 0.0)
                vstore(gains, start + m * LANES, snr if uplink else sqrt(snr))
                vstore(tops, (m, 0), maximum(snr, vload(tops, (m, 0))))
            continue
        for n in range(first, first + step):
            is_open = problem.allowed[link, n]
            # A lone user's set needs no RRH that is blocked for it, but a group's set may.
            if problem.membership.size and problem.group_size == 1:
                for m in range(n_rrhs):
                    if problem.membership[n, m] == REQUIRED:
                        is_open &= channel[m, n] * scale[m] > 0.0
            for m in range(n_rrhs):
                value = channel[m, n] * scale[m] if is_open else 0.0
                if problem.membership.size and problem.membership[n, m] == BARRED:
                    value = 0.0
                gains[start + n - first + m * step] = value if uplink else sqrt(value)
                tops[m, 0] = maximum(value, tops[m, 0])
