"""`summarize`, on the release's datasets."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from release.support import STORED
from scipy import stats

import cransim

pytestmark = pytest.mark.quick


def half_width(values, confidence):
    return stats.t.ppf((1 + confidence) / 2, values.shape[-1] - 1) * stats.sem(values, axis=-1)


def test_the_defaults_are_throughput_at_95_percent():
    dataset = xr.load_dataset(STORED / "plain.nc")
    summary = cransim.summarize(dataset)
    assert summary["mean"].dims == ("scheme", "B", "P_u")
    assert_allclose(summary["mean"], dataset.throughput.mean("realization"))
    assert_allclose(summary["ci"], half_width(dataset.throughput.values, 0.95))
    assert summary["mean"].attrs["units"] == "bit/symbol"
    assert (summary.attrs["variable"], summary.attrs["confidence"]) == ("throughput", 0.95)


def test_a_selection_with_a_variable_of_ones_own():
    dataset = cransim.read_sweep(STORED / "plain.nc").sel(B=5e6)
    dataset["gap"] = 1 - dataset.throughput / dataset.upper_bound.sel(scheme="optimal")
    assert_allclose(cransim.summarize(dataset, "gap")["mean"], dataset["gap"].mean("realization"))


@pytest.mark.parametrize(
    ("name", "dim", "baseline", "other"),
    [("plain", "scheme", "optimal", "nrs"), ("slots", "policy", "sum-rate", "proportional-fair")],
)
def test_a_baseline(name, dim, baseline, other):
    dataset = cransim.read_sweep(STORED / f"{name}.nc")
    summary = cransim.summarize(
        dataset=dataset, variable="dl_rate", baseline=baseline, confidence=0.9
    ).sel({dim: other})
    base, values = (dataset.dl_rate.sel({dim: label}).values for label in (baseline, other))
    ratio = values.mean(-1) / base.mean(-1)
    assert_allclose(summary["difference"], (values - base).mean(-1))
    assert_allclose(summary["difference_ci"], half_width(values - base, 0.9))
    assert_allclose(summary["loss"], 1 - ratio)
    residual = values - ratio[..., None] * base
    assert_allclose(summary["loss_ci"], half_width(residual, 0.9) / base.mean(-1))
    assert (summary["n_pairs"] == 3).all()


def test_counts_of_each_status():
    counts = {"work_limit": 1, "failed": 2, "infeasible": 3, "missing": 4, "skipped": 5}
    status = np.repeat(["optimal", *counts], [6, *counts.values()])
    dataset = xr.Dataset(
        {"status": ("realization", status), "throughput": ("realization", np.arange(21.0))}
    )
    with pytest.warns(UserWarning):
        summary = cransim.summarize(dataset)
    for name, count in (counts | {"solved": 7}).items():
        assert_array_equal(summary[f"n_{name}"], count)
    assert summary["mean"] == 3


def test_outage_and_the_default_variable_of_an_objective():
    dataset = xr.load_dataset(STORED / "outage.nc").sel(scheme="optimal", objective="power")
    dataset["status"][1, 0] = "undecided"
    with pytest.warns(UserWarning):
        summary = cransim.summarize(dataset, variable=None)
    assert (summary.attrs["variable"], summary["mean"].attrs["units"]) == ("objective_value", "W")
    expected = {
        "mean": [dataset.objective_value[0].mean(), np.nan],
        "outage": [0, 1],
        "outage_low": [0, 0.025**0.5],
        "outage_high": [1 - 0.025**0.5, 1],
        "outage_undecided": [0, 0.5],
        "n_unattainable": [0, 1],
        "n_undecided": [0, 1],
        "n_solved": [2, 0],
    }
    for name, values in expected.items():
        assert_allclose(summary[name], values, err_msg=name)
    assert_allclose(cransim.summarize(dataset, "outage")["mean"], [0, 1])
