"""The tree of groups on one RRH set.

A node is a group, and holds what its members leave of the other users' channels. That residual
gives a candidate's own value if it joins. Joining never raises another's B, so the group's value
plus the best few own values bounds all groups that extend it.

Values here are bounds, from a rough logarithm in vector code. On the uplink they know only that a
user's quantization noise is at least η ÷ the set's antennas, and that no member beats what it
would reach alone.
"""

import numpy as np

from cransim.kernels.families.zero_forcing.beams import square
from cransim.kernels.families.zero_forcing.options import TRIAL, add_member, spare_slot, write_group
from cransim.kernels.families.zero_forcing.pricing.uplink_bound import bound_alone
from cransim.kernels.families.zero_forcing.state import Groups, first_line
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import DOWN, UP, rate_limited
from cransim.kernels.support.compiling import inlined, kernel, variable
from cransim.kernels.support.logarithm import log_above
from cransim.kernels.support.simd import (
    LANES,
    Lanes,
    if_above,
    max_lanes,
    maximum,
    minimum,
    sqrt,
    vload,
    vstore,
    zeros,
)

WEIGHT, CEILING, PRICE, ALONE, POWER = range(5)  # the lines of `Tree.terms`; the last three: uplink
RESIDUAL, OPEN, OWN, JOINT = range(4)  # of `Tree.levels`; JOINT is the value with a user added
ROOT = variable(0)  # its depth
_LEAST_RESIDUAL = 1e-200
_MOST_COST = 1e250


@kernel
def load_subcarrier(groups: Groups, n: int, direction: int) -> bool:
    """Prepare the search of one direction. Returns whether any user may be served."""
    problem = groups.problem
    tree = groups.tree
    now = groups.progress[0]
    tariff = groups.tariff
    n_users, n_rrhs, n_antennas, _ = problem.family.dl.shape
    now.n = n
    now.direction = direction
    now.n_required = 0
    is_open = False
    now.n_open = 0
    for k in range(n_users):
        is_open |= groups.ceiling[direction, n, k] > 0.0
        now.n_required += is_required(groups, k)
    if not is_open:
        return False
    rrhs = tariff.inverse_mu.size
    half = groups.beams.reach.size
    first = first_line(groups, direction, n)
    for m in range(n_rrhs):
        factor = sqrt(tariff.inverse_mu[m]) if direction == DOWN else 1.0
        for k in range(tree.norms.shape[1]):
            norm = 0.0
            is_open = groups.ceiling[direction, n, k] > 0.0
            for antenna in range(n_antennas):
                a = antenna * rrhs + m
                column = 2 * (m * n_antennas + antenna)
                real = factor * groups.channel[first + k, a] if is_open else 0.0
                imag = factor * groups.channel[first + k, half + a] if is_open else 0.0
                tree.columns[column, k] = real
                tree.columns[column + 1, k] = imag
                norm += real * real + imag * imag
            tree.norms[m, k] = norm
    for k in range(tree.norms.shape[1]):
        weight = tariff.weight[direction, k]
        price = tariff.user_price[k]
        tree.terms[PRICE, k] = price
        tree.terms[ALONE, k] = 0.0
        tree.terms[POWER, k] = 0.0
        if direction == UP and groups.ceiling[UP, n, k] > 0.0:
            gain = groups.beams.gain
            for a in range(0, half, LANES):
                vstore(gain, (0, a), square(groups.channel, first + k, a))
            power = minimum(0.5 * weight / price, 1.0)
            tree.terms[ALONE, k], tree.terms[POWER, k] = bound_alone(
                groups, gain[0], gain[0], k, weight, 0.0, power
            )
    return True


@inlined
def is_required(groups: Groups, k: int) -> bool:
    required = groups.problem.family.required
    now = groups.progress[0]
    return required.size > 0 and required[now.direction * (required.shape[0] // 2) + k, now.n]


@kernel
def load_norms(groups: Groups, pool: Pool, rate_price: float) -> int:
    """Start on the set in the trial's `gains`, with this rate price: set the root's own values.

    Returns the most users that the set can serve.
    """
    problem = groups.problem
    tree = groups.tree
    now = groups.progress[0]
    trial = spare_slot(pool, TRIAL)
    n_antennas = problem.family.dl.shape[2]
    now.n_columns = 0
    for m in range(problem.rrhs.size):
        now.n_columns += n_antennas * (pool.gains[trial, m] > 0.0)
    now.eta = problem.eta / max(now.n_columns, 1)
    for k in range(0, tree.norms.shape[1], LANES):
        norm = zeros()
        for m in range(problem.rrhs.size):
            norm += pool.gains[trial, m] * vload(tree.norms, (m, k))
        weight = maximum(vload(groups.tariff.weight, (now.direction, k)) - rate_price, 0.0)
        vstore(tree.terms, (WEIGHT, k), weight)
        vstore(tree.terms, (CEILING, k), vload(groups.ceiling, (now.direction, now.n, k)))
        vstore(tree.levels, (0, RESIDUAL, k), norm)
        vstore(tree.levels, (0, OPEN, k), 1.0)
    _value_candidates(groups, ROOT)
    return min(now.n_columns, tree.nodes.size)


@kernel
def load_columns(groups: Groups, pool: Pool) -> None:
    """Give the root the channels at the set's antennas."""
    tree = groups.tree
    trial = spare_slot(pool, TRIAL)
    line = 0
    width = tree.columns.shape[0] // tree.norms.shape[0]
    for m in range(tree.norms.shape[0]):
        if pool.gains[trial, m] == 0.0:
            continue
        for column in range(m * width, (m + 1) * width):
            for k in range(0, tree.norms.shape[1], LANES):
                vstore(tree.vectors, (0, line, k), vload(tree.columns, (column, k)))
            line += 1


@inlined
def _value_bound(
    groups: Groups, cost: Lanes, weight: Lanes, ceiling: Lanes, price: Lanes, alone: Lanes
) -> Lanes:
    """The most that a user is worth at this cost. The rest are as in `Tree.terms`."""
    now = groups.progress[0]
    if now.direction == DOWN:
        snr = minimum(maximum(weight / cost - 1.0, 0.0), ceiling)
        return weight * minimum(_log1p_above(snr), now.max_rate) - snr * cost
    gain = 1.0 / cost
    eta = now.eta
    level = weight * gain / price
    root = sqrt(1.0 + 4.0 * eta * (1.0 + eta) * level)
    signal = minimum(maximum(2.0 * (level - 1.0) / (1.0 + 2.0 * eta + root), 0.0), gain)
    snr = signal / (1.0 + eta * signal)
    signal = if_above(snr, ceiling, ceiling, signal)
    snr = minimum(snr, ceiling)
    return minimum(weight * minimum(_log1p_above(snr), now.max_rate) - price * signal * cost, alone)


@inlined
def _log1p_above(x: Lanes) -> Lanes:
    return if_above(x, 1e-3, log_above(1.0 + x), x * (1.0 - x * (0.5 - x * (1 / 3))))


@kernel
def _value_candidates(groups: Groups, depth: int) -> None:
    levels = groups.tree.levels
    terms = groups.tree.terms
    for k in range(0, levels.shape[2], LANES):
        cost = 1.0 / maximum(vload(levels, (depth, RESIDUAL, k)), _LEAST_RESIDUAL)
        own = (
            vload(terms, (WEIGHT, k)),
            vload(terms, (CEILING, k)),
            vload(terms, (PRICE, k)),
            vload(terms, (ALONE, k)),
        )
        bonus = vload(groups.tariff.bonus, (groups.progress[0].direction, k))
        value = maximum(_value_bound(groups, cost, *own), 0.0)
        value += if_above(0.5 / _LEAST_RESIDUAL, cost, bonus, 0.0)
        vstore(levels, (depth, OWN, k), value * vload(levels, (depth, OPEN, k)))


@kernel
def value_extensions(groups: Groups, depth: int) -> None:
    """Set the value of the node's group with each candidate added."""
    tree = groups.tree
    levels = tree.levels
    terms = tree.terms
    for k in range(0, levels.shape[2], LANES):
        inverse = 1.0 / maximum(vload(levels, (depth, RESIDUAL, k)), _LEAST_RESIDUAL)
        total = vload(levels, (depth, OWN, k))
        for i in range(depth):
            user = tree.nodes[i].user
            real = vload(tree.parts, (depth, 2 * i, k))
            imag = vload(tree.parts, (depth, 2 * i + 1, k))
            cost = minimum(tree.cost[depth, i] + (real * real + imag * imag) * inverse, _MOST_COST)
            own = terms[WEIGHT, user], terms[CEILING, user], terms[PRICE, user], terms[ALONE, user]
            bonus = groups.tariff.bonus[groups.progress[0].direction, user]
            total += maximum(_value_bound(groups, cost, *own), 0.0) + bonus
        vstore(levels, (depth, JOINT, k), total)


@kernel
def rank_candidates(groups: Groups, depth: int, room: int, needed: float) -> float:
    """Sort the node's candidates by their own values, which `room` of them may add.

    Leaves out those that cannot help to add more than `needed`, and returns what they could add.
    """
    tree = groups.tree
    top = zeros()
    left_out = zeros()
    levels = tree.levels
    ranked = tree.ranked
    order = tree.order
    count = 0
    for k in range(0, levels.shape[2], LANES):
        top = maximum(vload(levels, (depth, OWN, k)), top)
    others = (room - 1) * max_lanes(top)
    least = maximum(needed - others, 0.0)
    for k in range(0, levels.shape[2], LANES):
        own = vload(levels, (depth, OWN, k))
        left_out = maximum(if_above(own, least, 0.0, own), left_out)
    if max_lanes(top) > least:
        for k in range(levels.shape[2]):
            order[depth, count] = k
            count += levels[depth, OWN, k] > least
    for i in range(count):
        k = order[depth, i]
        place = i
        while place and ranked[depth, place - 1] < levels[depth, OWN, k]:
            ranked[depth, place] = ranked[depth, place - 1]
            order[depth, place] = order[depth, place - 1]
            place -= 1
        ranked[depth, place] = levels[depth, OWN, k]
        order[depth, place] = k
    for place in range(count, count + tree.nodes.size):
        tree.ranked[depth, place] = 0.0
    tree.nodes[depth].next = 0
    tree.nodes[depth].count = count
    return max_lanes(left_out) + others if max_lanes(left_out) > 0.0 else -np.inf


@inlined
def best_few(groups: Groups, depth: int, first: int, count: int) -> float:
    total = 0.0
    for place in range(first, first + count):
        total += groups.tree.ranked[depth, place]
    return total


@kernel
def descend(groups: Groups, depth: int) -> None:
    """Make the next node: this one's group and its `user`, whose residual the others lose."""
    tree = groups.tree
    now = groups.progress[0]
    vectors = tree.vectors
    parts = tree.parts
    levels = tree.levels
    user = tree.nodes[depth].user
    inverse = 1.0 / maximum(levels[depth, RESIDUAL, user], _LEAST_RESIDUAL)
    levels[depth, OPEN, user] = 0.0
    for k in range(0, levels.shape[2], LANES):
        real = imag = norm = zeros()
        for a in range(0, 2 * now.n_columns, 2):
            x = vload(vectors, (depth, a, k))
            y = vload(vectors, (depth, a + 1, k))
            u = vectors[depth, a, user]
            v = vectors[depth, a + 1, user]
            real += x * u + y * v
            imag += y * u - x * v
        real = real * inverse
        imag = imag * inverse
        for a in range(0, 2 * now.n_columns, 2):
            u = vectors[depth, a, user]
            v = vectors[depth, a + 1, user]
            x = vload(vectors, (depth, a, k)) - (real * u - imag * v)
            y = vload(vectors, (depth, a + 1, k)) - (real * v + imag * u)
            vstore(vectors, (depth + 1, a, k), x)
            vstore(vectors, (depth + 1, a + 1, k), y)
            norm += x * x + y * y
        for i in range(0, 2 * depth, 2):
            u = parts[depth, i, user]
            v = parts[depth, i + 1, user]
            vstore(parts, (depth + 1, i, k), vload(parts, (depth, i, k)) - (real * u - imag * v))
            vstore(
                parts,
                (depth + 1, i + 1, k),
                vload(parts, (depth, i + 1, k)) - (real * v + imag * u),
            )
        vstore(parts, (depth + 1, 2 * depth, k), real)
        vstore(parts, (depth + 1, 2 * depth + 1, k), imag)
        vstore(levels, (depth + 1, RESIDUAL, k), norm)
        vstore(levels, (depth + 1, OPEN, k), vload(levels, (depth, OPEN, k)))
    for i in range(depth):
        u = parts[depth, 2 * i, user]
        v = parts[depth, 2 * i + 1, user]
        tree.cost[depth + 1, i] = tree.cost[depth, i] + (u * u + v * v) * inverse
    tree.cost[depth + 1, depth] = inverse
    tree.nodes[depth + 1].value = levels[depth, JOINT, user]
    now.nodes += 1
    _value_candidates(groups, depth + 1)


@kernel
def write_path(groups: Groups, pool: Pool, size: int) -> None:
    """Make the trial an option of the users of the first `size` nodes."""
    tree = groups.tree
    trial = spare_slot(pool, TRIAL)
    groups.sizes[trial] = 0
    for i in range(size):
        add_member(groups, trial, tree.nodes[i].user, tree.terms[POWER, tree.nodes[i].user])
    write_group(groups, pool, trial, groups.progress[0].direction == UP)


@inlined
def set_rate_price(groups: Groups, pool: Pool) -> float:
    """What the trial's set, less its open RRHs, takes off a user's weight."""
    total = 0.0
    trial = spare_slot(pool, TRIAL)
    if groups.progress[0].direction == DOWN and rate_limited(groups.problem):
        for m in range(groups.problem.rrhs.size):
            is_open = groups.progress[0].n_open > 0 and groups.tree.charge[m] > 0.0
            if not is_open:
                total += pool.gains[trial, m] * groups.tariff.rate_price[m]
    return total
