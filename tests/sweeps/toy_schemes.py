"""Own schemes for the tests: quick, deterministic, and some of them faulty."""

import os
import time

import numpy as np

import cransim


def strongest(channels, system):
    """RRH 0 serves its strongest user on the first C subcarriers, at equal power."""
    _, n_rrhs, n = channels.shape
    used = np.arange(n) < system.fronthaul_limit
    rrhs = np.zeros((n_rrhs, n), bool)
    rrhs[0] = used
    user = np.where(used, channels.gain_dl[:, 0].argmax(axis=0), -1)
    watts = 10 ** (system.rrh_power_dbm / 10 - 3) * rrhs / max(used.sum(), 1)
    return cransim.Allocation(user, np.zeros(n, bool), rrhs, np.zeros(n), watts)


def uplink(channels, system):
    """User 0 sends to RRH 0 on subcarrier 0."""
    _, n_rrhs, n = channels.shape
    first = np.arange(n) == 0
    rrhs = np.zeros((n_rrhs, n), bool)
    rrhs[0, 0] = True
    return cransim.Allocation(first - 1, first, rrhs, 1e-6 * first, np.zeros((n_rrhs, n)))


def slow(channels, system):
    time.sleep(0.01)
    return strongest(channels, system)


def is_odd_draw(channels):
    return channels.gain_ul[0, 0, 0] > channels.gain_ul[0, 0, 1]


def raises(channels, system):
    if is_odd_draw(channels) and not os.environ.get("TOY_SCHEME_MENDED"):
        raise RuntimeError("an odd draw")
    return strongest(channels, system)


def overspends(channels, system):
    good = strongest(channels, system)
    watts = good.dl_power_w * (2 if is_odd_draw(channels) else 1)
    return cransim.Allocation(good.user, good.uplink, good.rrhs, good.ul_power_w, watts)


def crashes(channels, system):
    """Ends its process on realization 3 of seed 0."""
    if np.array_equal(
        channels.gain_ul, cransim.draw_channels(*channels.shape, realization=3).gain_ul
    ):
        os._exit(1)
    return strongest(channels, system)


def crashes_among_slow_solves(channels, system):
    time.sleep(0.05)
    allocation = crashes(channels, system)
    time.sleep(0.25)
    return allocation


def scaled(allocation, share):
    watts = allocation.dl_power_w * share
    return cransim.Allocation(
        allocation.user, allocation.uplink, allocation.rrhs, allocation.ul_power_w, watts
    )


def thrifty(channels, system, *, share):
    """`strongest` with a share of the power."""
    return scaled(strongest(channels, system), share), {"spent": share}


def gambler(channels, system, *, rng, share=1.0):
    luck = rng.random()
    return scaled(strongest(channels, system), share * luck), {"luck": luck}


def slow_gambler(channels, system, *, rng):
    time.sleep(0.01)
    return gambler(channels, system, rng=rng)


def rayleigh(rng, n_users, n_rrhs, n_subcarriers, *, loss_db=100):
    gains = rng.exponential(10 ** (-loss_db / 10), (2, n_users, n_rrhs, n_subcarriers))
    return cransim.Channels(*gains)
