import itertools
import math

import numpy as np
import pytest

from cransim import Allocation, Channels, InputError, System, evaluate
from cransim.model import evaluation

pytestmark = pytest.mark.quick

# Noise of 1 W a subcarrier, budgets of 10 W, and η = 3/4.
SETTINGS = {"noise_dbm_per_hz": 30, "bandwidth_hz": 3, "quantizer_bits": 1}
SETTINGS |= {"user_power_dbm": 40, "rrh_power_dbm": 40, "ul_weight": [2, 1], "dl_weight": [1, 3]}
CHANNELS = Channels(np.full((2, 2, 3), [[1.0], [2.0]]), np.full((2, 2, 3), [[4.0], [1.0]]))
FIELDS = {
    "user": [0, 1, -1],
    "uplink": [True, False, False],
    "rrhs": [[1, 1, 0], [1, 1, 0]],
    "ul_power_w": [10, 0, 0],
    "dl_power_w": [[0, 4, 0], [0, 9, 0]],
}


def test_rates_worked_by_hand():
    report = evaluate(CHANNELS, System(**SETTINGS), Allocation(**FIELDS))
    up = math.log2(1 + 10 / (1 + 0.75 * 11) + 20 / (1 + 0.75 * 21))
    down = math.log2(1 + (4 + 3) ** 2)
    assert report.feasible
    assert report.ul_rate == pytest.approx([up, 0])
    assert report.dl_rate == pytest.approx([0, down])
    assert report.throughput == pytest.approx(2 * up + 3 * down)
    assert report.throughput_mbps == pytest.approx(report.throughput / 1e6)


@pytest.mark.parametrize(
    ("fields", "settings", "broken"),
    [
        ({"ul_power_w": [10.0000001, 0, 0]}, {}, "power of user 0"),
        ({"dl_power_w": [[0, 4, 0], [0, 11, 0]]}, {}, "power of RRH 1"),
        ({}, {"fronthaul_limit": [2, 1]}, "fronthaul of RRH 1"),
        ({"user": [0, 1, 2]}, {}, "not a user's index"),
        ({"user": [0, 1, -2]}, {}, "not a user's index"),
        ({"ul_power_w": [-1, 0, 0]}, {}, "ul_power_w is negative"),
        ({"dl_power_w": [[0, np.nan, 0], [0, 9, 0]]}, {}, "not finite"),
        ({"ul_power_w": [1, 1, 0]}, {}, "without an uplink on subcarrier 1"),
        ({"rrhs": [[1, 1, 0], [1, 0, 0]]}, {}, "outside a downlink's RRHs"),
        ({"rrhs": [[0, 1, 1], [1, 1, 0]]}, {}, "without a user on subcarrier 2"),
        ({}, {"duplex": "tdd"}, "TDD"),
        ({}, {"duplex": "fdd", "ul_band_subcarriers": 0}, "outside the uplink band"),
        ({}, {"duplex": "fdd", "guard_subcarriers": 1}, "outside the downlink band"),
    ],
)
def test_each_constraint_is_checked(fields, settings, broken):
    report = evaluate(CHANNELS, System(**SETTINGS | settings), Allocation(**FIELDS | fields))
    (violation,) = report.violations
    assert broken in violation
    assert not report.feasible


def test_allocation_of_another_size_is_refused():
    gains = np.ones((2, 2, 4))
    with pytest.raises(InputError, match=r"\(2, 3\), but the channels have \(2, 4\)"):
        evaluate(Channels(gains, gains), System(), Allocation(**FIELDS))


@pytest.mark.parametrize("duplex", ["flexible", "tdd", "fdd"])
def test_the_quick_checks_agree_with_the_worded_rules(duplex, monkeypatch):
    """Every state of one subcarrier, beside a sound uplink and a sound downlink."""
    system = System(**SETTINGS, duplex=duplex, fronthaul_limit=3)
    powers = 0, -0.0, 1, -1, 11, np.nan, np.inf, -np.inf
    states = itertools.product((-(2**63), -2, -1, 0, 1, 2), (0, 1), (0, 1), powers, powers)
    allocations = [
        Allocation(
            [0, other, user],
            [1, 0, uplink],
            [[1, other == 1, 0], [1, 0, selected]],
            [5, 0, ul_power],
            [[0, other == 1, 0], [0, 0, dl_power]],
        )
        for user, uplink, selected, ul_power, dl_power in states
        for other in (1, -1)
    ]
    quick = [evaluate(CHANNELS, system, each).violations for each in allocations]
    monkeypatch.setattr(evaluation, "_powers_are_in_place", lambda *_: False)
    assert quick == [evaluate(CHANNELS, system, each).violations for each in allocations]
    assert () in quick


def test_a_feasible_allocation_needs_no_wording(monkeypatch):
    monkeypatch.delattr(evaluation, "_misplaced")
    assert evaluate(CHANNELS, System(**SETTINGS), Allocation(**FIELDS)).feasible


def test_the_gap_the_cap_and_the_power_model_by_hand():
    model = {"amplifier_efficiency": 0.5, "link_power_w": 0.25, "circuit_power_w": 7}
    settings = SETTINGS | model | {"snr_gap_db": 10 * math.log10(2), "max_spectral_efficiency": 4}
    up = math.log2(1 + (10 / (1 + 0.75 * 11) + 20 / (1 + 0.75 * 21)) / 2)
    watts = (10 + 4 + 9) / 0.5 + 4 * 0.25 + 7
    for changes, expected in (
        ({}, 2 * up + 3 * 4),
        ({"objective": "max-min"}, 0),
        ({"objective": "max-min", "ul_weight": [2, 0], "dl_weight": [0, 3]}, up / 2e6),
        ({"objective": "power", "min_dl_mbps": [0, 4e-6]}, watts),
        ({"objective": "energy-efficiency"}, (2 * up + 3 * 4) / 1e6 / watts),
    ):
        report = evaluate(CHANNELS, System(**settings | changes), Allocation(**FIELDS))
        assert report.feasible
        assert report.objective_value == pytest.approx(expected)
        assert (report.ul_rate[0], report.dl_rate[1], report.power_w) == pytest.approx(
            (up, 4, watts)
        )


def test_a_missed_minimum_rate_is_a_violation_that_keeps_the_budgets():
    system = System(**SETTINGS, min_dl_mbps=[0, math.log2(50) * 1.00000001e-6])
    report = evaluate(CHANNELS, system, Allocation(**FIELDS))
    assert report.keeps_budgets and not report.feasible
    assert math.isnan(report.objective_value)
    assert "downlink rate of user 1" in report.violations[0]
    over = Allocation(**FIELDS | {"ul_power_w": [11, 0, 0]})
    assert not evaluate(CHANNELS, system, over).keeps_budgets
