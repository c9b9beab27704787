"""From channels, a system and a scheme to the kernels' `Problem`.

A scheme's restrictions are built into the `Problem`: a link or RRH that it rules out gets a zero in
`allowed` or `snr_per_channel`, and its fixed powers scale the latter.
"""

import math
from functools import lru_cache

import numpy as np

from cransim.channel_models.draw import distances_m
from cransim.kernels.problem import DOWN, LOAD_UNIT_NATS, RRH, UP, Problem
from cransim.kernels.support.simd import LANES
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.limits import Limits, limits_of
from cransim.model.system import ENERGY_EFFICIENCY, POWER, System
from cransim.solver.families.record import read_only
from cransim.solver.families.table import family_for, family_of
from cransim.solver.rows import fronthaul_rows, row_table
from cransim.solver.schemes import Scheme
from cransim.solver.units import LOAD_PER_BIT, Units, units_of

_SLACK = 1 + 1e-12  # so that an uplink that fits the rate limit exactly is not lost to rounding
_UNREACHABLE_NATS = 200.0  # above any downlink's rate, at the largest SNR and number of RRHs


def build_problem(channels: Channels, system: System, rules: Scheme) -> tuple[Problem, Units]:
    """Problem (10) under the scheme `rules`, and the units that it is in."""
    n_forwarded = forwarded_antennas(channels, system)
    template, units = problem_template(system, channels.shape, rules, n_forwarded)
    scale = template.snr_per_channel
    if rules.nearest_rrh:
        is_nearest = _nearest_rrh(channels)[:, None] == np.arange(channels.n_rrhs)
        scale = scale * np.tile(is_nearest, (2, 1))
    down = read_only(channels.gain_dl)
    up = read_only(channels.gain_ul)
    gains = np.empty(2 * down.size + LANES - 1)
    data = units.family.new_data(channels, template, rules)
    return Problem._make((down, up, scale, gains, *template[4:-1], data)), units


def forwarded_antennas(channels: Channels, system: System) -> tuple[int, ...]:
    """The signals that each RRH quantizes."""
    if family_for(system).forwards_each_antenna:
        return channels._antenna_counts()
    return (1,) * channels.n_rrhs


def on_subcarriers(problem: Problem, picked: np.ndarray) -> tuple[Problem, float]:
    """The problem on some subcarriers, with their share of each budget; and that of the powers."""
    share = picked.size / problem.allowed.shape[1]
    rows = problem.rows.copy()
    rrhs = problem.rrhs.copy()
    rows["budget"] *= share
    for name in ("capacity", "rate_limit", "max_uplinks"):
        rrhs[name] *= share
    power_share = 1.0 if problem.equal_power else share
    down = read_only(problem.dl_channel.take(picked, axis=2))
    sample = problem._replace(
        dl_channel=down,
        ul_channel=read_only(problem.ul_channel.take(picked, axis=2)),
        snr_per_channel=problem.snr_per_channel * power_share,
        gains=problem.gains[: 2 * down.size + LANES - 1],
        allowed=problem.allowed.take(picked, axis=1),
        rows=rows,
        rrhs=rrhs,
        family=family_of(problem).on_subcarriers(problem.family, picked),
    )
    return sample, power_share


def summed_snr(problem: Problem, scale: np.ndarray) -> np.ndarray:
    """(2K, N) Σ_m |h|²·scale of each link on each subcarrier, for a `scale` (2K, M)."""
    return np.einsum("lmn,lm->ln", np.concatenate((problem.dl_channel, problem.ul_channel)), scale)


def largest_snr(problem: Problem, direction: int) -> float:
    channel = problem.ul_channel if direction == UP else problem.dl_channel
    scale = problem.snr_per_channel.reshape(2, *channel.shape[:2])[direction]
    with np.errstate(over="ignore"):
        return float((channel.max(axis=2) * scale).max())


def check_snr(problem: Problem) -> None:
    """Refuse gains that cannot be meant."""
    snr = max(largest_snr(problem, DOWN), largest_snr(problem, UP))
    family = family_of(problem)
    if snr > family.max_snr:
        case = f" with {family.asked}" if family.asked else ""
        raise InputError(
            f"the gains, powers and noise give an SNR of {10 * math.log10(snr):.0f} dB, but it "
            f"must be at most {10 * math.log10(family.max_snr):.0f} dB{case}. "
            "Gains are linear |h|²."
        )


def one_direction(problem: Problem, direction: int) -> Problem:
    allowed = problem.allowed.copy()
    allowed.reshape(2, -1)[1 - direction] = False
    return problem._replace(allowed=allowed)


def link_weights(system: System, shape: tuple[int, int, int]) -> np.ndarray:
    """The system's weights by direction and user."""
    limits = limits_of(system, shape)
    return np.array((limits.dl_weight, limits.ul_weight))


def link_min_rates(system: System, shape: tuple[int, int, int]) -> np.ndarray:
    """The system's minimum rates by link, in nats."""
    limits = limits_of(system, shape)
    return np.concatenate((limits.min_dl_bits, limits.min_ul_bits)) * math.log(2)


def weighted(
    problem: Problem, units: Units, weight: np.ndarray, min_rates: np.ndarray | float = 0.0
) -> tuple[Problem, Units]:
    """The problem with these weights, scaled so that the largest is 1.

    A weight of 0 rules out its link, unless that has a minimum rate.
    """
    top = float(weight.max()) or 1.0
    weight = weight.ravel() / top
    allowed = problem.allowed & (weight + min_rates > 0)[:, None]
    return (
        problem._replace(weight=weight, guessed_weight=weight, allowed=allowed),
        units._replace(throughput=top / math.log(2)),
    )


def fits_uplink(fronthaul_bits: np.ndarray, system: System) -> np.ndarray:
    """Which RRHs can forward one uplink subcarrier on their fronthaul, given in bit/symbol."""
    return _whole_uplinks(fronthaul_bits, system) >= 1


def _whole_uplinks(fronthaul_bits: np.ndarray, system: System) -> np.ndarray:
    return np.floor(fronthaul_bits * _SLACK / (2 * system.quantizer_bits))


def max_amplitude(rate_limit: np.ndarray) -> np.ndarray:
    """The √SNR of a downlink that fills `rate_limit`."""
    return np.sqrt([_snr_for(max(each * LOAD_UNIT_NATS, 0)) for each in rate_limit.tolist()])


def _snr_for(nats: float) -> float:
    """By Python's expm1, because NumPy's last digit depends on the processor's vector unit."""
    return math.expm1(nats) if nats < _UNREACHABLE_NATS else math.inf


@lru_cache(maxsize=16)
def problem_template(
    system: System, shape: tuple[int, int, int], rules: Scheme, n_forwarded: tuple[int, ...]
) -> tuple[Problem, Units]:
    """All that does not depend on the channels' values."""
    n_users, n_rrhs, n_subcarriers = shape
    limits = limits_of(system, shape)
    rrhs = np.empty(n_rrhs, RRH)
    capacity = np.minimum(limits.fronthaul_limit, n_subcarriers)
    rrhs["capacity"] = capacity
    user_power = limits.user_power_w
    rrh_power = limits.rrh_power_w
    if rules.equal_power:
        user_power = user_power / n_subcarriers
        rrh_power = rrh_power / np.maximum(capacity, 1)
    bits = np.full(n_rrhs, np.inf) if limits.fronthaul_bits is None else limits.fronthaul_bits
    rrhs["rate_limit"] = bits * LOAD_PER_BIT * _SLACK
    rrhs["max_uplinks"] = _whole_uplinks(bits / n_forwarded, system)
    rrhs["ul_load"] = 2 * system.quantizer_bits * np.array(n_forwarded) * LOAD_PER_BIT
    max_snr = _snr_for((system.max_spectral_efficiency or math.inf) * math.log(2))
    snr_gap = 10 ** (system.snr_gap_db / 10)
    rrhs["max_amplitude"] = math.sqrt(max_snr)
    # The greedy rule never drops its first RRH, whose rate limit would hold back the whole set.
    if not rules.greedy:
        rrhs["max_amplitude"] = np.minimum(rrhs["max_amplitude"], max_amplitude(rrhs["rate_limit"]))
    rrhs["channel_per_gain"] = 1 / np.sqrt(rrh_power)
    eta = 3 * 4.0**-system.quantizer_bits

    scale = np.empty((2, n_users, n_rrhs))
    scale[DOWN] = rrh_power / limits.noise_w * (bits > 0)
    scale[UP] = user_power[:, None] / (limits.noise_w * (1 + eta)) * (rrhs["max_uplinks"] >= 1)
    scale *= (capacity > 0) / snr_gap

    allowed = np.empty((2, n_users, n_subcarriers), bool)
    allowed[DOWN] = limits.may_downlink
    allowed[UP] = limits.may_uplink
    if rules.equal_shares:
        allowed &= _asa_users(limits) == np.arange(n_users)[:, None]
    n_usable = int((limits.may_downlink | limits.may_uplink).sum())
    n_uplinks = int(limits.may_uplink.sum())
    # The cost of an RRH's use lies on the rows for C, so they are kept even if they cannot bind.
    if system.link_power_w > 0 and system.objective in (POWER, ENERGY_EFFICIENCY):
        n_usable = n_subcarriers + 1
    table, n_rate_rows = row_table(fronthaul_rows(rrhs, n_usable, n_uplinks))

    nothing = np.empty(0)
    template = Problem(
        dl_channel=nothing,
        ul_channel=nothing,
        snr_per_channel=scale.reshape(-1, n_rrhs),
        gains=nothing,
        allowed=allowed.reshape(-1, n_subcarriers),
        membership=np.empty((0, n_rrhs), np.int8),
        must_serve=np.empty(0, bool),
        weight=np.ones(2 * n_users),
        guessed_weight=nothing,
        rrhs=rrhs,
        rows=table,
        n_rate_rows=n_rate_rows,
        eta=eta * snr_gap,
        max_snr=max_snr,
        equal_power=rules.equal_power,
        costs=nothing,
        share_weight=0.0,
        scale=0.0,
        has_guarantees=False,
        group_size=system.users_per_subcarrier,
        family=None,
    )
    units = units_of(template, family_for(system), user_power, rrh_power)
    return weighted(template, units, link_weights(system, shape), link_min_rates(system, shape))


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
