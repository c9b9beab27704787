"""Many panels: rows and columns are labelled once, in words, and no text runs into another."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import Bbox
from plots.support import headings, legend, note, sweep

from cransim import plot
from cransim.plots.labels import Names
from cransim.plots.look.style import paper_style
from cransim.plots.look.wrapping import inches_of, wrapped
from cransim.sweeps.spec.parameters import SWEEPABLE

LONG = "a_long_name_for_the_step_size_of_my_own_scheme"
LISTS = [str([first, 10.0, 12.5, 15.0, 17.5, 20.0]) for first in (1.0, 2.0, 3.0)]
ONE, TWO = {"optimal": 1}, {"optimal": 1, "epa": 0.9}


def scheduled(**axes):
    dataset = sweep(ONE, **axes).assign_coords(policy="sum-rate")
    rates, gap = dataset["throughput"].expand_dims(user=2), 0 * dataset["throughput"]
    return dataset.assign(user_ul_rate=rates, user_dl_rate=rates, mean_gap=gap, worst_gap=gap)


CASES = {
    "five axes": (sweep(ONE, C=[8, 16, 32], P_u=[13, 23], K=[4, 8], M=[2, 4], w_k=[1, 1.4]), {}),
    "losses": (sweep(TWO, C=[8, 16, 32], **{LONG: [LONG, "b"]}), {}),
    "lists": (sweep(ONE, K=2 ** np.arange(8), P_u=LISTS), {"log": "x"}),
    "names": (sweep(ONE, P_r=LISTS, path_loss=["power-law", "umi"]), {}),
    "a short row": (sweep(ONE, B=[5e6, 1e7, 2e7], max_spectral_efficiency=range(1, 6)), {"x": "B"}),
    "trade-off": (sweep(ONE, min_dl_mbps=[0.25, 0.5, 1, 4], K=[1, 2]), {"x": "ul_rate"}),
    "distributions": (scheduled(**{LONG: [1, 2]}), {}),
}


def shown_texts(figure):
    legends = [*figure.legends, *filter(None, (panel.get_legend() for panel in figure.axes))]
    texts = [*figure.texts, *(text for box in legends for text in (*box.texts, box.get_title()))]
    for panel in figure.axes:
        texts += [panel.title, *panel.texts]
        for axis in (panel.xaxis, panel.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = axis.get_major_ticks(len(axis.get_majorticklocs()))
            texts += [axis.label, *(tick.label1 for tick in ticks if low <= tick.get_loc() <= high)]
    return [text for text in texts if text.get_visible() and text.get_text()]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_no_texts_overlap_or_leave_the_figure_and_shared_labels_are_centred(case):
    dataset, keywords = CASES[case]
    with paper_style():
        figure = plot(dataset, bands=False, **keywords)
        FigureCanvasAgg(figure)
        figure.draw_without_rendering()
        boxes = [(text.get_text(), text.get_window_extent()) for text in shown_texts(figure)]
    pairs = combinations(boxes, 2)
    assert [(a, b) for (a, one), (b, other) in pairs if one.fully_overlaps(other)] == []
    page = figure.bbox
    assert [text for text, box in boxes if page.count_contains(box.corners()) < 4] == []
    middle = Bbox.union([panel.bbox for panel in figure.axes]).get_points().mean(axis=0)
    (x,) = (panel.xaxis.label for panel in figure.axes if panel.get_xlabel())
    assert x.get_window_extent().intervalx.mean() == pytest.approx(middle[0], abs=1)
    if case in ("five axes", "a short row", "distributions"):
        (y,) = (panel.yaxis.label for panel in figure.axes if panel.get_ylabel())
        assert y.get_window_extent().intervaly.mean() == pytest.approx(middle[1], abs=1)


def test_each_panel_stands_in_the_row_and_the_column_that_name_it():
    figure = plot(sweep(ONE, C=range(1, 6), K=[2, 3, 5], fronthaul_mbps=[1.0, 7.0]))
    cells = {panel.get_subplotspec().num1: panel for panel in figure.axes}
    panels = [cells[index] for index in range(6)]
    assert [panel.lines[0].get_ydata()[0] for panel in panels] == [20, 30, 50, 140, 210, 350]
    assert list(map(headings, panels)) == [
        ["Users $K$ = 2"],
        ["Users $K$ = 3"],
        ["Users $K$ = 5", "Fronthaul rate = 1 Mbit/s"],
        [""],
        [""],
        ["", "Fronthaul rate = 7 Mbit/s"],
    ]


@pytest.mark.parametrize("parameter", SWEEPABLE, ids=lambda parameter: parameter.symbol)
def test_a_built_in_parameter_has_words_and_its_unit(parameter):
    names, axis = Names({}, {"scheme": []}), parameter.symbol
    value = parameter.choices[0] if parameter.choices else 2
    heading = names.heading(axis, value)
    assert heading.startswith(parameter.label) and heading.endswith(parameter.unit)
    in_legend = names.legend_title(axis) + names.curve(axis, value)
    assert axis in ("duplex", "policy") or (
        parameter.label in in_legend and parameter.unit in in_legend
    )
    assert "_" not in (heading + in_legend + names.setting(axis, value)).replace("_{", "")


def test_lists_have_their_unit_and_own_parameters_their_names():
    dataset = sweep(ONE, C=[1, 2, 3], P_u=["[10.0, -2.5]", "23.0"], snr_gap_db=[1, 2])
    dataset["snr_gap_db"].attrs = {"long_name": "snr_gap_db", "units": "1"}
    figure = plot(dataset.assign_coords(area_m=100.0), curves="P_u")
    assert legend(figure) == ["$P_{u}$ = [10, \N{MINUS SIGN}2.5] dBm", "$P_{u}$ = 23 dBm"]
    assert figure.legends[0].get_title().get_text() == "User power $P_{u}$"
    assert headings(figure.axes[0]) == ["snr_gap_db = 1"]
    assert "side of the square area = 100 m" in note(figure)


def test_a_long_word_is_broken_but_never_a_formula():
    text = r"step_size_$P_{u}$-\$" + "m" * 20
    lines = wrapped(text, 0.4, 8)
    assert "".join(lines) == text and max(inches_of(line, 8) for line in lines) <= 0.4
    assert lines[0] == "step_" and any("$P_{u}$" in line for line in lines)
