"""The distribution of user rates draws every user of every solved layout."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from plots.support import headings, legend, lines, note

from cransim import InputError, plot

pytestmark = pytest.mark.quick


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
    figure = plot(dataset)
    _, down, _, last = figure.axes
    assert list(map(headings, figure.axes)) == [
        ["Uplink"],
        ["Downlink", "Users $K$ = 2"],
        [""],
        ["", "Users $K$ = 3"],
    ]
    steps = [[0, 0], [0, 0.25], [0, 0.5], [60, 0.75], [90, 1]]
    np.testing.assert_array_equal(down.lines[1].get_xydata(), steps)
    assert down.get_xlim()[0] < 0
    assert [line.get_label() for line in last.lines] == [
        "5th percentile 20, Jain 1.00",
        "5th percentile 0, Jain 0.33",
    ]
    for words in ("2 layouts", "0.1 % on average and 0.5 % at most", "4 failed of 12"):
        assert words in note(figure)


def test_rates_are_in_mbps_where_the_bandwidth_varies(dataset):
    dataset = dataset.isel(realization=[0, 1]).assign_coords(B=("K", [1e6, 8e6]), N=4)
    dataset["user_ul_rate"].attrs = {"units": "bit/symbol"}
    figure = plot(dataset)
    assert legend(figure) == ["Proportional fair", "Sum rate"]
    assert [figure.axes[row].lines[0].get_xdata().max() for row in (0, 2)] == [1, 8]
    assert figure.axes[2].get_xlabel() == "User's mean rate (Mbit/s)"


def test_another_axis_as_curves(dataset):
    figure = plot(dataset, curves="K")
    assert legend(figure) == [f"$K$ = {k}: draws left out, not comparable" for k in (2, 3)]
    assert headings(figure.axes[3]) == ["", "Scheduling policy = Sum rate"]


@pytest.mark.parametrize(
    ("idle", "used", "top"), [("uplink", "Downlink", 90), ("downlink", "Uplink", 9)]
)
def test_a_direction_that_carries_nothing_is_left_out(dataset, idle, used, top):
    dataset = dataset.isel(realization=[0, 1], K=0)
    dataset[f"user_{idle[0]}l_rate"] = 0 * dataset["user_ul_rate"]
    figure = plot(dataset)
    (panel,) = figure.axes
    assert (panel.get_title(), panel.lines[1].get_xdata().max()) == (used, top)
    assert f"The {idle} carries nothing." in note(figure)
    (shared,) = plot(dataset, ax=Figure().subplots()).axes
    assert list(lines(shared)) == [f"{name}, {used.lower()}" for name in legend(figure)]
    assert all(panel.lines for panel in plot(dataset, ax=Figure().subplots(2)).axes)


def test_a_direction_stays_if_one_row_uses_it(dataset):
    dataset["user_ul_rate"] = dataset["user_ul_rate"] * (dataset["K"] == 3)
    assert len(plot(dataset).axes) == 4


def test_nothing_solved(dataset):
    with pytest.raises(InputError, match="nothing to draw"):
        plot(dataset.isel(realization=[2]))


def test_an_own_scheme_has_no_gaps(dataset):
    dataset = dataset.isel(realization=[0, 1], K=0)
    mine = dataset.assign_coords(scheme=["mine"])
    mine = mine.assign(mean_gap=np.nan * mine.mean_gap, worst_gap=np.nan * mine.worst_gap)
    assert "gaps" not in note(plot(mine))
    both = plot(xr.concat([dataset, mine], "scheme"), select={"policy": "sum-rate"})
    assert legend(both) == ["Optimal", "mine"] and "Sum rate" in note(both)
    assert "The built-in schemes' gaps are 0.1 %" in note(both)


def test_both_directions_in_the_users_axes(dataset):
    panel = Figure().subplots()
    plot(dataset.isel(realization=[0, 1], K=0), ax=panel, log=["x", "y"])
    tops = {label: line.get_xdata().max() for label, line in lines(panel).items()}
    assert (tops["Sum rate, uplink"], tops["Sum rate, downlink"]) == (9, 90)
    assert (panel.get_xscale(), panel.get_xlim()[0] < 0) == ("symlog", True)
    assert (panel.get_yscale(), panel.get_ylim()[0] < 1 / 4) == ("log", True)


def test_wide_gaps_of_slots_are_stated(dataset):
    dataset = dataset.assign_coords(slots=20)
    dataset["worst_gap"][0, 0, 0, 0] = 1
    dataset["worst_gap"].attrs["long_name"] = "Largest gap of a slot"
    words = "of the optimum: Optimal in slots of 1 of 8 schedules, worst gap 100 %."
    assert "100 % at most" in note(plot(dataset))
    assert words in note(plot(dataset)) and words in note(plot(dataset, y="mean_gap"))
    with pytest.warns(UserWarning, match=words):
        plot(dataset, note=False)
