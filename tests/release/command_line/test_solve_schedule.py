"""The flags and `--json` keys of `cransim solve` and `cransim schedule`, which share most."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from release.parameters import CASES, GROUPS, SCHEMES, SIZES, SYSTEM_DEFAULTS, as_flags
from release.support import is_figure, run, run_json

import cransim

pytestmark = pytest.mark.quick

SHARED_KEYS = ["throughput", "ul_rate", "dl_rate", "status", "iterations", "scheme", "method"]
KEYS = {
    "solve": [
        *SHARED_KEYS,
        "throughput_mbps",
        "upper_bound",
        "gap",
        "objective_value",
        "objective_bound",
        "sum_rate_mbps",
        "power_w",
        "ul_limiting",
        "dl_limiting",
    ],
    "schedule": [
        *SHARED_KEYS,
        "geometric_mean_rate",
        "starved",
        "ul_p5",
        "dl_p5",
        "ul_jain",
        "dl_jain",
        "mean_gap",
        "worst_gap",
        "ul_reachable",
        "dl_reachable",
        "slot_ul_rate",
        "slot_dl_rate",
        "slot_gap",
        "policy",
    ],
}
NESTED_KEYS = {
    "prices": ["user_power", "rrh_power", "fronthaul", "fronthaul_rate"],
    "allocation": ["user", "uplink", "rrhs", "ul_power_w", "dl_power_w"],
}
SMALL = as_flags(SIZES)
START = {"solve": ["solve"], "schedule": ["schedule", "--slots=3"]}

each_command = pytest.mark.parametrize("command", ["solve", "schedule"])


def in_python(command, system=None, draw=SIZES, **settings):
    system = cransim.System(**system or {})
    slots = [
        cransim.draw_channels(**draw, slot=slot, bandwidth_hz=system.bandwidth_hz)
        for slot in range(3)
    ]
    if command == "solve":
        return cransim.solve(slots[0], system, **settings)
    return cransim.schedule(slots, system, **settings)


def assert_printed(printed, result, keys):
    for key in keys:
        value = np.asarray(getattr(result, key)).tolist()
        assert printed[key] == (None if value != value else value), key  # NaN is null


@each_command
@pytest.mark.parametrize("spelling", ["symbol", "name"])
@pytest.mark.parametrize("case", CASES)
def test_every_parameter(command, case, spelling):
    system, model = CASES[case]
    draw = SIZES | model | {"seed": 3, "realization": 2}
    flags = *START[command], *as_flags(system | draw, spelling)
    if (command, case) == ("schedule", "objective"):  # its policy is its objective
        assert "objective" in run(*flags, status=2).stderr
        return
    printed = run_json(*flags)
    assert ("zero-forcing" in printed.get("bound_scope", "")) == (case == "groups")
    assert_printed(printed, in_python(command, system, draw), KEYS[command])
    assert {name: printed["system"][name] for name in SYSTEM_DEFAULTS} == SYSTEM_DEFAULTS | system


@each_command
def test_defaults(command):
    assert_printed(run_json(*START[command]), in_python(command, draw={}), KEYS[command])


@each_command
def test_flags_in_any_case_and_with_either_separator(command):
    printed = run_json(*START[command], "--k=3", "--N_RRHS=2", "--n=8", "--p-u=20", "--scheme=EPA")
    expected = in_python(command, {"user_power_dbm": 20}, scheme="epa")
    assert_printed(printed, expected, KEYS[command])


@each_command
@pytest.mark.parametrize(
    "settings",
    [
        *({"scheme": scheme} for scheme in SCHEMES),
        {"method": "newton"},
        {"method": "ellipsoid", "tolerance": 0.2},
        {"method": "ellipsoid", "work_limit": 2},
    ],
    ids=str,
)
def test_solver_flags(command, settings):
    printed = run_json(*START[command], *SMALL, *as_flags(settings))
    assert_printed(printed, in_python(command, **settings), KEYS[command])


def test_the_nested_keys_of_a_solution():
    printed, solution = run_json("solve", *SMALL), in_python("solve")
    for name, keys in NESTED_KEYS.items():
        assert_printed(printed[name], getattr(solution, name), keys)


def test_the_nested_keys_of_groups():
    printed = run_json("solve", *SMALL, "--U=2")["allocation"]
    allocation = in_python("solve", GROUPS).allocation
    assert_printed(printed, allocation, ["users", "uplink", "rrhs", "ul_power_w"])
    assert_printed(printed["beams"], allocation.beams, ["real", "imag"])


def test_an_outage_exits_with_3_and_is_still_written(tmp_path):
    flags = "--min-dl-mbps=1,500,1", "--json", "--out", tmp_path / "out.nc"
    printed = json.loads(run("solve", *SMALL, *flags, status=3).stdout)
    assert printed["status"] == xr.load_dataset(tmp_path / "out.nc").status == "unattainable"
    assert printed["dl_limiting"] == [False, True, False]
    assert printed["objective_value"] is None


def test_policy_and_slots():
    fair = run_json("schedule", *SMALL, "--policy=proportional-fair")
    assert (fair["policy"], len(fair["slot_gap"])) == ("proportional-fair", 200)
    assert fair["sum_log_rate"] == pytest.approx(np.log(fair["ul_rate"] + fair["dl_rate"]).sum())
    starving = run_json("schedule", "--K=3", "--N=2", "--policy=sum-rate", "--slots=1")
    assert (starving["policy"], len(starving["slot_gap"])) == ("sum-rate", 1)
    assert starving["starved"] >= 4 and starving["sum_log_rate"] is None


@each_command
def test_out_and_plot(command, tmp_path):
    out, figure = tmp_path / "result.nc", tmp_path / "result.png"
    assert run(*START[command], *SMALL, "--out", out, "--plot", figure).stdout
    assert_array_equal(xr.load_dataset(out).dl_rate, in_python(command).dl_rate)
    assert is_figure(figure)
