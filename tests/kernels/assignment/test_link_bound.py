"""One link's part of the bound, on a table that is written by hand."""

import numba
import numpy as np
import pytest

from cransim.kernels.assignment.link_bound import best_number, new_bids
from cransim.kernels.assignment.table import _LINK, COLUMNS, Table


@numba.njit
def best(table, holders, totals, pi):
    bids = new_bids(table, holders)
    for j in range(totals.shape[0]):
        for column in range(totals.shape[1]):
            bids.totals[0, j, column] = totals[j, column]
    return best_number(table, bids, pi, 0, 1.0)


@pytest.mark.parametrize(("with_two", "expected"), [(1.0, (2, 1, 0)), (3.0, (3, 2, 0))])
def test_one_subcarrier_is_bounded_by_each_alone(with_two, expected):
    """By column, one subcarrier is worth at most 3, in the last. Each alone is worth 2 or 1.

    At a tie with two subcarriers, that column must not be taken for a subcarrier.
    """
    links, values = np.zeros(3, _LINK), np.zeros((3, 2, COLUMNS))
    links["need"], links["width"] = 1, 4
    values[0, :, :4] = [[2, 5, 5, 3], [5, 5, 5, 1]]
    totals = np.array([[0] * 4, values[0, :, :4].max(axis=0), [with_two] * 4, [-9] * 4], float)
    zeros = np.zeros((3, COLUMNS))
    table = Table(links, values, zeros, zeros, zeros, None, None, 0.0)
    holders = np.zeros(3, [("count", "i8")])
    assert best(table, holders, totals, np.zeros(2)) == expected
