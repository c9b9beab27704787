"""The pruned search for RRH sets, against enumeration of all of them."""

import numpy as np
import pytest
from reference import dual_value

from cransim import Channels, System, draw_channels, evaluate, solve
from cransim.solver import methods


@pytest.mark.parametrize("work_limit", [1, 2, 4, None])
@pytest.mark.parametrize(
    ("shape", "system"),
    [
        ((3, 4, 8), System(ul_weight=1.2)),
        ((2, 10, 4), System(ul_weight=1.3)),
        ((2, 10, 4), System(ul_weight=3, quantizer_bits=3, fronthaul_limit=1)),
        ((2, 9, 4), System(user_power_dbm=-30, rrh_power_dbm=-28, ul_weight=2)),
        ((2, 7, 6), System(user_power_dbm=60, dl_weight=[0.5, 0.9], quantizer_bits=8)),
    ],
)
def test_selection_equals_full_enumeration(shape, system, work_limit):
    """The bound is the dual function at the reported prices, whether these are good or not."""
    channels = draw_channels(*shape, seed=2, realization=work_limit or 0)
    solution = solve(channels, system, work_limit=work_limit)
    expected = dual_value(channels, system, solution.prices)
    assert solution.upper_bound == pytest.approx(expected, rel=1e-9)


def test_weak_secondary_rrhs_still_count():
    """At a vanishing SNR, the best is all power on the subcarrier with the most gain in all."""
    gains = np.reshape([2, 3, 8, 6, 2, 5], (1, 3, 2)) * 1e-30
    channels, system = Channels(gains, 0 * gains), System(fronthaul_limit=1)
    optimum = 14e-30 * 10**-0.7 / (10**-20.4 * 5e6) / (1 + 3 / 4**10) / np.log(2)
    solution = solve(channels, system)
    assert solution.throughput == pytest.approx(optimum, rel=1e-6, abs=0)
    assert solution.upper_bound >= optimum


def test_heuristic_bound_is_the_exact_dual_value():
    channels, system = draw_channels(3, 6, 8, seed=3), System(fronthaul_limit=2)
    solution = solve(channels, system, "heuristic")
    expected = dual_value(channels, system, solution.prices)
    assert solution.upper_bound == pytest.approx(expected, rel=1e-9)


def test_node_limit_weakens_the_bound_but_keeps_it(monkeypatch):
    channels, system = draw_channels(2, 9, 6, seed=4), System(ul_weight=1.3)
    monkeypatch.setattr(methods, "NODE_LIMIT", 1)
    solution = solve(channels, system)
    assert solution.upper_bound > dual_value(channels, system, solution.prices) * (1 + 1e-6)


def test_more_than_64_rrhs():
    channels, system = draw_channels(4, 100, 16), System(fronthaul_limit=4)
    solution = solve(channels, system)
    assert solution.allocation.rrhs[64:].any()
    assert evaluate(channels, system, solution.allocation).feasible
    assert solution.gap < 5e-3


@pytest.mark.parametrize("work_limit", [1, 2, 4, None])
@pytest.mark.parametrize(
    ("shape", "system"),
    [
        ((3, 4, 8), System(fronthaul_mbps=45)),
        ((3, 4, 8), System(fronthaul_mbps=80, ul_weight=1.3, dl_weight=[1, 0.9, 1.1])),
        ((2, 10, 4), System(fronthaul_mbps=list(range(50, 150, 10)))),
        ((2, 9, 6), System(fronthaul_mbps=70, fronthaul_limit=2, quantizer_bits=6)),
        ((2, 8, 4), System(fronthaul_mbps=6, rrh_power_dbm=-20, quantizer_bits=1)),
    ],
)
def test_selection_equals_full_enumeration_under_a_rate_limit(shape, system, work_limit):
    channels = draw_channels(*shape, seed=2, realization=work_limit or 0)
    solution = solve(channels, system, work_limit=work_limit)
    assert solution.prices.fronthaul_rate.any()
    expected = dual_value(channels, system, solution.prices)
    assert solution.upper_bound == pytest.approx(expected, rel=1e-9)
