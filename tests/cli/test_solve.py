"""`cransim solve`, and what all commands share."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import cransim
from cransim.cli import main
from cransim.io.saving import atomic_write
from cransim.model.parameters import PARAMETERS

pytestmark = pytest.mark.quick

MUNICH = Path(__file__).parents[2] / "examples" / "munich.npz"


def run(*arguments):
    return CliRunner().invoke(main, ["solve", *map(str, arguments)], catch_exceptions=False)


def test_json_equals_the_python_result():
    flags = "--K 3 --n-rrhs 2 --n_subcarriers=8 --C 3,5 --P_u -10 --w_k 1.3 --duplex FDD"
    result = run(*flags.split(), *["--area-m", 100, "--seed", 4, "--realization", 2, "--json"])
    channels = cransim.draw_channels(3, 2, 8, seed=4, realization=2, area_m=100)
    system = cransim.System(fronthaul_limit=[3, 5], user_power_dbm=-10, ul_weight=1.3, duplex="fdd")
    solution, printed = cransim.solve(channels, system), json.loads(result.stdout)
    for name in ("throughput", "throughput_mbps", "upper_bound", "gap", "status", "iterations"):
        assert printed[name] == getattr(solution, name)
    assert printed["ul_rate"] == solution.ul_rate.tolist()
    assert printed["prices"]["fronthaul"] == solution.prices.fronthaul.tolist()
    report = cransim.evaluate(channels, system, cransim.Allocation(**printed["allocation"]))
    assert report.feasible
    assert report.throughput == pytest.approx(printed["throughput"], rel=1e-12)


def test_weighted_figures_say_so_and_the_sum_rate_is_what_is_carried(tmp_path):
    flags = "--K", 10, "--M", 10, "--w_k", 1.2
    printed = json.loads(run(*flags, "--json", "--out", tmp_path / "s.nc").stdout)
    carried = (sum(printed["ul_rate"]) + sum(printed["dl_rate"])) * 10 / 64
    watts = sum(np.sum(printed["allocation"][name]) for name in ("ul_power_w", "dl_power_w"))
    for found in (printed, xr.load_dataset(tmp_path / "s.nc")):
        assert float(found["sum_rate_mbps"]) == pytest.approx(carried) == pytest.approx(209, abs=1)
        assert float(found["power_w"]) == pytest.approx(watts)
    text = run(*flags).stdout
    assert re.findall(r"[\d.]+ Mbit/s", text) == [f"{carried:.5g} Mbit/s"]
    assert text.count("bit/symbol, weighted") == 2
    assert "weighted" not in run().stdout


def test_solver_flags_reach_the_solver():
    printed = json.loads(run("--scheme", "nrs", "--work-limit", 1, "--json").stdout)
    solution = cransim.solve(cransim.draw_channels(), scheme="nrs", work_limit=1)
    assert (printed["scheme"], printed["status"]) == ("nrs", "work_limit")
    assert printed["upper_bound"] == solution.upper_bound


def test_example_with_summary_file_and_figure(tmp_path):
    for _ in range(2):  # an earlier solution may be replaced
        result = run(MUNICH, "--out", tmp_path / "s.nc", "--plot", tmp_path / "s.png")
        assert result.exit_code == 0
    saved = xr.load_dataset(tmp_path / "s.nc")
    assert 1365.82 * 0.999 <= saved["throughput"] <= 1366.01
    assert f"throughput   {float(saved['throughput']):.7g} bit/symbol" in result.stdout
    assert "K = 8, M = 4, N = 64" in result.stderr
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.nc", "s.png"]


def test_file_flags_and_warnings(tmp_path):
    np.save(tmp_path / "g.npy", np.array([[np.nan, 1.0]]))
    flags = ["--axes", "rrh,user", "--unit", "power", "--fading", "flat", "--nan-as-blocked"]
    result = run(tmp_path / "g.npy", *flags, "--N", 1, "--json")
    # One link at full power: 30 dBm over a noise of -104 dBm.
    assert json.loads(result.stdout)["dl_rate"] == pytest.approx([0, np.log2(1 + 10**13.4)])
    assert result.stderr.startswith("Warning: ")
    assert "implausibly high" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--C", "-1"], "(C) is -1"),
        (["--K", "2.5"], "(K) is 2.5"),
        (["--P_u", "nan"], "(P_u) is nan"),
        (["--beta", "ten"], "(beta) is 'ten'"),
        (["--B", "1,5"], "(B) is '1,5'"),
        (["--w_k", "1,2"], "has 2 values"),
        (["--K", "2000", "--M", "500"], "K·M·N"),
        (["--scheme", "optimum"], "Did you mean 'optimal'"),
        (["--method", "simplex"], "newton, ellipsoid"),
        (["--unit", "db"], "--unit is for a channel file"),
        ([MUNICH, "--area-m", "9"], "--area-m is for drawn channels"),
        ([MUNICH, "--seed", "1"], "--seed is for drawn channels"),
        ([MUNICH, "--K", "9"], "(K) is 9"),
        (["nothing.npz"], "No such file"),
        (["--plot", "figure.bmp"], "must end in one of .png"),
        (["--out", MUNICH / "new" / "s.nc"], "munich.npz is not a folder"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr


def test_out_replaces_no_other_file(tmp_path):
    xr.Dataset(attrs={"cransim_version": "0.1.0"}).to_netcdf(tmp_path / "sweep.nc")
    (tmp_path / "notes.nc").write_text("notes")
    for path in tmp_path.iterdir():
        before = path.read_bytes()
        assert run("--out", path).exit_code == 2
        assert path.read_bytes() == before


@pytest.mark.parametrize("command", [["solve"], ["schedule", "--slots=1"]])
def test_folders_are_made_unless_the_input_is_refused(command, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    arguments = [*command, "--K=2", "--out=~/a/b/s.nc", "--plot=~/c/s.svg"]
    assert CliRunner().invoke(main, [*arguments, "--w_k=1,2,3"]).exit_code == 2
    assert list(tmp_path.iterdir()) == []
    assert CliRunner().invoke(main, arguments).exit_code == 0
    assert (tmp_path / "a/b/s.nc").is_file() and (tmp_path / "c/s.svg").is_file()


def test_a_missing_folder_hides_no_other_file(tmp_path):
    (tmp_path / "notes.nc").write_text("notes")
    assert "never replaced" in run("--out", tmp_path / "new" / ".." / "notes.nc").stderr


def test_a_failed_write_keeps_the_old_file(tmp_path):
    (tmp_path / "f").write_text("old")
    with pytest.raises(OSError, match="full"), atomic_write(tmp_path / "f") as scratch:
        scratch.write_text("half")
        raise OSError("full")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (OSError("full"), 1)])
def test_exit_statuses(error, status, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(cransim, "draw_channels", fail)
    assert run().exit_code == status


def test_help_lists_every_parameter():
    text = run("--help").stdout
    assert [name for name in PARAMETERS if f"--{name.replace('_', '-')} " not in text] == []


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "cransim", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "xarray", "matplotlib", "dask", "pydantic"}
    assert all(name in result.stdout for name in ("solve", "sweep", "status", "plot"))
