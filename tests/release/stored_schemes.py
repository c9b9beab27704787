"""The own schemes of the stored datasets, which hold digests of this code: never edit it."""

import os
import time
from types import SimpleNamespace

import numpy as np

import cransim

SETTINGS = SimpleNamespace(share=0.5, rrh=1)


def downlinks(channels, rrh, watts):
    """One RRH sends to its strongest user on each of the first two subcarriers."""
    _, n_rrhs, n_subcarriers = channels.shape
    user, rrhs = np.full(n_subcarriers, -1), np.zeros((n_rrhs, n_subcarriers), bool)
    user[:2] = channels.gain_dl[:, rrh, :2].argmax(axis=0)
    rrhs[rrh, :2] = True
    nothing = np.zeros(n_subcarriers)
    return cransim.Allocation(user, nothing > 0, rrhs, nothing, rrhs * watts)


def simple(channels, system):
    return downlinks(channels, 0, 0.25)


def configured(channels, system):
    return downlinks(channels, SETTINGS.rrh, SETTINGS.share / 2)


def closing_over(design, shares):
    def closure(channels, system):
        watts = 10 ** (design.rrh_power_dbm / 10 - 3)
        return downlinks(channels, 0, watts * shares[:, None])

    return closure


closure = closing_over(cransim.System(rrh_power_dbm=27, ul_weight=[1, 2]), np.array([0.4, 0.1]))


def fragile(channels, system):
    if channels.gain_ul[0, 0, 0] > channels.gain_ul[0, 0, 1:].max():
        raise ArithmeticError("the first subcarrier is the strongest")
    return overdriven(channels, system)


def overdriven(channels, system):
    too_much = channels.gain_dl[0, 0, 0] > channels.gain_dl[0, 0, 1]
    return downlinks(channels, 0, 3.0 if too_much else 0.125)


def slow(channels, system):
    time.sleep(float(os.getenv("CRANSIM_TEST_PAUSE_S", "0")))  # leaves time to kill the sweep
    return overdriven(channels, system)
