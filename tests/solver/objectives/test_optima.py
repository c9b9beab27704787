"""Each objective's optimum lies between value and bound, against independent solvers."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from objective_reference import enumerated, tiny_case
from objectives import cases, rates
from ordinary_cases import with_objective
from scipy.optimize import linear_sum_assignment

from cransim import Channels, System, draw_channels, evaluate, load_channels, solve

OUTAGES = "unattainable", "undecided"


def ordered(solution):
    """The value and the bound, the smaller first."""
    pair = solution.objective_value, solution.objective_bound
    return pair[::-1] if solution.system.objective == "power" else pair


def ordinary(seed):
    case = with_objective(seed)
    return Channels(case.gain_ul, case.gain_dl), System(**case.system)


@pytest.mark.parametrize("seed", range(40))
def test_enumeration_lies_between_value_and_bound(seed):
    channels, system = tiny_case(seed)
    solution, (share, optimum) = solve(channels, system), enumerated(channels, system)
    assert solution.status != "undecided"
    assert (solution.status == "unattainable") == (share < 1)
    if share >= 1:
        low, high = ordered(solution)
        assert low * (1 - 1e-6) - 1e-8 <= optimum <= high * (1 + 1e-6) + 1e-8
        assert solution.objective_value == pytest.approx(optimum, rel=0.02, abs=1e-8)


@pytest.mark.parametrize(
    ("settings", "low", "high"),
    [
        (rates(2), 1173.85, 1174.75),
        (rates(5), 1076.55, 1081.75),
        ({"objective": "max-min"}, 8.4455, 8.8345),
        ({"objective": "power"} | rates(1), 0.92455e-3, 0.92855e-3),
        ({"objective": "power"} | rates(4), 21.805e-3, 22.785e-3),
    ],
)
def test_a_separate_solvers_values_and_bounds(settings, low, high):
    """Its figures, widened by their last digit. They came from column generation and a MILP."""
    with np.load(Path(__file__).with_name("rayleigh.npz")) as arrays:
        solution = solve(Channels(arrays["gain_ul"], arrays["gain_dl"]), System(**settings))
    assert low <= ordered(solution)[0] <= ordered(solution)[1] <= high


@pytest.mark.parametrize("mbps", [0.001, 0.5, 4])
def test_one_subcarrier_for_each_link_is_an_assignment_problem(mbps):
    channels, noise = draw_channels(12, 1, 12, seed=3), 10**-20.4 * 10e6 / 12
    watts = (2 ** (mbps * 1.2) - 1) * noise / channels.gain_dl[:, 0]
    optimum = watts[linear_sum_assignment(watts)].sum()
    solution = solve(channels, System(objective="power", min_dl_mbps=mbps))
    assert solution.objective_value == pytest.approx(optimum, rel=1e-3)
    assert 0.99 * optimum <= solution.objective_bound <= optimum


def test_a_large_circuit_power_leaves_the_most_throughput():
    channels = draw_channels()
    most = solve(channels)
    solution = solve(channels, System(objective="energy-efficiency", circuit_power_w=1e6))
    assert solution.throughput == pytest.approx(most.throughput, rel=1e-3)
    assert solution.objective_bound >= most.throughput_mbps / (1e6 + most.power_w)


@pytest.mark.parametrize("seed", range(60))
def test_max_min_and_minimum_rates_agree(seed):
    """Its value is attainable as a minimum rate, and nothing above its bound is."""
    channels, system = ordinary(seed)
    system = replace(system, objective="max-min", min_ul_mbps=0, min_dl_mbps=0)
    if system.duplex == "tdd":
        system = replace(system, ul_weight=0)
    fair = solve(channels, system)

    def asking(share, objective):
        ul, dl = share * np.array(system.ul_weight), share * np.array(system.dl_weight)
        return replace(system, objective=objective, min_ul_mbps=ul, min_dl_mbps=dl)

    assert solve(channels, asking(1.001 * fair.objective_bound + 1e-9, "power")).status in OUTAGES
    for objective in ("throughput", "power", "energy-efficiency") if fair.objective_value else ():
        asked = asking(0.98 * fair.objective_value, objective)
        known = evaluate(channels, asked, fair.allocation).objective_value
        bound = solve(channels, asked).objective_bound
        assert bound <= known if objective == "power" else bound >= known


@pytest.mark.parametrize("seed", range(60, 140))
def test_bounds_cover_what_other_settings_reach(seed):
    channels, system = ordinary(seed)
    has_shares = channels.n_users <= channels.n_subcarriers
    found = [solve(channels, system), solve(channels, system, tolerance=0.05)]
    found += [solve(channels, system, work_limit=limit) for limit in (1, 12)]
    restricted = [solve(channels, system, name) for name in ("nrs", "asa")[: 1 + has_shares]]
    for solution in found + restricted:
        report = evaluate(channels, system, solution.allocation)
        assert report.keeps_budgets
        assert report.feasible == (solution.status not in OUTAGES)
        for bound in (each.objective_bound for each in found if report.feasible):
            value = report.objective_value
            assert bound <= value if system.objective == "power" else value <= bound


@pytest.mark.parametrize(
    ("settings", "mean"),
    list(zip(cases().values(), (0.002, 0.01, 0.04, 0.005, 0.025, 0.001, 0.001), strict=True)),
    ids=cases(),
)
def test_gaps(settings, mean):
    gaps = [solve(draw_channels(realization=r), System(**settings)).gap for r in range(25)]
    assert np.mean(gaps) <= mean


def test_gaps_over_ordinary_cases():
    solutions = [solve(*ordinary(seed)) for seed in range(2000, 2200)]
    assert np.mean([each.status == "undecided" for each in solutions]) <= 0.01
    assert np.nanquantile([each.gap for each in solutions], 0.9) <= 0.04


@pytest.mark.parametrize("settings", cases(0.25).values(), ids=cases(0.25))
def test_ray_traced_channels(settings):
    munich = load_channels(Path(__file__).parents[3] / "examples" / "munich.npz")
    reaches = munich.gain_dl.any(axis=(1, 2))
    channels = Channels(munich.gain_ul[reaches], munich.gain_dl[reaches])
    assert solve(channels, System(**settings)).gap <= 0.05


@pytest.mark.parametrize(
    ("shape", "draw", "settings", "scheme"),
    [
        ((4, 2, 1024), (0, 0), rates(10), "optimal"),  # every RRH is full, with one a subcarrier
        ((8, 4, 64), (1, 111), {"objective": "power"} | rates(2), "nrs"),  # one RRH is full
        ((8, 4, 64), (1, 76), {"duplex": "fdd", "min_dl_mbps": 10}, "optimal"),  # no spare power
    ],
)
def test_cases_that_rounding_alone_would_spoil(shape, draw, settings, scheme):
    channels = draw_channels(*shape, seed=draw[0], realization=draw[1])
    assert solve(channels, System(**settings), scheme).gap <= 0.08


def test_results_do_not_depend_on_what_memory_held():
    """The GNU C library fills each new block with the byte given, if it is the one in use."""
    program = """
import cransim, ordinary_cases as o
for case in [f(seed) for seed in range(900, 920) for f in (o.ordinary, o.with_objective)]:
    found = cransim.solve(cransim.Channels(*case[:2]), cransim.System(**case.system))
    print(found.throughput, found.objective_bound, found.iterations)
"""
    solve(draw_channels(2, 1, 5), System(objective="max-min"))  # compiles
    common = os.environ | {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    common["PYTHONPATH"] = os.pathsep.join(sys.path)
    first, second = (
        subprocess.check_output([sys.executable, "-c", program], env=common | fill)
        for fill in ({"MALLOC_PERTURB_": "1"}, {"MALLOC_PERTURB_": "191"})
    )
    assert first == second


@pytest.mark.parametrize(
    "settings",
    [
        rates(3e-5),
        rates(1e-3) | {"bandwidth_hz": 1e9},
        {"min_dl_mbps": 1e-7},
        {"min_dl_mbps": 1e-300},
        {"objective": "max-min", "ul_weight": 1e-9},
    ],
)
@pytest.mark.filterwarnings("error")
def test_tiny_rates_are_met_like_any_other(settings):
    assert solve(draw_channels(), System(**settings)).gap < 0.03


@pytest.mark.parametrize("objective", ["power", "energy-efficiency"])
def test_at_a_tiny_rate_a_link_takes_its_best_subcarrier(objective):
    channels = draw_channels(1, 2, 8)
    snr_per_watt = channels.gain_dl.sum(axis=1).max() / (10**-20.4 * 10e6 / 8)
    watts = 1e-9 * 0.8 * np.log(2) / snr_per_watt
    solution = solve(channels, System(objective=objective, min_dl_mbps=1e-9, ul_weight=0))
    optimum = watts if objective == "power" else 1e-9 / watts
    assert solution.objective_value == pytest.approx(optimum, rel=0.01, abs=0)
    assert ordered(solution)[0] <= optimum <= ordered(solution)[1] < np.inf


@pytest.mark.parametrize("circuit_power_w", [1e-12, 1e-9, 1e-6])
def test_the_efficiency_with_next_to_no_circuit_power_is_that_of_a_grid(circuit_power_w):
    gain = np.array([1e-13, 4e-13]).reshape(2, 1, 1)
    system = System(objective="energy-efficiency", circuit_power_w=circuit_power_w, ul_weight=0)
    channels = Channels(gain, gain)
    power = np.geomspace(1e-12, 1, 2000)
    mbps = 10 * np.log2(1 + gain.max() * power / system.noise_w(channels))
    best = (mbps / (power + circuit_power_w)).max()
    found = solve(channels, system)
    assert found.objective_value == pytest.approx(best, rel=1e-3) and best <= found.objective_bound
