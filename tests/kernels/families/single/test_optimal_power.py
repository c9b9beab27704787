"""The kernels' power formulas, against the paper's equations as printed, with σ² = 1."""

import numba
import numpy as np
import pytest
from scipy.optimize import minimize

from cransim.kernels.families.single.subproblem.optimal_power import (
    optimal_downlink,
    optimal_uplink,
)
from cransim.kernels.one_rrh import single_rrh_uplink

LN2 = np.log(2)  # the paper's prices are in bits, and the kernels' in nats


@numba.njit
def uplink_powers(gain, weight, price, eta, ceiling):
    row = np.array([gain, 0.0, 0.0, 0.0])
    closed_form = single_rrh_uplink(gain, weight, price, eta, ceiling)[1]
    return closed_form, optimal_uplink(row, weight, price, eta, 0.0, ceiling, 0.5)[0]


@numba.njit
def downlink_bits(gain, mu, ceiling):
    amplitude, _, cost, _, _ = optimal_downlink(
        np.sqrt(gain), mu, 1 / mu, 1 / LN2, 0.0, ceiling, 0.0
    )
    return np.log2(1 + amplitude**2) - cost


@pytest.mark.parametrize("beta", [2, 6])
@pytest.mark.parametrize("gain", [0.1, 30.0, 1e4])
@pytest.mark.parametrize("price", [0.01, 5.0])
def test_uplink_power_is_equation_19_up_to_the_budget(price, gain, beta):
    weight, eta = 1.3, 3 / 4**beta
    root = np.sqrt(1 + 4 * weight * eta * gain / (price * LN2))
    expected = min(max(root - (1 + 2 * eta), 0) / (2 * eta * gain), 1)
    closed_form, searched = uplink_powers(gain / (1 + eta), weight, price * LN2, eta, np.inf)
    assert closed_form == pytest.approx(expected, rel=1e-10)
    assert searched == pytest.approx(expected, rel=1e-6)

    half = 0.5 * expected * gain
    ceiling = half / (1 + eta * (half + 1))
    if ceiling > 0:
        capped = uplink_powers(gain / (1 + eta), weight, price * LN2, eta, ceiling)
        assert capped == pytest.approx((0.5 * expected,) * 2, rel=1e-9)


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e3])
def test_downlink_value_is_problem_26_at_the_powers_of_equation_27(scale):
    gain, mu = scale * np.array([3.0, 8.0, 0.5, 0.0]), np.array([2.0, 5.0, 0.5, 1.0])
    total = (gain / mu).sum()
    power = gain / (mu * total) ** 2 * max(total / LN2 - 1, 0)
    expected = np.log2(1 + np.sqrt(power * gain).sum() ** 2) - mu @ power
    assert power.max() < 1
    assert downlink_bits(gain, mu, np.inf) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("ceiling", [0.5, 3.0, np.inf])
@pytest.mark.parametrize("seed", range(6))
def test_no_rrh_exceeds_its_budget_on_one_subcarrier(seed, ceiling):
    rng = np.random.RandomState(seed)
    gain, mu = rng.lognormal(0, 2, 8), rng.lognormal(-3, 2, 8)
    found = minimize(
        lambda root: mu @ root**2 - np.log2(1 + (np.sqrt(gain) @ root) ** 2),
        np.ones(8),
        method="SLSQP",
        bounds=[(0, 1)] * 8,
        constraints={"type": "ineq", "fun": lambda root: min(ceiling, 1e3) - np.sqrt(gain) @ root},
        tol=1e-12,
    )
    assert downlink_bits(gain, mu, ceiling) == pytest.approx(-found.fun, rel=1e-7)
