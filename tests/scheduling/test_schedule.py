"""`schedule`, against plain solves, known optima and a bound on any schedule."""

import math
from dataclasses import replace

import numpy as np
import pytest

import cransim
from cransim import Channels, InputError, System, schedule
from cransim.scheduling import api as scheduling
from cransim.scheduling.policies import standalone_rates

pytestmark = pytest.mark.quick

SMALL = (4, 2, 16)


def draw(count, shape=SMALL, **model):
    return [cransim.draw_channels(*shape, slot=slot, **model) for slot in range(count)]


def links(run):
    return np.r_[run.ul_rate, run.dl_rate]


def test_fair_serves_everyone_and_beats_sum_rate_in_twenty_layouts():
    for layout in range(20):
        slots = draw(200, realization=layout)
        fair, greedy = schedule(slots), schedule(slots, policy="sum-rate")
        assert fair.starved == 0
        assert links(fair).min() > 0
        # Sum rate is given at least 1 bit/symbol a link for free, so that its sum is finite.
        assert fair.sum_log_rate > np.log(np.maximum(links(greedy), 1)).sum()
        assert fair.throughput < greedy.throughput


@pytest.mark.parametrize(
    "settings", [{}, {"duplex": "tdd"}, {"duplex": "fdd"}, {"ul_weight": [1, 2, 3, 4]}]
)
def test_no_schedule_does_much_better_even_with_hindsight(settings):
    """By concavity, no geometric mean exceeds ours by more than the slots' bounds allow."""
    slots, system = draw(200), System(**settings)
    run = schedule(slots, system)
    priority = np.r_[np.ones(4) * system.ul_weight, np.ones(4)]
    slope = priority / links(run)
    final = replace(system, ul_weight=slope[:4], dl_weight=slope[4:])
    bound = np.mean([cransim.solve(channels, final).upper_bound for channels in slots])
    assert 1 <= bound / priority.sum() < 1.02


@pytest.mark.parametrize("duplex", ["flexible", "tdd"])
@pytest.mark.parametrize("scheme", ["optimal", "epa", "nrs"])
def test_each_slot_is_a_solve_under_priority_over_mean_rate(scheme, duplex):
    slots, system = draw(16), System(duplex=duplex, dl_weight=2)
    run = schedule(slots, system, scheme)
    for slot in range(10, 16):
        up, down = 1 / run.slot_ul_rate[:slot].mean(0), 2 / run.slot_dl_rate[:slot].mean(0)
        cold = cransim.solve(slots[slot], replace(system, ul_weight=up, dl_weight=down), scheme)
        objective = up @ run.slot_ul_rate[slot] + down @ run.slot_dl_rate[slot]
        assert objective == pytest.approx(cold.throughput, rel=2e-3)
        assert objective / (1 - run.slot_gap[slot]) == pytest.approx(cold.upper_bound, rel=1e-4)


def test_sum_rate_repeats_solve_and_reports_starved_links():
    slots, system = draw(5), System(duplex="tdd", dl_weight=3)
    run = schedule(slots, system, policy="sum-rate")
    expected = np.mean([cransim.solve(channels, system).throughput for channels in slots])
    assert run.throughput == pytest.approx(expected, rel=1e-3)
    assert run.starved == np.count_nonzero(links(run) == 0) >= 4
    assert (run.sum_log_rate, run.geometric_mean_rate, run.ul_jain) == (-math.inf, 0, 0)


def test_one_subcarrier_is_shared_in_proportion_to_the_priorities():
    gain = np.array([1e-8, 1e-12]).reshape(2, 1, 1)
    run = schedule([Channels(gain, gain)] * 200, System(ul_weight=[1, 2], dl_weight=[3, 4]))
    turns = np.count_nonzero(np.c_[run.slot_ul_rate, run.slot_dl_rate], axis=0)
    np.testing.assert_allclose(turns, [20, 40, 60, 80], atol=1)


@pytest.mark.parametrize(("factor", "reachable"), [(0, False), (1e-200, False), (1e-14, True)])
def test_a_user_out_of_reach_or_nearly_so_starves_nobody(factor, reachable):
    scale = np.array([factor, 1, 1, 1])[:, None, None]
    run = schedule(Channels(c.gain_ul * scale, c.gain_dl * scale) for c in draw(40))
    assert run.ul_reachable.tolist() == run.dl_reachable.tolist() == [reachable, True, True, True]
    assert run.starved == 0
    assert math.isfinite(run.sum_log_rate)
    assert min(run.ul_rate[1:].min(), run.dl_rate[1:].min()) > 10


@pytest.mark.parametrize(
    "settings", [{"ul_weight": 0}, {"duplex": "fdd", "ul_band_subcarriers": 0}]
)
def test_a_closed_direction_is_not_starved(settings):
    run = schedule(draw(10), System(**settings))
    assert (run.ul_reachable.any(), run.dl_reachable.all(), run.starved) == (False, True, 0)
    assert run.sum_log_rate == pytest.approx(np.log(run.dl_rate).sum())


def test_a_network_without_fronthaul():
    run = schedule(draw(3), System(fronthaul_limit=0))
    assert (run.throughput, run.geometric_mean_rate, run.starved, run.worst_gap) == (0, 0, 0, 0)


def test_statistics_on_known_rates():
    run = replace(
        schedule(draw(2), System(dl_weight=2)),
        slot_ul_rate=np.array([[2.0, 0, 4, 8], [0, 4, 4, 8]]),
        slot_dl_rate=np.full((2, 4), 2.0),
        slot_gap=np.array([0.1, 0.3]),
    )
    expected = {
        "throughput": 15 + 2 * 8,
        "ul_p5": 1.15,
        "dl_p5": 2,
        "ul_jain": 15**2 / (4 * 85),
        "dl_jain": 1,
        "sum_log_rate": (6 + 2 * 4) * math.log(2),
        "geometric_mean_rate": 2 ** (14 / 12),
        "mean_gap": 0.2,
        "worst_gap": 0.3,
    }
    dataset = run.to_xarray()
    assert {name: dataset[name].item() for name in expected} == pytest.approx(expected)
    assert dataset["slot_ul_rate"].sel(slot=1, user=1) == 4


def test_the_warm_start_saves_passes_and_never_widens_the_gaps_much(monkeypatch):
    near, far = draw(60, (8, 4, 64)), draw(30, area_m=3e5)
    warm = schedule(near), schedule(far)
    monkeypatch.setattr(scheduling, "WARM_START_TAU", 0.0)
    cold = schedule(near), schedule(far)
    assert warm[0].iterations < cold[0].iterations
    for ours, plain in zip(warm, cold, strict=True):
        assert ours.mean_gap < 1.5 * plain.mean_gap


def test_the_solver_options_reach_every_slot():
    slots = draw(4, (2, 2, 4))
    assert schedule(slots, scheme="exhaustive").status == "optimal"
    assert schedule(slots, work_limit=1).status == "work_limit"


def test_a_slot_that_fails_its_check_stops_the_schedule(monkeypatch):
    calls = []

    def wrong_evaluate(*arguments):
        calls.append(report := cransim.evaluate(*arguments))
        return replace(report, ul_rate=report.ul_rate + 100 * (len(calls) == 3))

    monkeypatch.setattr(scheduling, "evaluate", wrong_evaluate)
    with pytest.raises(RuntimeError, match="failed its own check"):
        schedule(draw(5))


@pytest.mark.parametrize(
    ("slots", "options", "message"),
    [
        (draw(1)[0], {}, "one cransim.Channels a slot"),
        (200, {}, "one cransim.Channels a slot"),
        ([], {}, "slots is empty"),
        ([*draw(1), None], {}, "slot 1 is of type NoneType"),
        ([*draw(1), *draw(1, (3, 2, 16))], {}, r"slot 1 has \(K, M, N\) = \(3, 2, 16\)"),
        (draw(1), {"policy": "proportional_fair"}, "Did you mean 'proportional-fair'"),
        (draw(1), {"system": System(ul_weight=[1, 2])}, "one per user"),
    ],
)
def test_bad_input(slots, options, message):
    with pytest.raises(InputError, match=message):
        schedule(slots, **options)


@pytest.mark.parametrize(("mbps", "uplinks"), [(12, 0), (12.5, 4), (60, 4)])
def test_a_fronthaul_rate_holds_and_decides_what_is_reachable(mbps, uplinks):
    """One uplink subcarrier takes 2 · 10 bits × 625 kHz = 12.5 Mbit/s."""
    run = schedule(draw(30), System(fronthaul_mbps=mbps))
    assert run.ul_reachable.sum() == np.count_nonzero(run.ul_rate) == uplinks
    assert run.starved == 0
    assert run.slot_dl_rate.sum(axis=1).max() * 0.625 <= 2 * mbps * (1 + 1e-9)


def test_standalone_rates_have_the_snr_gap_and_the_cap():
    system = cransim.System(user_power_dbm=30, snr_gap_db=10, max_spectral_efficiency=5)
    gain = system.noise_w(cransim.draw_channels(2, 1, 1)) * np.reshape([70.0, 1e6], (2, 1, 1))
    rates = standalone_rates(cransim.Channels(gain, gain), system)
    np.testing.assert_allclose(rates, [[3, 5], [3, 5]])
