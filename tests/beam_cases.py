"""Channels with phases, and allocations with beams, for the tests of several packages."""

import numpy as np

import cransim
from cransim.solver.certificate import solution_of
from cransim.solver.solution import Prices


def normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def complex_channels(n_users, n_rrhs, n_antennas, n_subcarriers, seed=0, amplitude=1e-6):
    rng = np.random.default_rng(seed)
    h_ul, h_dl = amplitude * normal(rng, 2, n_users, n_rrhs, n_antennas, n_subcarriers)
    return cransim.Channels.from_coefficients(h_ul, h_dl)


def random_beams(channels, n_places, seed=0):
    """Any groups, sets and beams, with idle subcarriers and unused places, at low powers."""
    rng, (n_users, n_rrhs, n) = np.random.default_rng(seed), channels.shape
    users = np.array([rng.permutation(n_users)[:n_places] for _ in range(n)]).T
    users[rng.random(users.shape) < 0.3] = -1
    served, uplink = users >= 0, rng.random(n) < 0.5
    rrhs = (rng.random((n_rrhs, n)) < 0.7) & served.any(axis=0)
    beams = normal(rng, n_places, n_rrhs, channels.n_antennas, n)
    beams *= (served[:, None] & rrhs)[:, :, None] * 0.3 / np.sqrt(beams[:, 0].size)
    power = 0.1 / n * rng.random(users.shape) * (served & uplink)
    return cransim.BeamAllocation(users, uplink, rrhs, power, beams)


def in_turn(channels, system):
    """An own scheme: the users take turns in full groups, with matched filters, both ways."""
    (n_users, n_rrhs, n), size = channels.shape, min(system.users_per_subcarrier, channels.n_users)
    index = np.arange(n)
    users, uplink = (np.arange(size)[:, None] + index) % n_users, index % 2 == 1
    rrhs = np.repeat([index < system.fronthaul_limit], n_rrhs, axis=0)
    users[:, ~rrhs[0]] = -1
    h = np.where(uplink, channels.h_ul, channels.h_dl)[users, :, :, index].transpose(0, 2, 3, 1)
    beams = h.conj() / abs(h) * rrhs[:, None] / np.sqrt(h[:, 0].size)
    beams *= np.sqrt(system.rrh_power_w(channels))[:, None, None]
    power = system.user_power_w(channels)[users] / n * (uplink & rrhs[0])
    return cransim.BeamAllocation(users, uplink, rrhs, power, beams)


def as_solution(channels, system, allocation):
    """A `Solution` around any allocation, with a bound 1 % above it."""
    report, (n_users, n_rrhs, _) = cransim.evaluate(channels, system, allocation), channels.shape
    prices = Prices(np.zeros(n_users), *np.zeros((3, n_rrhs)))
    proof = {"upper_bound": 1.01 * report.throughput, "status": "converged", "iterations": 1}
    return solution_of(report, "optimal", "newton", prices=prices, **proof)
