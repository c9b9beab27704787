"""An allocation's rates and constraints in plain NumPy, sharing no code with the kernels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cransim.model.allocation import Allocation
from cransim.model.beams.allocation import AnyAllocation, BeamAllocation
from cransim.model.beams.rules import broken_rules, check_fit, in_place
from cransim.model.beams.sinr import stream_sinr
from cransim.model.channels import Channels
from cransim.model.errors import InputError, require_type
from cransim.model.limits import Limits, in_mbps, limits_of
from cransim.model.system import ENERGY_EFFICIENCY, MAX_MIN, POWER, THROUGHPUT, System

BUDGET_TOLERANCE = 1e-9
"""How far, relatively, a budget may be exceeded or a minimum rate missed by rounding."""

OBJECTIVE_UNITS = {
    THROUGHPUT: "bit/symbol",
    MAX_MIN: "Mbit/s",
    POWER: "W",
    ENERGY_EFFICIENCY: "Mbit/J",
}

# The name and unit of each budget that every RRH has, in the order of `_use`.
_RRH_BUDGETS = (("power", "W"), ("fronthaul", "subcarriers"), ("fronthaul rate", "Mbit/s"))

# On small arrays a NumPy call costs more than its arithmetic. It costs less with an array of no
# axes than with a Python number, and less as a ufunc's `reduce` than as the method `sum`.
_ZERO, _LN_2 = np.array(0.0), np.array(math.log(2))
_sum = np.add.reduce


class Totals:
    """The totals that a report and a solution have in common, worked out when they are read."""

    throughput: float
    throughput_mbps: float
    ul_rate: np.ndarray
    dl_rate: np.ndarray
    system: System
    allocation: AnyAllocation

    @property
    def sum_rate_mbps(self) -> float:
        """What the network carries, in Mbit/s: both directions, unweighted."""
        rate = float(self.ul_rate.sum() + self.dl_rate.sum())
        return in_mbps(rate, self.system.bandwidth_hz, self.allocation.uplink.size)

    @property
    def power_w(self) -> float:
        """The power consumed, in watts; by default the sum of all transmit powers."""
        system, chosen = self.system, self.allocation
        sent = float(chosen.ul_power_w.sum() + chosen.dl_power_w.sum())
        uses = system.link_power_w * int(np.count_nonzero(chosen.rrhs))
        return sent / system.amplifier_efficiency + uses + system.circuit_power_w

    @property
    def objective_value(self) -> float:
        """The value of the system's objective, or NaN if a minimum rate is missed."""
        system, shape = self.system, (self.ul_rate.size, *self.allocation.rrhs.shape)
        limits = limits_of(system, shape)
        if limits.has_min_rates and any(_missed(system, limits, self.ul_rate, self.dl_rate)):
            return math.nan
        if system.objective == MAX_MIN:
            rate = np.concatenate((self.ul_rate, self.dl_rate))
            weight = np.concatenate((limits.ul_weight, limits.dl_weight))
            least = float((rate[weight > 0] / weight[weight > 0]).min())
            return in_mbps(least, system.bandwidth_hz, shape[2])
        if system.objective == ENERGY_EFFICIENCY:
            return self.throughput_mbps / self.power_w if self.power_w else 0.0
        return self.power_w if system.objective == POWER else self.throughput


@dataclass(frozen=True, eq=False)
class Report(Totals):
    """An allocation's score. The rates of an infeasible allocation cannot be reached."""

    throughput: float  # weighted, bit/symbol
    throughput_mbps: float  # weighted
    ul_rate: np.ndarray  # (K,) unweighted, bit/symbol
    dl_rate: np.ndarray  # (K,)
    violations: tuple[str, ...]  # one sentence for each broken constraint
    system: System = field(repr=False)
    allocation: AnyAllocation = field(repr=False)
    keeps_budgets: bool = field(default=True, repr=False)  # it may miss minimum rates, but no more

    @property
    def feasible(self) -> bool:
        return not self.violations


def evaluate(channels: Channels, system: System, allocation: AnyAllocation) -> Report:
    """Score any allocation, and check it against every constraint.

    The constraints are the users' and RRHs' power budgets, the fronthaul limits, the duplex mode
    and the minimum rates. Each may be missed by one part in 10⁹. Power that would take a rate above
    `max_spectral_efficiency` is allowed, and gains nothing. No code is shared with the solver.

    A `BeamAllocation` may have any beams: all interference counts, and on an uplink the noise of
    quantizing all that each antenna receives. So it may pass the bound of `solve`, which covers
    zero-forcing only.

    Parameters
    ----------
    channels : Channels
    system : System
    allocation : Allocation or BeamAllocation
        For the channels' M and N. Beams must be for their L too, and need channels with phases.
        An `Allocation` is valid under any `users_per_subcarrier`.

    Returns
    -------
    Report
        It has `feasible`; `violations`, a sentence for each broken constraint; `keeps_budgets`,
        true if at most minimum rates are missed; and, as in a `Solution`, `objective_value`,
        `throughput`, `throughput_mbps`, `sum_rate_mbps`, `power_w`, `ul_rate` and `dl_rate`. The
        rates of an allocation that does not keep the budgets cannot be reached.

    Examples
    --------
    >>> channels = cransim.draw_channels(1, 1, 1)
    >>> downlink = cransim.Allocation([0], [False], [[True]], [0], [[2.0]])
    >>> cransim.evaluate(channels, cransim.System(), downlink).violations
    ('power of RRH 0 is 2 W, over its 1',)
    """
    require_type("channels", channels, Channels)
    require_type("system", system, System)
    if isinstance(allocation, BeamAllocation):
        return _evaluate_beams(channels, system, allocation)
    require_type("allocation", allocation, Allocation)
    n_users, n_rrhs, n_subcarriers = shape = channels.gain_ul.shape
    if allocation.rrhs.shape != (n_rrhs, n_subcarriers):
        raise InputError(
            f"the allocation is for (M, N) = {allocation.rrhs.shape}, "
            f"but the channels have {shape[1:]}."
        )
    terms = _terms_of(system, shape)
    limits = terms.limits
    served = allocation.user.view(np.uint64) < terms.n_users  # a negative index turns huge
    all_served = np.count_nonzero(served) == n_subcarriers
    user = allocation.user if all_served else allocation.user * served
    up = served & allocation.uplink
    down = served ^ up

    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        rate = _rates(channels, terms, allocation, user)
        ul_rate = np.bincount(user, rate * up, n_users)
        dl_rate = np.bincount(user, rate * down, n_users)
        throughput = _weighted(limits, ul_rate, dl_rate)
        user_power = np.bincount(user, allocation.ul_power_w * up, n_users)
        used = _use(system, limits, allocation, user_power, rate, (1,))
        over = used > terms.ceiling
        violations: tuple[str, ...] = ()
        if (
            np.count_nonzero(over)
            or not _powers_are_in_place(allocation, up, down)
            or not (all_served or _rest_is_idle(allocation, served))
            or not _keeps_duplex(system, limits, up, down)
        ):
            violations = (
                *_misplaced(system, limits, _plain_rules(allocation, up, down), up, down),
                *_exceeded(over, used, terms.budget, shape),
            )
    return _report(system, limits, allocation, throughput, ul_rate, dl_rate, violations)


def _evaluate_beams(channels: Channels, system: System, allocation: BeamAllocation) -> Report:
    check_fit(channels, allocation)
    n_users, _, _ = shape = channels.gain_ul.shape
    terms = _terms_of(system, shape)
    limits, uplink = terms.limits, allocation.uplink
    served = allocation.users.view(np.uint64) < terms.n_users
    user = allocation.users * served
    link = (user + n_users * uplink).ravel()  # the downlinks, then the uplinks
    in_use = np.logical_or.reduce(served)
    up = in_use & uplink
    down = in_use ^ up

    with np.errstate(invalid="ignore", over="ignore", divide="ignore", under="ignore"):
        broken = broken_rules(allocation, served, system.users_per_subcarrier)
        scored = in_place(allocation, served) if broken else allocation
        rate = _rate_at(stream_sinr(channels, scored, user, terms.noise_w, terms.distortion), terms)
        dl_rate, ul_rate = np.bincount(link, rate.ravel(), 2 * n_users).reshape(2, -1)
        throughput = _weighted(limits, ul_rate, dl_rate)
        user_power = np.bincount(user.ravel(), scored.ul_power_w.ravel(), n_users)
        used = _use(system, limits, allocation, user_power, _sum(rate), channels._antenna_counts())
        over = used > terms.ceiling
        violations: tuple[str, ...] = ()
        if broken or np.count_nonzero(over) or not _keeps_duplex(system, limits, up, down):
            violations = (
                *_misplaced(system, limits, broken, up, down),
                *_exceeded(over, used, terms.budget, shape),
            )
    return _report(system, limits, allocation, throughput, ul_rate, dl_rate, violations)


def _weighted(limits: Limits, ul_rate: np.ndarray, dl_rate: np.ndarray) -> float:
    return float(_sum(limits.ul_weight * ul_rate + limits.dl_weight * dl_rate))


def _report(
    system: System,
    limits: Limits,
    allocation: AnyAllocation,
    throughput: float,
    ul_rate: np.ndarray,
    dl_rate: np.ndarray,
    violations: tuple[str, ...],
) -> Report:
    """`violations` are all but those of the minimum rates."""
    mbps, keeps = in_mbps(throughput, system.bandwidth_hz, allocation.uplink.size), not violations
    if limits.has_min_rates:
        violations += tuple(_missed(system, limits, ul_rate, dl_rate))
    return Report(throughput, mbps, ul_rate, dl_rate, violations, system, allocation, keeps)


class _Terms(NamedTuple):
    """All that depends only on the system and the network's size."""

    limits: Limits
    n_users: np.ndarray  # ()
    noise_w: np.ndarray  # ()
    distortion: np.ndarray  # () the quantization noise for each watt that an RRH receives
    snr_gap: float  # Γ
    max_rate: float | None  # of a subcarrier
    budget: np.ndarray  # in the order of `_use`
    ceiling: np.ndarray  # `budget` with its tolerance


@lru_cache(maxsize=256)
def _terms_of(system: System, shape: tuple[int, int, int]) -> _Terms:
    limits = limits_of(system, shape)
    budgets = [limits.user_power_w, limits.rrh_power_w, limits.fronthaul_limit]
    if limits.fronthaul_bits is not None:
        budgets.append(limits.fronthaul_bits * in_mbps(1, system.bandwidth_hz, shape[2]))
    budget = np.concatenate(budgets)
    return _Terms(
        limits,
        np.array(shape[0], np.uint64),
        np.array(limits.noise_w),
        np.array(3 * 4.0**-system.quantizer_bits),
        10 ** (system.snr_gap_db / 10),
        system.max_spectral_efficiency,
        budget,
        budget * (1 + BUDGET_TOLERANCE),
    )


def _rates(
    channels: Channels, terms: _Terms, allocation: Allocation, user: np.ndarray
) -> np.ndarray:
    """Each subcarrier's rate, if `user` is served on it."""
    received, noise = _received(channels, allocation, user), terms.noise_w
    snr = np.square(_sum(np.sqrt(received))) / noise  # of a downlink
    ul_snr = _sum(received / ((received + noise) * terms.distortion + noise))
    np.copyto(snr, ul_snr, where=allocation.uplink)
    return _rate_at(snr, terms)


def _rate_at(snr: np.ndarray, terms: _Terms) -> np.ndarray:
    rate = np.log1p(snr if terms.snr_gap == 1 else snr / terms.snr_gap) / _LN_2
    return rate if terms.max_rate is None else np.minimum(rate, terms.max_rate)


def _received(channels: Channels, allocation: Allocation, user: np.ndarray) -> np.ndarray:
    """The power that arrives over each RRH's channel with `user`, shape (M, N)."""
    rrhs = allocation.rrhs
    channel = np.arange(rrhs.size).reshape(rrhs.shape)
    channel += user * rrhs.size
    uplink, received = channels.gain_ul.take(channel), channels.gain_dl.take(channel)
    uplink *= allocation.ul_power_w
    received *= allocation.dl_power_w
    np.copyto(received, uplink, where=allocation.uplink)
    received *= rrhs
    return received


def _use(
    system: System,
    limits: Limits,
    allocation: AnyAllocation,
    user_power: np.ndarray,
    rate: np.ndarray,
    n_samples: tuple[int, ...],
) -> np.ndarray:
    """How much of each budget is used: the users' powers, then each of `_RRH_BUDGETS`.

    `rate` is each subcarrier's, and each RRH forwards its `n_samples` for each symbol of an uplink.
    """
    used = [user_power, _sum(allocation.dl_power_w, 1), _sum(allocation.rrhs, 1, float)]
    if limits.fronthaul_bits is not None:
        # Each RRH of a set carries an uplink's quantized I and Q samples, or a downlink's data.
        ul_bits = 2 * system.quantizer_bits * np.array(n_samples)[:, None]
        bits = np.where(allocation.uplink, ul_bits, rate)
        carried = _sum(np.where(allocation.rrhs, bits, _ZERO), 1)
        used.append(carried * in_mbps(1, system.bandwidth_hz, rate.size))
    return np.concatenate(used)


def _powers_are_in_place(allocation: Allocation, up: np.ndarray, down: np.ndarray) -> bool:
    """Whether every power but 0 is positive and where an RRH serves. An infinite one may pass, and
    then exceeds its budget.
    """
    ul_power, dl_power, count = allocation.ul_power_w, allocation.dl_power_w, np.count_nonzero
    placed = count((ul_power > _ZERO) & up) + count((dl_power > _ZERO) & allocation.rrhs & down)
    return bool(placed == count(ul_power) + count(dl_power))


def _rest_is_idle(allocation: Allocation, served: np.ndarray) -> bool:
    """Whether each subcarrier that is not `served` has user -1 and no RRHs."""
    in_use = (allocation.user != -1) | np.logical_or.reduce(allocation.rrhs)
    return not np.count_nonzero(in_use ^ served)


def _keeps_duplex(system: System, limits: Limits, up: np.ndarray, down: np.ndarray) -> bool:
    if system.duplex == "fdd":
        return not np.count_nonzero(up & ~limits.may_uplink | down & ~limits.may_downlink)
    return system.duplex != "tdd" or not (np.count_nonzero(up) and np.count_nonzero(down))


def _plain_rules(allocation: Allocation, up: np.ndarray, down: np.ndarray) -> dict[str, np.ndarray]:
    """Where each rule about what may happen on one subcarrier is broken."""
    ul_power, dl_power, idle = allocation.ul_power_w, allocation.dl_power_w, ~(up | down)
    return {
        "user is not a user's index or -1": idle & (allocation.user != -1),
        "ul_power_w is negative or not finite": ~(np.isfinite(ul_power) & (ul_power >= 0)),
        "dl_power_w is negative or not finite": ~(np.isfinite(dl_power) & (dl_power >= 0)),
        "RRHs are selected without a user": allocation.rrhs & idle,
        "ul_power_w is set without an uplink": (ul_power > 0) & ~up,
        "dl_power_w is set outside a downlink's RRHs": (dl_power > 0) & ~(allocation.rrhs & down),
    }


def _misplaced(
    system: System, limits: Limits, rules: dict[str, np.ndarray], up: np.ndarray, down: np.ndarray
) -> Iterator[str]:
    """A sentence for each of `rules` that is broken somewhere, and for the duplex mode."""
    if system.duplex == "fdd":
        rules["duplex: an uplink lies outside the uplink band"] = up & ~limits.may_uplink
        rules["duplex: a downlink lies outside the downlink band"] = down & ~limits.may_downlink
    for rule, broken in rules.items():
        if np.count_nonzero(broken):
            where = np.flatnonzero(broken.reshape(-1, up.size).any(axis=0))
            more = f" and {where.size - 1} more" if where.size > 1 else ""
            yield f"{rule} on subcarrier {where[0]}{more}"
    if system.duplex == "tdd" and up.any() and down.any():
        yield "duplex: TDD allows one direction, but both are used"


def _missed(
    system: System, limits: Limits, ul_rate: np.ndarray, dl_rate: np.ndarray
) -> Iterator[str]:
    """The minimum rates that are not met."""
    mbps = in_mbps(1, system.bandwidth_hz, limits.may_uplink.size)
    for direction, rate, least in (
        ("uplink", ul_rate, limits.min_ul_bits),
        ("downlink", dl_rate, limits.min_dl_bits),
    ):
        for user in np.flatnonzero(rate < least * (1 - BUDGET_TOLERANCE)).tolist():
            yield (
                f"{direction} rate of user {user} is {rate[user] * mbps:.10g} Mbit/s, "
                f"under its minimum of {least[user] * mbps:.10g}"
            )


def _exceeded(
    over: np.ndarray, used: np.ndarray, budget: np.ndarray, shape: tuple[int, int, int]
) -> Iterator[str]:
    """The broken budgets, which tie the subcarriers together."""
    n_users, n_rrhs, _ = shape
    for index in np.flatnonzero(over).tolist():
        if index < n_users:
            name, unit = f"power of user {index}", "W"
        else:
            which, rrh = divmod(index - n_users, n_rrhs)
            kind, unit = _RRH_BUDGETS[which]
            name = f"{kind} of RRH {rrh}"
        yield f"{name} is {used[index]:.10g} {unit}, over its {budget[index]:.10g}"
