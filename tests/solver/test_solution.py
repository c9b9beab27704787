import numpy as np
import pytest
import xarray as xr

from cransim import System, draw_channels, solve

pytestmark = pytest.mark.quick


def test_dataset_survives_a_file(tmp_path):
    solution = solve(draw_channels(3, 2, 8), System(ul_weight=[1, 1.2, 1.4]))
    solution.to_xarray().to_netcdf(tmp_path / "solution.nc")
    stored = xr.load_dataset(tmp_path / "solution.nc")
    assert stored.throughput == solution.throughput
    assert stored.status == solution.status
    assert (stored.assigned_user == solution.allocation.user).all()
    assert (stored.dl_power_w == solution.allocation.dl_power_w).all()
    assert stored.ul_weight.tolist() == [1, 1.2, 1.4]
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in stored.values())


def test_solves_are_repeatable_and_independent_of_the_last_one():
    first = solve(draw_channels())
    solve(draw_channels(seed=1), System(ul_weight=1.3))
    again = solve(draw_channels())
    assert (first.throughput, first.upper_bound) == (again.throughput, again.upper_bound)
    assert np.array_equal(first.allocation.dl_power_w, again.allocation.dl_power_w)
