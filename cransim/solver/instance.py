"""Converting between the user's units and the kernels'.

A scheme's restrictions are built into the `Problem`: a link or RRH that it rules out gets a zero in
`allowed` or `snr`, and its fixed powers scale `snr`.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cransim.channel_models.draw import distances_m
from cransim.kernels.problem import DOWN, LOAD_UNIT_NATS, UP, Problem, ScaledAllocation, row_length
from cransim.model.allocation import Allocation
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.limits import Limits, limits_of
from cransim.model.system import System
from cransim.solver.schemes import Scheme
from cransim.solver.solution import Prices

_MAX_SNR = 1e40
_LOAD_PER_BIT = math.log(2) / LOAD_UNIT_NATS
_LEAST_POWER = 0.05  # a tuning value: see `snr_floor` in the kernels
_SLACK = 1 + 1e-12  # so that an uplink that fits the rate limit exactly is not lost to rounding


class Units(NamedTuple):
    """The size of the kernels' units in the user's."""

    user_power_w: np.ndarray  # (K,)
    rrh_power_w: np.ndarray  # (M, 1)
    throughput: float  # bit/symbol

    def allocation(self, scaled: ScaledAllocation) -> Allocation:
        return Allocation(
            scaled.user,
            scaled.uplink,
            scaled.rrhs,
            scaled.ul_power * self.user_power_w[scaled.user],
            scaled.dl_power * self.rrh_power_w,
        )

    def prices(self, prices: np.ndarray) -> Prices:
        n_users, n_rrhs = self.user_power_w.size, self.rrh_power_w.size
        row = row_length(n_rrhs)
        prices = prices * self.throughput
        rate_limited = prices.size > 2 * row + n_users
        return Prices(
            prices[-n_users:] / self.user_power_w,
            prices[:n_rrhs] / self.rrh_power_w[:, 0],
            prices[row : row + n_rrhs],
            prices[2 * row : 2 * row + n_rrhs] * _LOAD_PER_BIT
            if rate_limited
            else np.zeros(n_rrhs),
        )


def build_problem(channels: Channels, system: System, rules: Scheme) -> tuple[Problem, Units]:
    """Problem (10) under the scheme `rules`, and the units that it is in."""
    template, scale, units = _template(system, channels.shape, rules)
    snr = np.empty((2, *channels.shape))
    with np.errstate(over="ignore"):
        np.multiply(channels.gain_dl, scale[DOWN], out=snr[DOWN])
        np.multiply(channels.gain_ul, scale[UP], out=snr[UP])
    if snr.max() > _MAX_SNR:
        raise InputError(
            f"the gains, powers and noise give an SNR of {10 * math.log10(snr.max()):.0f} dB, but "
            f"it must be at most {10 * math.log10(_MAX_SNR):.0f} dB. Gains are linear |h|²."
        )
    if rules.nearest_rrh:
        snr *= (_nearest_rrh(channels)[:, None] == np.arange(channels.n_rrhs))[..., None]
    if rules.equal_power:
        np.sqrt(snr[DOWN], out=snr[DOWN])
    return Problem(snr, np.empty((channels.n_users, channels.n_subcarriers)), *template[2:]), units


def one_direction(problem: Problem, direction: int) -> Problem:
    allowed = problem.allowed.copy()
    allowed[1 - direction] = False
    return problem._replace(allowed=allowed)


def link_weights(system: System, shape: tuple[int, int, int]) -> np.ndarray:
    """The system's weights by direction and user."""
    limits, weight = limits_of(system, shape), np.empty((2, shape[0]))
    weight[DOWN], weight[UP] = limits.dl_weight, limits.ul_weight
    return weight


def weighted(problem: Problem, units: Units, weight: np.ndarray) -> tuple[Problem, Units]:
    """The problem with these weights, scaled so that the largest is 1. A 0 rules out its link."""
    top = float(weight.max()) or 1.0
    allowed = problem.allowed & (weight > 0)[..., None]
    return (
        problem._replace(weight=weight / top, allowed=allowed),
        units._replace(throughput=top / math.log(2)),
    )


def fits_uplink(fronthaul_bits: np.ndarray, system: System) -> np.ndarray:
    """Which RRHs can forward one uplink subcarrier on their fronthaul, given in bit/symbol."""
    return fronthaul_bits * _SLACK >= 2 * system.quantizer_bits


@lru_cache(maxsize=16)
def _template(
    system: System, shape: tuple[int, int, int], rules: Scheme
) -> tuple[Problem, np.ndarray, Units]:
    """All that does not depend on the channels, and the factors from gain to SNR (2, K, M, 1)."""
    n_users, n_rrhs, n_subcarriers = shape
    limits = limits_of(system, shape)
    capacity = np.minimum(limits.fronthaul_limit, n_subcarriers).astype(float)
    user_power, rrh_power = limits.user_power_w, limits.rrh_power_w
    if rules.equal_power:
        user_power, rrh_power = user_power / n_subcarriers, rrh_power / np.maximum(capacity, 1)
    eta = 3 * 4.0**-system.quantizer_bits

    scale = np.empty((2, n_users, n_rrhs))
    scale[DOWN] = rrh_power / limits.noise_w
    scale[UP] = user_power[:, None] / (limits.noise_w * (1 + eta))
    scale *= capacity > 0
    rate_limit, ul_load = np.empty(0), 2 * system.quantizer_bits * _LOAD_PER_BIT
    if limits.fronthaul_bits is not None:
        rate_limit = limits.fronthaul_bits * _LOAD_PER_BIT * _SLACK
        scale[DOWN] *= rate_limit > 0
        scale[UP] *= fits_uplink(limits.fronthaul_bits, system)

    allowed = np.empty((2, n_users, n_subcarriers), bool)
    allowed[DOWN], allowed[UP] = limits.may_downlink, limits.may_uplink
    if rules.equal_shares:
        allowed &= _asa_users(limits) == np.arange(n_users)[:, None]

    template = Problem(
        snr=np.empty(0),
        peak_snr=np.empty(0),
        allowed=allowed,
        weight=np.empty(0),
        capacity=capacity,
        capacity_use=np.ones((n_subcarriers, n_rrhs)),
        rate_limit=rate_limit,
        rate_limited=(True,) if rate_limit.size else (),
        ul_load=ul_load,
        least_power=_LEAST_POWER,
        channel_per_snr=rrh_power ** (-0.5 if rules.equal_power else -1),
        eta=eta,
        equal_power=rules.equal_power,
    )
    units = Units(user_power, rrh_power[:, None], math.nan)
    template, units = weighted(template, units, link_weights(system, shape))
    return template, scale[..., None], units


def _asa_users(limits: Limits) -> np.ndarray:
    """ASA's user on each subcarrier, or -1. Round robin shares out both FDD bands."""
    n_users = limits.ul_weight.size
    usable = np.flatnonzero(limits.may_uplink | limits.may_downlink)
    assigned = usable.size // n_users * n_users
    users = np.full(limits.may_uplink.size, -1)
    users[usable[:assigned]] = np.arange(assigned) % n_users
    return users


def _nearest_rrh(channels: Channels) -> np.ndarray:
    """Each user's RRH under NRS: by distance, or else by the strongest mean gain."""
    if channels.user_xy is not None and channels.rrh_xy is not None:
        return distances_m(channels.user_xy, channels.rrh_xy).argmin(axis=1)
    return (channels.gain_ul.sum(axis=2) + channels.gain_dl.sum(axis=2)).argmax(axis=1)
