"""Own functions with parameters. The stored datasets hold digests of this code: never edit it."""

import numpy as np

import cransim


def scattered(rng, n_users, n_rrhs, n_subcarriers, *, loss_db=100):
    real, imag = rng.random((2, 2, n_users, n_rrhs, 1, n_subcarriers)) - 0.5
    return cransim.Channels.from_coefficients(*(10 ** (-loss_db / 20) * (real + 1j * imag)))


def thrifty(channels, system, *, share=1.0, sender=0, rng):
    """One RRH sends to a random user on the first subcarrier, with a share of its power."""
    _, n_rrhs, n_subcarriers = channels.shape
    user, rrhs = np.full(n_subcarriers, -1), np.zeros((n_rrhs, n_subcarriers), bool)
    user[0], rrhs[sender, 0] = int(rng.random() * channels.n_users), True
    watts = share * system.rrh_power_w(channels)[sender]
    allocation = cransim.Allocation(user, np.zeros(n_subcarriers, bool), rrhs, None, rrhs * watts)
    return allocation, {"chosen": user[0], "watts": watts}
