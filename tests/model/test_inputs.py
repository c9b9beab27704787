import copy
import dataclasses

import numpy as np
import pytest

from cransim import Allocation, Channels, InputError, System

pytestmark = pytest.mark.quick

ONES = np.ones((2, 3, 4))


def spoilt(value):
    gains = ONES.copy()
    gains[1, 2, 0] = value
    return gains


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((spoilt(np.nan), ONES), r"gain_ul\[1, 2, 0\] is nan"),
        ((ONES, spoilt(np.inf)), r"gain_dl\[1, 2, 0\] is inf"),
        ((spoilt(-1), ONES), "0 or more"),
        ((ONES, ONES[:1]), "same"),
        ((ONES[0], ONES[0]), "three axes"),
        ((ONES[:0], ONES[:0]), r"n_users \(K\) is 0"),
        ((ONES * 1j, ONES), "complex"),
        ((np.ma.masked_equal(spoilt(5), 5), ONES), "masked"),
        (("file.npz", ONES), "must hold numbers"),
        ((ONES, ONES, np.zeros((3, 2))), "user_xy has shape"),
    ],
)
def test_bad_channels(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Channels(*arguments)


def test_channels_keep_their_own_read_only_copy():
    gains = ONES.copy()
    channels = Channels(gains, gains)
    gains[:] = np.nan
    assert (channels.gain_ul == 1).all()
    with pytest.raises(ValueError, match="read-only"):
        channels.gain_dl[0] = 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fronthaul_limit": -1}, r"fronthaul_limit \(C\) is -1"),
        ({"fronthaul_limit": [4, 2.5]}, "is 2.5"),
        ({"user_power_dbm": float("nan")}, "is nan"),
        ({"ul_weight": "1"}, "must be a number"),
        ({"ul_weight": []}, "one per user"),
        ({"quantizer_bits": True}, "is True"),
        ({"duplex": "half"}, "Allowed: flexible, tdd, fdd"),
        ({"ul_wieght": 1}, "Did you mean 'ul_weight'"),
        ({"C": 3}, "C is spelt fronthaul_limit"),
    ],
)
def test_bad_system(arguments, cause):
    with pytest.raises(InputError, match=cause):
        System(**arguments)


def test_system_is_an_immutable_value():
    system = System(ul_weight=np.array([1, 2]), fronthaul_limit=np.float64(3))
    assert system == copy.deepcopy(system) == System(ul_weight=[1.0, 2.0], fronthaul_limit=3)
    assert dataclasses.replace(system, duplex="tdd").ul_weight == (1, 2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        system.duplex = "tdd"
    with pytest.raises(TypeError):
        System(32)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"user": [0.5, 0]}, r"user\[0\] is 0.5"),
        ({"uplink": [2, 0]}, "true or false"),
        ({"dl_power_w": np.zeros((2, 3))}, "dl_power_w has shape"),
        ({"rrhs": np.zeros((2, 3))}, r"rrhs has shape \(2, 3\).*N = 2"),
    ],
)
def test_bad_allocation(change, cause):
    fields = {"user": [0, 0], "uplink": [0, 0], "ul_power_w": [0, 0]}
    fields |= {"rrhs": np.zeros((3, 2)), "dl_power_w": np.zeros((3, 2))}
    with pytest.raises(InputError, match=cause):
        Allocation(**fields | change)


def test_an_adopted_allocation_keeps_the_very_arrays_read_only():
    checked = Allocation([0, 1], [True, False], [[1, 1]], [0.1, 0], [[0, 1.0]])
    arrays = {name: array.copy() for name, array in vars(checked).items()}
    adopted = Allocation._adopt(*arrays.values())
    assert list(vars(adopted)) == list(arrays)
    for name, array in arrays.items():
        assert getattr(adopted, name) is array
        assert not array.flags.writeable
