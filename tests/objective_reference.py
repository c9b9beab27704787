"""Every objective by enumeration and SciPy, from the documented definitions alone.

For one assignment the variables are each subcarrier's rate, which its SNR bounds, the logarithms of
the powers, and a common share. That is a convex problem in other coordinates, and the energy
efficiency is quasi-concave on it, so a local optimum is global.
"""

from functools import partial

import numpy as np
from reference import Spelt
from scipy.optimize import minimize

from cransim import Channels, System

_SLACK = 1e-7


def _derivative(function):
    """By a complex step in each variable, all in one call."""
    return lambda x: function(x + 1e-30j * np.eye(x.size)).imag.T / 1e-30


class _Assignment:
    def __init__(self, spelt, system, active):
        K, M, N = spelt.shape
        self.spelt, self.system, self.count = spelt, system, len(active)
        self.mbps = system.bandwidth_hz / N / 1e6
        self.uplink = np.array([up for _, up, _, _ in active])
        self.link = np.array([up * K + k for _, up, k, _ in active])
        self.rrhs = np.array([[m in rrhs for m in range(M)] for *_, rrhs in active])
        self.weight = np.r_[spelt.dl_weight, spelt.ul_weight]
        self.is_link = self.link[:, None] == np.arange(2 * K)
        self.least = least_bits(spelt, system)
        self.budget = np.r_[spelt.rrh_w, spelt.user_w]
        senders = [[M + k] if up else rrhs for _, up, k, rrhs in active]
        self.sender = np.concatenate(senders)
        self.place = np.repeat(range(self.count), [len(each) for each in senders])
        self.gain = np.array([(spelt.ul if up else spelt.dl)[k, :, n] for n, up, k, _ in active])
        self.gain *= self.rrhs

    def split(self, x):
        """Here and below, `x` is one point or a stack of them."""
        rates = x[..., : self.count]
        watts = np.exp(x[..., self.count : -1]) * self.budget[self.sender]
        return rates, rates @ self.is_link, watts

    def slack(self, x, needs):
        (rates, by_link, watts), spelt = self.split(x), self.spelt
        sent = np.zeros((*rates.shape, self.budget.size), x.dtype)
        sent[..., self.place, self.sender] = watts
        up = self.gain * sent.sum(axis=-1, keepdims=True)
        down = np.sqrt(self.gain * sent[..., : spelt.shape[1]]).sum(axis=-1) ** 2
        snr = np.where(self.uplink, (up / (1 + spelt.eta * (up + 1))).sum(axis=-1), down)
        reached = np.log2(1 + snr / 10 ** (self.system.snr_gap_db / 10))
        parts = [reached - rates, 1 - sent.sum(axis=-2) / self.budget]
        parts += [by_link - need for need in needs(x[..., -1:])]
        if self.system.fronthaul_mbps is not None:
            parts.append(spelt.bits - np.where(self.uplink, spelt.ul_bits, rates) @ self.rrhs)
        return np.concatenate(parts, axis=-1)

    def power(self, x):
        system = self.system
        sent = self.split(x)[2].sum(axis=-1) / system.amplifier_efficiency
        return sent + system.link_power_w * self.rrhs.sum() + system.circuit_power_w

    def throughput(self, x):
        return self.split(x)[1] @ self.weight

    def maximum(self, function, needs):
        """From two starts. A power that falls to 0 may stall it, but that assignment is a smaller
        one, which is solved too."""
        bounds = [(0, self.system.max_spectral_efficiency)] * self.count
        bounds += [(-25, 0)] * self.sender.size + [(0, 1e3)]
        best = -np.inf
        slack = partial(self.slack, needs=needs)
        for log_power in (-1.2, -3.5):
            x = np.r_[np.zeros(self.count), np.full(self.sender.size, log_power), 0]
            x[: self.count] = slack(x)[: self.count]
            x = minimize(
                lambda x: -function(x),
                x,
                method="SLSQP",
                jac=_derivative(lambda x: -function(x)),
                bounds=bounds,
                constraints={"type": "ineq", "fun": slack, "jac": _derivative(slack)},
                options={"ftol": 1e-11, "maxiter": 100},
            ).x
            if slack(x).min() > -_SLACK:
                best = max(function(x), best)
        return best

    def best(self):
        """The largest share of the minimum rates, and the objective's value if that reaches 1."""
        objective, share = self.system.objective, np.inf
        if self.least.any():
            share = self.maximum(lambda x: x[..., -1], lambda t: [t * self.least])
        if share < 1:
            return share, np.nan

        def log_efficiency(x):
            return np.log((self.throughput(x) + 1e-12) / self.power(x))

        function, in_units = {
            "throughput": (self.throughput, float),
            "max-min": (lambda x: x[..., -1], lambda t: t * self.mbps),
            "power": (lambda x: -np.log(self.power(x)), lambda value: np.exp(-value)),
            "energy-efficiency": (log_efficiency, lambda value: np.exp(value) * self.mbps),
        }[objective]
        demand = self.weight * (objective == "max-min")
        value = self.maximum(function, lambda t: [t * demand, self.least])
        return share, in_units(value) if value > -np.inf else np.nan


def least_bits(spelt, system):
    K, _, N = spelt.shape
    mbps = [np.broadcast_to(each, K) for each in (system.min_dl_mbps, system.min_ul_mbps)]
    return np.concatenate(mbps) * 1e6 * N / system.bandwidth_hz


def enumerated(channels, system):
    """The largest common share of the minimum rates; and the optimum, or NaN if that is below 1."""
    spelt = Spelt(channels, system)
    K, is_needed = channels.n_users, least_bits(spelt, system) > 0
    counts = is_needed | (np.r_[spelt.dl_weight, spelt.ul_weight] > 0) & (
        system.objective != "power"
    )
    shares, values = ([0.0], [np.nan]) if is_needed.any() else ([np.inf], [0.0])
    for active in spelt.assignments():
        served = np.isin(range(2 * K), [up * K + k for _, up, k, _ in active])
        must = counts if system.objective == "max-min" and not is_needed.any() else is_needed
        if active and served[must].all() and counts[served].all():
            share, value = _Assignment(spelt, system, active).best()
            shares.append(share)
            values.append(value)
    if max(shares) < 1:
        return max(shares), np.nan
    return max(shares), (np.nanmin if system.objective == "power" else np.nanmax)(values)


def tiny_case(seed):
    """Channels and a system. The objectives take turns, and all else is drawn."""
    rng = np.random.default_rng([16, seed])

    def pick(*values):
        return values[rng.integers(len(values))]

    K, M, N = pick((1, 2, 2), (2, 1, 3), (2, 2, 2), (1, 2, 3), (1, 3, 2), (3, 1, 3))
    snr = 10 ** (pick(0.5, 1.5, 2.5) + 0.6 * rng.normal(size=(2, K, M, N)))
    gains = 10**-20.4 * 1e7 / N * snr * (rng.random((2, K, M, 1)) > pick(0, 0, 0.2))
    objective = ("throughput", "max-min", "power", "energy-efficiency")[seed % 4]
    settings = {
        "quantizer_bits": pick(2, 4, 10),
        "duplex": pick("flexible", "flexible", "fdd", "tdd"),
        "snr_gap_db": pick(0, 0, 3),
        "max_spectral_efficiency": pick(None, None, 3.5),
        "ul_weight": rng.choice([0, 1, 1.5], K),
        "dl_weight": (1, *rng.choice([0, 0.7], K - 1)),
    }
    limits = [{"fronthaul_limit": pick(1, 2, N)} for _ in range(2)]
    settings |= pick(*limits, {"fronthaul_mbps": pick(20, 45, 100)})
    if objective in ("power", "energy-efficiency"):
        settings["amplifier_efficiency"], settings["link_power_w"] = pick(1, 0.4), pick(0, 0.05)
        settings["circuit_power_w"] = pick(0, 0.5)
    if seed % 2 == 0 or rng.random() < 0.4 or settings.get("circuit_power_w") == 0:
        mbps, level = np.zeros(2 * K), pick(1, 4, 8, 14)
        mbps[rng.choice(2 * K, rng.integers(1, min(N, 2 * K) + 1), replace=False)] = level
        settings["min_ul_mbps"], settings["min_dl_mbps"] = mbps[:K], mbps[K:]
    return Channels(*gains), System(objective=objective, user_power_dbm=30, **settings)
