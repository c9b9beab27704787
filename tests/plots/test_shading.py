"""A sweep's figure states wide gaps, and shades them from the curve to the tightest bound."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from plots.support import legend, note, sweep, with_outages

from cransim import plot, summarize
from cransim.plots.look.wrapping import inches_of, wrapped
from cransim.sweeps.analysis import objectives
from cransim.sweeps.analysis.export import summary_table

NOT_PROVEN = "Not proven within 1 % of the optimum: "


def wide(**axes):
    """Optimal's bound is twice its value, NRS's is close, and the own scheme has none."""
    dataset = sweep({"optimal": 1, "nrs": 0.5, "mine": 0.2}, **(axes or {"C": [1, 2]}))
    dataset["upper_bound"].loc["optimal"] = 2 * dataset["throughput"].loc["optimal"]
    dataset["upper_bound"].loc["mine"] = np.nan
    return dataset


def areas(panel):
    """The corners of each hatched area."""
    paths = (path for area in panel.collections if area.get_hatch() for path in area.get_paths())
    return [np.unique(path.vertices, axis=0) for path in paths]


def bars(panel):
    """The middles of each hatched bar's edges, as (left, bottom, right, top) in data."""
    boxes = (bar.get_window_extent() for bar in panel.patches if len(bar.get_path()))
    return np.array([box.transformed(panel.transData.inverted()).extents for box in boxes])


def test_only_a_curve_with_wide_gaps_is_shaded():
    figure = plot(wide())
    assert f"{NOT_PROVEN}Optimal in 8 of 8 solves, worst gap 50 %. Hatched" in note(figure)
    assert_allclose(areas(figure.axes[0]), [[[1, 10], [1, 20], [2, 20], [2, 40]]])
    assert figure.axes[0].get_ylim()[1] > 40
    assert legend(figure) == ["Optimal", "NRS", "mine"]
    narrow = plot(wide(), select={"scheme": ["nrs", "mine"]})
    assert not areas(narrow.axes[0]) and "gap" not in note(narrow)


def with_greedy(objective="throughput"):
    """Optimal's bound is 1.2 times its value. Heuristic's is tighter on the first draw alone."""
    dataset = sweep({"optimal": 1, "heuristic": 0.9, "epa": 0.5}, C=[1, 2])
    best = dataset["throughput"].sel(scheme="optimal", drop=True)
    shares = [[1.2] * 4, [1.1, 2, 2, 2], [0.501] * 4]
    bound = xr.DataArray(shares, dims=("scheme", "realization")) * best
    bound = bound.transpose("scheme", "C", "realization")
    if objective == "throughput":
        return dataset.assign(upper_bound=bound)
    dataset = dataset.assign(objective_value=1 / dataset["throughput"], objective_bound=1 / bound)
    return dataset.assign_coords(objective=objective)


@pytest.mark.parametrize(("objective", "power"), [("throughput", 1), ("power", -1)])
def test_the_shading_ends_at_the_tightest_bound_of_each_draw(objective, power):
    figure = plot(with_greedy(objective), select={"scheme": "heuristic"})
    draws = np.array([9.0, 10, 10, 11])
    ends = [np.mean((share * draws) ** power) for share in (0.9, np.array([1.1, 1.2, 1.2, 1.2]))]
    assert_allclose(areas(figure.axes[0])[0][:2, 1], sorted(ends))
    assert "Heuristic in 8 of 8 solves, worst gap 55 %" in note(figure)


def test_a_bound_counts_only_where_it_holds():
    dataset = with_greedy()
    dataset["status"].loc["optimal", 1, 1] = "failed"
    dataset["upper_bound"].loc["optimal", 1, 2] = 5  # below what heuristic has reached
    dataset["upper_bound"].loc["epa"] = dataset["throughput"].loc["optimal"]
    (area,) = areas(plot(dataset, select={"scheme": "heuristic"}).axes[0])
    assert_allclose(area[1], [1, np.mean([9.9, 20, 20, 13.2])])


@pytest.mark.parametrize("log", [None, "y"])
def test_a_gap_that_is_thinner_than_its_line_is_only_stated(log):
    dataset = sweep({"optimal": 1}, C=[1, 4])
    dataset["upper_bound"][0, 0, 0] *= 1.02
    figure = plot(dataset, log=log)
    assert "1 of 8 solves, worst gap 2.4 %" in note(figure) and "Hatched" not in note(figure)
    assert not areas(figure.axes[0])
    with pytest.warns(UserWarning, match="worst gap 2.4 %"):
        assert legend(plot(dataset, log=log, note=False)) == ["Optimal"]


def test_the_gaps_are_worked_out_once(monkeypatch):
    calls, real = [], objectives.reduce
    monkeypatch.setattr(objectives, "reduce", lambda *given: calls.append(1) or real(*given))
    dataset = wide()
    with pytest.warns(UserWarning, match="worst gap 50 %"):
        plot(dataset, note=False)
        summarize(dataset)
        summary_table(dataset, ["throughput"], None)
    assert len(calls) == 3


def test_power_is_shaded_downwards_over_the_served_draws():
    dataset = with_outages("power")
    dataset["objective_bound"] *= 1.02 / 1.2
    panel = plot(dataset, select={"scheme": "optimal"}).axes[0]
    (area,), (bar,) = areas(panel), bars(panel)
    watts = np.mean(100 / np.array([9, 10, 10, 11]))
    assert_allclose(area[:2], [[1, watts / 1.2], [1, watts]])
    served = np.mean(100 / np.array([30, 30, 33]))
    assert_allclose(sorted(bar[1::2]), [served / 1.2, served])


def test_points_without_a_line_get_bars():
    over_names = bars(plot(wide(duplex=["flexible", "tdd"])).axes[0])
    assert_allclose(over_names[:, 1::2], [[10, 20], [5, 10]])
    sideways = bars(plot(wide(), x="throughput", y="ul_rate").axes[0])
    assert_allclose(sideways[:, ::2], [[10, 20], [20, 40]])
    assert_allclose(sideways[:, 1::2].mean(axis=1), [2.5, 5])


@pytest.mark.parametrize("log", [None, "y"])
def test_an_infinite_bound_is_shaded_to_the_edge(log):
    dataset = wide()
    dataset["upper_bound"].loc["optimal", 1, 0] = np.inf
    figure = plot(dataset, log=log)
    assert "worst gap 100 %" in note(figure) and "to the edge" in note(figure)
    assert_allclose(areas(figure.axes[0])[0][1], [1, figure.axes[0].get_ylim()[1]])


@pytest.mark.parametrize(
    "keywords", [{"y": "ul_rate"}, {"x": "ul_rate", "y": "upper_bound"}, {"bound": False}]
)
def test_the_words_stay_where_nothing_is_shaded(keywords):
    figure = plot(wide(), **keywords)
    assert "worst gap 50 %" in note(figure) and "Hatched" not in note(figure)
    assert not areas(figure.axes[0]) and not figure.axes[0].patches
    with pytest.warns(UserWarning, match="worst gap 50 %"):
        plot(wide(), note=False, **keywords)


def test_a_rescaled_curve_is_not_shaded_to_a_bound_in_other_units():
    dataset = wide()
    dataset["gap"] = 1 - dataset["throughput"] / dataset["upper_bound"]
    dataset["gap"].attrs = {"long_name": "Gap to the bound"}
    figure = plot(dataset.assign(throughput=dataset["throughput"] / 10))
    assert "Optimal in 8 of 8 solves, worst gap 50 %." in note(figure)
    assert not areas(figure.axes[0])


@pytest.mark.filterwarnings("error")
def test_without_a_note_the_legend_says_it():
    dataset, panel = wide(U=[2, 4]), Figure().subplots()
    entry = "Gap to the bound,\nat worst 50 %,\nzero-forcing only"
    assert legend(plot(dataset, note=False))[-1] == entry
    plot(dataset, ax=panel)
    assert panel.get_legend().texts[-1].get_text() == entry
    assert note(plot(dataset)).count("zero-forcing") == 1


def test_a_note_keeps_a_number_with_its_sign():
    assert wrapped("gap 40 %. With U > 1", inches_of("gap 40", 8), 8) == [
        "gap",
        "40 %.",
        "With",
        "U > 1",
    ]
