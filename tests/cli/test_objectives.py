"""`cransim solve` and `cransim schedule` with minimum rates and the other objectives."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import cransim
from cransim.cli import main

ONE_LINK = "--K", 1, "--M", 1, "--N", 1, "--w_k", 0
SNR_PER_WATT = cransim.draw_channels(1, 1, 1).gain_dl.item() / (10 ** (-17.4 - 3) * 10e6)
CAPACITY_MBPS = 10 * math.log2(1 + SNR_PER_WATT)


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def totals(text):
    return {line[:13].strip(): line[13:] for line in text.partition("\n\n")[0].splitlines()}


@pytest.mark.parametrize(
    ("objective", "flags", "value", "unit", "side"),
    [
        ("max-min", "--snr-gap-db 10", 10 * math.log2(1 + SNR_PER_WATT / 10), "Mbit/s", "upper"),
        ("max-min", "--max-spectral-efficiency 2", 20, "Mbit/s", "upper"),
        (
            "power",
            "--min-dl-mbps 20 --amplifier-efficiency 0.5 --link-power-w 0.001",
            6 / SNR_PER_WATT + 0.001,
            "W",
            "lower",
        ),
        (
            "energy-efficiency",
            "--max-spectral-efficiency 1 --circuit-power-w 2",
            10 / (2 + 1 / SNR_PER_WATT),
            "Mbit/J",
            "upper",
        ),
    ],
)
def test_each_objective_is_printed_saved_and_drawn(tmp_path, objective, flags, value, unit, side):
    command = "solve", *ONE_LINK, "--objective", objective, *flags.split()
    result = run(*command, "--out", tmp_path / "s.nc", "--plot", tmp_path / "s.png")
    assert (result.exit_code, result.stderr) == (0, "")
    shown = totals(result.stdout)
    number = re.match(rf"{objective}: (\S+) {unit}", shown["objective"])[1]
    printed, saved = json.loads(run(*command, "--json").stdout), xr.load_dataset(tmp_path / "s.nc")
    found = float(number), printed["objective_value"], saved.objective_value.item()
    assert found == pytest.approx([value] * 3, rel=5e-4)  # the solver's tolerance
    assert shown[f"{side} bound"].startswith(f"{printed['objective_bound']:.7g} {unit}")
    assert printed["upper_bound"] is None and saved.objective_value.units == unit
    assert [name for name in printed if name.startswith("_")] == []
    assert run("plot", tmp_path / "s.nc", "--out", tmp_path / "again.png").exit_code == 0


def test_an_outage_exits_with_3_and_still_writes(tmp_path):
    command = "solve", *ONE_LINK, "--min-dl-mbps", CAPACITY_MBPS / 0.50005
    result = run(*command, "--out", tmp_path / "s.nc", "--plot", tmp_path / "s.png")
    assert result.exit_code == 3 and "A minimum rate is missed" in result.stderr
    shown = totals(result.stdout)
    assert shown["status"].startswith("unattainable") and not {"throughput", "gap"} & set(shown)
    assert "gets 50 % of its own" in shown["outage"] and shown["in the way"] == "downlink of user 0"
    header, row = result.stdout.split("\n\n")[1].splitlines()
    assert "DL Mbit/s" in header and header.endswith("minimum missed")
    assert row.split()[-3:] == [f"{CAPACITY_MBPS:.4g}", "0.0", "DL"]
    assert xr.load_dataset(tmp_path / "s.nc").status == "unattainable"
    assert (tmp_path / "s.png").exists()
    result = run(*command, "--json")
    printed = json.loads(result.stdout)
    assert [printed[name] for name in ("objective_value", "objective_bound", "gap")] == [None] * 3
    assert (result.exit_code, printed["dl_limiting"], printed["ul_limiting"]) == (
        3,
        [True],
        [False],
    )


def test_a_rate_that_is_just_met_is_a_success():
    result = run("solve", *ONE_LINK, "--min-dl-mbps", 0.999 * CAPACITY_MBPS)
    assert result.exit_code == 0 and "missed" not in result.stdout + result.stderr


def test_undecided_is_an_outage_too(monkeypatch):
    proven = cransim.solve(cransim.draw_channels(1, 1, 1), cransim.System(min_dl_mbps=1e4))
    monkeypatch.setattr(cransim, "solve", lambda *_: replace(proven, status="undecided"))
    result = run("solve")
    assert result.exit_code == 3 and "one may exist" in totals(result.stdout)["status"]


def test_a_restricted_scheme_proves_only_its_own_outage():
    result = run("solve", *ONE_LINK, "--min-dl-mbps", 1e4, "--scheme", "nrs")
    for text in (totals(result.stdout)["status"], result.stderr):
        assert "under this scheme's restrictions" in text


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve --objective power", "needs a minimum rate"),
        ("solve --min-ul-mbps 1 --scheme epa", "cannot take minimum rates"),
        ("schedule --min-ul-mbps 1", "a schedule cannot take minimum rates: its policy"),
        ("schedule --objective max-min", "a schedule cannot take the objective 'max-min'"),
    ],
)
def test_refusals(tmp_path, command, cause):
    result = run(*command.split(), "--out", tmp_path / "new" / "s.nc")
    assert result.exit_code == 2 and cause in result.stderr and not list(tmp_path.iterdir())


def test_a_schedule_keeps_to_the_cap():
    flags = "--K", 2, "--N", 8, "--slots", 4, "--max-spectral-efficiency", 2, "--json"
    printed = json.loads(run("schedule", *flags).stdout)
    rates = np.add(printed["slot_ul_rate"], printed["slot_dl_rate"]).sum(axis=1)
    assert rates == pytest.approx([16] * 4)
