"""throughput ≤ optimum ≤ upper_bound, against independent solvers."""

import numpy as np
import pytest
from ordinary_cases import ordinary
from reference import true_optimum
from scipy.optimize import linear_sum_assignment

from cransim import Channels, System, draw_channels, solve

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


def test_one_link_an_rrh_is_an_assignment_problem():
    """With C = 1 and only downlinks, each RRH puts all its power on its own best subcarrier."""
    for seed in range(10, 14):
        channels = draw_channels(8, 4, 256, seed=seed)
        rates = np.log2(1 + channels.gain_dl.max(axis=0) / (10**-20.4 * 10e6 / 256))
        optimum = rates[linear_sum_assignment(rates, maximize=True)].sum()
        solution = solve(channels, System(fronthaul_limit=1, ul_weight=0))
        assert solution.throughput == pytest.approx(optimum, rel=1e-4)
        assert optimum <= solution.upper_bound <= optimum * 1.001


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


def ordinary_gap(seed):
    case = ordinary(seed)
    return solve(Channels(case.gain_ul, case.gain_dl), System(**case.system)).gap


def test_gaps_over_ordinary_cases():
    gaps = np.array([ordinary_gap(seed) for seed in range(1500)])
    assert np.mean(gaps > 0.01) <= 0.01
    assert gaps.max() <= 0.08


@pytest.mark.parametrize(
    "seed",
    [
        820,  # time sharing would use parts of uplinks, or a downlink faster than the fronthaul
        3531,
        1_000_684,  # the one uplink has a tiny share of each of 32 equal subcarriers
    ],
)
def test_ordinary_cases_in_which_time_sharing_is_far_from_an_allocation(seed):
    assert ordinary_gap(seed) <= 0.01


@pytest.mark.parametrize("scheme", ["optimal", "epa", "asa", "heuristic"])
@pytest.mark.parametrize("system", [System(), System(duplex="fdd", fronthaul_limit=40)])
def test_starting_from_a_sample_of_many_subcarriers_ends_at_the_same_result(system, scheme):
    """A work limit switches the sample off."""
    channels = draw_channels(8, 4, 700)
    sampled, plain = (solve(channels, system, scheme, work_limit=limit) for limit in (None, 60))
    assert sampled.upper_bound != plain.upper_bound
    assert sampled.throughput == pytest.approx(plain.throughput, rel=1e-3)
    assert max(sampled.throughput, plain.throughput) <= min(sampled.upper_bound, plain.upper_bound)


@pytest.mark.parametrize(
    ("weight", "reached", "bound"), [(1.0, 1365.82, 1366.01), (1.3, 1490.17, 1490.41)]
)
def test_munich_reference_values(munich, weight, reached, bound):
    """The two values come from a separate implementation, rounded to 0.01."""
    solution = solve(munich, System(ul_weight=weight))
    assert solution.throughput <= bound + 0.005
    assert solution.upper_bound >= reached - 0.005
    assert solution.gap <= 1e-3


@pytest.mark.parametrize("decibels", [-350, -400, -700])
def test_at_a_vanishing_snr_the_optimum_is_linear_in_the_gains(decibels):
    noise = 10**-20.4 * 10e6 / 3
    for seed in range(60):
        snr = np.random.RandomState(seed).exponential(size=(1, 3, 3))
        gains = snr * noise * 10 ** (decibels / 10)
        solution = solve(Channels(0 * gains, gains), System(fronthaul_limit=3))
        optimum = np.sqrt(snr[0]).sum(axis=0).max() ** 2 * 10 ** (decibels / 10) / np.log(2)
        assert solution.upper_bound >= optimum
        assert solution.throughput >= 0.99 * optimum


@pytest.mark.parametrize("scheme", ["epa", "optimal"])
@pytest.mark.parametrize("decibels", [200, 300, 390])
def test_one_link_at_an_enormous_snr(decibels, scheme):
    gains = np.full((1, 1, 4), 10**-20.4 * 10e6 * 10 ** (decibels / 10))
    solution = solve(Channels(0 * gains, gains), System(), scheme)
    optimum = 4 * np.log2(10 ** (decibels / 10))
    assert solution.throughput == pytest.approx(optimum, rel=1e-9)
    assert optimum <= solution.upper_bound
