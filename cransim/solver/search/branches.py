"""A branch: the decisions that restrict a problem, and the restricted problem."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import ANY, BARRED, BRANCH, DOWN, REQUIRED, UP, Problem
from cransim.solver.families.table import family_of
from cransim.solver.instance import max_amplitude
from cransim.solver.rows import PricedRow, with_rows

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
    pair = (
        Decision(quantity, at_least=False, limit=low),
        Decision(quantity, at_least=True, limit=low + 1),
    )
    return pair if value - low < 0.5 else pair[::-1]


def restrict(root: Problem, decisions: tuple[Decision, ...]) -> Problem:
    """`root` under `decisions`. Of two on the same quantity and side, the later is tighter."""
    if not decisions:
        return root
    n_users, n_rrhs, n_subcarriers = root.dl_channel.shape
    allowed = root.allowed.copy()
    scale = root.snr_per_channel.copy()
    rrhs = root.rrhs.copy()
    membership = np.zeros((n_subcarriers, n_rrhs), np.int8)
    required = np.zeros_like(allowed)
    rows: dict[tuple[Count, bool], PricedRow] = {}
    for quantity, at_least, limit in decisions:
        if isinstance(quantity, Place):
            n = quantity.subcarrier
            if quantity.link == ANY:
                membership[n, quantity.rrh] = REQUIRED if at_least else BARRED
            elif at_least:
                required[quantity.link, n] = True
            else:
                allowed[quantity.link, n] = False
            continue
        direction, user, m = quantity
        if limit == 0:
            by_user = scale.reshape(2, n_users, n_rrhs)
            by_user[_axis(direction, BOTH), _axis(user, ANY), _axis(m, ANY)] = 0
            rows.pop((quantity, at_least), None)
            continue
        sign = -1.0 if at_least else 1.0
        rows[quantity, at_least] = PricedRow(
            BRANCH,
            user,
            m,
            budget=sign * limit,
            dl_use=0.0 if direction == UP else sign,
            ul_use=0.0 if direction == DOWN else sign,
        )
        if at_least and direction == UP and m != ANY:  # these leave less for any one downlink
            left = max_amplitude(rrhs["rate_limit"][m : m + 1] - limit * rrhs["ul_load"][m])
            rrhs["max_amplitude"][m] = min(left[0], rrhs["max_amplitude"][m])
    problem = root._replace(
        snr_per_channel=scale,
        allowed=allowed,
        membership=membership if membership.any() else root.membership,
        rrhs=rrhs,
    )
    return family_of(root).require(with_rows(problem, [*rows.values()]), required)


def _axis(index: int, every: int) -> int | slice:
    return slice(None) if index == every else index
