"""The release's saved solution and schedule keep their meaning, and `--out` replaces them."""

import shutil

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from release.parameters import SYSTEM_DEFAULTS
from release.support import (
    STORED,
    allocation_in,
    assert_layout_kept,
    interval_of,
    overlap,
    run,
)

import cransim

pytestmark = pytest.mark.quick

NETWORK = ["--K=4", "--M=2", "--N=8", "--C=3"]
KINDS = {"solve": "solution.nc", "schedule": "schedule.nc"}


def system_in(saved):
    return cransim.System(
        **{key: saved.attrs[key] for key in SYSTEM_DEFAULTS if key in saved.attrs}
    )


def test_the_solution_scores_what_it_says():
    saved = xr.load_dataset(STORED / "solution.nc")
    channels, system = cransim.draw_channels(3, 2, 8, seed=5), system_in(saved)
    report = cransim.evaluate(channels, system, allocation_in(saved))
    assert report.feasible
    for name in ("throughput", "throughput_mbps", "ul_rate", "dl_rate"):
        assert_allclose(getattr(report, name), saved[name], rtol=1e-12)
    found = cransim.solve(channels, system, saved.attrs["scheme"], method=saved.attrs["method"])
    interval = saved.throughput.item(), saved.upper_bound.item()
    assert overlap((found.throughput, found.upper_bound), interval)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["solution-groups", "solution-outage"])
def test_a_solution_of_another_objective_scores_what_it_says_and_plots(name, tmp_path):
    path = shutil.copy(STORED / f"{name}.nc", tmp_path / "out.nc")
    saved = xr.load_dataset(path)
    channels = cransim.draw_channels(3, 2, 8, seed=5, n_antennas=saved.sizes.get("rrh_antenna", 1))
    report = cransim.evaluate(channels, system_in(saved), allocation_in(saved))
    assert report.keeps_budgets and report.feasible == (name == "solution-groups")
    for key in ("throughput", "objective_value", "sum_rate_mbps", "power_w", "ul_rate", "dl_rate"):
        assert_allclose(getattr(report, key), saved[key], rtol=1e-12)
    found = cransim.solve(channels, system_in(saved))
    assert_layout_kept(saved, found.to_xarray())
    if report.feasible:  # the stored bound may be too low, but the value was reached
        assert overlap(interval_of(found), (report.objective_value, np.inf))
    else:
        assert found.status == saved.status == "unattainable"
        assert found.dl_limiting.tolist() == saved.dl_limiting.values.tolist()
    panels = Figure().subplots(3)
    cransim.plot(path, ax=panels)
    assert all(panel.has_data() for panel in panels)
    run("solve", *NETWORK, "--out", path)
    assert xr.load_dataset(path).sizes["user"] == 4


def test_the_schedules_slots_give_its_statistics():
    saved = xr.load_dataset(STORED / "schedule.nc")
    arrays = "slot_ul_rate", "slot_dl_rate", "slot_gap", "ul_reachable", "dl_reachable"
    schedule = cransim.Schedule(
        **{name: saved[name].values for name in arrays},
        **{name: saved[name].item() for name in ("status", "iterations")},
        **{name: saved.attrs[name] for name in ("policy", "scheme", "method")},
        system=system_in(saved),
    )
    for name in set(saved.data_vars) - {"status"}:
        assert_allclose(np.asarray(getattr(schedule, name)), saved[name], rtol=1e-12, err_msg=name)


@pytest.mark.parametrize("command", KINDS)
def test_out_replaces_a_result_of_its_kind(command, tmp_path):
    out = shutil.copy(STORED / KINDS[command], tmp_path / "out.nc")
    run(command, *NETWORK, "--out", out)
    old, new = xr.load_dataset(STORED / KINDS[command]), xr.load_dataset(out)
    assert_layout_kept(old, new)
    assert (old.sizes["user"], new.sizes["user"]) == (3, 4)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("solve", "schedule.nc"),
        ("solve", "plain.nc"),
        ("schedule", "solution.nc"),
        ("schedule", "slots.nc"),
    ],
)
def test_out_leaves_other_kinds_alone(command, name, tmp_path):
    out = shutil.copy(STORED / name, tmp_path / "out.nc")
    run(command, *NETWORK, "--out", out, status=2)
    assert out.read_bytes() == (STORED / name).read_bytes()
