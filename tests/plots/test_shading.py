"""A sweep's figure states wide gaps, and shades them from the curve to its own bound."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from plots.support import legend, note, sweep, with_outages

from cransim import plot
from cransim.plots.look.frame import _wrapped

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


def test_power_is_shaded_downwards_over_the_served_draws():
    panel = plot(with_outages("power"), select={"scheme": "optimal"}).axes[0]
    (area,), (bar,) = areas(panel), bars(panel)
    watts = np.mean(100 / np.array([9, 10, 10, 11]))
    assert_allclose(area[:2], [[1, watts / 1.02], [1, watts]])
    served = np.mean(100 / np.array([30, 30, 33]))
    assert_allclose(sorted(bar[1::2]), [served / 1.02, served])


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
    assert _wrapped("gap 40 %. With U > 1", 6) == ["gap", "40 %.", "With", "U > 1"]
