"""A dataset of an earlier release has the same variables in memory as by its path."""

from pathlib import Path

import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plots.support import lines

from cransim import InputError, plot, read_sweep, summarize

FIRST = Path(__file__).parents[2] / "results" / "fronthaul.nc"


@pytest.fixture(scope="module")
def old():
    """Three draws of a sweep of 0.1.0, with 10 MHz in 64 subcarriers."""
    dataset = xr.load_dataset(FIRST).isel(realization=[0, 1, 2]).sel(scheme=["optimal", "nrs"])
    return dataset.drop_vars(["sum_rate_mbps", "gap", "power_w"], errors="ignore")


def mbps(dataset):
    return ((dataset.ul_rate + dataset.dl_rate) * 10 / 64).mean("realization")


def test_it_is_drawn_and_stays_as_it_was(old):
    before = old.copy(deep=True)
    for part in (old, old.sel(scheme="nrs"), old.isel(scheme=1, C=2)):
        drawn = lines(plot(part, y="sum_rate_mbps").axes[0])["NRS"].get_ydata()
        assert_allclose(drawn, mbps(old).sel(scheme="nrs", C=part.C))
    xr.testing.assert_identical(old, before)


def test_it_is_summarized_as_by_its_path(old):
    by_path = read_sweep(FIRST).sel(scheme=old.scheme, realization=old.realization)
    for variable in ("sum_rate_mbps", "gap", "objective_value", "objective_bound"):
        for place in ({}, {"scheme": 0, "C": 1}):
            found, expected = (summarize(data.isel(place), variable) for data in (old, by_path))
            xr.testing.assert_identical(found, expected)
    assert "sum_rate_mbps" not in old


def test_an_own_variable_of_that_name_wins(old):
    mine = old.assign(sum_rate_mbps=0 * old.throughput + 7)
    assert (summarize(mine, "sum_rate_mbps")["mean"] == 7).all()
    assert set(plot(mine, y="sum_rate_mbps").axes[0].lines[0].get_ydata()) == {7}


def test_nothing_is_worked_out_from_a_part_of_its_inputs(old):
    nodes = {"subcarrier": range(64), "rrh": range(4)}
    watts = xr.ones_like(old.throughput).expand_dims(nodes)
    stored = old.assign(dl_power_w=watts, ul_power_w=watts.isel(rrh=0, drop=True))
    assert (summarize(stored, "power_w")["mean"] == 5 * 64).all()
    for part, variable in [
        (stored.isel(subcarrier=slice(8)), "power_w"),
        (stored.sel(rrh=[1, 2]), "power_w"),
        (old.drop_vars("ul_rate"), "sum_rate_mbps"),
        (old.assign(ul_rate=old.ul_rate.assign_attrs(units="Mbit/s")), "sum_rate_mbps"),
        (old.assign_coords(snr_gap_db=0.0), "objective_value"),
    ]:
        with pytest.raises(InputError, match="unknown variable"):
            summarize(part, variable)
