"""The kernels' own logarithms and linear algebra, against NumPy's."""

import numba
import numpy as np

from cransim.kernels.linear import add_outer_products, solve_in_place
from cransim.kernels.logarithm import log, log1p, log_above


@numba.njit
def logarithms(x):
    return log(x), log1p(x), log_above(1.0 + x)


@numba.njit
def solve_normal_equations(rows, vector):
    matrix = np.zeros((vector.size, vector.size))
    add_outer_products(matrix, rows, len(rows), vector.size)
    solve_in_place(matrix, vector, vector.size)


def test_logarithms():
    x = np.concatenate([np.geomspace(1e-200, 1e200, 2001), np.linspace(0.01, 4, 2000)])
    exact, shifted, above = np.array([logarithms(value) for value in x]).T
    np.testing.assert_allclose(exact, np.log(x), rtol=3e-15)
    np.testing.assert_allclose(shifted, np.log1p(x), rtol=3e-15)
    assert (above - np.log1p(x)).min() > -1e-12
    assert (above - np.log1p(x)).max() < 0.007


def test_normal_equations():
    rng = np.random.RandomState(0)
    rows, vector = rng.rand(40, 13), rng.rand(12)
    expected = np.linalg.solve(rows[:, :12].T * rows[:, 12] @ rows[:, :12], vector)
    solve_normal_equations(rows, vector)
    np.testing.assert_allclose(vector, expected, rtol=1e-10)
