"""A rough model of the links, which gives the first prices and the size of the objective.

Each link has one gain on all subcarriers, and time sharing gives it as many as it needs. The model
affects the time and the gap, but never a bound's validity.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import Problem
from cransim.solver.families.table import family_of
from cransim.solver.objectives.terms import Terms

# Where a subcarrier is worth π to a link whose SNR costs 1/B, its rate r has πB = e^r·(r − 1) + 1.
_RATES = np.geomspace(1e-5, 120.0, 240)
_LOG_WORTH = np.log(_RATES * np.exp(_RATES) - np.expm1(_RATES))
_GRID = np.linspace(0, 1, 48)[:, None]
_FIRST_EFFICIENCY = 1e-3  # of that at no power
_EFFICIENCY_STEPS = 10
_DIVERSITY = 2.0  # a link's good subcarriers, relative to its mean one


class Estimate(NamedTuple):
    net_weight: np.ndarray  # (2K,)
    value: float  # the size of the objective
    unit: float = 1.0  # a usual net weight
    share: float = 1.0  # the common share of the demands


class Links:
    """The model, and what else is known of the links whatever is asked of them.

    problem : that of the throughput, without minimum rates
    reach : (2K, M, N) bool, the RRH may serve the link on the subcarrier
    near : (2K, M) bool, it may on any
    gain : (2K,) the SNR at the whole budget
    source : (2K,) the place, among the RRHs and then the users, of who mostly sends
    max_rate : (2K,) on one subcarrier, from the cap or the quantizer
    n_served : the seats on the subcarriers that the fronthaul can serve
    peak_rates : (2K, N) nats that no link passes: those alone, with all RRHs and all power
    """

    def __init__(self, problem: Problem) -> None:
        n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
        family = family_of(problem)
        self.problem = problem
        scale = problem.snr_per_channel
        channel = np.concatenate((problem.dl_channel, problem.ul_channel))
        channel *= problem.allowed[:, None]
        by_rrh = channel.sum(axis=2) * scale
        self.reach = (channel > 0) & (scale > 0)[:, :, None]
        self.near = np.asarray(self.reach.any(axis=2))
        self.gain = _DIVERSITY * by_rrh.sum(axis=1) / np.maximum(problem.allowed.sum(axis=1), 1)
        self.source = np.concatenate((by_rrh[:n_users].argmax(axis=1), n_rrhs + np.arange(n_users)))
        max_snr = problem.max_snr, min(problem.max_snr, 1.5 / problem.eta)
        self.max_rate = np.log1p(np.repeat(max_snr, n_users))
        per_subcarrier, per_rrh = family.seats(problem)
        by_fronthaul = float(problem.rrhs["capacity"].sum()) * per_rrh
        self.n_served = max(min(by_fronthaul, n_subcarriers * per_subcarrier), 1.0)

        amplitude = np.einsum("kmn,km->kn", np.sqrt(channel[:n_users]), np.sqrt(scale[:n_users]))
        received = np.einsum("kmn,km->kn", channel[n_users:], scale[n_users:])
        quantized = np.minimum(received, n_rrhs * family.n_signals(problem) / problem.eta)
        snr = np.concatenate((amplitude**2, quantized))
        self.peak_rates = np.log1p(np.minimum(snr, problem.max_snr))
        self.shortages: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}  # see `starved_links`


def estimate(links: Links, terms: Terms) -> Estimate:
    gain = np.maximum(links.gain, 1e-200)
    if terms.power_cost is None:
        return _within_budgets(links, gain, terms)
    net_weight, throughput, cost = _at_a_cost(links, gain / terms.power_cost[links.source], terms)
    value = max(throughput, cost) or 1e-6 * float(terms.weight.max())
    return Estimate(net_weight, value, unit=max(float(terms.weight.max()), cost / links.n_served))


def estimate_efficiency(links: Links, terms: Terms, circuit_power: float) -> float:
    """About the best weighted rate for each watt, if `terms` charge 1 for a watt; or else 0."""
    assert terms.power_cost is not None
    total = np.maximum(links.gain, 1e-200) / terms.power_cost[links.source]
    most = float((terms.weight * total * (links.gain > 0)).max())
    price = _FIRST_EFFICIENCY * most
    if not most:
        return 0.0
    for _ in range(_EFFICIENCY_STEPS):
        own = terms._replace(use_cost=price * terms.use_cost)
        _, throughput, cost = _at_a_cost(links, total / price, own)
        before = price
        if throughput == 0:
            price *= _FIRST_EFFICIENCY
        else:
            price = throughput / (cost / price + circuit_power)
        if abs(price - before) < 0.1 * price:
            break
    return price


def _within_budgets(links: Links, gain: np.ndarray, terms: Terms) -> Estimate:
    """Power is free, so each link has about the rate of an even spread."""
    need = terms.demand if terms.demand.any() else terms.floor
    n_served = links.n_served
    spread = max(n_served / max(int(np.count_nonzero(need)), 1), 1.0)
    rate = np.minimum(np.log1p(gain / spread), links.max_rate)
    if terms.demand.any():
        share = min(
            n_served / (need / rate).sum(), (gain / np.maximum(need, 1e-100))[need > 0].min()
        )
        worth = rate[need > 0].min() / rate * (terms.demand + terms.floor > 0)
        net_weight = worth / worth[need > 0].mean()
        return Estimate(net_weight, value=share * float(net_weight @ need), share=share)
    pi = float((terms.weight * rate).max()) or 1.0
    net_weight = np.where(need > 0, np.maximum(terms.weight, 0.9 * pi / rate), terms.weight)
    return Estimate(net_weight, value=pi * n_served)


def _at_a_cost(links: Links, total: np.ndarray, terms: Terms) -> tuple[np.ndarray, float, float]:
    """Power has a cost, so each link fills water. `total` is its B.

    Returns the net weights, the weighted rate and the cost.
    """
    free_rate = np.minimum(np.log(np.maximum(terms.weight * total, 1.0)), links.max_rate)
    free_cost = np.expm1(free_rate) / total
    best = int((terms.weight * free_rate - free_cost).argmax())
    pi = terms.weight[best] * free_rate[best] - free_cost[best]
    spare = links.n_served if pi > terms.use_cost else 0.0
    asked = np.flatnonzero(terms.floor)
    net_weight = terms.weight.copy()
    throughput = 0.0
    cost = 0.0
    if asked.size:
        need = terms.floor[asked]
        log_total = np.log(total[asked])
        max_rate = links.max_rate[asked]
        ends = need * asked.size / links.n_served, need / links.n_served
        high, low = (np.interp(ends, _RATES, _LOG_WORTH) - log_total).max(axis=1)
        log_pi = low + (high + 1 - low) * _GRID
        rates = np.minimum(np.interp(log_pi + log_total, _LOG_WORTH, _RATES), max_rate)
        counts = (need / rates).sum(axis=1)
        pi = max(pi, np.exp(np.interp(-links.n_served, -counts, log_pi[:, 0])), terms.use_cost)
        rate = np.minimum(np.interp(np.log(pi) + log_total, _LOG_WORTH, _RATES), max_rate)
        own_cost = np.expm1(rate) / total[asked]
        count = need / rate
        net_weight[asked] = np.maximum((pi + own_cost) / rate, terms.weight[asked])
        throughput = terms.weight[asked] @ need
        cost = (own_cost + terms.use_cost) @ count
        spare = max(spare - count.sum(), 0.0)
    throughput += spare * terms.weight[best] * free_rate[best]
    return net_weight, float(throughput), float(cost + spare * (free_cost[best] + terms.use_cost))
