"""The best powers for one assignment of users, directions and RRHs, in the kernels' units.

The problem is convex. The kernels' Newton method minimises its dual function under a falling
barrier weight τ. Each round's prices give a bound, and powers that are then fitted to the limits.
"""

import math

import numpy as np

from cransim.kernels.families.single.data import ScaledAllocation
from cransim.kernels.families.single.fixed_assignment import minimise_over_assignment
from cransim.kernels.problem import ANY, IDLE, LOAD_UNIT_NATS, RATE_LIMIT, Problem, padded_length
from cransim.model.allocation import Allocation
from cransim.solver.engine_calls import FINEST_GAP, ScaledSolution, zero_prices
from cransim.solver.rows import PricedRow, row_table

# Tuning values. The barrier's error is τ for each free price, relative to the throughput.
_BARRIER_ERRORS = 0.1 * 0.2 ** np.arange(14)
_NEWTON_STEPS = 300  # in one round, at most; only SNRs far below 0 dB need many
_CAP_STEPS = 60
_BLOCKED_GAIN = 1e-100  # a set is its nonzero gains, and a blocked member still carries the rate


def with_spare_rates(problem: Problem, spare_nats: np.ndarray) -> Problem:
    """`problem` with a row for each RRH: the fronthaul rate that its uplinks leave, if limited."""
    rrhs = problem.rrhs.copy()
    rrhs["rate_limit"] = spare_nats / LOAD_UNIT_NATS
    rrhs["max_amplitude"] = np.inf  # a cap would take over a part of the limit's price
    rows = [
        PricedRow(RATE_LIMIT, ANY, m, dl_use_per_nat=1 / LOAD_UNIT_NATS) for m in range(rrhs.size)
    ]
    table, n_rate_rows = row_table(rows)
    return problem._replace(rrhs=rrhs, rows=table, n_rate_rows=n_rate_rows)


def best_powers(problem: Problem, given: Allocation) -> ScaledSolution:
    """The best powers, and a bound for this assignment.

    `problem` comes from `with_spare_rates`. A subcarrier that can add nothing ends up idle.
    """
    links = _Links(problem, given)
    asked = links.with_equal_powers()
    rates = np.empty(given.user.size)
    throughput, allocation = links.fitted(asked)
    bound = float(links.weight @ links.peak_rates)
    rounds = 0
    prices, budget = links.first_prices()
    free = budget > 0
    lowest = np.zeros_like(prices)
    for error in _BARRIER_ERRORS:
        if throughput >= bound * (1 - FINEST_GAP):
            break
        tau = error * (throughput or bound) / free.sum()
        if rounds == 0:
            prices[free] = np.maximum(prices[free], tau / budget[free])
        rounds += 1
        dual_value = minimise_over_assignment(
            problem, links.gains, asked, rates, prices, budget, tau, _NEWTON_STEPS
        )
        if dual_value < bound:
            bound = dual_value
            lowest = prices * free
        for most_rates in (np.inf, rates) if links.limited.any() else (np.inf,):
            value, fitted = links.fitted(asked, most_rates)
            if value > throughput:
                throughput = value
                allocation = fitted
    # A full fronthaul has no rate left to charge for, so its price may cancel any weight.
    lowest[links.xi] += (links.spare_nats == 0) * links.stopped_weight * LOAD_UNIT_NATS
    return ScaledSolution(throughput, bound, allocation, lowest, rounds, finished=True)


class _Links:
    """The link on each subcarrier. Arrays have the shape (N,) or (M, N) unless they are marked."""

    def __init__(self, problem: Problem, given: Allocation) -> None:
        n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
        link = given.user + n_users * given.uplink
        place = (given.user, slice(None), np.arange(n_subcarriers))
        channel = np.where(given.uplink, problem.ul_channel[place].T, problem.dl_channel[place].T)
        snr = channel * problem.snr_per_channel[link].T * given.rrhs
        weight = problem.weight[link]
        spare_nats = problem.rrhs["rate_limit"] * LOAD_UNIT_NATS
        downlink_sets = given.rrhs & ~given.uplink
        stopped = downlink_sets[spare_nats == 0].any(axis=0)
        active = (weight > 0) & snr.any(axis=0) & ~stopped

        self.user = np.where(active, given.user, IDLE)
        self.uplink = given.uplink & active
        self.rrhs = given.rrhs & active
        self.snr = snr * active
        self.weight = weight * active
        self.senders = downlink_sets & (self.snr > 0)
        self.stopped_weight = (downlink_sets * weight).max(axis=1)  # (M,)
        self.spare_nats = spare_nats  # (M,)
        self.xi = padded_length(n_rrhs) + np.arange(n_rrhs)  # (M,) its places among the prices

        gains = np.where(self.uplink, self.snr, np.sqrt(self.snr))
        self.gains = np.ascontiguousarray(np.maximum(gains, _BLOCKED_GAIN * self.rrhs))
        self.problem = problem
        self.n_users = n_users
        self.max_rate = math.log1p(problem.max_snr)
        self.peak_rates = np.minimum(self._rates(self.uplink, self.senders), self.max_rate)
        carried = downlink_sets & active
        self.limited = carried & (carried @ self.peak_rates > spare_nats)[:, None]

    def with_equal_powers(self) -> ScaledAllocation:
        powers = self.uplink.astype(float), self.senders.astype(float)
        return ScaledAllocation(self.user, self.uplink, self.rrhs, *powers)

    def first_prices(self) -> tuple[np.ndarray, np.ndarray]:
        """About the slope of the throughput in each budget at equal powers, and the budgets."""
        n_rrhs = self.xi.size
        n_users = self.n_users
        prices = zero_prices(self.problem)
        budget = zero_prices(self.problem)
        users = self._by_user(self.uplink)[self.user]
        sharing = np.where(self.uplink, users, (self.senders.T * self.senders.sum(axis=1)).max(1))
        slopes = self.weight * self.snr / np.maximum(sharing + self.snr.sum(axis=0), 1)
        prices[:n_rrhs] = (slopes * self.senders).sum(axis=1)
        prices[-n_users:] = self._by_user(slopes.sum(axis=0))
        budget[:n_rrhs] = self.senders.any(axis=1)
        budget[-n_users:] = self._by_user(users) > 0
        budget[self.xi] = np.where(self.limited.any(axis=1), self.spare_nats / LOAD_UNIT_NATS, 0)
        row = padded_length(n_rrhs)
        prices[:row][budget[:row] == 0] = 1  # as in `initial_prices`: gains are divided by μ
        return prices, budget

    def fitted(
        self, asked: ScaledAllocation, most_rates: np.ndarray | float = np.inf
    ) -> tuple[float, ScaledAllocation]:
        """A feasible allocation near `asked`, after its throughput.

        Every power budget is spent, evenly if none of it was asked for. Links above the cap are
        then lowered to it, and downlinks on a limited fronthaul to `most_rates`, and further until
        they fit.
        """
        ul_power = np.where(self._by_user(asked.ul_power)[self.user] > 0, asked.ul_power, 1.0)
        ul_power = _share(ul_power * self.uplink, self._by_user(ul_power)[self.user])
        dl_power = asked.dl_power * self.senders
        dl_power = np.where(dl_power.any(axis=1, keepdims=True), dl_power, self.senders)
        dl_power = _share(dl_power, dl_power.sum(axis=1, keepdims=True))
        rates = self._rates(ul_power, dl_power)
        if (rates > self.max_rate).any():
            ul_power = self._lowered_to_cap(ul_power)
            dl_power *= np.minimum(_share(self.problem.max_snr, np.expm1(rates)), 1)
            rates = np.minimum(rates, self.max_rate)
        if self.limited.any():
            lower = np.where(self.limited.any(axis=0), np.minimum(rates, most_rates), rates)
            room = _share(self.spare_nats, self.limited @ lower)
            lower *= np.where(self.limited, room[:, None], 1).min(axis=0, initial=1)
            dl_power *= _share(np.expm1(lower), np.expm1(rates))
            rates = lower
        return float(self.weight @ rates), asked._replace(ul_power=ul_power, dl_power=dl_power)

    def _lowered_to_cap(self, ul_power: np.ndarray) -> np.ndarray:
        """By Newton's method on 1/SNR against 1/power, which never passes the root."""
        for _ in range(_CAP_STEPS):
            received = self.snr * ul_power
            damping = 1 / (1 + self.problem.eta * received)
            snr = (received * damping).sum(axis=0)
            excess = np.maximum(snr / self.problem.max_snr - 1, 0)
            if excess.max() < 1e-13:
                break
            ul_power = ul_power / (1 + _share(excess * snr, (received * damping**2).sum(axis=0)))
        return ul_power

    def _by_user(self, values: np.ndarray) -> np.ndarray:
        """(K,) sums over each user's uplinks."""
        return np.bincount(self.user[self.uplink], values[self.uplink], self.n_users)

    def _rates(self, ul_power: np.ndarray, dl_power: np.ndarray) -> np.ndarray:
        received = self.snr * ul_power
        ul_snr = (received / (1 + self.problem.eta * received)).sum(axis=0)
        return np.log1p(ul_snr + np.sqrt(self.snr * dl_power).sum(axis=0) ** 2)


def _share(part: np.ndarray | float, whole: np.ndarray) -> np.ndarray:
    """`part / whole`, and 0 where `whole` is."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)
