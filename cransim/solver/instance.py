"""From channels, a system and a scheme to the kernels' `Problem`.

A scheme's restrictions are built into the `Problem`: a link or RRH that it rules out gets a zero in
`allowed` or `snr_per_channel`, and its fixed powers scale the latter.
"""

import math
from functools import lru_cache

import numpy as np

from cransim.channel_models.draw import distances_m
from cransim.kernels.families.single.data import MAX_SNR, SingleUsers
from cransim.kernels.families.zero_forcing.data import MAX_GROUP_SNR, ZeroForcing
from cransim.kernels.problem import DOWN, LOAD_UNIT_NATS, RRH, UP, Problem
from cransim.kernels.support.simd import LANES
from cransim.model.beams.phases import require_phases
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.limits import Limits, limits_of
from cransim.model.system import ENERGY_EFFICIENCY, POWER, System
from cransim.solver.rows import fronthaul_rows, row_table
from cransim.solver.schemes import Scheme
from cransim.solver.units import LOAD_PER_BIT, Units, units_of

_SLACK = 1 + 1e-12  # so that an uplink that fits the rate limit exactly is not lost to rounding
_UNREACHABLE_NATS = 200.0  # above any downlink's rate, at the largest SNR and number of RRHs


def build_problem(channels: Channels, system: System, rules: Scheme) -> tuple[Problem, Units]:
    """Problem (10) under the scheme `rules`, and the units that it is in."""
    if system.users_per_subcarrier > 1:
        require_phases(channels, f"users_per_subcarrier (U) = {system.users_per_subcarrier}")
    n_forwarded = forwarded_antennas(channels, system)
    template, units = problem_template(system, channels.shape, rules, n_forwarded)
    scale = template.snr_per_channel
    if rules.nearest_rrh:
        scale = scale * np.tile(
            _nearest_rrh(channels)[:, None] == np.arange(channels.n_rrhs), (2, 1)
        )
    down = _read_only(channels.gain_dl)
    up = _read_only(channels.gain_ul)
    problem = Problem(down, up, scale, np.empty(2 * down.size + LANES - 1), *template[4:])
    if system.users_per_subcarrier > 1:
        assert channels.h_dl is not None and channels.h_ul is not None
        coefficients = _read_only(channels.h_dl), _read_only(channels.h_ul)
        nobody = np.empty((0, channels.n_subcarriers), bool)
        size = system.users_per_subcarrier
        caps = np.full(2 * channels.n_users, problem.max_snr)
        antennas = ZeroForcing(*coefficients, caps, nobody, False, rules.greedy)
        problem = problem._replace(family=antennas, group_size=size)
    return problem, units


def seats(problem: Problem) -> tuple[int, int]:
    """The most links on a subcarrier, and for each RRH on it: each needs an antenna."""
    if not problem.family:
        return 1, 1
    n_users, n_rrhs, n_antennas, _ = problem.family.dl.shape
    most = min(problem.group_size, n_users)
    return min(most, n_rrhs * n_antennas), min(most, n_antennas)


def forwarded_antennas(channels: Channels, system: System) -> tuple[int, ...]:
    """The signals that each RRH quantizes. For single users it combines its antennas first."""
    if system.users_per_subcarrier > 1:
        return channels._antenna_counts()
    return (1,) * channels.n_rrhs


def _read_only(array: np.ndarray) -> np.ndarray:
    """Numba would compile once more for a writable array, such as an unpickled one."""
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array


def on_subcarriers(problem: Problem, picked: np.ndarray) -> tuple[Problem, float]:
    """The problem on some subcarriers, with their share of each budget; and that of the powers."""
    share = picked.size / problem.allowed.shape[1]
    rows = problem.rows.copy()
    rrhs = problem.rrhs.copy()
    power_share = share
    rows["budget"] *= share
    for name in ("capacity", "rate_limit", "max_uplinks"):
        rrhs[name] *= share
    if problem.equal_power:
        power_share = 1.0
    down = _read_only(problem.dl_channel.take(picked, axis=2))
    sample = problem._replace(
        dl_channel=down,
        ul_channel=_read_only(problem.ul_channel.take(picked, axis=2)),
        snr_per_channel=problem.snr_per_channel * power_share,
        gains=problem.gains[: 2 * down.size + LANES - 1],
        allowed=problem.allowed.take(picked, axis=1),
        rows=rows,
        rrhs=rrhs,
    )
    if antennas := problem.family:
        dl, ul = (_read_only(each.take(picked, axis=3)) for each in (antennas.dl, antennas.ul))
        sample = sample._replace(family=antennas._replace(dl=dl, ul=ul))
    return sample, power_share


def largest_snr(problem: Problem, direction: int) -> float:
    channel = problem.ul_channel if direction == UP else problem.dl_channel
    scale = problem.snr_per_channel.reshape(2, *channel.shape[:2])[direction]
    with np.errstate(over="ignore"):
        return float((channel.max(axis=2) * scale).max())


def check_snr(problem: Problem) -> None:
    """Refuse gains that cannot be meant. The kernels report them with a bound of NaN."""
    snr = max(largest_snr(problem, DOWN), largest_snr(problem, UP))
    most, case = (MAX_GROUP_SNR, " with U above 1") if problem.family else (MAX_SNR, "")
    if snr > most:
        raise InputError(
            f"the gains, powers and noise give an SNR of {10 * math.log10(snr):.0f} dB, but "
            f"it must be at most {10 * math.log10(most):.0f} dB{case}. Gains are linear |h|²."
        )


def one_direction(problem: Problem, direction: int) -> Problem:
    allowed = problem.allowed.copy()
    allowed.reshape(2, -1)[1 - direction] = False
    return problem._replace(allowed=allowed)


def with_seats(problem: Problem, required: np.ndarray) -> Problem:
    """A branch in whose groups the `required` links, (2K, N), must sit. That sets the direction."""
    is_taken = required.reshape(2, -1, required.shape[1]).max(axis=1)
    allowed = problem.allowed & ~np.repeat(is_taken[::-1], len(required) // 2, axis=0)
    antennas = problem.family._replace(required=required, is_branch=True)
    return problem._replace(allowed=allowed, family=antennas)


def link_weights(system: System, shape: tuple[int, int, int]) -> np.ndarray:
    """The system's weights by direction and user."""
    limits = limits_of(system, shape)
    weight = np.empty((2, shape[0]))
    weight[DOWN] = limits.dl_weight
    weight[UP] = limits.ul_weight
    return weight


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
    nats = np.maximum(rate_limit * LOAD_UNIT_NATS, 0).tolist()
    # Python's expm1, because NumPy's last digit depends on the processor's vector unit.
    return np.sqrt([math.expm1(each) if each < _UNREACHABLE_NATS else np.inf for each in nats])


@lru_cache(maxsize=16)
def problem_template(
    system: System, shape: tuple[int, int, int], rules: Scheme, n_forwarded: tuple[int, ...]
) -> tuple[Problem, Units]:
    """All that does not depend on the channels' values."""
    n_users, n_rrhs, n_subcarriers = shape
    limits = limits_of(system, shape)
    rrhs = np.empty(n_rrhs, RRH)
    rrhs["capacity"] = capacity = np.minimum(limits.fronthaul_limit, n_subcarriers)
    user_power = limits.user_power_w
    rrh_power = limits.rrh_power_w
    if rules.equal_power:
        user_power = user_power / n_subcarriers
        rrh_power = rrh_power / np.maximum(capacity, 1)
    bits = np.full(n_rrhs, np.inf) if limits.fronthaul_bits is None else limits.fronthaul_bits
    rrhs["rate_limit"] = bits * LOAD_PER_BIT * _SLACK
    rrhs["max_uplinks"] = _whole_uplinks(bits / n_forwarded, system)
    rrhs["ul_load"] = 2 * system.quantizer_bits * np.array(n_forwarded) * LOAD_PER_BIT
    # The greedy rule never drops its first RRH, whose cap would then hold back the whole set.
    rrhs["max_amplitude"] = np.inf if rules.greedy else max_amplitude(rrhs["rate_limit"])
    max_snr = _max_snr(system)
    snr_gap = 10 ** (system.snr_gap_db / 10)
    rrhs["max_amplitude"] = np.minimum(rrhs["max_amplitude"], math.sqrt(max_snr))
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
    has_link_cost = system.link_power_w > 0 and system.objective in (POWER, ENERGY_EFFICIENCY)
    if has_link_cost:  # it lies on the rows for C, so they are kept even if they cannot bind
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
        weight=nothing,
        guessed_weight=nothing,
        rrhs=rrhs,
        rows=table,
        n_rate_rows=n_rate_rows,
        eta=eta * snr_gap,
        max_snr=max_snr,
        equal_power=rules.equal_power,
        costs=nothing,
        share_weight=0.0,
        has_guarantees=False,
        scale=0.0,
        group_size=1,
        family=SingleUsers(),
    )
    units = units_of(template, user_power, rrh_power, math.nan)
    return weighted(template, units, link_weights(system, shape), link_min_rates(system, shape))


def _max_snr(system: System) -> float:
    """The SNR, after the SNR gap, at which a subcarrier reaches the cap on its rate."""
    nats = (system.max_spectral_efficiency or math.inf) * math.log(2)
    return math.expm1(nats) if nats < _UNREACHABLE_NATS else math.inf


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
