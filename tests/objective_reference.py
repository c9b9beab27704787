"""Every objective by enumeration and SciPy, from the documented definitions alone.

For one assignment the variables are each subcarrier's rate, which its SNR bounds, the logarithms of
the powers, and a common share. That is a convex problem in other coordinates, and the energy
efficiency is quasi-concave on it, so a local optimum is global.
"""

import numpy as np
from reference import Spelt
from scipy.optimize import minimize

_SLACK = 1e-7


class _Assignment:
    def __init__(self, spelt, system, active):
        K, M, N = spelt.shape
        self.spelt, self.system, self.count = spelt, system, len(active)
        self.mbps = system.bandwidth_hz / N / 1e6
        self.uplink = np.array([up for _, up, _, _ in active])
        self.link = np.array([up * K + k for _, up, k, _ in active])
        self.rrhs = np.array([[m in rrhs for m in range(M)] for *_, rrhs in active])
        self.weight = np.r_[spelt.dl_weight, spelt.ul_weight]
        self.least = least_bits(spelt, system)
        self.budget = np.r_[spelt.rrh_w, spelt.user_w]
        senders = [[M + k] if up else rrhs for _, up, k, rrhs in active]
        self.sender = np.concatenate(senders)
        self.place = np.repeat(range(self.count), [len(each) for each in senders])
        self.gain = np.array([(spelt.ul if up else spelt.dl)[k, :, n] for n, up, k, _ in active])
        self.gain *= self.rrhs

    def split(self, x):
        rates, watts = x[: self.count], np.exp(x[self.count : -1]) * self.budget[self.sender]
        return rates, np.bincount(self.link, rates, self.weight.size), watts

    def slack(self, x, needs):
        (rates, by_link, watts), spelt = self.split(x), self.spelt
        sent = np.zeros((self.count, self.budget.size))
        sent[self.place, self.sender] = watts
        up = self.gain * sent.sum(axis=1, keepdims=True)
        down = np.sqrt(self.gain * sent[:, : spelt.shape[1]]).sum(axis=1) ** 2
        snr = np.where(self.uplink, (up / (1 + spelt.eta * (up + 1))).sum(axis=1), down)
        reached = np.log2(1 + snr / 10 ** (self.system.snr_gap_db / 10))
        parts = [reached - rates, 1 - sent.sum(axis=0) / self.budget, by_link - needs(x[-1])]
        if self.system.fronthaul_mbps is not None:
            parts.append(spelt.bits - np.where(self.uplink, spelt.ul_bits, rates) @ self.rrhs)
        return np.concatenate(parts)

    def power(self, x):
        system = self.system
        sent = self.split(x)[2].sum() / system.amplifier_efficiency
        return sent + system.link_power_w * self.rrhs.sum() + system.circuit_power_w

    def throughput(self, x):
        return self.weight @ self.split(x)[1]

    def maximised(self, function, needs, start):
        bounds = [(0, self.system.max_spectral_efficiency)] * self.count
        bounds += [(-40, 0)] * self.sender.size + [(0, 1e3)]
        constraints = {"type": "ineq", "fun": self.slack, "args": (needs,)}
        for tolerance in (1e-11, 1e-9):  # a second run mends one that stopped early
            start = minimize(
                lambda x: -function(x),
                start,
                method="SLSQP",
                bounds=bounds,
                constraints=constraints,
                options={"ftol": tolerance, "maxiter": 300},
            ).x
        assert self.slack(start, needs).min() > -_SLACK
        return start

    def best(self):
        """The largest share of the minimum rates, and the objective's value if that reaches 1."""
        objective, share = self.system.objective, np.inf
        x = np.r_[np.zeros(self.count), np.full(self.sender.size, -1.5), 0]
        if self.slack(x, lambda _: 0)[-self.spelt.shape[1] :].min() < 0:  # its uplinks do not fit
            return 0.0, np.nan
        if self.least.any():
            x = self.maximised(lambda x: x[-1], lambda t: t * self.least, x)
            share = x[-1]
        if share < 1:
            return share, np.nan
        if objective == "max-min":
            x[-1] = 0
            x = self.maximised(
                lambda x: x[-1], lambda t: np.maximum(t * self.weight, self.least), x
            )
            return share, x[-1] * self.mbps
        function = {
            "throughput": lambda x: self.throughput(x),
            "power": lambda x: -np.log(self.power(x)),
            "energy-efficiency": lambda x: np.log((self.throughput(x) + 1e-3) / self.power(x)),
        }[objective]
        x = self.maximised(function, lambda _: self.least, x)
        if objective == "energy-efficiency":
            x = self.maximised(
                lambda x: np.log((self.throughput(x) + 1e-12) / self.power(x)),
                lambda _: self.least,
                x,
            )
            return share, self.throughput(x) * self.mbps / self.power(x)
        return share, self.power(x) if objective == "power" else self.throughput(x)


def least_bits(spelt, system):
    K, _, N = spelt.shape
    mbps = [np.broadcast_to(each, K) for each in (system.min_dl_mbps, system.min_ul_mbps)]
    return np.concatenate(mbps) * 1e6 * N / system.bandwidth_hz


def enumerated(channels, system):
    """The largest common share of the minimum rates, and the optimum; NaN if the share is below 1."""
    spelt = Spelt(channels, system)
    K, is_needed = channels.n_users, least_bits(spelt, system) > 0
    counts = is_needed | (np.r_[spelt.dl_weight, spelt.ul_weight] > 0) & (
        system.objective != "power"
    )
    shares, values = [0.0], [np.nan]
    for active in spelt.assignments():
        served = np.isin(range(2 * K), [up * K + k for _, up, k, _ in active])
        if active and served[is_needed].all() and counts[served].all():
            share, value = _Assignment(spelt, system, active).best()
            shares.append(share)
            values.append(value)
    if max(shares) < 1:
        return max(shares), np.nan
    return max(shares), (np.nanmin if system.objective == "power" else np.nanmax)(values)
