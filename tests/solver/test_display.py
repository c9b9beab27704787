"""Solutions and schedules in a notebook and under `print`."""

import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from cransim import System, draw_channels, optimize_powers, schedule, solve
from cransim.cli.output import schedule_report

pytestmark = pytest.mark.quick

CHANNELS = draw_channels(3, 2, 8)


def tables(result):
    """Each table's rows, by their first cell."""
    found = ElementTree.fromstring(result._repr_html_()).iter("table")
    return [{row[0].text: [cell.text for cell in row[1:]] for row in t.iter("tr")} for t in found]


def test_a_solution_shows_its_own_figures():
    solution = solve(CHANNELS)
    totals, users, rrhs = tables(solution)
    assert totals["throughput"] == [f"{solution.throughput:.7g} bit/symbol"]
    assert totals["upper bound"] == [f"{solution.upper_bound:.7g} bit/symbol"]
    column = users["user"].index("DL bit/symbol")
    assert [float(users[k][column]) for k in "012"] == pytest.approx(solution.dl_rate, abs=0.05)
    assert list(rrhs) == ["RRH", "0", "1"]
    assert "color" not in solution._repr_html_()


@pytest.mark.parametrize("weight", [1, [1, 1, 2]])
def test_a_weighted_throughput_is_marked(weight):
    system = System(ul_weight=weight)
    for result in (solve(CHANNELS, system), schedule([CHANNELS] * 2, system)):
        marked = ["weighted" in text for text in (str(result), *tables(result)[0]["throughput"])]
        assert marked == [weight != 1] * 2


def test_a_bound_says_if_it_does_not_cover_every_allocation():
    restricted = solve(CHANNELS, scheme="epa")
    assert "under this scheme's restrictions" in tables(restricted)[0]["upper bound"][0]
    best = optimize_powers(CHANNELS, System(), restricted.allocation)
    texts = [tables(best)[0][name][0] for name in ("status", "upper bound", "gap")]
    for text in (*texts, str(best), best.to_xarray().upper_bound.long_name):
        assert "for this assignment only" in text


def test_a_large_network_is_cut_short():
    channels = draw_channels(40, 12, 4)
    _, users, rrhs = tables(solve(channels))
    for table, more in ((users, 30), (rrhs, 2), (tables(schedule([channels]))[2], 30)):
        assert len(table) == 12
        assert f"and {more} more" in list(table)[-1]


def test_a_schedule_without_bounds_and_with_any_name():
    name = '<b>mine</b> & "ours"'
    run = schedule([CHANNELS] * 2)
    run = replace(run, scheme=name, status="feasible", slot_gap=np.full(2, np.nan))
    totals, statistics, users = tables(run)
    assert (totals["scheme"], totals["status"]) == ([name], ["feasible"])
    assert statistics["Jain's index"] == [f"{run.ul_jain:.4g}", f"{run.dl_jain:.4g}"]
    assert users["user 2"] == [f"{run.ul_rate[2]:.4g}", f"{run.dl_rate[2]:.4g}"]
    assert "gives no bound" in totals["slots' gaps"][0]
    assert "nan" not in schedule_report.as_text(run)
    assert json.loads(schedule_report.as_json(run))["slot_gap"] == [None, None]
