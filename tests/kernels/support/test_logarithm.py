"""The kernels' own logarithms, against NumPy's."""

import numba
import numpy as np

from cransim.kernels.support.logarithm import log, log1p, log_above


@numba.njit
def logarithms(x):
    return log(x), log1p(x), log_above(1.0 + x)


def test_logarithms():
    x = np.concatenate([np.geomspace(1e-200, 1e200, 2001), np.linspace(0.01, 4, 2000)])
    exact, shifted, above = np.array([logarithms(value) for value in x]).T
    np.testing.assert_allclose(exact, np.log(x), rtol=3e-15)
    np.testing.assert_allclose(shifted, np.log1p(x), rtol=3e-15)
    assert (above - np.log1p(x)).min() > -1e-12
    assert (above - np.log1p(x)).max() < 0.007
