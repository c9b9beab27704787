"""A dataset of an earlier release has the same variables in memory as by its path."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose
from plots.support import lines
from release.support import STORED

from cransim import InputError, plot, read_sweep, summarize

pytestmark = pytest.mark.quick

FIRST = STORED / "plain.nc"


@pytest.fixture(scope="module")
def old():
    """A sweep of 0.1.0 over B and P_u."""
    return xr.load_dataset(FIRST)


def test_it_is_drawn_and_stays_as_it_was(old):
    mbps = ((old.ul_rate + old.dl_rate) * old.B / old.N / 1e6).mean("realization")
    for part in (old.sel(B=5e6), old.sel(scheme="nrs").isel(B=1, P_u=0)):
        before = part.copy(deep=True)
        drawn = lines(plot(part, y="sum_rate_mbps").axes[0])["NRS"].get_ydata()
        assert_allclose(drawn, mbps.sel(scheme="nrs", B=part.B, P_u=part.P_u))
        xr.testing.assert_identical(part, before)


def test_it_is_summarized_as_by_its_path(old):
    by_path = read_sweep(FIRST)
    for variable, place in [("sum_rate_mbps", {}), ("gap", {"scheme": 0, "B": 1})]:
        found, expected = (summarize(data.isel(place), variable) for data in (old, by_path))
        xr.testing.assert_identical(found, expected)
    assert "sum_rate_mbps" not in old


def test_an_own_variable_of_that_name_wins(old):
    mine = old.assign(sum_rate_mbps=0 * old.throughput + 7)
    assert (summarize(mine, "sum_rate_mbps")["mean"] == 7).all()
    assert set(plot(mine.isel(B=0), y="sum_rate_mbps").axes[0].lines[0].get_ydata()) == {7}


def test_nothing_is_worked_out_from_a_part_of_its_inputs(old):
    stored = xr.load_dataset(STORED / "allocations.nc")
    watts = stored.ul_power_w.sum("subcarrier") + stored.dl_power_w.sum(["rrh", "subcarrier"])
    assert_allclose(summarize(stored, "power_w")["mean"], watts.mean("realization"))
    for part, variable in [
        (stored.isel(subcarrier=slice(4)), "power_w"),
        (stored.sel(rrh=[1]), "power_w"),
        (old.drop_vars("ul_rate"), "sum_rate_mbps"),
        (old.assign(ul_rate=old.ul_rate.assign_attrs(units="Mbit/s")), "sum_rate_mbps"),
        (old.assign_coords(snr_gap_db=0.0), "objective_value"),
    ]:
        with pytest.raises(InputError, match="unknown variable"):
            summarize(part, variable)
