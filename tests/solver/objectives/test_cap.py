"""The cap on spectral efficiency, and the SNR gap."""

from dataclasses import replace

import numpy as np
import pytest
from objective_reference import enumerated, tiny_case
from ordinary_cases import ordinary

from cransim import Allocation, Channels, System, draw_channels, evaluate, optimize_powers, solve


def spends_nothing_above_the_cap(channels, solution):
    """Lifting the cap then adds no rate."""
    lifted = replace(solution.system, max_spectral_efficiency=None, fronthaul_mbps=None)
    report = evaluate(channels, lifted, solution.allocation)
    rates = np.r_[solution.ul_rate, solution.dl_rate]
    return np.r_[report.ul_rate, report.dl_rate] == pytest.approx(rates, rel=1e-9)


@pytest.mark.parametrize("seed", range(0, 32, 4))
def test_every_method_brackets_the_enumerated_optimum(seed):
    channels, system = tiny_case(seed)
    system = replace(
        system, min_ul_mbps=0, min_dl_mbps=0, max_spectral_efficiency=3.5, snr_gap_db=2
    )
    optimum = enumerated(channels, system)[1]
    methods = ("newton", "ellipsoid")[: 1 + (system.fronthaul_mbps is None)]
    for scheme in ("optimal", "heuristic"):
        for method in methods:
            solution = solve(channels, system, scheme, method=method)
            assert solution.throughput * (1 - 1e-6) <= optimum <= solution.upper_bound * (1 + 1e-6)
            assert spends_nothing_above_the_cap(channels, solution)
    exact = solve(channels, system, "exhaustive")
    assert exact.throughput == pytest.approx(optimum, rel=1e-5, abs=1e-8)
    assert optimum <= exact.upper_bound * (1 + 1e-6) + 1e-8


@pytest.mark.parametrize("seed", range(60))
def test_ordinary_cases_with_a_cap(seed):
    case = ordinary(seed)
    channels = Channels(case.gain_ul, case.gain_dl)
    system = System(**case.system, max_spectral_efficiency=(2, 7.4, 12)[seed % 3])
    solution = solve(channels, system)
    uncapped = solve(channels, System(**case.system)).allocation
    assert evaluate(channels, system, uncapped).throughput <= solution.upper_bound
    assert solution.gap < 0.03
    assert spends_nothing_above_the_cap(channels, solution)

    chosen = solution.allocation
    again = optimize_powers(channels, system, Allocation(chosen.user, chosen.uplink, chosen.rrhs))
    assert solution.throughput <= again.upper_bound * (1 + 1e-9)
    assert again.gap < 1e-4
    assert spends_nothing_above_the_cap(channels, again)


@pytest.mark.parametrize("objective", ["throughput", "max-min", "power", "energy-efficiency"])
def test_no_objective_spends_power_above_the_cap(objective):
    channels = draw_channels()
    system = System(objective=objective, max_spectral_efficiency=7.4, min_ul_mbps=3, min_dl_mbps=3)
    solution = solve(channels, system)
    assert solution.gap < 0.02
    assert spends_nothing_above_the_cap(channels, solution)


def test_with_ample_power_every_subcarrier_reaches_the_cap():
    solution = solve(draw_channels(), System(max_spectral_efficiency=7.4))
    assert solution.throughput == pytest.approx(64 * 7.4)
    assert solution.status == "optimal"


@pytest.mark.parametrize("scheme", ["optimal", "epa", "nrs"])
def test_on_the_downlink_the_snr_gap_is_a_noise_figure(scheme):
    channels = draw_channels()
    gap, noise = (
        solve(channels, System(ul_weight=0, **{name: 6}), scheme)
        for name in ("snr_gap_db", "noise_figure_db")
    )
    assert gap.throughput == pytest.approx(noise.throughput, rel=1e-4)
