"""`plot`."""

import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from release.support import STORED

import cransim

pytestmark = pytest.mark.quick


def texts_of(figure):
    return {text.get_text() for text in figure.findobj(lambda each: hasattr(each, "get_text"))}


def test_every_argument_by_keyword():
    dataset, panel = xr.load_dataset(STORED / "plain.nc"), Figure().subplots()
    dataset["sum_rate"] = dataset.ul_rate + dataset.dl_rate
    switches = {"bound": False, "bands": False, "losses": False, "note": False}
    figure = cransim.plot(
        result=dataset,
        x="P_u",
        y="sum_rate",
        curves="B",
        select={"scheme": "nrs"},
        labels={5e6: "Narrow"},
        log="y",
        channels=None,
        ax=panel,
        **switches,
    )
    assert figure is panel.figure and panel.get_yscale() == "log"
    assert "Narrow" in texts_of(figure)
    curve = panel.lines[0]
    assert_allclose(curve.get_xdata(), [10, 20])
    assert_allclose(
        curve.get_ydata(), dataset.sum_rate.sel(scheme="nrs", B=5e6).mean("realization")
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_path_and_the_outage():
    options = {"y": "outage", "select": {"objective": ["power"]}}
    figure = cransim.plot(str(STORED / "outage.nc"), **options)
    assert isinstance(figure, Figure)
    assert any("utage" in text for text in texts_of(figure))


def test_a_solution_on_its_channels():
    channels, panel = cransim.draw_channels(3, 2, 4), Figure().subplots()
    cransim.plot(cransim.solve(channels), channels=channels, ax=panel)
    assert all(panel.dataLim.padded(1e-6).contains(*xy) for xy in channels.user_xy)


def test_a_schedule():
    panel = Figure().subplots()
    cransim.plot(cransim.schedule([cransim.draw_channels(3, 2, 4)]), ax=panel)
    assert panel.lines
