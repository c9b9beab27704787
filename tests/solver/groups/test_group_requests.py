"""What groups combine with, odd channels, and what is refused."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from beam_cases import complex_channels
from click.testing import CliRunner

import cransim
from cransim import InputError, System, solve
from cransim.cli import main

GROUPS = System(users_per_subcarrier=4)


@pytest.fixture(scope="module")
def channels():
    return cransim.draw_channels(6, 4, 32, n_antennas=2)


@pytest.mark.parametrize(
    ("settings", "gap"),
    [
        ({"duplex": "tdd", "ul_weight": 1.5}, 0.02),
        ({"duplex": "fdd", "guard_subcarriers": 2}, 0.01),
        ({"dl_weight": [1, 2, 0, 1, 3, 1], "ul_weight": [0, 1, 1, 2, 1, 1]}, 0.005),
        ({"snr_gap_db": 6}, 0.005),
        ({"max_spectral_efficiency": 7.4}, 1e-6),
        ({"max_spectral_efficiency": 7.4, "fronthaul_limit": 3}, 1e-6),
        ({"max_spectral_efficiency": 14}, 0.005),
        ({"fronthaul_mbps": 200}, 0.03),
        ({"fronthaul_limit": [0, 4, 16, 32]}, 0.005),
        ({"noise_figure_db": 70}, 0.01),
        ({"min_ul_mbps": 8, "min_dl_mbps": 8}, 0.02),
        ({"objective": "max-min"}, 0.05),
        ({"objective": "power", "min_ul_mbps": 4, "min_dl_mbps": 0.1}, 0.02),
        ({"objective": "energy-efficiency", "circuit_power_w": 1, "link_power_w": 1e-3}, 0.01),
    ],
    ids=str,
)
def test_groups_combine_with_the_other_settings(channels, settings, gap):
    system = replace(GROUPS, **settings)
    found, single = solve(channels, system), solve(channels, System(**settings))
    assert cransim.evaluate(channels, system, found.allocation).feasible
    assert found.allocation.users.shape == (4, 32) and found.gap <= gap
    sign = -1 if system.objective == "power" else 1
    assert sign * single.objective_value <= sign * found.objective_bound


@pytest.mark.parametrize("cap", [None, 7.4])
def test_one_pass_on_a_scarce_fronthaul_ends_with_an_allocation(cap):
    """Its last step takes the fees past the value of every pooled group."""
    channels = cransim.draw_channels(4, 2, 16, n_antennas=2, seed=3)
    system = replace(GROUPS, fronthaul_limit=4, max_spectral_efficiency=cap)
    best, first = solve(channels, system), solve(channels, system, work_limit=1)
    assert 0.8 * best.throughput < first.throughput and best.throughput <= first.upper_bound


def test_many_groups_on_one_subcarrier_are_not_searched_as_a_tiny_problem():
    system = System(users_per_subcarrier=6, dl_weight=0, quantizer_bits=2)
    assert solve(complex_channels(10, 1, 6, 1), system).iterations <= 60


def test_a_full_fronthaul_carries_its_rate(channels):
    found = solve(channels, replace(GROUPS, fronthaul_mbps=20))
    assert found.sum_rate_mbps == pytest.approx(4 * 20, rel=1e-3) and found.gap < 1e-3


def test_links_need_an_antenna_each():
    def status(n_antennas):
        system = replace(GROUPS, min_dl_mbps=0.01)
        return solve(complex_channels(3, 1, n_antennas, 1), system).status

    assert status(2) == "unattainable" and status(3) in ("optimal", "converged")


def test_a_schedule_shares_subcarriers_and_says_what_its_gaps_cover():
    slots = [cransim.draw_channels(6, 3, 16, n_antennas=2, slot=slot) for slot in range(8)]
    shared, single = cransim.schedule(slots, GROUPS), cransim.schedule(slots)
    assert shared.geometric_mean_rate > 1.5 * single.geometric_mean_rate and shared.worst_gap < 0.03
    assert "zero-forcing" in repr(shared) and "zero-forcing" not in repr(single)
    assert "zero-forcing" in shared.to_xarray()["slot_gap"].long_name


@pytest.mark.parametrize("ul_weight", [0, 2])
@pytest.mark.parametrize("scheme", ["optimal", "heuristic"])
def test_equal_dependent_and_blocked_users_solve(scheme, ul_weight):
    h = complex_channels(5, 2, 2, 8).h_dl.copy()
    h[1], h[2], h[3], h[4, 0] = h[0], 2j * h[0], 0, 0
    system = System(users_per_subcarrier=16, ul_weight=ul_weight, fronthaul_limit=8)
    found = solve(cransim.Channels.from_coefficients(h, h), system, scheme)
    users = found.allocation.users
    assert (np.isin(users, (0, 1, 2)).sum(axis=0) == 1).all() and 4 in users
    assert users.shape == (16, 8) and 3 not in users and found.gap < 0.01


def test_without_any_channel_nothing_is_sent():
    h = np.zeros((3, 2, 2, 4), complex)
    found = solve(cransim.Channels.from_coefficients(h, h), GROUPS)
    assert (found.throughput, found.upper_bound, found.status) == (0, 0, "optimal")


def test_the_node_limit_keeps_the_bound_valid():
    """Nearly equal users make every group nearly best."""
    channels = complex_channels(40, 2, 8, 2)
    system = System(users_per_subcarrier=12, ul_weight=0, fronthaul_limit=2)
    found = solve(channels, system)
    fewer = cransim.Channels.from_coefficients(channels.h_ul[:14], channels.h_dl[:14])
    assert solve(fewer, system).throughput < found.throughput <= found.upper_bound
    assert 0.01 < found.gap < 0.3


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((4, 2, 8), {"scheme": "epa"}, "ratios of the RRHs' powers"),
        ((4, 2, 8), {"scheme": "asa-heuristic"}, "each subcarrier to one user"),
        ((4, 2, 8), {"scheme": "nrs"}, "share one set"),
        ((4, 2, 8), {"method": "ellipsoid"}, "Use 'newton'"),
        ((4, 11, 8), {"scheme": "exhaustive"}, "M must be at most 10, but is 11"),
        ((257, 1, 1), {}, "K must be at most 256, but is 257"),
        ((1, 129, 1), {}, "M must be at most 128, but is 129"),
        ((256, 33, 1000), {}, "K·M·L·N must be at most 8,388,608"),
    ],
)
def test_what_groups_cannot_take_is_refused(shape, options, message):
    gain = np.broadcast_to(1e-10, shape)
    with pytest.raises(InputError, match=message):
        solve(cransim.Channels(gain, gain), GROUPS, **options)


def test_other_refusals_name_the_way_out(channels):
    with pytest.raises(InputError, match="from_coefficients"):
        solve(cransim.Channels(channels.gain_ul, channels.gain_dl), GROUPS)
    with pytest.raises(InputError, match=r"at most 180 dB with users_per_subcarrier \(U\) above 1"):
        solve(complex_channels(2, 1, 2, 1, amplitude=1e4), GROUPS)
    with pytest.raises(InputError, match="K must be at most 64"):
        solve(complex_channels(65, 1, 1, 1), replace(GROUPS, objective="max-min"))
    with pytest.raises(InputError, match=r"Use 'optimal'\.$"):
        solve(channels, replace(GROUPS, min_dl_mbps=1), "heuristic")
    for system in (GROUPS, System()):
        with pytest.raises(InputError, match="with a plain Allocation"):
            cransim.optimize_powers(channels, system, solve(channels, GROUPS).allocation)


def test_the_command_line_and_sweeps_give_the_same_solve(channels, tmp_path):
    expected = solve(channels, GROUPS)
    flags = ["solve", "--K", "6", "--N", "32", "--L", "2", "--U", "4", "--json"]
    printed = json.loads(CliRunner().invoke(main, flags).stdout)
    assert printed["throughput"] == expected.throughput and "zero-forcing" in printed["bound_scope"]
    spec = {"realizations": 1, "axes": {"U": [1, 4]}, "fixed": {"K": 6, "N": 32, "L": 2}}
    swept = cransim.sweep(spec | {"schemes": ["optimal"]}, out=tmp_path / "u.nc", shard=(0, 1))
    assert swept.throughput.sel(U=4).item() == expected.throughput


def test_single_users_load_no_module_of_the_kernels_for_groups():
    """The larger solve has its memory checked. Asking for groups shows that they would be seen."""
    program = """
import sys, cransim
from cransim.solver.request import check_options

def count():
    package = "cransim.kernels.families.zero_forcing"
    print(sum(name.startswith(package) for name in sys.modules))

repr(cransim.solve(cransim.draw_channels(8, 4, 512, n_antennas=2)))
cransim.solve(cransim.draw_channels(2, 2, 8), cransim.System(objective="max-min"))
count()
check_options(cransim.System(users_per_subcarrier=2), "heuristic")
count()
"""
    done = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)
    alone, with_groups = map(int, done.stdout.split())
    assert alone == 0 < with_groups
