"""What `plot` can be asked for, and how it takes the user's settings, names and axes."""

import json
import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from plots.support import APART, legend, lines, note, sweep

from cransim import InputError, plot


@pytest.fixture
def dataset():
    return sweep({"optimal": 1, "epa": 0.9, "first": 0.8, "second": 0.7}, C=[8, 16, 32, 64])


def test_each_part_can_be_set(dataset):
    usual = plot(dataset)
    assert {(p.get_xscale(), p.get_yscale()) for p in usual.axes} == {("linear", "linear")}
    logarithmic = plot(dataset, log=["x", "y", "losses"]).axes
    assert [p.get_xscale() + p.get_yscale() for p in logarithmic] == ["loglog", "logsymlog"]
    labels = {"first": "Proposed", "second": "Proposed"}
    bare = plot(dataset, bands=False, losses=False, note=False, labels=labels)
    assert (len(bare.axes), len(bare.axes[0].collections), note(bare)) == (1, 0, "")
    assert legend(bare) == ["Optimal", "EPA", "Proposed", "Proposed"]
    losses = plot(dataset, y="ul_rate", losses=True).axes[1]
    np.testing.assert_allclose(lines(losses)["EPA"].get_ydata(), 10)


def test_the_edges_of_every_band_lie_above_all_bands(dataset):
    parts = plot(dataset).axes[0].collections
    fills = [part for part in parts if part.get_facecolor().size]
    edges = [part.get_zorder() for part in parts if part not in fills]
    assert len(fills) == len(edges) == 4
    assert min(edges) > max(part.get_zorder() for part in fills)
    assert {part.get_facecolor()[0, 3] for part in fills} == {1}


def test_the_users_settings_are_followed_and_kept(dataset):
    settings = {"font.size": 13, "lines.linewidth": 3, "figure.figsize": (5, 7)}
    with matplotlib.rc_context(settings | {"axes.prop_cycle": "cycler(color='rgbc')"}):
        before, open_figures = dict(dict.items(matplotlib.rcParams)), pyplot.get_fignums()
        figure = plot(dataset, select={"scheme": "epa"})
        assert dict(dict.items(matplotlib.rcParams)) == before
    assert pyplot.get_fignums() == open_figures
    line = lines(figure.axes[0])["EPA"]
    assert (line.get_linewidth(), line.get_color()) == (3, "g")
    assert figure.axes[0].yaxis.label.get_size() == figure.legends[0].texts[0].get_size() == 13
    assert figure.get_size_inches().tolist() == [5, 7]
    assert legend(pickle.loads(pickle.dumps(figure))) == ["EPA"]


def test_an_own_scheme_keeps_its_look_in_a_selection(dataset):
    dataset.attrs["spec"] = json.dumps({"schemes": dataset["scheme"].values.tolist()})
    figures = (
        plot(dataset),
        plot(dataset, select={"scheme": "second"}),
        plot(dataset.isel(scheme=3)),
    )
    drawn = [lines(figure.axes[0])["second"] for figure in figures]
    assert len({(line.get_color(), line.get_marker()) for line in drawn}) == 1


def test_frequencies_take_a_prefix():
    dataset = sweep({"optimal": 1}, B=[5e6, 1e7, 2e7], carrier_hz=[2e9, 3.5e9])
    dataset["B"].attrs = {"long_name": "Bandwidth", "units": "Hz"}
    panel = plot(dataset, select={"carrier_hz": 3.5e9}).axes[0]
    assert [text.get_text() for text in panel.get_xticklabels()] == ["5 MHz", "10 MHz", "20 MHz"]
    assert panel.get_xlabel() == "Bandwidth $B$"
    assert "carrier frequency = 3.5 GHz" in note(panel.figure)
    assert legend(plot(dataset, x="carrier_hz", curves="B")) == [
        f"$B$ = {mhz} MHz" for mhz in (5, 10, 20)
    ]


def test_the_users_axes_get_the_main_curves_alone(dataset):
    figure = Figure()
    panel, other = figure.subfigures(2)[0].subplots(2)
    panel.plot([8, 64], [0, 1], label="theory")
    dataset["status"].loc["first", 8, 0] = "failed"
    with pytest.warns(UserWarning, match="first: 1 failed of 16, left out"):
        assert plot(dataset, ax=panel, select={"scheme": ["epa", "first"]}) is figure
    texts = [text.get_text() for text in panel.get_legend().texts]
    assert texts == ["theory", "EPA", "first", f"first{APART}"]
    assert (len(figure.axes), figure.legends, figure.texts, len(other.lines)) == (2, [], [], 0)


def test_a_list_of_axes_takes_the_panels():
    dataset, panels = sweep({"optimal": 1}, C=[1, 2, 3], mode=["a b", "c"]), Figure().subplots(2)
    with pytest.raises(InputError, match=r"2 panels, but ax holds 1.*--select 'mode=a b'"):
        plot(dataset, ax=panels[0])
    plot(dataset, ax=panels)
    assert [lines(panel)["Optimal"].get_ydata()[0] for panel in panels] == [10, 5]


@pytest.mark.parametrize("name", ["mean", "x", "drop"])
def test_own_parameters_and_metrics(name):
    dataset = sweep({"optimal": 1, "mine": 0.5}, C=[1, 2, 3], **{name: [1, 2]})
    dataset = dataset.assign_coords(k_factor=2.5, fast="true")
    for variable in ("throughput", "upper_bound", "ul_rate"):
        dataset[variable][0, :, 1] = dataset[variable][0, :, 0].values
    figure = plot(dataset, curves=name)
    assert legend(figure) == ["Optimal", f"mine, {name} = 1", f"mine, {name} = 2"]
    assert "k_factor = 2.5, fast = true" in note(figure)
    dataset["rounds"] = dataset["ul_rate"].where(dataset["scheme"] == "mine")
    figure = plot(dataset, x=name, y="rounds", select={"C": 2})
    np.testing.assert_allclose(lines(figure.axes[0])["mine"].get_xydata(), [[1, 2.5], [2, 5]])
    assert (legend(figure), "No rounds from Optimal" in note(figure)) == (["mine"], True)


def test_an_axis_of_booleans_is_no_mask():
    dataset = sweep({"optimal": 1}, C=[1, 2], fast=[1, 2]).assign_coords(fast=[False, True])
    assert legend(plot(dataset, curves="fast", labels={True: "On"})) == ["fast = False", "On"]
    (panel,) = plot(dataset, select={"fast": True}).axes
    assert lines(panel)["Optimal"].get_ydata().tolist() == [20, 40]


def test_an_own_name_is_not_mistaken_for_a_title():
    assert legend(plot(sweep({"epa": 1, "EPA": 0.5}))) == ["epa", "EPA"]


def test_a_mistyped_label_warns(dataset):
    with pytest.warns(UserWarning, match="Did you mean 'first'"):
        plot(dataset, labels={"frist": "Proposed", "nrs": "Nearest"})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bands": "no"}, "bands is 'no'"),
        ({"bound": "epa"}, "bound is 'epa'"),
        ({"log": True}, "must name axes"),
        ({"log": "z"}, "unknown log axis"),
        ({"log": "losses", "losses": False}, "no panel of losses"),
        ({"labels": ["a"]}, "must be a dict"),
        ({"labels": {"epa": 1}}, "must be some text"),
        ({"select": "epa"}, "must be a dict"),
        ({"select": {"C": []}}, "no value of C"),
        ({"ax": Figure()}, "must be Matplotlib axes"),
        ({"x": 3}, "unknown axis or variable 3"),
        ({"losses": True, "select": {"scheme": "epa"}}, "does not apply to a single curve"),
    ],
)
def test_bad_keywords(dataset, keywords, message):
    with pytest.raises(InputError, match=message):
        plot(dataset, **keywords)


def test_what_cannot_be_drawn(dataset):
    with pytest.raises(InputError, match=r"x needs values above 0, but C has 0.*--select C=1,2,3 "):
        plot(dataset.assign_coords(C=[0, 1, 2, 3]), log="x")
    with pytest.raises(InputError, match="no figure of a DataArray"):
        plot(dataset.throughput)
    with pytest.raises(InputError, match="before any mean is taken"):
        plot(dataset.mean("realization"))


def test_curves_drawn_into_one_axes_by_several_calls_can_be_told_apart():
    dataset, ax = sweep({"optimal": 1, "mine": 0.5}, C=[1, 2], K=[1, 2, 3]), Figure().subplots()
    for value in (1, 2, 3):
        shown = {"scheme": "mine", "K": value}
        plot(dataset, ax=ax, select=shown, labels={"mine": f"K{value}"}, bound=True)
    assert len({lines(ax)[f"K{value}"].get_color() for value in (1, 2, 3)}) == 3
    texts = [text.get_text() for text in ax.get_legend().texts]
    assert sorted(texts) == ["K1", "K2", "K3", "Upper bound"]


def test_one_selected_policy_leaves_the_schemes_their_colours():
    dataset = sweep({"optimal": 1, "mine": 0.5}, C=[1, 2], policy=["proportional-fair", "sum-rate"])
    for options in ({"select": {"policy": "sum-rate"}}, {"curves": "scheme"}):
        drawn = lines(plot(dataset, y="throughput", **options).axes[0])
        assert drawn["Optimal"].get_color() != drawn["mine"].get_color()


def test_a_figure_of_gaps_says_that_a_restricted_scheme_has_its_own_bound():
    dataset = sweep({"optimal": 1, "epa": 0.5}, C=[1, 2])
    dataset["gap"] = 1 - dataset.throughput / dataset.upper_bound
    assert "own bound" in note(plot(dataset, y="gap"))
    assert "own bound" not in note(plot(dataset, y="gap", select={"scheme": "optimal"}))
