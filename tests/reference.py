"""Slow, plain solvers that share nothing with the package's: enumeration and SciPy."""

import itertools
from functools import cache

import numpy as np
from scipy.optimize import minimize, minimize_scalar


class Spelt:
    """A problem in watts, worked out from the documented definitions."""

    def __init__(self, channels, system):
        K, M, N = self.shape = channels.shape
        noise = 10 ** (system.noise_dbm_per_hz / 10) / 1000 * system.bandwidth_hz / N
        self.ul, self.dl = channels.gain_ul / noise, channels.gain_dl / noise
        self.user_w = np.broadcast_to(10 ** (np.array(system.user_power_dbm) / 10) / 1000, K)
        self.rrh_w = np.broadcast_to(10 ** (np.array(system.rrh_power_dbm) / 10) / 1000, M)
        self.ul_weight = np.broadcast_to(system.ul_weight, K)
        self.dl_weight = np.broadcast_to(system.dl_weight, K)
        limit, mbps = system.fronthaul_limit, system.fronthaul_mbps
        if limit is None:
            limit = N if M == 1 or mbps is not None else -(-N // 2)
        self.limit = np.broadcast_to(limit, M)
        self.bits = np.broadcast_to(mbps or 0, M) * 1e6 / (system.bandwidth_hz / N)
        self.ul_bits = 2 * system.quantizer_bits
        self.eta = 3 / 4**system.quantizer_bits
        self.duplex = system.duplex
        self.sets = [s for r in range(1, M + 1) for s in itertools.combinations(range(M), r)]

    def ul_rate(self, k, rrhs, n, watts):
        snr = self.ul[k, list(rrhs), n] * watts
        return self.ul_weight[k] * np.log2(1 + (snr / (1 + self.eta * (snr + 1))).sum())

    def dl_rate(self, k, rrhs, n, watts):
        snr = np.sqrt(self.dl[k, list(rrhs), n] * watts).sum() ** 2
        return self.dl_weight[k] * np.log2(1 + snr)

    def assignments(self):
        """Every choice of None or (uplink, user, RRHs) a subcarrier that the limits allow."""
        K, M, N = self.shape
        choices = [None, *itertools.product((True, False), range(K), self.sets)]
        for choice in itertools.product(choices, repeat=N):
            active = [(n, *c) for n, c in enumerate(choice) if c]
            load = np.bincount([m for *_, rrhs in active for m in rrhs], minlength=M)
            if self.duplex == "tdd" and len({up for _, up, _, _ in active}) > 1:
                continue
            if self.duplex == "fdd" and any(up != (n < N // 2) for n, up, _, _ in active):
                continue
            if (load <= self.limit).all():
                yield active


def _best_shares(rate, owners):
    """The most `rate(shares)` when the shares of each owner add up to 1."""
    owners = np.array(owners)
    same = owners[:, None] == owners

    def shares(x):
        return x**2 / (same @ x**2)

    found = minimize(lambda x: -rate(shares(x)), np.ones(owners.size), method="BFGS", tol=1e-7)
    return -found.fun


def _best_metered(spelt, links, room):
    """The most that downlinks carry with `room` bits on each fronthaul. The variables are each
    link's amplitudes and its rate, which its SNR bounds."""
    owners = np.array([m for *_, rrhs in links for m in rrhs])
    link = np.repeat(range(len(links)), [len(rrhs) for *_, rrhs in links])
    roots = np.sqrt([spelt.dl[k, m, n] * spelt.rrh_w[m] for n, k, rrhs in links for m in rrhs])
    weights, count = spelt.dl_weight[[k for _, k, _ in links]], len(links)

    def slack(x):
        rates, amplitudes = x[:count], x[count:]
        reached = np.log2(1 + np.bincount(link, roots * amplitudes) ** 2)
        carried = np.bincount(owners, rates[link], room.size)
        return np.r_[reached - rates, 1 - np.bincount(owners, amplitudes**2), room - carried]

    found = minimize(
        lambda x: -weights @ x[:count],
        np.r_[np.zeros(count), np.full(link.size, 0.5)],
        method="SLSQP",
        bounds=[(0, None)] * (count + link.size),
        constraints={"type": "ineq", "fun": slack},
        tol=1e-10,
    )
    assert slack(found.x).min() > -1e-7
    return -found.fun


def true_optimum(channels, system):
    """The optimum by enumerating the assignments and optimizing each one's powers."""
    spelt = Spelt(channels, system)

    @cache
    def uplinks(links):
        def rate(shares):
            pairs = zip(links, shares, strict=True)
            return sum(spelt.ul_rate(k, s, n, p * spelt.user_w[k]) for (n, k, s), p in pairs)

        return _best_shares(rate, [k for _, k, _ in links]) if links else 0.0

    @cache
    def downlinks(links, ul_links):
        if ul_links is not None:
            room = spelt.bits - spelt.ul_bits * np.array(ul_links)
            if room.min() < 0:
                return -np.inf
            return _best_metered(spelt, links, room) if links else 0.0
        owners = [m for *_, rrhs in links for m in rrhs]
        ends = np.cumsum([len(rrhs) for *_, rrhs in links])

        def rate(shares):
            parts = zip(links, np.split(shares * spelt.rrh_w[owners], ends[:-1]), strict=True)
            return sum(spelt.dl_rate(k, s, n, watts) for (n, k, s), watts in parts)

        return _best_shares(rate, owners) if links else 0.0

    def ul_links(active):
        if system.fronthaul_mbps is None:
            return None
        return tuple(sum(up and m in s for _, up, _, s in active) for m in range(channels.n_rrhs))

    return max(
        downlinks(tuple((n, k, s) for n, up, k, s in active if not up), ul_links(active))
        + sum(
            uplinks(tuple((n, k, s) for n, up, k, s in active if up and k == user))
            for user in range(channels.n_users)
        )
        for active in spelt.assignments()
    )


def dual_value(channels, system, prices):
    """The dual function at `prices` over all 2^M sets, with no cap but that on the peak SNR."""
    spelt = Spelt(channels, system)
    K, M, N = spelt.shape
    lam, mu, nu, xi = prices
    member = np.array([[m in s for m in range(M)] for s in spelt.sets])
    cost = member @ nu
    total = (
        lam @ spelt.user_w + mu @ spelt.rrh_w + nu @ np.minimum(spelt.limit, N) + xi @ spelt.bits
    )
    ul_cost = cost + member @ xi * spelt.ul_bits
    for n in range(N):
        best = 0.0
        for k in range(K):
            # Downlink: the cheapest way to an SNR of γ costs γ/B.
            gain, weight = spelt.dl[k, :, n], spelt.dl_weight[k] - member @ xi
            b = np.maximum(member @ (gain / np.maximum(mu, 1e-200)), 1e-200)
            snr = np.clip(weight * b / np.log(2) - 1, 0, np.sqrt(gain * spelt.rrh_w).sum() ** 2)
            best = max(best, (weight * np.log2(1 + snr) - snr / b - cost).max())
            # Uplink: ternary search on the concave value, for all sets at once.
            low, high = np.zeros(len(member)), np.full(len(member), spelt.user_w[k])

            def value(watts, k=k, n=n):
                snr = member * spelt.ul[k, :, n] * watts[:, None]
                snr = (snr / (1 + spelt.eta * (snr + 1))).sum(axis=1)
                return spelt.ul_weight[k] * np.log2(1 + snr) - lam[k] * watts - ul_cost

            for _ in range(70):
                left, right = (2 * low + high) / 3, (low + 2 * high) / 3
                rising = value(left) < value(right)
                low, high = np.where(rising, left, low), np.where(rising, high, right)
            best = max(best, value(high).max())
        total += best
    return total


def water_filling(gains):
    """The most Σ log2(1 + gain·p) with Σp = 1, from its dual in the water level."""

    def dual(log_level):
        power = np.maximum(np.exp(log_level) - 1 / gains, 0)
        return (np.log1p(gains * power).sum() + (1 - power.sum()) / np.exp(log_level)) / np.log(2)

    return minimize_scalar(dual, bounds=(-12, 12), options={"xatol": 1e-10}).fun
