"""An allocation's rates and constraints in plain NumPy, sharing no code with the kernels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cransim.model.allocation import Allocation
from cransim.model.channels import Channels
from cransim.model.errors import InputError, require_type
from cransim.model.limits import Limits, in_mbps, limits_of
from cransim.model.system import System

BUDGET_TOLERANCE = 1e-9
"""How far, relatively, a budget may be exceeded by rounding."""


class Totals:
    """The totals that a report and a solution have in common, worked out when they are read."""

    ul_rate: np.ndarray
    dl_rate: np.ndarray
    system: System
    allocation: Allocation

    @property
    def sum_rate_mbps(self) -> float:
        """What the network carries, in Mbit/s: both directions, unweighted."""
        rate = float(self.ul_rate.sum() + self.dl_rate.sum())
        return in_mbps(rate, self.system.bandwidth_hz, self.allocation.user.size)

    @property
    def power_w(self) -> float:
        """The power consumed, in watts: the sum of all transmit powers."""
        return float(self.allocation.ul_power_w.sum() + self.allocation.dl_power_w.sum())


@dataclass(frozen=True, eq=False)
class Report(Totals):
    """An allocation's score. The rates of an infeasible allocation cannot be reached."""

    throughput: float  # weighted, bit/symbol
    throughput_mbps: float  # weighted
    ul_rate: np.ndarray  # (K,) unweighted, bit/symbol
    dl_rate: np.ndarray  # (K,)
    violations: tuple[str, ...]  # one sentence for each broken constraint
    system: System = field(repr=False)
    allocation: Allocation = field(repr=False)

    @property
    def feasible(self) -> bool:
        return not self.violations


def evaluate(channels: Channels, system: System, allocation: Allocation) -> Report:
    """Score any allocation, and check it against every constraint.

    The constraints are the users' and RRHs' power budgets, the fronthaul limits and the duplex
    mode. A budget may be exceeded by one part in 10⁹. No code is shared with the solver.

    Parameters
    ----------
    channels : Channels
    system : System
    allocation : Allocation
        For the channels' M and N.

    Returns
    -------
    Report
        It has `feasible`; `violations`, a sentence for each broken constraint; and, as in a
        `Solution`, `throughput`, `throughput_mbps`, `sum_rate_mbps`, `power_w`, `ul_rate` and
        `dl_rate`. The rates of an infeasible allocation cannot be reached.

    Examples
    --------
    >>> channels = cransim.draw_channels(1, 1, 1)
    >>> downlink = cransim.Allocation([0], [False], [[True]], [0], [[2.0]])
    >>> cransim.evaluate(channels, cransim.System(), downlink).violations
    ('power of RRH 0 is 2 W, over its 1',)
    """
    require_type("channels", channels, Channels)
    require_type("system", system, System)
    require_type("allocation", allocation, Allocation)
    n_users, _, n_subcarriers = channels.shape
    if allocation.rrhs.shape != channels.shape[1:]:
        raise InputError(
            f"the allocation is for (M, N) = {allocation.rrhs.shape}, "
            f"but the channels have {channels.shape[1:]}."
        )
    limits = limits_of(system, channels.shape)
    served = (allocation.user >= 0) & (allocation.user < n_users)
    user = allocation.user * served
    up, down = served & allocation.uplink, served & ~allocation.uplink

    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        rate = _rates(channels, system, limits, allocation, user)
        ul_rate = np.bincount(user, rate * up, n_users)
        dl_rate = np.bincount(user, rate * down, n_users)
        throughput = float((limits.ul_weight * ul_rate + limits.dl_weight * dl_rate).sum())
        violations = (
            *_misplaced(system, limits, allocation, up, down),
            *_over_budget(limits, allocation, user, up),
            *_over_fronthaul_rate(system, limits, allocation, rate),
        )
    mbps = in_mbps(throughput, system.bandwidth_hz, n_subcarriers)
    return Report(throughput, mbps, ul_rate, dl_rate, violations, system, allocation)


def _rates(
    channels: Channels, system: System, limits: Limits, allocation: Allocation, user: np.ndarray
) -> np.ndarray:
    """Each subcarrier's rate, if `user` is served on it."""
    link = user, slice(None), np.arange(user.size)
    received = np.where(
        allocation.uplink,
        channels.gain_ul[link].T * allocation.ul_power_w,
        channels.gain_dl[link].T * allocation.dl_power_w,
    )
    received *= allocation.rrhs
    noise = limits.noise_w
    quantization = 3 * 4.0**-system.quantizer_bits * (received + noise)
    ul_snr = (received / (noise + quantization)).sum(axis=0)
    dl_snr = np.sqrt(received).sum(axis=0) ** 2 / noise
    return np.log1p(np.where(allocation.uplink, ul_snr, dl_snr)) / math.log(2)


def _misplaced(
    system: System, limits: Limits, allocation: Allocation, up: np.ndarray, down: np.ndarray
) -> Iterator[str]:
    """The broken rules about what may happen on one subcarrier."""
    ul_power, dl_power, idle = allocation.ul_power_w, allocation.dl_power_w, ~(up | down)
    rules = {
        "user is not a user's index or -1": idle & (allocation.user != -1),
        "ul_power_w is negative or not finite": ~(np.isfinite(ul_power) & (ul_power >= 0)),
        "dl_power_w is negative or not finite": ~(np.isfinite(dl_power) & (dl_power >= 0)),
        "RRHs are selected without a user": allocation.rrhs & idle,
        "ul_power_w is set without an uplink": (ul_power > 0) & ~up,
        "dl_power_w is set outside a downlink's RRHs": (dl_power > 0) & ~(allocation.rrhs & down),
    }
    if system.duplex == "fdd":
        rules["duplex: an uplink lies outside the uplink band"] = up & ~limits.may_uplink
        rules["duplex: a downlink lies outside the downlink band"] = down & ~limits.may_downlink
    for rule, broken in rules.items():
        if np.count_nonzero(broken):
            where = np.flatnonzero(np.atleast_2d(broken).any(axis=0))
            more = f" and {where.size - 1} more" if where.size > 1 else ""
            yield f"{rule} on subcarrier {where[0]}{more}"
    if system.duplex == "tdd" and up.any() and down.any():
        yield "duplex: TDD allows one direction, but both are used"


def _over_budget(
    limits: Limits, allocation: Allocation, user: np.ndarray, up: np.ndarray
) -> Iterator[str]:
    """The broken budgets, which tie the subcarriers together."""
    user_power = np.bincount(user, allocation.ul_power_w * up, limits.ul_weight.size)
    budgets = (
        ("power of user", user_power, limits.user_power_w, "W"),
        ("power of RRH", allocation.dl_power_w.sum(axis=1), limits.rrh_power_w, "W"),
        ("fronthaul of RRH", allocation.rrhs.sum(axis=1), limits.fronthaul_limit, "subcarriers"),
    )
    for budget in budgets:
        yield from _exceeded(*budget)


def _over_fronthaul_rate(
    system: System, limits: Limits, allocation: Allocation, rate: np.ndarray
) -> Iterator[str]:
    """Each RRH of a set carries an uplink's quantized I and Q samples, or a downlink's data."""
    if limits.fronthaul_bits is not None:
        bits = np.where(allocation.uplink, 2 * system.quantizer_bits, rate)
        used = np.where(allocation.rrhs, bits, 0).sum(axis=1)
        mbps = in_mbps(1, system.bandwidth_hz, rate.size)
        budget = limits.fronthaul_bits * mbps
        yield from _exceeded("fronthaul rate of RRH", used * mbps, budget, "Mbit/s")


def _exceeded(name: str, used: np.ndarray, budget: np.ndarray, unit: str) -> Iterator[str]:
    for node in (used > budget * (1 + BUDGET_TOLERANCE)).nonzero()[0].tolist():
        yield f"{name} {node} is {used[node]:.10g} {unit}, over its {budget[node]:.10g}"
