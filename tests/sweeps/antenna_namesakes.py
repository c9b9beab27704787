"""A program from before antennas and shared subcarriers, whose own names are now built-in ones.

Do not edit the functions: compat/namesakes/antennas.nc holds their digests.
"""

import numpy as np

import cransim

HELD = cransim.draw_channels(2, 1, 4)
SPEC = {
    "realizations": 2,
    "schemes": [],
    "store": "allocations",
    "fixed": {"K": 2, "M": 1, "N": 4, "snr_gap_db": 1, "n_antennas": "many", "place": 3},
    "axes": {"L": [2, 100]},
    "linked": {"watts": {"axis": "L", "scale": 0.001}},
}


def follower(channels, system, *, watts, n_antennas, place):
    used = np.ones(4, bool)
    allocation = cransim.Allocation(0 * used, ~used, [used], np.zeros(4), [watts * used])
    metrics = {"U": 7, "users_per_subcarrier": 8, "beams_real": 9, "rrh_antenna": place}
    return allocation, metrics | {"held": HELD.gain_ul.sum()}


def taker(channels, system, *, L):
    return follower(channels, system, watts=0.001 * L, n_antennas=0, place=0)[0]
