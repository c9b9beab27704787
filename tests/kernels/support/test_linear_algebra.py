"""The kernels' own linear algebra, against NumPy's."""

import numba
import numpy as np
import pytest

from cransim.kernels.support.linear_algebra import add_outer_products, solve_in_place


@numba.njit
def solve_normal_equations(rows, vector):
    matrix = np.zeros((vector.size, vector.size))
    add_outer_products(matrix, rows, len(rows), vector.size, np.empty(len(rows) + 1, np.int64))
    solve_in_place(matrix, vector, vector.size)


@pytest.mark.parametrize(("size", "density"), [(12, 1), (52, 0.2), (64, 0.2)])
def test_normal_equations(size, density):
    rng = np.random.RandomState(0)
    rows, vector = rng.rand(150, size + 1), rng.rand(size)
    rows[:, :size] *= rng.rand(150, size) < density
    expected = np.linalg.solve(rows[:, :size].T * rows[:, size] @ rows[:, :size], vector)
    solve_normal_equations(rows, vector)
    np.testing.assert_allclose(vector, expected, rtol=1e-10)
