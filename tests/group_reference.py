"""The best zero-forcing allocation of a tiny network, by enumeration and SciPy.

It works in watts on the primal problem, and shares no code with the solver.
"""

from itertools import combinations, product

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize

import cransim


def subsets(count, most):
    return [each for size in range(1, most + 1) for each in combinations(range(count), size)]


def assignments(channels, system, directions):
    """Each subcarrier's (uplink, RRHs, users) or None, within C and with no room for another RRH.

    An RRH more never harms, so the others need no look.
    """
    n_users, n_rrhs, n_subcarriers = channels.shape
    limit = np.broadcast_to(system.fronthaul_limit, n_rrhs)
    sets = [(), *subsets(n_rrhs, n_rrhs)]
    for chosen in product(sets, repeat=n_subcarriers):
        counts = np.bincount([m for rrhs in chosen for m in rrhs], minlength=n_rrhs)
        if (counts != np.minimum(limit, n_subcarriers)).any():
            continue
        options = []
        for n, rrhs in enumerate(chosen):
            options.append([] if rrhs else [None])
            for uplink, users in product(directions, subsets(n_users, system.users_per_subcarrier)):
                if rrhs and np.linalg.matrix_rank(_rows(channels, n, uplink, rrhs, users)) == len(
                    users
                ):
                    options[-1].append((uplink, rrhs, users))
        yield from product(*(each or [None] for each in options))


def _rows(channels, n, uplink, rrhs, users):
    h = channels.h_ul if uplink else channels.h_dl
    return h[np.ix_(users, rrhs)][..., n].reshape(len(users), -1)


def best_downlinks(channels, system, assignment):
    """The throughput of the best zero-forcing beams, in bit/symbol.

    A stream with SNR s has the beam (s·first + null·z)/√s, whose power at each RRH is convex in
    (s, z). SLSQP works on that problem.
    """
    budget, n_antennas = system.rrh_power_w(channels), channels.n_antennas
    noise = system.noise_w(channels) * 10 ** (system.snr_gap_db / 10)
    weights = np.broadcast_to(system.dl_weight, channels.n_users)
    streams, size = [], 0
    for n, option in enumerate(assignment):
        if option is None or option[0]:
            continue
        _, rrhs, users = option
        owner = np.repeat(rrhs, n_antennas)
        h = _rows(channels, n, False, rrhs, users) * np.sqrt(budget[owner] / noise)
        null = null_space(h)
        for k, first in zip(users, np.linalg.pinv(h).T, strict=True):
            norm = np.linalg.norm(first)
            basis = np.column_stack((first / norm, null, 1j * null))
            streams.append((slice(size, size + basis.shape[1]), basis, owner, norm**-2, weights[k]))
            size += basis.shape[1]
    if not streams:
        return 0.0
    places, gain, weight = (
        [each[0].start for each in streams],
        *np.transpose([each[3:] for each in streams]),
    )
    cap = 2.0 ** (system.max_spectral_efficiency or 1000) - 1

    def spare(x):
        left, slopes = np.ones(budget.size), np.zeros((budget.size, size))
        for part, basis, owner, _, _ in streams:
            beam, s = basis @ x[part], x[part.start]
            np.subtract.at(left, owner, np.abs(beam) ** 2 / s)
            slope = 2 * (beam.conj()[:, None] * basis).real / s
            slope[:, 0] -= np.abs(beam) ** 2 / s**2
            np.subtract.at(slopes[:, part], owner, slope)
        return left, slopes

    def loss(x):
        slope = np.zeros(size)
        slope[places] = -weight * gain / (1 + gain * x[places])
        return -weight @ np.log1p(gain * x[places]), slope

    start, bounds = np.zeros(size), [(None, None)] * size
    for place, own in zip(places, gain, strict=True):
        start[place], bounds[place] = (
            min(0.5 / len(places), cap / own),
            (1e-13, min(cap / own, 1e3)),
        )
    within = {"type": "ineq", "fun": lambda x: spare(x)[0], "jac": lambda x: spare(x)[1]}
    x = minimize(
        loss,
        start,
        jac=True,
        bounds=bounds,
        constraints=within,
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 300},
    ).x
    return -loss(x / max(1 - spare(x)[0].min(), 1.0))[0] / np.log(2)


def good_uplinks(channels, system, assignment):
    """The throughput of the uplinks at the best powers that SLSQP finds from two starts."""
    budget, noise = system.user_power_w(channels), system.noise_w(channels)
    eta, weights = 3 / 4**system.quantizer_bits, np.broadcast_to(system.ul_weight, budget.size)
    groups = [
        (_rows(channels, n, *each), each[2])
        for n, each in enumerate(assignment)
        if each and each[0]
    ]
    owner = np.array([k for _, users in groups for k in users], int)
    if not owner.size:
        return 0.0
    spends = (np.arange(budget.size)[:, None] == owner).astype(float)

    def throughput(logs):
        power, snrs = np.exp(logs) * budget[owner], []
        for h, users in groups:
            own, power = power[: len(users)], power[len(users) :]
            received = noise + eta * (own @ np.abs(h) ** 2 + noise)
            snrs.append(own / np.sum(np.abs(np.linalg.pinv(h / np.sqrt(received))) ** 2, axis=0))
        rates = np.log2(1 + np.concatenate(snrs) / 10 ** (system.snr_gap_db / 10))
        return weights[owner] @ np.minimum(rates, system.max_spectral_efficiency or np.inf)

    found, within = [], {"type": "ineq", "fun": lambda logs: 1 - spends @ np.exp(logs)}
    for start in (-1.0, -4.0):
        logs = minimize(
            lambda x: -throughput(x),
            np.full(owner.size, start),
            bounds=[(-30, 0)] * owner.size,
            constraints=within,
            method="SLSQP",
        ).x
        found.append(throughput(logs - np.log(np.maximum(spends @ np.exp(logs), 1))[owner]))
    return max(found)


def best_throughput(channels: cransim.Channels, system: cransim.System) -> float:
    """The optimum if only downlinks have a weight; otherwise a throughput that can be reached."""
    directions = [
        up for up in (False, True) if np.any(system.ul_weight if up else system.dl_weight)
    ]
    known = {}

    def part(solver, assignment, uplink):
        own = tuple(each if each and each[0] == uplink else None for each in assignment)
        if own not in known:
            known[own] = solver(channels, system, own)
        return known[own]

    return max(
        part(best_downlinks, each, False) + part(good_uplinks, each, True)
        for each in assignments(channels, system, directions)
    )


def tiny_case(seed, uplinks):
    """Channels and a system, from an SNR of 0 dB to one of 60 dB."""
    rng = np.random.default_rng([17, seed])
    n_users, n_rrhs, _, n_subcarriers = shape = [
        (3, 2, 1, 2),
        (2, 2, 2, 2),
        (3, 1, 2, 2),
        (3, 2, 2, 1),
        (2, 3, 1, 2),
        (2, 2, 1, 3),
    ][seed % 6]
    size = 10 ** (rng.uniform(-7.0, -4.5) + rng.normal(0, 0.4, (n_users, n_rrhs, 1, 1)))
    h_ul, h_dl = (size * (rng.normal(size=shape) + 1j * rng.normal(size=shape)) for _ in range(2))
    system = cransim.System(
        users_per_subcarrier=int(rng.integers(2, 4)),
        fronthaul_limit=rng.integers(1, n_subcarriers + 1, n_rrhs).tolist(),
        rrh_power_dbm=rng.uniform(20, 30, n_rrhs).tolist(),
        dl_weight=rng.uniform(0.5, 1.5, n_users).tolist(),
        ul_weight=(uplinks * rng.uniform(0.8, 2, n_users)).tolist(),
        quantizer_bits=int(rng.choice([3, 6, 10])),
        snr_gap_db=float(rng.choice([0, 3])),
        max_spectral_efficiency=rng.choice([None, None, 7.4]),
    )
    return cransim.Channels.from_coefficients(h_ul, h_dl), system


def downlink_dual(channels, system, prices):
    """The dual function at a solution's `prices`, over all sets and groups, in bit/symbol."""
    n_users, n_rrhs, n_subcarriers = channels.shape
    sets = (np.arange(2**n_rrhs)[:, None] >> np.arange(n_rrhs) & 1)[1:]
    h, budget = channels.h_dl / np.sqrt(system.noise_w(channels)), system.rrh_power_w(channels)
    most_snr = np.sqrt(np.sum(np.abs(h) ** 2, axis=2) * budget[:, None]).sum(axis=1) ** 2
    weight = np.broadcast_to(system.dl_weight, n_users) / np.log(2)
    total = prices.rrh_power @ budget + prices.fronthaul.sum() * system.fronthaul_limit
    for n in range(n_subcarriers):
        by_rrh = np.einsum("kml,jml,m->mkj", h[..., n], h[..., n].conj(), 1 / prices.rrh_power)
        gram, best = np.tensordot(sets, by_rrh, 1), 0.0
        for users in map(list, subsets(n_users, system.users_per_subcarrier)):
            fits = sets.sum(axis=1) * channels.n_antennas >= len(users)
            cost = np.einsum("skk->sk", np.linalg.inv(gram[fits][:, users][:, :, users])).real
            snr = np.clip(weight[users] / cost - 1, 0, most_snr[users, n])
            value = (weight[users] * np.log1p(snr) - snr * cost).sum(axis=1)
            best = (value - sets[fits] @ prices.fronthaul).max(initial=best)
        total += best
    return total


def uplink_dual(channels, system, prices):
    """About the dual function of one subcarrier without fees, and not more: each group's powers
    are the best of a grid, polished by a quasi-Newton method.
    """
    budget, noise = system.user_power_w(channels), system.noise_w(channels)
    eta, weights = 3 / 4**system.quantizer_bits, np.broadcast_to(system.ul_weight, budget.size)
    best = 0.0
    for users in map(list, subsets(budget.size, system.users_per_subcarrier)):
        h = channels.h_ul[users].reshape(len(users), -1)

        def value(logs, users=users, h=h):
            power = np.exp(logs) * budget[users]
            received = noise + eta * (power @ np.abs(h) ** 2 + noise)
            combiners = np.linalg.pinv(h / np.sqrt(received)[..., None, :])
            rates = np.log2(1 + power / np.sum(np.abs(combiners) ** 2, axis=-2))
            rates = np.minimum(rates, system.max_spectral_efficiency or np.inf)
            return rates @ weights[users] - power @ prices.user_power[users]

        grid = np.array(list(product(np.linspace(-14, 0, 12), repeat=len(users))))
        start = grid[value(grid).argmax()]
        best = max(-minimize(lambda x: -value(x), start, bounds=[(-30, 0)] * len(users)).fun, best)
    return best + prices.user_power @ budget


def near_and_far(seed):
    """Three uplink users on one subcarrier, whose SNRs differ by up to 60 dB at each RRH."""
    rng = np.random.default_rng([18, seed])
    shape = 3, *[(1, 3), (2, 2), (3, 1), (4, 1)][seed % 4], 1
    size = 10 ** rng.uniform(-6, -3, (*shape[:2], 1, 1))
    h = size * (rng.normal(size=shape) + 1j * rng.normal(size=shape))
    system = cransim.System(
        users_per_subcarrier=3,
        fronthaul_limit=1,
        dl_weight=0,
        ul_weight=rng.uniform(0.5, 2, 3).tolist(),
        quantizer_bits=int(rng.integers(3, 13)),
        max_spectral_efficiency=rng.choice([None, None, None, 12.0]),
    )
    return cransim.Channels.from_coefficients(h, h), system
