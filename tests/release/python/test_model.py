"""`System`, `Channels`, `Allocation`, `draw_channels`, `evaluate` and `InputError`."""

import dataclasses
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from release.parameters import PER_NODE, SYSTEM, SYSTEM_DEFAULTS

import cransim

NAMES = [
    "__version__",
    "Allocation",
    "Channels",
    "InputError",
    "Schedule",
    "Solution",
    "System",
    "draw_channels",
    "evaluate",
    "load_channels",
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


def test_a_star_import_gives_every_name():
    names = {}
    exec("from cransim import *", names)
    assert set(NAMES) <= set(names) & set(cransim.__all__) & set(dir(cransim))
    assert cransim.__version__[0].isdigit()


@pytest.mark.parametrize("name", SYSTEM_DEFAULTS)
def test_system_keywords_and_defaults(name):
    assert getattr(cransim.System(), name) == SYSTEM_DEFAULTS[name]
    assert getattr(cransim.System(**SYSTEM), name) == SYSTEM[name]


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
    ("kind", "fields"), [("Channels", CHANNELS), ("Allocation", ALLOCATION)], ids=["ch", "al"]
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
