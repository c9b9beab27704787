"""A wide gap is stated wherever one solution or one schedule is shown."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from beam_cases import as_solution, complex_channels, random_beams

import cransim
from cransim.cli.output import report, schedule_report
from cransim.model.outputs import per_cent
from cransim.solver.display.gaps import gap_text, wide_gaps

NOT_PROVEN = "not proven within 1 % of the optimum"
CHANNELS = complex_channels(3, 2, 2, 8)
GROUPS = as_solution(CHANNELS, cransim.System(users_per_subcarrier=2), random_beams(CHANNELS, 2))


def solution(objective, factor, scheme="optimal"):
    """One whose bound is `factor` times its value."""
    system = cransim.System(objective=objective, min_dl_mbps=1e-9)
    rates = {"ul_rate": np.ones(3), "dl_rate": np.ones(3)}
    found = replace(GROUPS, scheme=scheme, system=system, _bound_scope=None, **rates)
    bound = factor * found.objective_value
    return replace(found, upper_bound=bound, _bound=bound)


def schedule(gaps, scheme="optimal"):
    rates, reachable = np.ones((len(gaps), 2)), np.ones(2, bool)
    settings = "converged", 1, "sum-rate", scheme, "newton", cransim.System()
    return cransim.Schedule(rates, rates, np.array(gaps), reachable, reachable, *settings)


def views(result):
    figure = cransim.plot(result)
    printer = report if isinstance(result, cransim.Solution) else schedule_report
    words = " ".join((figure.get_suptitle() + figure.get_supxlabel()).split())
    return str(result), result._repr_html_(), printer.as_text(result), words.lower()


@pytest.mark.parametrize(
    ("objective", "factor", "words"),
    [
        ("throughput", np.inf, "and may be 100 % below it"),
        ("max-min", 4, "and may be 75 % below it"),
        ("energy-efficiency", 1.25, "and may be 20 % below it"),
        ("power", 0.25, "which may be 75 % lower"),
    ],
)
def test_every_view_of_a_solution(objective, factor, words):
    for text in views(solution(objective, factor)):
        assert f"{NOT_PROVEN}, {words}" in text
        assert "e+02" not in text


def test_a_narrow_gap_gets_no_words():
    for result in (solution("throughput", 1.01), schedule([0.01, 0]), schedule([np.nan], "mine")):
        assert not any("not proven" in text for text in views(result))


def test_a_missing_bound_is_not_printed_as_a_percentage():
    assert not any("nan %" in text for text in views(solution("throughput", np.nan)))


def test_the_words_name_what_the_bound_covers():
    restricted = solution("throughput", 2, "epa")
    assert "50 % below it, under this scheme's restrictions" in report.as_text(restricted)
    assert "100 % below it, for zero-forcing" in repr(replace(GROUPS, upper_bound=np.inf))


def test_every_view_of_a_schedule():
    for text in views(schedule([0.001, 1, 0.02], "nrs")):
        assert f"{NOT_PROVEN} in 2 of 3 slots, worst gap 100 %, under this scheme" in text
        assert "e+02" not in text


def test_a_figure_without_its_words_warns():
    for result in (solution("throughput", 2), schedule([0.5])):
        with pytest.warns(UserWarning, match=f"(?i){NOT_PROVEN}.* 50 %"):
            cransim.plot(result, note=False)


def test_percentages_do_not_round_across_what_matters():
    texts = {1: "100", 0.996: "99.6", 1 - 1e-12: "100", 0.01004: "1.004", 0.01: "1", 0: "0"}
    assert {gap: gap_text(gap).removesuffix(" %") for gap in texts} == texts
    assert (per_cent(0.99996, digits=3), per_cent(0.00123)) == ("99.996", "0.12")


def test_many_gaps_are_searched_without_a_copy():
    gaps = np.zeros((2000, 2000))
    gaps[:100], gaps[500, 1], gaps[1500, 7], gaps[1900, 0] = np.nan, 0.2, 0.5, 0.3
    tracemalloc.start()
    found = wide_gaps(gaps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == (3, 3_800_000, 0.5, 3_000_007)
    assert peak < gaps.size / 2
