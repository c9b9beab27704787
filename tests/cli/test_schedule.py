"""`cransim schedule`."""

import json

import pytest
import xarray as xr
from click.testing import CliRunner

import cransim
from cransim.cli import main

pytestmark = pytest.mark.quick


def run(*arguments, command="schedule"):
    return CliRunner().invoke(main, [command, *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize("policy", ["proportional-fair", "sum-rate"])
def test_json_and_file_equal_the_python_result(policy, tmp_path):
    flags = "--K 3 --N 8 --w_dl 3 --duplex tdd --area-m 90 --seed 4 --realization 2 --scheme nrs"
    out = tmp_path / "s.nc"
    result = run(*flags.split(), "--slots", 9, "--policy", policy, "--json", "--out", out)
    slots = [
        cransim.draw_channels(3, 4, 8, seed=4, realization=2, slot=slot, area_m=90)
        for slot in range(9)
    ]
    direct = cransim.schedule(
        slots, cransim.System(dl_weight=3, duplex="tdd"), "nrs", policy=policy
    )
    printed = json.loads(result.stdout)
    for name in ("throughput", "ul_p5", "dl_jain", "starved", "worst_gap", "status", "policy"):
        assert printed[name] == getattr(direct, name)
    assert printed["slot_dl_rate"] == direct.slot_dl_rate.tolist()
    assert printed["sum_log_rate"] == (None if policy == "sum-rate" else direct.sum_log_rate)
    xr.testing.assert_identical(xr.load_dataset(out), direct.to_xarray())


def test_summary_and_figure(tmp_path):
    text = run("--slots", 5, "--plot", tmp_path / "s.svg").stdout
    direct = cransim.schedule(cransim.draw_channels(slot=slot) for slot in range(5))
    assert text.split()[-2:] == [f"{direct.ul_rate[7]:.4g}", f"{direct.dl_rate[7]:.4g}"]
    assert f"5th percentile {direct.dl_p5:.3g}" in (tmp_path / "s.svg").read_text()


def test_only_a_schedule_replaces_a_schedule(tmp_path):
    solution, schedule = tmp_path / "a.nc", tmp_path / "b.nc"
    assert run("--out", solution, command="solve").exit_code == 0
    assert [run("--slots", 1, "--out", schedule).exit_code for _ in range(2)] == [0, 0]
    assert "no saved schedule" in run("--out", solution).stderr
    assert "no saved solution" in run("--out", schedule, command="solve").stderr


@pytest.mark.parametrize(
    ("flags", "message"), [("--slots 0", "slots is 0"), ("--policy fair", "unknown policy")]
)
def test_bad_input(flags, message):
    result = run(*flags.split())
    assert result.exit_code == 2
    assert message in result.stderr
