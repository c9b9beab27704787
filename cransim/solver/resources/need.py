"""The bytes that a solve takes: at least, to refuse it, and at most, to advise a size.

Most go to the pool, which reserves room for all options that a subcarrier may get, and writes to
few of them. The tests compare these sums with what solves allocate.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.assignment.table import COLUMNS
from cransim.kernels.families.single.options import SINGLE_OPTION as OPTION
from cransim.kernels.families.zero_forcing.state import MEMBER
from cransim.kernels.pool.options import POOL_SIZE
from cransim.kernels.problem import padded_length
from cransim.model.system import MAX_MIN, System
from cransim.solver.instance import link_min_rates, link_weights, problem_template
from cransim.solver.request import Size, has_guarantees
from cransim.solver.schemes import Scheme

_REAL = 8
_COMPLEX = 16
_CHOSEN = 2  # the entries of the recovery's own pool
_MOST_MOVES, _CHANGE = 14_000, 24  # the tabu search's moves, and their bytes for each price
_CODE = 500e6  # for loading or compiling the kernels, and for small arrays


class Need(NamedTuple):
    """In bytes, as in `Room`."""

    reserved: float
    resident: float


class _Rows(NamedTuple):
    every: int
    per_nat: int


def channel_bytes(size: Size, system: System) -> int:
    """Both directions' gains, and for groups the coefficients."""
    per_link = _REAL + _COMPLEX * size.n_antennas * (system.users_per_subcarrier > 1)
    return 2 * per_link * size.n_links


def least_need(size: Size, system: System, rules: Scheme) -> Need:
    """What is sure to be held at one time, besides the channels."""
    is_grouped = system.users_per_subcarrier > 1
    n_subcarriers = size.n_subcarriers
    n_forwarded = (size.n_antennas if is_grouped else 1,) * size.n_rrhs
    template, _ = problem_template(system, size.shape, rules, n_forwarded)
    n_rates = int(np.count_nonzero(link_min_rates(system, size.shape)))
    if system.objective == MAX_MIN:
        n_rates = max(n_rates, int(np.count_nonzero(link_weights(system, size.shape))))
    rows = _Rows(template.rows.size + n_rates * (1 + is_grouped), template.n_rate_rows + n_rates)
    gains = 2 * _REAL * size.n_links
    option = _option_bytes(size, rows)
    if is_grouped:
        has_uplinks = bool(template.allowed[size.n_users :].any())
        held = _group_bytes(size, system, rows, has_uplinks) + _beam_bytes(size, system)
        beams = 2 * _beam_bytes(size, system)  # they are copied at the end
        return Need(gains + max(held, beams), gains + max(beams, 2 * n_subcarriers * option))
    held = _single_user_bytes(size, rows)
    if has_guarantees(system):
        held += 2 * size.n_links + _time_share_bytes(size)
    return Need(gains + held, gains + 2 * n_subcarriers * option)


def most_need(size: Size, system: System) -> float:
    """Enough for all steps together, from drawing the channels on.

    The branches that `exhaustive` keeps open are left out. Its work limit bounds them.
    """
    is_grouped = system.users_per_subcarrier > 1
    is_guaranteed = has_guarantees(system)
    has_rate_limit = system.fronthaul_mbps is not None
    n_rrhs = padded_length(size.n_rrhs)
    n_rates = 4 * size.n_users * is_guaranteed  # a minimum rate and a share for each link
    rows = _Rows(n_rrhs * (1 + 2 * has_rate_limit) + n_rates, n_rrhs * has_rate_limit + n_rates)
    held = _single_user_bytes(size, rows) + 2 * _time_share_bytes(size)
    places = 2 * size.n_users * size.n_subcarriers  # each link on each subcarrier
    if is_guaranteed:
        held += _REAL * (COLUMNS + 2) * places
    if is_grouped:
        rows = rows._replace(every=rows.every + n_rates)
        held = max(held, _group_bytes(size, system, rows, True)) + 4 * _beam_bytes(size, system)
    n_moves = min(_MOST_MOVES, (POOL_SIZE + 12) * size.n_subcarriers)
    held += n_moves * _CHANGE * (n_rrhs + rows.every + size.n_users * is_grouped + 8)
    copies = 5 * _REAL * (size.n_links + places)  # the kernels' gains, and NumPy's working arrays
    return _CODE + channel_bytes(size, system) + copies + held


def _option_bytes(size: Size, rows: _Rows, user_columns: int = 0) -> int:
    """One entry of the pool, as `new_pool` makes it."""
    columns = padded_length(size.n_rrhs) + user_columns
    return OPTION.itemsize + _REAL * (1 + 2 * columns + rows.every + rows.per_nat)


def _single_user_bytes(size: Size, rows: _Rows) -> int:
    """The two pools, the allocation, and the two Hessians."""
    entries = POOL_SIZE + 12 + _CHOSEN
    n_prices = size.n_rrhs + rows.every + size.n_users
    per_subcarrier = entries * _option_bytes(size, rows) + (_REAL + 1) * size.n_rrhs
    return size.n_subcarriers * per_subcarrier + 2 * _REAL * n_prices**2


def _time_share_bytes(size: Size) -> int:
    return _REAL * size.n_subcarriers * POOL_SIZE * (size.n_rrhs + 2)


def _group_bytes(size: Size, system: System, rows: _Rows, has_uplinks: bool) -> int:
    """The pool, and the large arrays of `new_groups`."""
    n_users, n_rrhs, n_subcarriers, n_antennas = size
    members = min(system.users_per_subcarrier, n_users, n_rrhs * n_antennas)
    users = padded_length(n_users)
    option = _option_bytes(size, rows, users * has_uplinks) + members * MEMBER.itemsize
    channels = 2 * _COMPLEX * n_users * padded_length(n_rrhs) * n_antennas + 2 * _REAL * users
    tree = _COMPLEX * (members + 1) * n_rrhs * n_antennas * users
    return n_subcarriers * (18 * option + channels) + tree


def _beam_bytes(size: Size, system: System) -> int:
    return (
        _COMPLEX * system.users_per_subcarrier * size.n_rrhs * size.n_antennas * size.n_subcarriers
    )
