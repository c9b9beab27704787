"""The dual function of docs/algorithm.md for any of the kernels' problems, over all 2^M sets.

It reads the same arrays as the kernels, in their units, and shares none of their code.
"""

import numpy as np

from cransim.kernels.problem import ANY, BARRED, REQUIRED


def _bisect(is_rising, low, high):
    for _ in range(64):
        middle = (low + high) / 2
        rising = is_rising(middle)
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return low


def _uplinks(snr, weight, price, eta, ceiling):
    """Each set's value before fees. `snr` is (sets, M), with zeros outside the set."""

    def combined(power):
        return (snr * power[:, None] / (1 + eta * snr * power[:, None])).sum(axis=1)

    def is_rising(power):
        slope = (snr / (1 + eta * snr * power[:, None]) ** 2).sum(axis=1)
        return (weight * slope > price * (1 + combined(power))) & (combined(power) < ceiling)

    power = _bisect(is_rising, np.zeros(len(snr)), np.ones(len(snr)))
    return weight * np.log1p(combined(power)) - price * power


def _downlinks(snr, weight, mu, ceiling):
    """The same. At a level c, each RRH's cheapest amplitude is min(1, c·√snr/μ)."""
    gain, mu = np.sqrt(snr), np.maximum(mu, 1e-100)

    def roots(log_level):
        return np.minimum(np.exp(log_level)[:, None] * gain / mu, 1)

    def is_rising(log_level):
        amplitude = (gain * roots(log_level)).sum(axis=1)
        return (amplitude < ceiling) & (weight * amplitude > np.exp(log_level) * (1 + amplitude**2))

    root = roots(_bisect(is_rising, np.full(len(snr), -350.0), np.full(len(snr), 20.0)))
    return weight * np.log1p((gain * root).sum(axis=1) ** 2) - root**2 @ mu


def all_sets(n_rrhs):
    """(2^M - 1, M); the set in line i has the bits of i + 1."""
    return (np.arange(1, 2**n_rrhs)[:, None] >> np.arange(n_rrhs)) & 1 == 1


def set_values(problem, prices, link, n):
    """A link's value with each of `all_sets`, or -inf where the set is ruled out."""
    K, M, _ = problem.dl_channel.shape
    (uplink, user), sets, rows = divmod(link, K), all_sets(M), problem.rows
    channel = problem.ul_channel if uplink else problem.dl_channel
    snr = channel[user, :, n] * problem.snr_per_channel[link] * problem.allowed[link, n]
    place = problem.membership[n] if problem.membership.size else np.zeros(M)
    is_possible = ~(sets & ((snr == 0) | (place == BARRED)) | ~sets & (place == REQUIRED)).any(1)

    applies = np.isin(rows["user"], (ANY, user)) & ((rows["rrh"] == ANY) | sets[:, rows["rrh"]])
    charged, side = applies * prices[-K - rows.size : -K], "ul" if uplink else "dl"
    weight = problem.weight[link] - charged @ rows[f"{side}_use_per_nat"]
    if uplink:
        value = _uplinks(sets * snr, weight, prices[user - K], problem.eta, problem.max_snr)
    else:
        ceiling = np.where(sets, problem.rrhs["max_amplitude"], np.inf).min(axis=1)
        value = _downlinks(sets * snr, weight, prices[:M], ceiling)
    return np.where(is_possible, value - charged @ rows[f"{side}_use"], -np.inf)


def enumerated_dual(problem, prices, select=lambda values, link, n: values.max()):
    """`select` gives a link's value from those of its sets."""
    K, M, N = problem.dl_channel.shape
    rows = prices[-K - problem.rows.size : -K] @ problem.rows["budget"]
    total = prices[:M].sum() + rows + prices[-K:].sum()
    for n in range(N):
        may_idle = not (problem.membership.size and REQUIRED in problem.membership[n])
        links = [select(set_values(problem, prices, link, n), link, n) for link in range(2 * K)]
        total += max(*links, 0.0 if may_idle else -np.inf)
    return total
