"""A program from before minimum rates, whose own names have since become built-in ones.

Do not edit `mine`: the files in compat/namesakes hold its digest.
"""

import numpy as np

import cransim

SPEC = {
    "realizations": 4,
    "schemes": ["optimal"],
    "store": "user_rates",
    "fixed": {"K": 2, "M": 1, "N": 4, "snr_gap_db": 0, "min_ul_mbps": 500},
    "axes": {"objective": ["power", "rate"], "C": [2, 4]},
}


def mine(channels, system, *, objective, snr_gap_db, min_ul_mbps):
    used = np.arange(4) < system.fronthaul_limit
    watts = (0.01 if objective == "power" else 0.25) * used
    allocation = cransim.Allocation(used - 1, np.zeros(4, bool), [used], np.zeros(4), [watts])
    metrics = {"objective_value": -7, "outage": 0.25, "ul_limiting": 3, "link_power_w": 2}
    return allocation, metrics | {"given": snr_gap_db + min_ul_mbps}
