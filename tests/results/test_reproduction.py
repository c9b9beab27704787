"""The checks behind docs/reproduction.md, and the Makefile that leads to it."""

import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

ROOT = Path(__file__).parents[2]


@pytest.fixture
def checks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return import_module("checks")


@pytest.fixture
def sweep(checks):
    best = np.array([[90.0, 100, 110], [180, 200, 220]])
    rows = {
        "best": best,
        "near": 0.995 * best,
        "fading": best * [[0.98], [0.8]],
        "noisy": best + np.array([-20, 20, -3]),
    }
    dims = ("scheme", "K", "realization")
    status = np.full((4, 2, 3), "converged")
    table = {"throughput": (dims, list(rows.values())), "status": (dims, status)}
    return checks.Sweep(xr.Dataset(table, {"scheme": list(rows), "K": [1, 2]}))


def test_checks_pass_and_fail_on_known_numbers(sweep):
    assert sweep.within("near", "best", 0.01).passed
    found = "fading is close at 1 of 2 points, at its worst 20 % from best at K = 2"
    assert sweep.within("fading", "best", 0.05) == (False, found, True)
    assert not sweep.within("fading", "best", 0.01).somewhere
    assert sweep.above("best", "fading").passed
    assert not sweep.above("best", "fading", by=0.1).passed
    assert not sweep.above("best", "noisy", [1]).passed  # 1 % behind, but inside its interval
    assert not sweep.above("fading", "best").passed
    assert not sweep.last_of_all("near", 2).passed
    assert [sweep.trend("fading", "best", sign).passed for sign in (1, -1)] == [True, False]
    assert sweep.grows("best", most=0.5) == (False, "best changes by 100 % from K = 1 to 2", False)


def test_last_of_all_passes_for_a_clear_loser(checks, sweep):
    assert checks.Sweep(sweep.dataset.drop_sel(scheme="noisy")).last_of_all("fading", 2).passed


@pytest.mark.parametrize(
    ("outcomes", "verdict"),
    [((True, True), "holds"), ((True, False), "partly"), ((False,), "does not hold")],
)
def test_verdicts(checks, outcomes, verdict):
    assert checks.Claim("", [checks.Check(passed, "") for passed in outcomes]).verdict == verdict


def test_a_claim_without_checks_has_no_verdict(checks):
    with pytest.raises(ValueError, match="has no checks"):
        _ = checks.Claim("It is so.", []).verdict


def test_the_page_is_what_the_claims_give_on_the_stored_results(checks):
    page = import_module("reproduction").page(ROOT / "results", ROOT / "docs")
    assert page == (ROOT / "docs" / "reproduction.md").read_text("utf-8")


def test_claims_fail_on_results_that_contradict_them(checks):
    claims, stored = import_module("claims"), xr.load_dataset(ROOT / "results" / "power.nc")
    swapped = stored.assign_coords(scheme=stored["scheme"].values[::-1])
    true, false = ([claim.verdict for claim in claims.power(d)] for d in (stored, swapped))
    assert ("holds", "does not hold") in set(zip(true, false, strict=True))


def test_make_passes_its_settings_on_as_they_are(tmp_path):
    program = tmp_path / "an environment" / "bin" / "python"
    program.parent.mkdir(parents=True)
    program.write_text(f"#!{sys.executable}\nimport sys\nprint(*sys.argv[1:], sep='\\n')\n")
    program.chmod(0o755)
    odd = "a b; echo `echo c` $(shell echo d) 'e\""
    settings = [f"VENV={program.parents[1]}", f"RESULTS={tmp_path / odd}", f"SCHEDULER={odd}"]
    printed = subprocess.run(
        ["make", "--silent", "sweep-power", "REALIZATIONS=7", *settings],
        cwd=ROOT,
        env={"PATH": os.environ["PATH"]},
        capture_output=True,
        text=True,
        check=True,
    )
    assert printed.stdout.splitlines() == [
        *("-m", "cransim", "sweep", "--realizations", "7", "--scheduler", odd),
        *("sweeps/power.toml", "--out", f"{tmp_path / odd}/power.nc"),
    ]
