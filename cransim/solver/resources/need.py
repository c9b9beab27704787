"""The bytes that a solve takes: at least, to refuse it, and at most, to advise a size.

Most go to the pool, which reserves room for all options that a subcarrier may get, and writes to
few of them. The tests compare these sums with what solves allocate.
"""

from typing import NamedTuple

import numpy as np

from cransim.kernels.assignment.table import COLUMNS
from cransim.kernels.pool.options import POOL_SIZE
from cransim.kernels.problem import padded_length
from cransim.model.system import MAX_MIN, System
from cransim.solver.families import single
from cransim.solver.families.record import Footprint, Size
from cransim.solver.families.table import family_for
from cransim.solver.instance import link_min_rates, link_weights, problem_template
from cransim.solver.request import has_guarantees
from cransim.solver.schemes import Scheme

_REAL = 8
_CHOSEN = 2  # the entries of the recovery's choice
_MOST_MOVES = 4800  # of the tabu search
_CHANGE = 24  # a move's bytes for each price
_CODE = 500e6  # for loading or compiling the kernels, and for small arrays


class Need(NamedTuple):
    """In bytes, as in `Room`."""

    reserved: float
    resident: float


class _Rows(NamedTuple):
    every: int
    per_nat: int


def channel_bytes(size: Size, system: System) -> int:
    """Both directions' gains, and what else the family needs of the channels."""
    return 2 * _REAL * size.n_gains + family_for(system).footprint(size, system, True).channels


def least_need(size: Size, system: System, rules: Scheme) -> Need:
    """What is sure to be held at one time, besides the channels."""
    family = family_for(system)
    n_forwarded = (size.n_antennas if family.forwards_each_antenna else 1,) * size.n_rrhs
    template, _ = problem_template(system, size.shape, rules, n_forwarded)
    own = family.footprint(size, system, bool(template.allowed[size.n_users :].any()))
    n_rates = int(np.count_nonzero(link_min_rates(system, size.shape)))
    if system.objective == MAX_MIN:
        n_rates = max(n_rates, int(np.count_nonzero(link_weights(system, size.shape))))
    rows = _Rows(template.rows.size + n_rates * own.rows_per_rate, template.n_rate_rows + n_rates)
    gains = 2 * _REAL * size.n_gains
    held = _engine_bytes(size, rows, own)
    if has_guarantees(system):
        held += 2 * size.n_gains + _time_share_bytes(size, system)
    at_end = 2 * own.allocation  # it is copied
    written = 2 * size.n_subcarriers * _option_bytes(size, rows, own)
    return Need(gains + max(held, at_end), gains + max(written, at_end))


def most_need(size: Size, system: System) -> float:
    """Enough for all steps together, from drawing the channels on.

    The branches that `exhaustive` keeps open are left out. Its work limit bounds them.
    """
    own = family_for(system).footprint(size, system, True)
    fall_back = single.FAMILY.footprint(size, system, True)
    has_rate_limit = system.fronthaul_mbps is not None
    n_rrhs = padded_length(size.n_rrhs)
    n_rates = 4 * size.n_users * has_guarantees(system)  # a minimum rate and a share for each link
    rows = _Rows(
        every=n_rrhs * (1 + 2 * has_rate_limit) + n_rates * own.rows_per_rate,
        per_nat=n_rrhs * has_rate_limit + n_rates,
    )
    held = max(_engine_bytes(size, rows, own), _engine_bytes(size, rows, fall_back))
    held += 3 * own.allocation + 4 * _time_share_bytes(size, system)
    places = 2 * size.n_users * size.n_subcarriers  # each link on each subcarrier
    if n_rates:
        held += _REAL * (COLUMNS + 2) * places
    n_moves = min(_MOST_MOVES, POOL_SIZE * size.n_subcarriers)
    held += n_moves * _CHANGE * (n_rrhs + rows.every + size.n_users + 8)
    copies = 5 * _REAL * (size.n_gains + places)  # the kernels' gains, and NumPy's working arrays
    return _CODE + channel_bytes(size, system) + copies + held


def _option_bytes(size: Size, rows: _Rows, own: Footprint) -> int:
    """One slot of the pool, as `new_pool` makes it."""
    columns = 2 * padded_length(size.n_rrhs) + rows.every + rows.per_nat
    return _REAL * (1 + columns) + own.option


def _engine_bytes(size: Size, rows: _Rows, own: Footprint) -> int:
    """The pool, the family's working arrays, the allocation, and the two Hessians."""
    n_slots = size.n_subcarriers * (POOL_SIZE + _CHOSEN)
    n_prices = size.n_rrhs + rows.every + size.n_users
    pool = n_slots * _option_bytes(size, rows, own)
    return pool + own.working + own.allocation + 2 * _REAL * n_prices**2


def _time_share_bytes(size: Size, system: System) -> int:
    per_entry = _REAL * (2 + system.users_per_subcarrier) + size.n_rrhs
    return size.n_subcarriers * POOL_SIZE * per_entry
