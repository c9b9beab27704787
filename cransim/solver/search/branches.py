"""A branch: the decisions that restrict a problem, and the restricted problem."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import (
    ANY,
    BARRED,
    BRANCH,
    DOWN,
    PADDING,
    REQUIRED,
    ROW,
    UP,
    Problem,
    padded_length,
)
from cransim.solver.engine_calls import zero_prices
from cransim.solver.instance import max_amplitude, with_seats
from cransim.solver.rows import PricedRow

BOTH = 2  # directions


class Count(NamedTuple):
    """The number of subcarriers in a direction that serve `user` and have `rrh` in their set."""

    direction: int
    user: int
    rrh: int


@dataclass(frozen=True)  # as a tuple, it could equal a `Count`
class Place:
    """Whether a subcarrier goes to `link`, or else has `rrh` in its set: a count of 0 or 1."""

    subcarrier: int
    link: int
    rrh: int


class Decision(NamedTuple):
    """A quantity is at most `limit`, or at least."""

    quantity: Count | Place
    at_least: bool
    limit: int


def split(quantity: Count | Place, value: float) -> tuple[Decision, ...]:
    """The two decisions on either side of `value`, the nearer first."""
    low = math.floor(value)
    pair = Decision(quantity, False, low), Decision(quantity, True, low + 1)
    return pair if value - low < 0.5 else pair[::-1]


class Node(NamedTuple):
    problem: Problem
    priced: tuple[tuple[Count, bool], ...]  # the decisions that are rows, after the root's rows


def restrict(root: Problem, decisions: tuple[Decision, ...]) -> Node:
    """`root` under `decisions`. Of two on the same quantity and side, the later is tighter."""
    n_users, n_rrhs, n_subcarriers = root.dl_channel.shape
    allowed = root.allowed.copy()
    scale = root.snr_per_channel.copy()
    rrhs = root.rrhs
    membership = np.zeros((n_subcarriers, n_rrhs), np.int8)
    required = np.zeros_like(allowed)
    rows: dict[tuple[Count, bool], PricedRow] = {}
    for quantity, at_least, limit in decisions:
        if isinstance(quantity, Place):
            n = quantity.subcarrier
            link = quantity.link
            m = quantity.rrh
            if link == ANY:
                membership[n, m] = REQUIRED if at_least else BARRED
            elif root.family and at_least:  # others may join it
                required[link, n] = True
            else:
                allowed[:, n] &= (np.arange(2 * n_users) == link) == at_least
            continue
        direction, user, m = quantity
        if limit == 0:
            by_user = scale.reshape(2, n_users, n_rrhs)
            by_user[_axis(direction, BOTH), _axis(user, ANY), _axis(m, ANY)] = 0
            rows.pop((quantity, at_least), None)
            continue
        sign = -1.0 if at_least else 1.0
        uses = sign * (direction != UP), sign * (direction != DOWN)
        rows[quantity, at_least] = PricedRow(BRANCH, user, m, sign * limit, *uses)
        if at_least and direction == UP and m != ANY and root.n_rate_rows:
            rrhs = rrhs.copy()  # these uplinks leave less for any one downlink
            left = max_amplitude(rrhs["rate_limit"][m : m + 1] - limit * rrhs["ul_load"][m])
            rrhs["max_amplitude"][m] = min(left[0], rrhs["max_amplitude"][m])
    used = _used_rows(root)
    table = np.empty(padded_length(used + len(rows)), ROW)
    table[:used] = root.rows[:used]
    table[used:] = [*rows.values(), *[PricedRow()] * (table.size - used - len(rows))]
    problem = root._replace(
        snr_per_channel=scale,
        allowed=allowed,
        membership=membership if membership.any() else root.membership,
        rrhs=rrhs,
        rows=table,
    )
    if root.family and decisions:
        problem = with_seats(problem, required)
    return Node(problem, tuple(rows))


def _axis(index: int, every: int) -> int | slice:
    return slice(None) if index == every else index


def _used_rows(root: Problem) -> int:
    """The length of the root's rows without their last padding."""
    return root.n_rate_rows + int(
        np.count_nonzero(root.rows["kind"][root.n_rate_rows :] != PADDING)
    )


def inherited_prices(
    root: Problem, node: Node, parent: Node, prices: np.ndarray, first_price: float
) -> np.ndarray:
    """The parent's `prices`, laid out for `node`. A new row gets `first_price`."""
    n_users, n_rrhs, _ = root.dl_channel.shape
    shared = padded_length(n_rrhs) + _used_rows(root)
    known = dict(zip(parent.priced, prices[shared:].tolist(), strict=False))
    result = zero_prices(node.problem)
    result[:shared] = prices[:shared]
    result[-n_users:] = prices[-n_users:]
    result[shared : shared + len(node.priced)] = [
        known.get(key, first_price) for key in node.priced
    ]
    return result
