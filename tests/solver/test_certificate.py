"""throughput ≤ optimum ≤ upper_bound, against independent solvers."""

import numpy as np
import pytest
from reference import dual_value, true_optimum
from scipy.optimize import linear_sum_assignment

from cransim import Channels, System, draw_channels, evaluate, solve
from cransim.solver import drivers

TINY = [
    ((2, 2, 3), System(fronthaul_limit=2, ul_weight=1.2)),
    ((2, 2, 3), System(fronthaul_limit=[1, 2], user_power_dbm=-20, rrh_power_dbm=[-15, -18])),
    ((2, 3, 2), System(fronthaul_limit=1, ul_weight=[1.0, 1.4], dl_weight=[1.1, 0.8])),
    ((1, 2, 3), System(fronthaul_limit=2, quantizer_bits=3, ul_weight=3)),
    ((3, 1, 3), System(fronthaul_limit=2, ul_weight=1.3)),
    ((2, 2, 2), System(fronthaul_limit=1, duplex="tdd", ul_weight=1.15)),
    ((2, 2, 3), System(fronthaul_limit=2, duplex="fdd")),
]


@pytest.mark.parametrize("realization", range(2))
@pytest.mark.parametrize(("shape", "system"), TINY)
def test_enumerated_optimum_is_bracketed_and_found(shape, system, realization):
    channels = draw_channels(*shape, seed=1, realization=realization)
    optimum = true_optimum(channels, system)
    for scheme in ("optimal", "heuristic"):
        for method in ("newton", "ellipsoid"):
            solution = solve(channels, system, scheme, method=method)
            assert solution.throughput <= optimum * (1 + 1e-7)
            assert optimum <= solution.upper_bound
    exact = solve(channels, system, "exhaustive")
    assert exact.status == "optimal"
    assert exact.throughput == pytest.approx(optimum, rel=1e-6)
    assert optimum <= exact.upper_bound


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


def test_ellipsoid_bound_is_the_dual_value_at_its_prices():
    channels, system = draw_channels(2, 2, 4), System(dl_weight=0)
    solution = solve(channels, system, method="ellipsoid")
    expected = dual_value(channels, system, solution.prices)
    assert solution.upper_bound == pytest.approx(expected, rel=1e-9)


def test_faint_helpers_still_count():
    """At a vanishing SNR, the best is all power on the subcarrier with the most gain in all."""
    gains = np.reshape([2, 3, 8, 6, 2, 5], (1, 3, 2)) * 1e-30
    channels, system = Channels(gains, 0 * gains), System(fronthaul_limit=1)
    optimum = 14e-30 * 10**-0.7 / (10**-20.4 * 5e6) / (1 + 3 / 4**10) / np.log(2)
    solution = solve(channels, system)
    assert solution.throughput == pytest.approx(optimum, rel=1e-6, abs=0)
    assert solution.upper_bound >= optimum


def test_one_link_an_rrh_is_an_assignment_problem():
    """With C = 1 and only downlinks, each RRH puts all its power on its own best subcarrier."""
    for seed in range(10, 14):
        channels = draw_channels(8, 4, 256, seed=seed)
        rates = np.log2(1 + channels.gain_dl.max(axis=0) / (10**-20.4 * 10e6 / 256))
        optimum = rates[linear_sum_assignment(rates, maximize=True)].sum()
        solution = solve(channels, System(fronthaul_limit=1, ul_weight=0))
        assert solution.throughput == pytest.approx(optimum, rel=1e-4)
        assert optimum <= solution.upper_bound <= optimum * 1.001


@pytest.mark.parametrize("scheme", ["optimal", "epa", "asa", "nrs"])
@pytest.mark.parametrize("limit", [2, 8, 60, [45, 1, 4, 200]])
def test_scarce_fronthaul_keeps_a_small_gap(limit, scheme):
    system = System(fronthaul_limit=limit)
    for realization in range(5):
        assert solve(draw_channels(8, 4, 256, realization=realization), system, scheme).gap < 0.01


def test_heuristic_bound_is_the_exact_dual_value():
    channels, system = draw_channels(3, 6, 8, seed=3), System(fronthaul_limit=2)
    solution = solve(channels, system, "heuristic")
    expected = dual_value(channels, system, solution.prices)
    assert solution.upper_bound == pytest.approx(expected, rel=1e-9)


def test_node_limit_weakens_the_bound_but_keeps_it(monkeypatch):
    channels, system = draw_channels(2, 9, 6, seed=4), System(ul_weight=1.3)
    monkeypatch.setattr(drivers, "NODE_LIMIT", 1)
    solution = solve(channels, system)
    assert solution.upper_bound > dual_value(channels, system, solution.prices) * (1 + 1e-6)


@pytest.mark.parametrize(
    ("shape", "weight", "draws", "mean", "worst"),
    [
        ((8, 4, 64), 1.0, 1000, 2e-4, 2e-3),
        ((10, 10, 64), 1.0, 50, 5e-4, 5e-3),
        ((10, 10, 64), 1.2, 50, 5e-4, 5e-3),
        ((10, 10, 64), 1.4, 50, 5e-4, 5e-3),
        ((40, 4, 16), 1.3, 200, 15e-4, 2e-2),
    ],
)
def test_gaps(shape, weight, draws, mean, worst):
    system = System(ul_weight=weight)
    gaps = [solve(draw_channels(*shape, realization=r), system).gap for r in range(draws)]
    assert np.mean(gaps) <= mean
    assert max(gaps) <= worst


@pytest.mark.parametrize(
    ("weight", "reached", "bound"), [(1.0, 1365.82, 1366.01), (1.3, 1490.17, 1490.41)]
)
def test_munich_reference_values(munich, weight, reached, bound):
    """The two values come from a separate implementation, rounded to 0.01."""
    solution = solve(munich, System(ul_weight=weight))
    assert solution.throughput <= bound + 0.005
    assert solution.upper_bound >= reached - 0.005
    assert solution.gap <= 1e-3


def test_identical_subcarriers_are_shared_out():
    """Every option ties on every subcarrier, so the prices alone cannot choose."""
    for realization in range(10):
        drawn = draw_channels(8, 4, 1, realization=realization)
        flat = Channels(np.repeat(drawn.gain_ul, 64, 2), np.repeat(drawn.gain_dl, 64, 2))
        assert solve(flat, System(ul_weight=1.2)).gap < 2e-3


def test_more_than_64_rrhs():
    channels, system = draw_channels(4, 100, 16), System(fronthaul_limit=4)
    solution = solve(channels, system)
    assert solution.allocation.rrhs[64:].any()
    assert evaluate(channels, system, solution.allocation).feasible
    assert solution.gap < 5e-3
