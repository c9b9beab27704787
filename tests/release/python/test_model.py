"""`System`, `Channels`, the allocations, `draw_channels`, `evaluate` and `InputError`."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from release.parameters import GROUPS, OBJECTIVE, PER_NODE, RATES_AND_POWER, SYSTEM, SYSTEM_DEFAULTS

import cransim

pytestmark = pytest.mark.quick

NAMES = [
    "__version__",
    "Allocation",
    "BeamAllocation",
    "Channels",
    "InputError",
    "Schedule",
    "Solution",
    "System",
    "draw_channels",
    "evaluate",
    "load_channels",
    "merge_sweeps",
    "optimize_powers",
    "plot",
    "read_sweep",
    "schedule",
    "solve",
    "summarize",
    "sweep",
]
CHANNELS = {
    "gain_ul": np.full((2, 2, 3), 1e-10),
    "gain_dl": np.full((2, 2, 3), 4e-10),
    "user_xy": [[0, 1], [2, 3]],
    "rrh_xy": [[4, 5], [6, 7]],
}
ALLOCATION = {
    "user": [0, 1, -1],
    "uplink": [True, False, False],
    "rrhs": [[True, True, False], [False, True, False]],
    "ul_power_w": [0.1, 0, 0],
    "dl_power_w": [[0, 0.25, 0], [0, 1, 0]],
}
BEAM_ALLOCATION = {
    "users": [[0], [1]],
    "uplink": [False],
    "rrhs": [[True]],
    "ul_power_w": [[0], [0]],
    "beams": [[[[0.5], [0]]], [[[0], [0.5j]]]],
}


def test_a_star_import_gives_every_name():
    names = {}
    exec("from cransim import *", names)
    assert set(NAMES) <= set(names) & set(cransim.__all__) & set(dir(cransim))
    assert cransim.__version__[0].isdigit()


@pytest.mark.parametrize("name", SYSTEM_DEFAULTS)
def test_system_keywords_and_defaults(name):
    assert getattr(cransim.System(), name) == SYSTEM_DEFAULTS[name]
    values = SYSTEM | OBJECTIVE | RATES_AND_POWER | GROUPS
    assert getattr(cransim.System(**values), name) == values[name]


@pytest.mark.parametrize("form", [list, tuple, np.array])
def test_system_keeps_values_per_node_as_tuples(form):
    system = cransim.System(**{name: form(values) for name, values in PER_NODE.items()})
    for name, values in PER_NODE.items():
        assert getattr(system, name) == tuple(values)


def test_system_is_an_immutable_dataclass():
    system = cransim.System(**SYSTEM)
    changed = dataclasses.replace(system, ul_weight=3)
    assert changed == cransim.System(**SYSTEM | {"ul_weight": 3}) != system
    assert SYSTEM.items() <= dataclasses.asdict(system).items()
    assert cransim.System(**dataclasses.asdict(system)) in {system}
    assert pickle.loads(pickle.dumps(system)) == system
    with pytest.raises(AttributeError):
        system.ul_weight = 2


@pytest.mark.parametrize(
    ("kind", "fields"),
    [("Channels", CHANNELS), ("Allocation", ALLOCATION), ("BeamAllocation", BEAM_ALLOCATION)],
    ids=["ch", "al", "be"],
)
def test_arrays_by_position_by_keyword_and_through_copies(kind, fields):
    make = getattr(cransim, kind)
    made = make(*fields.values())
    copies = make(**fields), dataclasses.replace(made), pickle.loads(pickle.dumps(made))
    for name, values in fields.items():
        assert not getattr(made, name).flags.writeable
        for each in (made, *copies):
            assert_array_equal(getattr(each, name), values)


def test_channels_sizes_and_optional_positions():
    gains = np.ones((4, 2, 3))
    channels = cransim.Channels(gains, gains)
    assert channels.shape == (channels.n_users, channels.n_rrhs, channels.n_subcarriers)
    assert channels.shape == (4, 2, 3)
    assert channels.user_xy is None and channels.rrh_xy is None
    assert cransim.Channels(gains, gains, np.ones((4, 3)), np.ones((2, 3))).rrh_xy.shape == (2, 3)


def test_replacing_the_gains_of_drawn_channels():
    drawn = cransim.draw_channels(3, 2, 8)
    louder = dataclasses.replace(drawn, gain_ul=2 * drawn.gain_ul)
    assert_array_equal(louder.gain_ul, 2 * drawn.gain_ul)
    assert_array_equal(louder.gain_dl, drawn.gain_dl)
    assert_array_equal(louder.user_xy, drawn.user_xy)


def test_channels_from_coefficients():
    h = np.full((2, 2, 3, 4), 3e-6 + 4e-6j)
    fields = {"h_ul": h, "h_dl": 2 * h} | {key: CHANNELS[key] for key in ("user_xy", "rrh_xy")}
    make = cransim.Channels.from_coefficients
    for made in (make(*fields.values()), make(**fields)):
        for name, values in fields.items():
            assert_array_equal(getattr(made, name), values)
        assert (made.shape, made.n_antennas) == ((2, 2, 4), 3)
        assert_allclose(made.gain_ul, 75e-12)
    plain = cransim.Channels(**CHANNELS)
    assert (plain.h_ul, plain.h_dl, plain.n_antennas) == (None, None, 1)


def test_an_allocation_without_powers_has_none():
    allocation = cransim.Allocation(*list(ALLOCATION.values())[:3])
    assert allocation.ul_power_w.tolist() == [0] * 3
    assert allocation.dl_power_w.tolist() == [[0] * 3] * 2


def test_noise_and_budgets_in_watts():
    system = cransim.System(user_power_dbm=20, rrh_power_dbm=[30, 40])
    channels = cransim.Channels(**CHANNELS)
    assert_allclose(system.noise_w(channels=channels), 10**-20.4 * 10e6 / 3)
    assert system.user_power_w(channels=channels).tolist() == pytest.approx([0.1, 0.1])
    assert system.rrh_power_w(channels=channels).tolist() == pytest.approx([1, 10])


def test_the_report_of_beams_follows_the_model():
    h = 1e-6 * np.array([[1, 0.5], [0, 1]]).reshape(2, 1, 2, 1)
    channels = cransim.Channels.from_coefficients(h, h)
    allocation = cransim.BeamAllocation(**BEAM_ALLOCATION)
    report = cransim.evaluate(channels, cransim.System(**GROUPS), allocation)
    noise = 10**-20.4 * 10e6
    assert_allclose(report.dl_rate, np.log2(1 + 0.25e-12 / np.array([noise + 1e-12 / 16, noise])))
    assert report.feasible and allocation.dl_power_w.tolist() == [[0.5]]
    assert not cransim.evaluate(channels, cransim.System(), allocation).feasible


def test_the_reports_totals_and_objectives():
    channels, allocation = cransim.Channels(**CHANNELS), cransim.Allocation(**ALLOCATION)

    def report(**keywords):
        return cransim.evaluate(channels, cransim.System(**RATES_AND_POWER | keywords), allocation)

    plain, watts = report(), 1.35 / 0.4 + 3 * 0.005 + 1
    assert_allclose(plain.dl_rate, [0, 7.4])
    assert_allclose(plain.sum_rate_mbps, (plain.ul_rate[0] + 7.4) * 10 / 3)
    assert_allclose([plain.power_w, plain.objective_value], [watts, plain.throughput])
    efficiency = report(objective="energy-efficiency").objective_value
    assert_allclose(efficiency, plain.throughput_mbps / watts)
    assert_allclose(report(objective="power", min_dl_mbps=[0, 1]).objective_value, watts)
    fair = report(objective="max-min", ul_weight=0, dl_weight=[0, 2])
    assert_allclose(fair.objective_value, 7.4 * 10 / 3 / 2)
    missed = report(min_dl_mbps=1)
    assert missed.keeps_budgets and not missed.feasible and np.isnan(missed.objective_value)


def test_draw_channels_takes_its_sizes_by_position():
    drawn = cransim.draw_channels(3, 2, 5)
    assert isinstance(drawn, cransim.Channels)
    assert drawn.gain_ul.shape == drawn.gain_dl.shape == (3, 2, 5)
    assert (drawn.user_xy.shape, drawn.rrh_xy.shape) == ((3, 2), (2, 2))
    assert cransim.draw_channels().shape == (8, 4, 64)


def test_the_report_follows_the_model():
    system = cransim.System(ul_weight=2, dl_weight=0.5, quantizer_bits=6, noise_figure_db=3)
    channels, allocation = cransim.Channels(**CHANNELS), cransim.Allocation(**ALLOCATION)
    noise = 10 ** (-171 / 10 - 3) * 10e6 / 3
    up = np.log2(1 + 1e-11 / (noise + 3 / 4**6 * (1e-11 + noise)))
    down = np.log2(1 + 1.5**2 * 4e-10 / noise)
    for report in (
        cransim.evaluate(channels, system, allocation),
        cransim.evaluate(allocation=allocation, system=system, channels=channels),
    ):
        assert_allclose(report.ul_rate, [up, 0])
        assert_allclose(report.dl_rate, [0, down])
        assert_allclose(report.throughput, 2 * up + 0.5 * down)
        assert_allclose(report.throughput_mbps, (2 * up + 0.5 * down) * 10 / 3)
        assert report.feasible is True
        assert report.violations == ()


@pytest.mark.parametrize(
    "limit",
    [
        {"user_power_dbm": 10},
        {"rrh_power_dbm": 29},
        {"fronthaul_limit": 1},
        {"fronthaul_mbps": 1},
        {"duplex": "tdd"},
        {"duplex": "fdd", "ul_band_subcarriers": 2},
    ],
    ids=str,
)
def test_the_report_lists_violations(limit):
    channels, allocation = cransim.Channels(**CHANNELS), cransim.Allocation(**ALLOCATION)
    report = cransim.evaluate(channels, cransim.System(**limit), allocation)
    assert report.feasible is False
    assert {type(violation) for violation in report.violations} == {str}


@pytest.mark.parametrize(
    "call",
    [
        lambda: cransim.System(ul_weight=-1),
        lambda: cransim.System(no_such_parameter=1),
        lambda: cransim.Channels(-CHANNELS["gain_ul"], CHANNELS["gain_dl"]),
        lambda: cransim.Allocation(**ALLOCATION | {"uplink": [True]}),
        lambda: cransim.draw_channels(0),
        lambda: cransim.solve(cransim.draw_channels(), scheme="no-such-scheme"),
        lambda: cransim.schedule([]),
        lambda: cransim.load_channels("no-such-file.npz"),
        lambda: cransim.read_sweep("no-such-file.nc"),
        lambda: cransim.sweep({"no_such_key": 1}),
    ],
)
def test_bad_input_raises_an_input_error_which_is_a_value_error(call):
    with pytest.raises(cransim.InputError) as caught:
        call()
    assert isinstance(caught.value, ValueError)
