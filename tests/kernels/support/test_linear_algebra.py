"""The kernels' own linear algebra, against NumPy's."""

import numba
import numpy as np

from cransim.kernels.support.linear_algebra import add_outer_products, solve_in_place


@numba.njit
def solve_normal_equations(rows, vector):
    matrix = np.zeros((vector.size, vector.size))
    add_outer_products(matrix, rows, len(rows), vector.size)
    solve_in_place(matrix, vector, vector.size)


def test_normal_equations():
    rng = np.random.RandomState(0)
    rows, vector = rng.rand(40, 13), rng.rand(12)
    expected = np.linalg.solve(rows[:, :12].T * rows[:, 12] @ rows[:, :12], vector)
    solve_normal_equations(rows, vector)
    np.testing.assert_allclose(vector, expected, rtol=1e-10)
