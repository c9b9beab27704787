"""Minimum rates that cannot be met, and requests that are refused."""

from dataclasses import replace

import numpy as np
import pytest
from objectives import rates

from cransim import Channels, InputError, System, draw_channels, evaluate, optimize_powers, solve

pytestmark = pytest.mark.quick

CHANNELS = draw_channels(4, 2, 16)


def without_user_2():
    gain = CHANNELS.gain_ul * (np.arange(4) != 2)[:, None, None]
    return Channels(gain, gain)


@pytest.mark.parametrize("objective", ["throughput", "max-min", "power", "energy-efficiency"])
def test_unattainable_rates_get_the_largest_share(objective):
    system = System(objective=objective, **rates(40))
    solution = solve(CHANNELS, system)
    assert solution.status == "unattainable"
    figures = solution.objective_value, solution.objective_bound, solution.upper_bound, solution.gap
    assert np.isnan(figures).all()
    report = evaluate(CHANNELS, system, solution.allocation)
    assert report.keeps_budgets and not report.feasible
    least_mbps = min(solution.ul_rate.min(), solution.dl_rate.min()) * 10 / 16
    fair = solve(CHANNELS, System(objective="max-min"))
    assert 0.95 * fair.objective_value <= least_mbps <= fair.objective_bound


@pytest.mark.parametrize("seed", range(12))
def test_the_links_in_the_way_cannot_be_served_even_alone(seed):
    channels, asked = draw_channels(4, 2, 16, seed=seed), np.random.RandomState(seed).rand(2, 4)
    duplex = ("flexible", "fdd", "tdd")[seed % 3]
    if duplex == "tdd":  # with both directions, every link is in the way of another
        asked[0] = 0
    asked = 150 * asked**3 / (asked**3).sum() + (asked > 0)
    solution = solve(
        channels, System(min_ul_mbps=asked[0] * 2, min_dl_mbps=asked[1] * 2, duplex=duplex)
    )
    assert solution.status == "unattainable"
    ul, dl = 2 * asked * [solution.ul_limiting, solution.dl_limiting]
    assert 0 < np.count_nonzero([ul, dl]) < np.count_nonzero(asked)
    alone = solve(channels, System(min_ul_mbps=ul, min_dl_mbps=dl, duplex=duplex))
    assert alone.status == "unattainable"


def test_one_greedy_link_is_named_alone():
    solution = solve(CHANNELS, System(min_ul_mbps=[1, 400, 1, 1], min_dl_mbps=1))
    assert solution.ul_limiting.tolist() == [False, True, False, False]
    assert not solution.dl_limiting.any()
    assert "uplink of user 1" in solution._repr_html_()


def test_a_user_who_reaches_no_rrh():
    solution = solve(without_user_2(), System(min_dl_mbps=1))
    assert solution.status == "unattainable"
    assert solution.dl_limiting.tolist() == [False, False, True, False]
    assert (np.delete(solution.dl_rate, 2) * 10 / 16 >= 1).all()

    fair = solve(without_user_2(), System(objective="max-min"))
    assert (fair.status, fair.objective_value, fair.objective_bound) == ("optimal", 0, 0)
    assert fair.ul_limiting.tolist() == fair.dl_limiting.tolist() == [False, False, True, False]
    assert np.delete(fair.ul_rate, 2).min() > 1


@pytest.mark.parametrize(
    "settings",
    [
        {"duplex": "tdd"},
        {"duplex": "fdd", "ul_band_subcarriers": 3},
        {"fronthaul_limit": 3},
        {"fronthaul_mbps": 20},  # one uplink for each RRH
    ],
)
def test_counting_alone_shows_a_shortage(settings):
    assert solve(CHANNELS, System(**rates(1e-6), **settings)).status == "unattainable"


def test_a_solve_that_is_cut_short_is_undecided():
    fair = solve(CHANNELS, System(objective="max-min"))
    solution = solve(CHANNELS, System(**rates(fair.objective_value)), work_limit=1)
    assert solution.status == "undecided"
    assert np.isnan(solution.objective_value) and solution.objective_bound >= fair.throughput
    missed = solution.ul_rate * 10 / 16 < solution.system.min_ul_mbps
    assert (solution.ul_limiting == missed).all()


def test_a_link_without_a_weight_still_gets_its_rate():
    solution = solve(CHANNELS, System(ul_weight=0, min_ul_mbps=[0, 3, 0, 0]))
    assert solution.ul_rate[1] * 10 / 16 >= 3
    assert solution.throughput == pytest.approx(solution.dl_rate.sum())


def test_a_copy_keeps_its_bound():
    solution = solve(CHANNELS, System(objective="max-min"))
    assert replace(solution, scheme="other").gap == solution.gap < 0.05
    assert np.isnan(solution.upper_bound)


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        ({"objective": "power"}, {}, "needs a minimum rate"),
        ({"objective": "energy-efficiency"}, {}, "needs a circuit power or a minimum rate"),
        ({"objective": "max-min", "ul_weight": 0, "dl_weight": 0}, {}, "are all 0"),
        ({"min_ul_mbps": [1, 2]}, {}, "min_ul_mbps"),
        (rates(1), {"scheme": "epa"}, "powers are fixed"),
        (rates(1), {"scheme": "heuristic"}, "gives no bound"),
        ({"objective": "max-min"}, {"scheme": "exhaustive"}, "objective 'max-min'"),
        (rates(1), {"method": "ellipsoid"}, "minimum rates"),
        ({"max_spectral_efficiency": 6}, {"scheme": "epa"}, "above the cap"),
    ],
)
def test_refusals(settings, options, cause):
    with pytest.raises(InputError, match=cause):
        solve(CHANNELS, System(**settings), **options)


def test_sizes_beyond_the_limit_and_fixed_assignments_are_refused():
    with pytest.raises(InputError, match="K must be at most 256"):
        solve(draw_channels(257, 1, 4), System(**rates(1)))
    with pytest.raises(InputError, match="cannot take minimum rates"):
        optimize_powers(CHANNELS, System(**rates(1)), solve(CHANNELS).allocation)


def test_minimum_rates_that_take_every_subcarrier_hold_max_min_at_0():
    solution = solve(draw_channels(), System(objective="max-min", min_dl_mbps=18))
    assert (solution.status, solution.objective_value, solution.objective_bound) == (
        "optimal",
        0,
        0,
    )
    assert solution.ul_limiting.any() and not solution.dl_limiting.any()


@pytest.mark.parametrize("options", [{"work_limit": 20}, {"tolerance": 1}])
def test_a_hasty_max_min_still_serves_every_link(options):
    assert solve(draw_channels(), System(objective="max-min"), **options).objective_value > 0
