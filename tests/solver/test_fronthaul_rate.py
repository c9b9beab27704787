"""Fronthaul in bit/s, against enumeration, SciPy and limiting cases."""

import numpy as np
import pytest
from reference import true_optimum

from cransim import Allocation, Channels, InputError, System, draw_channels, evaluate, solve


@pytest.mark.parametrize("realization", range(2))
@pytest.mark.parametrize(
    ("shape", "system"),
    [
        ((2, 2, 2), System(fronthaul_mbps=60)),
        ((2, 2, 2), System(fronthaul_mbps=[120, 40], ul_weight=1.5, dl_weight=[1, 0.7])),
        ((1, 2, 3), System(fronthaul_mbps=75, quantizer_bits=4, ul_weight=2.5)),
        ((1, 2, 3), System(fronthaul_mbps=[30, 90], fronthaul_limit=[2, 1])),
        ((1, 3, 2), System(fronthaul_mbps=8, rrh_power_dbm=-10, quantizer_bits=1)),
        ((2, 2, 2), System(fronthaul_mbps=110, duplex="tdd", ul_weight=1.4)),
        ((2, 2, 2), System(fronthaul_mbps=130, duplex="fdd")),
    ],
)
def test_enumerated_optimum_is_bracketed_and_found(shape, system, realization):
    channels = draw_channels(*shape, seed=1, realization=realization)
    optimum = true_optimum(channels, system)
    for scheme in ("optimal", "heuristic"):
        solution = solve(channels, system, scheme)
        assert solution.throughput <= optimum * (1 + 1e-7)
        assert optimum <= solution.upper_bound * (1 + 1e-8)
    exact = solve(channels, system, "exhaustive")
    assert exact.status == "optimal"
    assert exact.throughput == pytest.approx(optimum, rel=2e-6)
    assert optimum <= exact.upper_bound * (1 + 1e-8)


@pytest.mark.parametrize("mbps", [20, 35, 40, 45, 60, 100, 400])
def test_mean_gap(mbps):
    system = System(fronthaul_mbps=mbps)
    assert np.mean([solve(draw_channels(realization=r), system).gap for r in range(50)]) <= 5e-3


@pytest.mark.parametrize(
    ("by_rate", "by_count"),
    [
        (System(fronthaul_mbps=1e6), System(fronthaul_limit=64)),
        (System(fronthaul_mbps=1e6, fronthaul_limit=20), System(fronthaul_limit=20)),
        # An uplink takes 20 bits · 10 MHz / 64 = 3.125 Mbit/s.
        (System(fronthaul_mbps=25, dl_weight=0), System(fronthaul_limit=8, dl_weight=0)),
        (System(fronthaul_mbps=28, dl_weight=0), System(fronthaul_limit=8, dl_weight=0)),
    ],
)
def test_cases_that_equal_a_subcarrier_limit(by_rate, by_count):
    found, expected = (solve(draw_channels(), system) for system in (by_rate, by_count))
    assert expected.throughput <= found.upper_bound <= 1.001 * expected.upper_bound
    assert 0.998 * expected.throughput <= found.throughput <= expected.upper_bound


def test_evaluate_counts_samples_up_and_data_down():
    """On 5 MHz each: 8 bits up at both RRHs, and 3 bits down at the second."""
    gains = np.full((1, 2, 2), 7 * 10**-20.4 * 5e6)
    allocation = Allocation([0, 0], [True, False], [[1, 0], [1, 1]], [0.1, 0], [[0, 0], [0, 1]])

    def violations(mbps):
        system = System(fronthaul_mbps=mbps, quantizer_bits=4)
        return evaluate(Channels(gains, gains), system, allocation).violations

    assert violations([40, 55]) == ()
    assert violations([39, 54]) == (
        "fronthaul rate of RRH 0 is 40 Mbit/s, over its 39",
        "fronthaul rate of RRH 1 is 55 Mbit/s, over its 54",
    )


@pytest.mark.parametrize(
    "arguments",
    [{"scheme": name} for name in ("epa", "epa-heuristic")] + [{"method": "ellipsoid"}],
)
def test_refusals(arguments):
    with pytest.raises(InputError, match="cannot take fronthaul_mbps"):
        solve(draw_channels(), System(fronthaul_mbps=50), **arguments)


def test_the_greedy_rule_passes_over_a_strong_rrh_with_little_fronthaul():
    gains = np.reshape([2e-10, 1e-10], (1, 2, 1))
    solution = solve(Channels(0 * gains, gains), System(fronthaul_mbps=[5, 200]), "heuristic")
    assert solution.throughput == pytest.approx(np.log2(1 + 1e-10 / (10**-20.4 * 10e6)))


@pytest.mark.parametrize("scheme", ["asa", "asa-heuristic", "optimal"])
@pytest.mark.parametrize("realization", range(5))
def test_a_scarce_fronthaul_goes_to_the_highest_weight(realization, scheme):
    system = System(fronthaul_mbps=[1, 2, 3, 1.5, 0.5], ul_weight=0, dl_weight=[1, 6, 2])
    solution = solve(draw_channels(3, 5, 15, realization=realization), system, scheme)
    assert solution.throughput_mbps == pytest.approx(6 * 8, rel=1e-3)
