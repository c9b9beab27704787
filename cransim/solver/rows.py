"""The kernels' table of rows: every limit other than power, each of which gets a price."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import (
    ANY,
    LOAD_UNIT_NATS,
    PADDING,
    RATE_LIMIT,
    ROW,
    SUBCARRIER_LIMIT,
    UPLINK_LIMIT,
    Problem,
    padded_length,
)


class PricedRow(NamedTuple):
    """One element of `ROW`, which says what the fields mean."""

    kind: int = PADDING
    user: int = ANY
    rrh: int = ANY
    budget: float = 0.0
    dl_use: float = 0.0
    ul_use: float = 0.0
    dl_use_per_nat: float = 0.0
    ul_use_per_nat: float = 0.0
    demand: float = 0.0


def row_table(rows: Sequence[PricedRow]) -> tuple[np.ndarray, int]:
    """`Problem.rows` and `Problem.n_rate_rows`. Each part keeps the order of `rows`."""
    rate = [row for row in rows if row.dl_use_per_nat or row.ul_use_per_nat]
    fixed = [row for row in rows if not (row.dl_use_per_nat or row.ul_use_per_nat)]
    for part in (rate, fixed):
        part += [PricedRow()] * (padded_length(len(part)) - len(part))
    return np.array(rate + fixed, ROW), len(rate)


def with_rows(problem: Problem, rows: Sequence[PricedRow]) -> Problem:
    """`problem` with these `rows` after its own."""
    own = [PricedRow(*row) for row in problem.rows.tolist()]
    table, n_rate_rows = row_table([row for row in (*own, *rows) if row.kind != PADDING])
    return problem._replace(rows=table, n_rate_rows=n_rate_rows)


def fronthaul_rows(rrhs: np.ndarray, n_usable: int, n_uplinks: int) -> list[PricedRow]:
    """The rows for C and the rate limit that can bind.

    `n_usable` subcarriers are open to some link, and `n_uplinks` to an uplink. That only whole
    uplinks fit a rate limit is a row of its own.
    """
    rows = []
    for m, (capacity, rate_limit, max_uplinks, ul_load, *_) in enumerate(rrhs.tolist()):
        if capacity == 0 or rate_limit == 0:  # its gains are 0
            continue
        if rate_limit < np.inf:
            uses = {"ul_use": ul_load, "dl_use_per_nat": 1 / LOAD_UNIT_NATS}
            rows.append(PricedRow(RATE_LIMIT, rrh=m, budget=rate_limit, **uses))
        if capacity < n_usable:
            rows.append(PricedRow(SUBCARRIER_LIMIT, rrh=m, budget=capacity, dl_use=1, ul_use=1))
        if 0 < max_uplinks < min(capacity, n_uplinks):
            rows.append(PricedRow(UPLINK_LIMIT, rrh=m, budget=max_uplinks, ul_use=1))
    return rows
