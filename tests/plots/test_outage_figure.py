"""Figures of sweeps and solutions with minimum rates and other objectives."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from plots.support import APART, legend, lines, note, with_outages
from scipy.stats import binomtest

import cransim

NAN = np.nan


def heights(panel):
    return {label: line.get_ydata() for label, line in lines(panel).items()}


def assert_heights(panel, expected):
    found = heights(panel)
    assert found.keys() == expected.keys()
    for label, values in expected.items():
        assert_allclose(found[label], values, err_msg=label)


MEANS = {"Optimal": [10, 20, NAN], f"Optimal{APART}": [31], "NRS": [5, NAN, NAN]}
MEANS |= {f"NRS{APART}": [10.5]}
OUTAGE = {"Optimal": [0, 0, 0.25], "NRS": [0, 0.5, 1]}


def test_the_outage_stands_below_means_that_are_apart_from_their_curves():
    figure = cransim.plot(with_outages())
    means, outage = figure.axes
    assert_heights(means, MEANS)
    assert_heights(outage, OUTAGE)
    assert means.get_ylabel() == "Throughput (bit/symbol)\non the served draws"
    assert outage.get_ylabel() == "Outage probability"
    assert legend(figure) == ["Optimal", "NRS", f"Faint{APART}"]
    assert "Means of 2 to 4 served draws" in note(figure)
    assert "NRS: 6 of 12 solves in outage, 4 of them undecided." in note(figure)


@pytest.mark.parametrize("y", [None, "outage"])
def test_the_band_is_the_binomial_interval(y):
    panel = cransim.plot(with_outages().sel(scheme="optimal"), y=y).axes[-1]
    assert_heights(panel, {"Optimal": OUTAGE["Optimal"]})
    x, edge = panel.collections[0].get_paths()[0].vertices.T
    for rate, count in ((1, 0), (3, 1)):
        ends = edge[x == rate].min(), edge[x == rate].max()
        assert ends == pytest.approx(binomtest(count, 4).proportion_ci())


def test_a_logarithmic_axis_leaves_out_the_points_at_zero_and_says_so():
    words = "logarithmic y axis, being 0: Optimal at 2 of 3 points; NRS at 1 of 3 points."
    figure = cransim.plot(with_outages(), y="outage", log="y")
    (panel,) = figure.axes
    assert_heights(panel, {"Optimal": [NAN, NAN, 0.25], "NRS": [NAN, 0.5, 1]})
    assert words in note(figure) and panel.get_yscale() == "log"
    assert panel.get_ylim()[0] > 0.1 * binomtest(1, 4).proportion_ci().low
    with pytest.warns(UserWarning, match=words):
        cransim.plot(with_outages(), y="outage", log="y", ax=Figure().subplots())
    with pytest.raises(cransim.InputError, match="above 0, but there are none"):
        cransim.plot(with_outages(), y="outage", log="y", select={"min_dl_mbps": 1})


def test_so_does_one_mean_against_another():
    dataset = with_outages().assign(mine=lambda d: d.ul_rate - 3)
    figure = cransim.plot(dataset.sel(scheme="optimal"), x="mine", log="x")
    assert_heights(figure.axes[0], {"Optimal": [NAN, 20, NAN], f"Optimal{APART}": [31]})
    assert "x axis, being 0 or less: Optimal at 1 of 3 points." in note(figure)


def test_losses_come_on_request_below_the_outage():
    _, outage, losses = cransim.plot(with_outages(), losses=True, log="losses").axes
    assert_heights(losses, {"NRS": [50, NAN, NAN], f"NRS{APART}": [50]})
    assert (outage.get_yscale(), losses.get_yscale()) == ("linear", "symlog")
    with pytest.raises(cransim.InputError, match="does not apply to the outage"):
        cransim.plot(with_outages(), y="outage", losses=True)


def test_the_users_axes_get_the_outage_or_a_warning():
    with pytest.warns(UserWarning, match="Optimal: 1 of 12 solves in outage"):
        figure = cransim.plot(with_outages(), ax=Figure().subplots())
    assert_heights(figure.axes[0], MEANS)
    means, outage = cransim.plot(with_outages(), ax=Figure().subplots(2)).axes
    assert_heights(means, MEANS)
    assert_heights(outage, OUTAGE)
    with pytest.raises(cransim.InputError, match="has 1, or 2 with the outage"):
        cransim.plot(with_outages(), ax=Figure().subplots(3))


def test_one_mean_against_the_outage():
    (panel,) = cransim.plot(with_outages(), x="outage").axes
    assert_heights(panel, MEANS)
    assert_allclose(lines(panel)["NRS"].get_xdata(), OUTAGE["NRS"])


def test_a_scheme_that_serves_no_draw_stays_in_the_figure():
    dataset = with_outages("power").sel(min_dl_mbps=[2.0, 3.0])
    dataset["status"][1, 0] = "undecided"
    assert_allclose(heights(cransim.plot(dataset).axes[1])["NRS"], [1, 1])
    with pytest.raises(cransim.InputError, match=r"misses a minimum rate.*--y outage"):
        cransim.plot(dataset, select={"scheme": "nrs"})
    assert_heights(cransim.plot(dataset.sel(scheme="nrs"), y="outage").axes[0], {"NRS": [1, 1]})


def test_least_power_is_drawn_with_its_lower_bound():
    figure = cransim.plot(with_outages("power"), select={"scheme": "optimal"}, bound=True)
    watts = np.mean(100 / np.array([9, 10, 10, 11])) / np.array([1, 2, NAN])
    served = np.mean(100 / np.array([30, 30, 33]))
    expected = {"Optimal": watts, f"Optimal{APART}": [served]}
    expected |= {"Lower bound": watts / 1.02, f"Lower bound{APART}": [served / 1.02]}
    assert_heights(figure.axes[0], expected)
    assert figure.axes[0].get_ylabel().startswith("Power consumed (W)")
    assert list(lines(figure.axes[1])) == ["Optimal"]
    with pytest.raises(cransim.InputError, match="on objective_value, and says nothing of thr"):
        cransim.plot(with_outages("power"), y="throughput", bound=True)
    rescaled = with_outages("power").assign(objective_value=lambda d: d.objective_value / 2)
    with pytest.raises(cransim.InputError, match="is below objective_bound"):
        cransim.plot(rescaled, bound=True)


def test_objectives_with_different_units_never_share_a_scale():
    both = xr.concat([with_outages(), with_outages("power")], "objective")
    both["objective_value"].attrs["units"] = "that of the objective"
    assert len(cransim.plot(both).axes) == 4
    for keywords in ({"y": "objective_value"}, {"bound": True}):
        with pytest.raises(cransim.InputError, match="--select objective=throughput"):
            cransim.plot(both, **keywords)
    figure = cransim.plot(both, select={"objective": "power"})
    assert figure.axes[0].get_ylabel().startswith("Power consumed (W)")


def test_a_throughput_objective_is_in_mbps_where_the_bandwidth_varies():
    dataset = with_outages().assign_coords(B=("min_dl_mbps", [2e6, 4e6, 6e6]), N=1)
    panel = cransim.plot(dataset, y="objective_value", bound=True).axes[0]
    assert_allclose(heights(panel)["Optimal"], [20, 80, NAN])
    assert_allclose(heights(panel)["Upper bound"], [20.4, 81.6, NAN])


def test_the_note_gives_a_rate_that_follows_another():
    dataset = with_outages().assign_coords(min_ul_mbps=("min_dl_mbps", [0.25, 0.5, 0.75]))
    assert "minimum uplink rate = 0.25 · minimum downlink rate" in note(cransim.plot(dataset))


@pytest.mark.parametrize(
    ("objective", "unit", "side"),
    [
        ("max-min", "Mbit/s", "upper"),
        ("power", "W", "lower"),
        ("energy-efficiency", "Mbit/J", "upper"),
    ],
)
def test_a_solutions_title_gives_its_objective(objective, unit, side):
    system = cransim.System(objective=objective, min_ul_mbps=1)
    solution = cransim.solve(cransim.draw_channels(2, 2, 8), system)
    narrow = solution.objective_value * (0.995 if side == "lower" else 1.005)
    title = cransim.plot(replace(solution, _bound=narrow)).get_suptitle()
    assert title.startswith(f"Optimal: {objective} {solution.objective_value:.6g} {unit}, within")
    assert title.endswith(f"of its {side} bound")


def test_a_solution_in_outage_says_so():
    solution = cransim.solve(cransim.draw_channels(2, 2, 8), cransim.System(min_ul_mbps=1e4))
    missed = "the minimum rates are missed (unattainable)"
    assert cransim.plot(solution).get_suptitle() == f"Optimal: {missed}"
    with pytest.warns(UserWarning, match="minimum rates are missed"):
        cransim.plot(solution, note=False)
