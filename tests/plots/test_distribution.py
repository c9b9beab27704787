"""The distribution of user rates draws every user of every solved layout."""

import numpy as np
import pytest
import xarray as xr

from cransim import InputError
from cransim.plots.distribution import distribution_figure


@pytest.fixture
def dataset():
    """At K = 2, the third user is padding. The last layout failed."""
    fair, greedy = [[2, 2, 2], [4, 4, 4], [np.nan] * 3], [[0, 6, 0], [0, 9, 0], [np.nan] * 3]
    coords = {
        "policy": ["proportional-fair", "sum-rate"],
        "realization": range(3),
        "user": range(3),
    }
    rates = xr.DataArray([fair, greedy], coords).expand_dims(scheme=["optimal"], K=[2, 3])
    rates = rates.where(rates["user"] < rates["K"])
    gap = 0.001 + 0 * rates.isel(user=0, drop=True)
    return xr.Dataset(
        {
            "user_ul_rate": rates,
            "user_dl_rate": 10 * rates,
            "mean_gap": gap,
            "worst_gap": 5 * gap,
            "status": xr.where(gap.notnull(), "converged", "failed"),
        }
    )


def test_steps_statistics_and_notes(dataset):
    figure = distribution_figure(dataset)
    up, down, _, last = figure.axes
    assert [up.get_title(), last.get_title()] == ["Uplink, $K$ = 2", "Downlink, $K$ = 3"]
    steps = [[0, 0], [0, 0.25], [0, 0.5], [60, 0.75], [90, 1]]
    np.testing.assert_array_equal(down.lines[1].get_xydata(), steps)
    assert down.get_xlim()[0] < 0
    assert [line.get_label() for line in last.lines] == [
        "5th percentile 20, Jain 1.00",
        "5th percentile 0, Jain 0.33",
    ]
    note = " ".join(figure.get_supxlabel().split())
    for words in ("2 layouts", "0.1 % on average and 0.5 % at most", "4 failed of 12"):
        assert words in note


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_rates_are_in_mbps_where_the_bandwidth_varies(dataset):
    dataset = dataset.isel(realization=[0, 1]).assign_coords(B=("K", [1e6, 8e6]), N=4)
    dataset["user_ul_rate"].attrs = {"units": "bit/symbol"}
    figure = distribution_figure(dataset)
    assert legend(figure) == ["proportional-fair", "sum-rate"]
    assert [figure.axes[row].lines[0].get_xdata().max() for row in (0, 2)] == [1, 8]
    assert figure.axes[2].get_xlabel() == "User's mean rate (Mbit/s)"


def test_another_axis_as_curves(dataset):
    figure = distribution_figure(dataset, "K")
    assert legend(figure) == [f"$K$ = {k}: draws left out, not comparable" for k in (2, 3)]
    assert figure.axes[2].get_title() == "Uplink, policy = sum-rate"


def test_nothing_solved(dataset):
    with pytest.raises(InputError, match="nothing to draw"):
        distribution_figure(dataset.isel(realization=[2]))
