"""The variables that a dataset of an earlier release lacks."""

import numpy as np
import pytest
import xarray as xr
from release.datasets import copy_sweep
from sweeps.support import spec
from sweeps.toy_schemes import strongest

import cransim

pytestmark = pytest.mark.quick


def test_added_variables_are_worked_out_for_an_older_dataset(sweep, out):
    axes = {"B": [1e6, 8e6], "N": [2, 4]}
    given = spec(schemes=["optimal"], fixed={"K": 2, "w_k": 1.5}, axes=axes, store="allocations")
    new = sweep(given, strongest, out=out)
    added = ["gap", "sum_rate_mbps", "power_w"]
    assert [new[name].units for name in added] == ["1", "Mbit/s", "W"]
    assert new.gap.sel(scheme="strongest").isnull().all()
    xr.load_dataset(out).drop_vars(added).drop_encoding().to_netcdf(out)
    for found in (cransim.read_sweep(out), sweep(given | {"realizations": 7}, strongest, out=out)):
        xr.testing.assert_allclose(found[added].isel(realization=slice(6)), new[added], rtol=1e-14)


def test_a_variable_that_cannot_be_worked_out_is_not_averaged_in_silence(sweep, out):
    sweep(spec(), strongest, out=out)
    older = xr.load_dataset(out).drop_vars("power_w").drop_encoding()
    older.assign(gap=2 * older.throughput).to_netcdf(out)  # a user's variable, not cransim's
    resumed = sweep(spec(realizations=8), strongest, out=out)
    np.testing.assert_allclose(resumed.power_w[0], [np.nan] * 6 + [1, 1])
    assert resumed.gap.isnull().all()
    with pytest.warns(UserWarning, match="6 solves that have no power_w"):
        cransim.summarize(resumed, "power_w")


@pytest.mark.parametrize("name", ["plain", "own", "killed"])
def test_an_earlier_releases_objective_is_its_throughput(name, tmp_path):
    dataset = cransim.read_sweep(copy_sweep(name, tmp_path))
    assert dataset.objective_value.count() and dataset.objective_value.units == "bit/symbol"
    np.testing.assert_array_equal(dataset.objective_value, dataset.throughput)
    np.testing.assert_array_equal(dataset.objective_bound, dataset.upper_bound)
