"""The kernels' power formulas, against the paper's equations as printed, with σ² = 1."""

import numba
import numpy as np
import pytest

from cransim.kernels.subproblem.optimal_power import (
    downlink_value,
    optimal_uplink,
    single_rrh_uplink,
)

LN2 = np.log(2)  # the paper's prices are in bits, and the kernels' in nats


@numba.njit
def uplink_powers(gain, weight, price, eta):
    row = np.array([gain, 0.0, 0.0, 0.0])
    closed_form = single_rrh_uplink(gain, weight, price, eta)[1]
    return closed_form, optimal_uplink(row, weight, price, eta, 0.5)[1]


@numba.njit
def uncapped_downlink_value(total):
    return downlink_value(total, 1.0, np.inf, False)


@pytest.mark.parametrize("beta", [2, 6])
@pytest.mark.parametrize("gain", [0.1, 30.0, 1e4])
@pytest.mark.parametrize("price", [0.01, 5.0])
def test_uplink_power_is_equation_19_up_to_the_budget(price, gain, beta):
    weight, eta = 1.3, 3 / 4**beta
    root = np.sqrt(1 + 4 * weight * eta * gain / (price * LN2))
    expected = min(max(root - (1 + 2 * eta), 0) / (2 * eta * gain), 1)
    closed_form, searched = uplink_powers(gain / (1 + eta), weight, price * LN2, eta)
    assert closed_form == pytest.approx(expected, rel=1e-10)
    assert searched == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e3])
def test_downlink_value_is_problem_26_at_the_powers_of_equation_27(scale):
    gain, mu = scale * np.array([3.0, 8.0, 0.5]), np.array([2.0, 5.0, 0.4])
    total = (gain / mu).sum()
    power = gain / (mu * total) ** 2 * max(total / LN2 - 1, 0)
    expected = np.log2(1 + np.sqrt(power * gain).sum() ** 2) - mu @ power
    assert uncapped_downlink_value(total / LN2) / LN2 == pytest.approx(expected, rel=1e-12)
