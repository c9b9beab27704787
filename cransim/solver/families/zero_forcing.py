"""Zero-forcing groups: an option is a direction, an RRH set, and up to U users who share them."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cransim.kernels.families.single.data import ScaledAllocation, SingleUsers
from cransim.kernels.families.zero_forcing.data import (
    FEW_GROUP_RRHS,
    MAX_GROUP_SNR,
    ScaledBeams,
    ZeroForcing,
)
from cransim.kernels.families.zero_forcing.options import GROUP_OPTION
from cransim.kernels.families.zero_forcing.state import MEMBER
from cransim.kernels.problem import IDLE, MIN_SEATS, Problem, padded_length
from cransim.model.beams.allocation import BeamAllocation
from cransim.model.beams.phases import require_phases
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.system import System
from cransim.solver.families.dependence import dependent_links
from cransim.solver.families.record import (
    PART_ADVICE,
    Family,
    Footprint,
    SearchEffort,
    Size,
    read_only,
)
from cransim.solver.families.single import WHOLE
from cransim.solver.rows import PricedRow, with_rows
from cransim.solver.schemes import ZERO_FORCING, Scheme

_ASKED = "users_per_subcarrier (U) above 1"

# A link's cap lies above its minimum rate by these, so that the powers can aim past that.
_SPARE_FACTOR = 1.05
_SPARE_NATS = 0.01

# Tuning values.
_TINY = 512  # subcarriers times RRH sets times groups
_MOST_DIVING_SHARES = 2**14
_SEATS_PER_STEP = 0.25  # of the subcarriers that are still open


def _new_data(channels: Channels, problem: Problem, rules: Scheme) -> ZeroForcing:
    require_phases(channels, f"users_per_subcarrier (U) = {problem.group_size}")
    assert channels.h_dl is not None and channels.h_ul is not None
    return ZeroForcing(
        dl=read_only(channels.h_dl),
        ul=read_only(channels.h_ul),
        max_snr=np.full(problem.weight.size, problem.max_snr),
        required=np.empty((0, channels.n_subcarriers), bool),
        is_branch=False,
        is_greedy=rules.greedy,
    )


def _with_data(problem: Problem, **changes: object) -> Problem:
    return problem._replace(family=problem.family._replace(**changes))


def _on_subcarriers(data: ZeroForcing, picked: np.ndarray) -> ZeroForcing:
    return data._replace(
        dl=read_only(data.dl.take(picked, 3)), ul=read_only(data.ul.take(picked, 3))
    )


def _idle(problem: Problem) -> ScaledBeams:
    _, n_rrhs, n_antennas, n_subcarriers = problem.family.dl.shape
    places = problem.group_size, n_subcarriers
    return ScaledBeams(
        np.full(places, IDLE),
        np.zeros(n_subcarriers, bool),
        np.zeros((n_rrhs, n_subcarriers), bool),
        np.zeros(places),
        np.zeros((problem.group_size, n_rrhs, n_antennas, n_subcarriers), complex),
    )


def _in_watts(scaled: ScaledBeams, user_w: np.ndarray, rrh_w: np.ndarray) -> BeamAllocation:
    amplitude = np.where(scaled.uplink, 1.0, np.sqrt(rrh_w))
    ul_power_w = scaled.ul_power * user_w[scaled.users]
    return BeamAllocation._adopt(*scaled[:3], ul_power_w, scaled.beams * amplitude[:, None])


def _check_size(size: Size, rules: Scheme, has_guarantees: bool) -> None:
    for applies, case, name, value, most in (
        (rules.exhaustive, " and scheme 'exhaustive'", "M", size.n_rrhs, FEW_GROUP_RRHS),
        (has_guarantees, " and minimum rates or another objective", "K", size.n_users, 64),
        (True, "", "K", size.n_users, 256),
        (True, "", "M", size.n_rrhs, 128),
        (True, "", "K·M·L·N", math.prod(size), 2**23),
    ):
        if applies and value > most:
            raise InputError(
                f"with {_ASKED}{case}, {name} must be at most {most:,}, but is {value:,}."
                + PART_ADVICE
            )


def _seats(problem: Problem) -> tuple[int, int]:
    """Each link of a group needs an antenna."""
    n_users, n_rrhs, n_antennas, _ = problem.family.dl.shape
    most = min(problem.group_size, n_users)
    return min(most, n_rrhs * n_antennas), min(most, n_antennas)


def _for_rates(
    problem: Problem, floor: np.ndarray, demand: np.ndarray, peak: np.ndarray
) -> Problem:
    """Keep time sharing from meeting a small rate with a sliver of one subcarrier.

    Each link that needs a rate must sit in at least max(1, ⌈floor ÷ its peak rate⌉) groups. A link
    that only has to meet its minimum rate is capped just above that on each subcarrier, or time
    sharing would fill its seats with silence, and carry the rate elsewhere.
    """
    least = np.ceil(floor / peak.max(axis=1).clip(1e-300) * (1 - 1e-6)).clip(1, peak.shape[1])
    rows = []
    for link in np.flatnonzero(floor + demand).tolist():
        uplink, user = divmod(link, floor.size // 2)
        rows.append(
            PricedRow(MIN_SEATS, user, budget=-least[link], dl_use=uplink - 1, ul_use=-uplink)
        )
    nats = np.minimum(_SPARE_FACTOR * floor + _SPARE_NATS, 700.0)
    useful = np.where(problem.weight + demand > 0, np.inf, np.expm1(nats))
    return _with_data(with_rows(problem, rows), max_snr=np.minimum(problem.family.max_snr, useful))


def _single_users(problem: Problem) -> tuple[Problem, Callable[..., ScaledBeams]]:
    """Where groups gain nothing, as at a very low SNR or on a full fronthaul, the recovery for
    single users is the better one. Its allocations are zero-forcing too.

    An uplink keeps its fronthaul load, and its rate is at most that of `_as_beams`.
    """
    return problem._replace(family=SingleUsers(), group_size=1), partial(_as_beams, problem)


def _as_beams(problem: Problem, single: ScaledAllocation) -> ScaledBeams:
    """Maximal-ratio beams for one user on each subcarrier, whose channels h are (M, L, N).

    A downlink's beam at RRH m is √p_m·h̄_m/‖h_m‖. An uplink's combiner is h̄ ÷ each antenna's noise,
    1 + η·p·SNR, scaled to a norm of 1.
    """
    data = problem.family
    user = single.user.clip(0)
    place = user, ..., np.arange(user.size)
    h = np.where(single.uplink[:, None, None], data.ul[place], data.dl[place]).transpose(1, 2, 0)
    gain = np.abs(h) ** 2
    total = gain.sum(axis=1, keepdims=True)
    scale = problem.snr_per_channel[len(data.ul) + user].T[:, None]
    noise = 1 + problem.eta * single.ul_power * scale * gain
    amplitude = np.sqrt(single.dl_power[:, None] / np.where(total > 0, total, 1.0))
    beam = h.conj() * np.where(single.uplink, 1 / noise, amplitude) * single.rrhs[:, None]
    norm = np.linalg.norm(beam, axis=(0, 1))

    scaled = _idle(problem)._replace(uplink=single.uplink, rrhs=single.rrhs)
    scaled.users[0] = single.user
    scaled.ul_power[0] = single.ul_power
    scaled.beams[0] = beam / np.where(single.uplink & (norm > 0), norm, 1.0)
    return scaled


def _search_effort(problem: Problem) -> SearchEffort:
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    work = 3 * n_subcarriers * 2**n_rrhs * n_users * _seats(problem)[0]
    return SearchEffort(work, node_passes=25, passes=0)


def _is_tiny(problem: Problem) -> bool:
    n_users, n_rrhs, n_subcarriers = problem.dl_channel.shape
    n_groups = sum(math.comb(n_users, size + 1) for size in range(_seats(problem)[0]))
    return n_subcarriers * 2**n_rrhs * n_groups <= _TINY


def _require(problem: Problem, required: np.ndarray) -> Problem:
    """Others may join the required links, which set their subcarriers' direction."""
    if problem.family.required.size:
        required = required | problem.family.required
    is_taken = required.reshape(2, -1, required.shape[1]).max(axis=1)
    allowed = problem.allowed & ~np.repeat(is_taken[::-1], len(required) // 2, axis=0)
    return _with_data(problem._replace(allowed=allowed), required=required, is_branch=True)


def _dive_step(problem: Problem, by_link: np.ndarray, by_rrh: np.ndarray) -> list[Problem]:
    """Make the likeliest seats certain, at most one for each link and subcarrier."""
    shares = by_link * (by_link < 1 - WHOLE)
    n_open = np.count_nonzero(shares.max(axis=1) > WHOLE)
    if not n_open or by_link.size + 2 * by_rrh.size > _MOST_DIVING_SHARES:
        return []
    required = np.zeros_like(problem.allowed)
    for _ in range(math.ceil(_SEATS_PER_STEP * n_open)):
        n, link = divmod(int(shares.argmax()), len(required))
        required[link, n] |= shares[n, link] > WHOLE
        shares[n] = 0
        shares[:, link] = 0
    return [_require(problem, required)]


def _members(size: Size, system: System) -> int:
    return min(system.users_per_subcarrier, size.n_users, size.n_rrhs * size.n_antennas)


def _footprint(size: Size, system: System, has_uplinks: bool) -> Footprint:
    """The large arrays of `new_state`. A real number takes 8 bytes, and a complex one 16."""
    n_users, n_rrhs, n_subcarriers, n_antennas = size
    members = _members(size, system)
    users = padded_length(n_users)
    channels = 32 * n_users * padded_length(n_rrhs) * n_antennas + 16 * users
    return Footprint(
        option=GROUP_OPTION.itemsize + members * MEMBER.itemsize + 8 * users * has_uplinks,
        working=n_subcarriers * channels + 16 * (members + 1) * n_rrhs * n_antennas * users,
        allocation=16 * system.users_per_subcarrier * n_rrhs * n_antennas * n_subcarriers,
        channels=32 * math.prod(size),
        rows_per_rate=2,
    )


def _seconds(size: Size, system: System, has_rates: bool) -> float:
    """Beyond 16 RRHs, the node limit keeps the search for sets from growing."""
    seconds = size.n_antennas * (2e-6 + 5e-8 * _members(size, system) ** 2 * min(size.n_rrhs, 16))
    return 5 * seconds if has_rates else seconds


FAMILY = Family(
    data_type=ZeroForcing,
    new_data=_new_data,
    idle=_idle,
    in_watts=_in_watts,
    max_snr=MAX_GROUP_SNR,
    on_subcarriers=_on_subcarriers,
    most_exact_rrhs=FEW_GROUP_RRHS,
    example=System(users_per_subcarrier=2),
    scope=ZERO_FORCING,
    asked=_ASKED,
    refusals={
        "equal_power": "zero-forcing sets the ratios of the RRHs' powers",
        "equal_shares": "it gives each subcarrier to one user",
        "nearest_rrh": "the users of a group share one set of RRHs",
        "ellipsoid": "it is the paper's, for single users",
    },
    check_size=_check_size,
    forwards_each_antenna=True,
    n_signals=lambda problem: problem.family.dl.shape[2],
    seats=_seats,
    shortage=lambda problem, is_asked: dependent_links(problem, is_asked, _seats(problem)[0]),
    for_rates=_for_rates,
    spare_power=4.0,  # a group has more transmitters to draw on
    at_cap=lambda problem, snr: (_with_data(problem, is_greedy=True), True),
    fall_back=_single_users,
    search_effort=_search_effort,
    is_tiny=_is_tiny,
    require=_require,
    dive_step=_dive_step,
    worth_a_dive=60.0,
    footprint=_footprint,
    seconds=_seconds,
)
