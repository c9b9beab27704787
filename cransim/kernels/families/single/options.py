"""A single user's option: one link and an RRH set, whose `gains` are those of `gains.py`."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.families.single.data import SingleUsers
from cransim.kernels.families.single.state import Single
from cransim.kernels.families.single.subproblem.search import KEY, ZERO
from cransim.kernels.gains import gain_at
from cransim.kernels.pool.admission import admit
from cransim.kernels.pool.options import OPTION, Pool, append_entry, copy_set
from cransim.kernels.pool.time_shares import TimeShares
from cransim.kernels.problem import ANY, IDLE, REQUIRED, Problem, Record, rate_limited
from cransim.kernels.support.compiling import allocating, inlined, kernel, records
from cransim.kernels.support.simd import LANES, minimum, sqrt, vstore

# The RRHs' signals add up as amplitudes on a downlink, and as SNRs on an uplink. An option's signal
# is that sum. Its level sets its powers: see `optimal_power.py`; on an uplink it is the power.
SINGLE_OPTION = records(
    **OPTION,
    link="i4",  # or IDLE
    has_rate_price="i4",
    weight="f8",
    fee="f8",
    net_weight="f8",
    power_price="f8",  # uplink: the λ that its power is for
    capped="f8",  # downlink: the amplitude from the RRHs at their budget
    total="f8",  # and the others' B
    floor="f8",  # the least level (uplink) or signal (downlink); see `revalue`
    ceiling="f8",  # the largest signal, from the cap or the set's fronthaul
    level="f8",
    signal="f8",
    rate="f8",
    asked_rate="f8",  # what the prices asked for, before the powers were scaled
    curvature="f8",  # these three are the value's second derivatives; see `hessian.py`
    rate_curvature="f8",
    cross_curvature="f8",
)


@allocating
def new_options(_: SingleUsers, n_slots: int) -> np.ndarray:
    return np.empty(n_slots, SINGLE_OPTION)


@inlined
def n_members(_: Single, pool: Pool, slot: int) -> int:
    return int(pool.options[slot].link != IDLE)


@inlined
def member_of(_: Single, pool: Pool, slot: int, j: int) -> tuple[int, float]:
    return pool.options[slot].user, pool.options[slot].rate


@inlined
def signal_weight(option: Record, weight: float, power_price: float) -> float:
    """About what an option's value gains for each unit of ln(SNR); at the cap, by saving power."""
    if option.uplink and option.signal >= option.ceiling:
        return power_price * option.level * (1.0 + 1.0 / option.signal)
    return weight


@kernel
def write_option(problem: Problem, pool: Pool, slot: int, link: int, silent: bool) -> None:
    """Make `slot` an option of `link`, with the set in its `gains`. The key is left open."""
    option = pool.options[slot]
    n_users = problem.weight.size // 2
    start = pool.gains.shape[1]
    uplink = link >= n_users
    option.link = option.members = link
    option.uplink = uplink
    option.silent = silent
    option.is_new = True
    option.user = link - n_users if uplink else max(link, 0)
    option.weight = option.net_weight = 0.0 if link == IDLE else problem.weight[link]
    option.ceiling = problem.max_snr if uplink else sqrt(problem.max_snr)
    option.value = option.share = option.power = option.floor = option.level = 0.0
    option.signal = option.rate = option.cap_slope = option.power_price = 0.0
    option.amplitude_slope = option.capped = option.total = option.has_rate_price = 0
    option.curvature = option.rate_curvature = option.cross_curvature = 0.0
    for m in range(0, start, LANES):
        vstore(pool.uses, (slot, m), 0.0)
    for j in range(problem.rows.size):
        row = problem.rows[j]
        applies = (link != IDLE) & ((row.user == ANY) | (row.user == option.user))
        applies &= (row.rrh == ANY) | (pool.gains[slot, max(row.rrh, 0)] > 0.0)
        pool.uses[slot, start + j] = applies * (row.ul_use if uplink else row.dl_use)
        if j < problem.n_rate_rows:
            per_nat = row.ul_use_per_nat if uplink else row.dl_use_per_nat
            pool.uses_per_nat[slot, j] = applies * per_nat
            option.has_rate_price |= applies & (per_nat != 0.0)
    if rate_limited(problem) and not uplink:
        for m in range(problem.rrhs.size):
            if pool.gains[slot, m] > 0.0:
                option.ceiling = minimum(problem.rrhs[m].max_amplitude, option.ceiling)


class Candidate(NamedTuple):
    """An option that may join the pool."""

    link: int
    key: float  # negative if it is silent
    value: float
    margin: float
    level: float  # these three as in `SINGLE_OPTION`, or estimates
    signal: float
    rate: float


@kernel
def add_option(
    problem: Problem, pool: Pool, n: int, gains: np.ndarray, candidate: Candidate, best: float
) -> None:
    """Pool an option that is not pooled yet, with the set `gains`, if `admit` finds it a slot."""
    slot = admit(pool, n, candidate.value, candidate.margin, best)
    if slot < 0:
        return
    copy_set(gains, pool, slot)
    write_option(problem, pool, slot, candidate.link, candidate.key < 0.0)
    option = pool.options[slot]
    option.key = candidate.key
    option.value = candidate.value
    option.margin = candidate.margin
    if not option.silent:
        option.level = candidate.level
        option.signal = candidate.signal
        option.rate = candidate.rate


@kernel
def seed_pool(single: Single, pool: Pool, time_shares: TimeShares) -> None:
    problem = single.problem
    n_subcarriers, n_entries, n_rrhs = time_shares.rrhs.shape
    for n in range(n_subcarriers):
        for entry in range(n_entries):
            line = time_shares.options[n, entry]
            if line.share == 0.0:
                continue
            link = time_shares.users[n, entry, 0] + line.uplink * (problem.weight.size // 2)
            slot = append_entry(pool, n)
            copy_set(single.search.table[ZERO], pool, slot)
            key = 0.0
            is_allowed = True
            for m in range(n_rrhs):
                if time_shares.rrhs[n, entry, m]:
                    pool.gains[slot, m] = gain_at(problem, link, n, m)
                    key += single.search.table[KEY, m]
                    is_allowed &= pool.gains[slot, m] > 0.0
                elif problem.membership.size:
                    is_allowed &= problem.membership[n, m] != REQUIRED
            write_option(problem, pool, slot, link, line.silent != 0)
            pool.options[slot].key = -key if line.silent else key
            pool.options[slot].share = line.share
            if not is_allowed:
                pool.count[n] -= 1
