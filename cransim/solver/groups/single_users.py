"""Allocations with one user a subcarrier, as beams.

Where groups gain nothing, as at a very low SNR or on a full fronthaul, the recovery for single
users is the better one. Its allocations are zero-forcing too.
"""

import numpy as np

from cransim.kernels.families.single.data import ScaledAllocation, SingleUsers
from cransim.kernels.families.zero_forcing.data import ScaledBeams
from cransim.kernels.problem import IDLE, Problem


def without_groups(problem: Problem) -> Problem:
    """An uplink keeps its fronthaul load, and its rate is at most that of `as_beams`."""
    return problem._replace(family=SingleUsers(), group_size=1)


def as_beams(problem: Problem, single: ScaledAllocation) -> ScaledBeams:
    """Maximal-ratio beams for an allocation of `without_groups(problem)`."""
    antennas = problem.family
    user = single.user.clip(0)
    every = np.arange(single.user.size)
    h = np.where(
        single.uplink[:, None, None], antennas.ul[user, ..., every], antennas.dl[user, ..., every]
    ).transpose(1, 2, 0)
    gain = np.abs(h) ** 2
    total = gain.sum(axis=1, keepdims=True)
    scale = problem.snr_per_channel[len(antennas.ul) + user].T[:, None]
    noise = 1 + problem.eta * single.ul_power * scale * gain
    amplitude = np.sqrt(single.dl_power[:, None] / np.where(total > 0, total, 1.0))
    first = h.conj() * np.where(single.uplink, 1 / noise, amplitude) * single.rrhs[:, None]
    norm = np.linalg.norm(first, axis=(0, 1))

    users = np.full((problem.group_size, user.size), IDLE)
    ul_power = np.zeros(users.shape)
    beams = np.zeros((len(users), *h.shape), complex)
    users[0] = single.user
    ul_power[0] = single.ul_power
    beams[0] = first / np.where(single.uplink & (norm > 0), norm, 1.0)
    return ScaledBeams(users, single.uplink, single.rrhs, ul_power, beams)
