"""The channels, the pooled groups and the working arrays.

An option's `members` and `key` are hashes of its group and its set, and its `gains` are 1 in its
set.

A vector over antennas has a padded block of RRHs for each antenna, so that a sum over an RRH's
antennas is a sum of lanes. A complex one has its imaginary parts after its real parts.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.families.zero_forcing.data import ZeroForcing
from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import price_offsets
from cransim.kernels.problem import ANY, BARRED, DOWN, UP, Problem, padded
from cransim.kernels.support.compiling import allocating, inlined, kernel, records
from cransim.kernels.support.interrupts import is_interrupted_at
from cransim.kernels.support.logarithm import log1p
from cransim.kernels.support.simd import minimum, sqrt

MOST_LISTED_RRHS = 12

MEMBER = records(
    user="i8",
    net_weight="f8",
    snr="f8",
    rate="f8",
    power="f8",  # on the uplink
    power_price="f8",  # λ, plus what that power takes from the other members
    slope="f8",  # of the option's value in the logarithm of its gain
    is_free="i4",  # its power is neither 0 nor at a limit
    is_capped="i4",
)

# What `seating.py` keeps for each link. Rates are in nats.
SEATS = records(
    need="f8",  # the rate that it is seated for
    rate="f8",
    count="f8",
    power="f8",
    is_settled="i8",  # no further seat helps it
)

PROGRESS = records(
    n="i8",  # the subcarrier and the direction that are being searched
    direction="i8",
    best="f8",  # the subcarrier's best value so far
    unexplored="f8",  # a bound on what the search has left out
    margin="f8",  # the largest shortfall that is pooled
    slack="f8",  # what is left out may be better than the best by this much
    unit="f8",  # about the value of one nat
    proves="i8",  # it is worth tightening the uplink's bounds
    nodes="i8",  # spent on this search
    soft_limit="f8",  # see `exact_search.py` for these two
    node_limit="f8",
    max_rate="f8",  # the cap
    n_required="i8",  # users that a branch puts in the group
    n_open="i8",  # see `exact_search.py`
    n_columns="i8",  # the antennas of the set
    fee="f8",  # of the set
    eta="f8",  # η ÷ the set's antennas
    set_bound="f8",  # on the set's groups, before the fee
    offset="f8",  # what the floors under the power prices take from the dual function
)


class Tariff(NamedTuple):
    """The prices, as an option meets them. Vectors over RRHs and users are padded."""

    inverse_mu: np.ndarray
    user_price: np.ndarray
    weight: np.ndarray  # (2, K) by direction, with the prices of minimum rates
    bonus: np.ndarray  # (2, K) for a seat in a group, from the rows that ask for seats
    fee: np.ndarray  # (2, M + 1) by direction; the last is the option's own
    rate_price: np.ndarray  # (M,) on a downlink's rates


class Beams(NamedTuple):
    """One group's zero-forcing; see `beams.py`. Lines go by member."""

    reach: np.ndarray  # what each antenna counts for, if it is in the set
    scale: np.ndarray  # the same, and 0 outside the set
    residual: np.ndarray
    inverse: np.ndarray
    inverse_pivot: np.ndarray
    cost: np.ndarray
    energy: np.ndarray  # (U, M)
    profit: np.ndarray  # (M,)
    gain: np.ndarray  # uplink: |h|² by antenna
    signal: np.ndarray  # uplink: |residual|² by antenna, and
    box: np.ndarray  # (U, 6); see `cross_noise.py` for these two
    coupling: np.ndarray  # uplink: (U, U + 1) noise from each member's power, then thermal noise
    factor: np.ndarray  # uplink: (U, U) the Cholesky factor of the powers' Hessian
    scratch: np.ndarray  # (3, max(U, antennas))


class Tree(NamedTuple):
    """The search for a group; see `user_search.py`. Lines go by depth, and lanes by user."""

    columns: np.ndarray  # (2·M·L, K) one subcarrier's channels
    norms: np.ndarray  # (M, K) their squares, summed over each RRH's antennas
    terms: np.ndarray  # (5, K)
    vectors: np.ndarray  # (U, 2·M·L, K) what the members leave of each channel
    parts: np.ndarray  # (U, 2·U, K) and how much of each member's channel it has lost
    levels: np.ndarray  # (U, 4, K)
    cost: np.ndarray  # (U, U) the members'
    ranked: np.ndarray  # (U, K + U) the candidates' own values, falling
    order: np.ndarray  # (U, K) their users
    nodes: np.ndarray  # (U,) NODE
    sets: np.ndarray  # (2^M, 2) each listed set's fee, and a bound on its groups
    alone: np.ndarray  # (U + 1,) a bound on the groups of each size
    listed: np.ndarray  # (M,) the RRHs that are neither in every set nor in none
    charge: np.ndarray  # (M,) about what an open RRH costs; 0 for the others
    surplus: np.ndarray  # (M,) see `greedy.py`
    relaxed: np.ndarray  # (M,) how far each RRH is in the set


NODE = records(user="i8", next="i8", count="i8", value="f8")


class Groups(NamedTuple):
    """Kernels get it as a `reference`."""

    problem: Problem
    channel: np.ndarray  # (2·N·K, 2·antennas) √SNR by direction, subcarrier and user
    ceiling: np.ndarray  # (2, N, K) the SNR of a user alone at full power, or the cap
    members: np.ndarray  # (slots, U) MEMBER
    sizes: np.ndarray  # (slots,)
    progress: np.ndarray  # (1,) PROGRESS
    seats: np.ndarray  # (2K,) SEATS
    parts: np.ndarray  # (N, U) each chosen member's part of its link's rate
    tariff: Tariff
    beams: Beams
    tree: Tree


@allocating
def new_state(data: ZeroForcing, problem: Problem, pool: Pool, unit: float) -> Groups:
    n_users, n_rrhs, n_antennas, n_subcarriers = data.dl.shape
    most = min(problem.group_size, n_users, n_rrhs * n_antennas)
    users = padded(n_users)
    rrhs = padded(n_rrhs)
    antennas = rrhs * n_antennas
    columns = 2 * n_rrhs * n_antennas
    n_slots = pool.options.size
    tariff = Tariff(
        np.empty(rrhs),
        np.empty(users),
        np.empty((2, users)),
        np.empty((2, users)),
        np.empty((2, rrhs + 1)),
        np.empty(rrhs),
    )
    beams = Beams(
        np.empty(antennas),
        np.empty(antennas),
        np.empty((most, 2 * antennas)),
        np.empty((most, 2 * antennas)),
        np.empty(most),
        np.empty(most),
        np.empty((most, rrhs)),
        np.empty(rrhs),
        np.empty((most, antennas)),
        np.empty((most, antennas)),
        np.empty((most, 6)),
        np.empty((most, most + 1)),
        np.empty((most, most)),
        np.empty((3, max(most, antennas))),
    )
    tree = Tree(
        np.empty((columns, users)),
        np.empty((n_rrhs, users)),
        np.empty((5, users)),
        np.empty((most, columns, users)),
        np.empty((most, 2 * most, users)),
        np.empty((most, 4, users)),
        np.empty((most, most)),
        np.empty((most, users + most)),
        np.empty((most, users), np.int64),
        np.empty(most, NODE),
        np.empty((1 << min(n_rrhs, MOST_LISTED_RRHS), 2)),
        np.empty(most + 1),
        np.empty(n_rrhs, np.int64),
        np.empty(n_rrhs),
        np.empty(n_rrhs),
        np.empty(rrhs),
    )
    progress = np.empty(1, PROGRESS)
    progress[0].unit = unit
    return Groups(
        problem,
        np.empty((2 * n_subcarriers * n_users, 2 * antennas)),
        np.empty((2, n_subcarriers, users)),
        np.empty((n_slots, most), MEMBER),
        np.empty(n_slots, np.int64),
        progress,
        np.empty(2 * n_users, SEATS),
        np.empty((n_subcarriers, most)),
        tariff,
        beams,
        tree,
    )


@inlined
def first_line(groups: Groups, direction: int, n: int) -> int:
    """The line of `channel` for user 0."""
    n_links, n_subcarriers = groups.problem.allowed.shape
    return (direction * n_subcarriers + n) * (n_links // 2)


@inlined
def uplink_cap(groups: Groups, user: int) -> float:
    caps = groups.problem.family.max_snr
    return caps[caps.size // 2 + user]


@kernel
def load_channels(groups: Groups) -> None:
    """A link that is ruled out gets a ceiling of 0, and no channel."""
    problem = groups.problem
    channel = groups.channel
    rrhs = groups.tariff.inverse_mu.size
    n_users, n_rrhs, n_antennas, n_subcarriers = problem.family.dl.shape
    half = rrhs * n_antennas
    roots = groups.beams.profit
    groups.progress[0].max_rate = log1p(minimum(problem.max_snr, 1e300))
    for direction in range(2):
        given = problem.family.ul if direction == UP else problem.family.dl
        for k in range(groups.ceiling.shape[2]):
            if is_interrupted_at(k, half * n_subcarriers):
                return
            link = direction * n_users + k
            if k < n_users:
                for m in range(n_rrhs):
                    roots[m] = sqrt(problem.snr_per_channel[link, m])
            for n in range(n_subcarriers):
                groups.ceiling[direction, n, k] = total = 0.0
                if k >= n_users or not problem.allowed[link, n]:
                    continue
                line = first_line(groups, direction, n) + k
                for m in range(rrhs):
                    snr = 0.0
                    is_open = m < n_rrhs
                    if is_open and problem.membership.size:
                        is_open = problem.membership[n, m] != BARRED
                    for antenna in range(n_antennas):
                        real = given[k, m, antenna, n].real * roots[m] if is_open else 0.0
                        imag = given[k, m, antenna, n].imag * roots[m] if is_open else 0.0
                        channel[line, antenna * rrhs + m] = real
                        channel[line, half + antenna * rrhs + m] = imag
                        snr += real * real + imag * imag
                    total += sqrt(snr) if direction == DOWN else snr
                if direction == DOWN:
                    total = total * total
                groups.ceiling[direction, n, k] = minimum(total, problem.family.max_snr[link])


@kernel
def set_tariff(groups: Groups, prices: np.ndarray) -> None:
    """A row that names a user must be a lower limit, and name no RRH."""
    problem = groups.problem
    tariff = groups.tariff
    n_users = problem.weight.size // 2
    rrhs = tariff.inverse_mu.size
    first_row, first_user = price_offsets(problem)
    for m in range(rrhs):
        tariff.inverse_mu[m] = 1.0 / prices[m]
        tariff.rate_price[m] = 0.0
    for m in range(rrhs + 1):
        tariff.fee[DOWN, m] = tariff.fee[UP, m] = 0.0
    for k in range(tariff.user_price.size):
        tariff.user_price[k] = 1.0  # for a user without an uplink; it only has to be above 0
        if k < n_users and prices[first_user + k] > 0.0:
            tariff.user_price[k] = prices[first_user + k]
        for direction in range(2):
            link = direction * n_users + k
            tariff.weight[direction, k] = problem.weight[link] if k < n_users else 0.0
            tariff.bonus[direction, k] = 0.0
    for j in range(problem.rows.size):
        row = problem.rows[j]
        price = prices[first_row + j]
        if row.user != ANY:
            tariff.weight[DOWN, row.user] -= price * row.dl_use_per_nat
            tariff.weight[UP, row.user] -= price * row.ul_use_per_nat
            tariff.bonus[DOWN, row.user] -= price * row.dl_use
            tariff.bonus[UP, row.user] -= price * row.ul_use
            continue
        m = rrhs if row.rrh == ANY else row.rrh
        tariff.fee[DOWN, m] += price * row.dl_use
        tariff.fee[UP, m] += price * row.ul_use
        if row.rrh != ANY:
            tariff.rate_price[m] += price * row.dl_use_per_nat
