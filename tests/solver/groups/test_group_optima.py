"""Groups against enumeration, SciPy, reference values and closed forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from beam_cases import complex_channels
from group_reference import best_throughput, downlink_dual, near_and_far, tiny_case, uplink_dual
from ordinary_cases import ordinary, with_antennas

import cransim
from cransim import System, solve


@pytest.mark.parametrize("seed", range(18))
def test_a_tiny_downlink_equals_enumeration(seed):
    channels, system = tiny_case(seed, uplinks=False)
    best = best_throughput(channels, system)
    found, proven = solve(channels, system), solve(channels, system, "exhaustive")
    assert found.throughput == pytest.approx(best, rel=5e-5)
    assert proven.throughput == pytest.approx(best, rel=2e-6) and proven.status == "optimal"
    for each in (found, proven, solve(channels, system, "heuristic")):
        assert each.throughput <= best * (1 + 1e-7) and best <= each.upper_bound


@pytest.mark.parametrize("seed", range(5))
def test_no_uplinks_that_scipy_finds_pass_the_bound(seed):
    channels, system = tiny_case(seed, uplinks=True)
    reached, found = best_throughput(channels, system), solve(channels, system)
    assert found.throughput == pytest.approx(reached, rel=1e-4)
    for each in (
        found,
        solve(channels, system, "heuristic"),
        solve(channels, system, work_limit=1),
    ):
        assert reached <= each.upper_bound


@pytest.mark.parametrize(
    ("n_users", "n_rrhs", "n_antennas", "size", "scheme", "excess"),
    [
        (6, 4, 2, 4, "optimal", 1e-5),
        (5, 7, 1, 3, "optimal", 1e-5),
        (6, 4, 2, 4, "heuristic", 1e-5),
        (4, 13, 1, 3, "heuristic", 0.01),  # some RRHs are open
        (3, 14, 2, 2, "optimal", 0.01),
    ],
)
def test_the_bound_is_the_dual_function_over_all_sets_and_groups(
    n_users, n_rrhs, n_antennas, size, scheme, excess
):
    channels = cransim.draw_channels(n_users, n_rrhs, 8, n_antennas=n_antennas, seed=3)
    weights = np.linspace(0.8, 1.2, n_users).tolist()
    system = System(users_per_subcarrier=size, ul_weight=0, dl_weight=weights, fronthaul_limit=4)
    found = solve(channels, system, scheme, work_limit=20)  # which leaves no work for branching
    dual = downlink_dual(channels, system, found.prices)
    assert dual * (1 - 1e-9) <= found.upper_bound <= dual * (1 + excess)


@pytest.mark.parametrize("seed", range(24))
def test_the_uplinks_bound_holds_with_the_noise_of_all_signals(seed):
    channels, system = near_and_far(seed)
    found = solve(channels, system, work_limit=(1, 3, 20)[seed % 3])
    assert uplink_dual(channels, system, found.prices) <= found.upper_bound


@pytest.mark.parametrize(
    ("size", "reached", "bound"),
    [(1, 1325.12, 1325.21), (2, 2272.74, 2272.80), (4, 3586.63, 3586.65)],
)
def test_the_values_of_a_separate_prototype(size, reached, bound):
    h = np.load(Path(__file__).with_name("antennas.npz"))["h_dl"]
    system = System(users_per_subcarrier=size, ul_weight=0)
    found = solve(cransim.Channels.from_coefficients(h, h), system)
    assert found.throughput <= bound + 0.005 and reached - 0.005 <= found.upper_bound
    assert found.gap < 1e-4


@pytest.mark.parametrize("seed", range(16))
def test_more_users_never_lower_the_bound_below_what_fewer_reached(seed):
    h_ul, h_dl, settings = with_antennas(ordinary(seed, metered=False), seed)
    channels = cransim.Channels.from_coefficients(h_ul[:8, ..., :16], h_dl[:8, ..., :16])
    settings |= {"ul_weight": 1.2, "dl_weight": 1, "fronthaul_limit": 1 + seed}
    reached = single = 0.0
    for size in (1, 2, 4):
        found = solve(channels, System(**settings | {"users_per_subcarrier": size}))
        assert reached <= found.upper_bound and found.throughput >= 0.995 * single
        reached, single = max(found.throughput, reached), single or found.throughput


@pytest.mark.parametrize("uplink", [False, True])
def test_the_beams_force_the_interference_to_zero(uplink):
    channels = cransim.draw_channels(n_antennas=2)
    chosen = solve(channels, System(users_per_subcarrier=4, ul_weight=10 * uplink)).allocation
    h = (channels.h_ul if uplink else channels.h_dl)[chosen.users, :, :, np.arange(64)]
    received = np.abs(np.einsum("jnml,umln->nju", h, chosen.beams)) ** 2
    is_served = (chosen.users >= 0).T[:, :, None]
    assert (chosen.uplink == uplink).all() and is_served.mean() > 0.9
    assert (received * is_served * (1 - np.eye(4))).max() < 1e-18 * received.max()


def test_a_coarse_quantizer_widens_the_gap_on_the_uplink():
    channels, system = cransim.draw_channels(4, 2, 16, n_antennas=2), System(dl_weight=0)
    gaps = [
        solve(channels, replace(system, users_per_subcarrier=3, quantizer_bits=bits)).gap
        for bits in (12, 6, 3)
    ]
    assert gaps[0] < 1e-3 < gaps[1] < gaps[2]


def test_two_users_on_one_subcarrier_meet_the_closed_forms():
    channels = complex_channels(2, 1, 2, 1)
    system = System(users_per_subcarrier=2, ul_weight=0)
    inverse = np.linalg.inv(channels.h_dl[:, 0, :, 0])
    cost = system.noise_w(channels) * np.sum(np.abs(inverse) ** 2, axis=0)  # W for an SNR of 1
    least = solve(channels, replace(system, objective="power", min_dl_mbps=[10, 20]))
    assert least.objective_bound <= cost @ [1, 3] <= least.power_w < cost @ [1, 3] * 1.001
    fair, mbps = (
        solve(channels, replace(system, objective="max-min")),
        10 * np.log2(1 + 1 / cost.sum()),
    )
    assert 0.999 * mbps < fair.objective_value <= mbps <= fair.objective_bound < 1.001 * mbps
    for factor, status in ((0.99, ("optimal", "converged")), (1.01, ("unattainable",))):
        assert solve(channels, replace(system, min_dl_mbps=factor * mbps)).status in status

    efficiency = replace(system, objective="energy-efficiency", circuit_power_w=1)
    alone, best = system.noise_w(channels) / channels.gain_dl.ravel(), 0.0
    for costs in (cost, alone[:1], alone[1:]):
        snr = np.maximum(np.geomspace(1e-4, 0.5, 20_000)[:, None] / costs - 1, 0)
        best = max((10 * np.log2(1 + snr).sum(axis=1) / (1 + snr @ costs)).max(), best)
    found = solve(channels, efficiency)
    assert best <= found.objective_bound and found.objective_value == pytest.approx(best, rel=1e-3)
