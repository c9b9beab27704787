"""Positions under other names than user_xy and rrh_xy."""

import numpy as np
import pytest

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("error")]

NAMED = {"user_positions": "ue_pos", "rrh_positions": "ap_pos"}
FLAGS = "--user-positions ue_pos --rrh-positions ap_pos"
FLAT = {"unit": "power", "fading": "flat", "realization": 7}
RMK = {"variable": "beta", "axes": "RMK", **FLAT}


@pytest.fixture
def drops():
    rng = np.random.default_rng(0)
    shapes = {"ue_pos": (20, 6, 3), "ap_pos": (20, 9, 3)}
    return {"beta": 1e-10 * rng.random((20, 9, 6))} | {n: rng.random(s) for n, s in shapes.items()}


@pytest.fixture
def save(tmp_path):
    def write(arrays):
        np.savez(tmp_path / "drops.npz", **arrays)
        return tmp_path / "drops.npz"

    return write


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (0, 2, 1), (2, 1, 0)])
@pytest.mark.parametrize("options", [RMK, FLAT])
def test_named_positions_are_read_and_settle_the_axes(options, order, drops, save, load):
    stored = drops | {name: drops[name].transpose(order) for name in NAMED.values()}
    channels = load(save(stored), **options, **NAMED)
    np.testing.assert_array_equal(channels.gain_ul[..., 0], drops["beta"][7].T)
    np.testing.assert_array_equal(channels.user_xy, drops["ue_pos"][7])
    np.testing.assert_array_equal(channels.rrh_xy, drops["ap_pos"][7])


def test_a_realization_picked_by_its_index_gets_advice_that_works(drops, save, load):
    picked = {"variable": "beta", "axes": "7,rrh,user", "unit": "power", "fading": "flat"}
    advice = "it has 20 realizations. Write realization in axes.*--realization"
    with pytest.raises(ValueError, match=advice):
        load(save(drops), **picked, **NAMED)
    with pytest.warns(UserWarning, match=advice):
        load(save(drops), **picked)


def test_rrhs_may_stand_still(drops, save, load):
    channels = load(save(drops | {"ap_pos": drops["ap_pos"][0]}), **FLAT, **NAMED)
    np.testing.assert_array_equal(channels.gain_ul[..., 0], drops["beta"][7].T)
    np.testing.assert_array_equal(channels.rrh_xy, drops["ap_pos"][0])


def test_equal_sizes_leave_the_order_open(drops, save, refusal):
    square = drops | {"beta": drops["beta"][:, :6], "ap_pos": drops["ap_pos"][:, :6]}
    assert "--axes realization,AXIS2,AXIS3 " in refusal(save(square), **FLAT, **NAMED)


def test_a_further_axis_is_not_assumed_to_hold_subcarriers(drops, save, refusal):
    path = save(drops | {"beta": np.stack([drops["beta"]] * 4, -1)})
    assert "--axes realization,rrh,user,AXIS4 " in refusal(path, **NAMED)


def test_unnamed_positions_are_not_read_but_pointed_out(drops, save, load, refusal):
    path = save(drops)
    assert FLAGS in refusal(path)
    assert FLAGS in refusal(path, variable="beta")
    with pytest.warns(UserWarning, match=FLAGS):
        channels = load(path, **RMK)
    assert (channels.user_xy, channels.rrh_xy) == (None, None)


@pytest.mark.parametrize(
    "names", ["UEpositions APpositions", "userLocs bsLocs", "pos_ue pos_ap", "rx_pos tx_pos"]
)
def test_other_names_of_positions(names, drops, save, load):
    users, rrhs = names.split()
    path = save({"beta": drops["beta"], rrhs: drops["ap_pos"], users: drops["ue_pos"]})
    with pytest.warns(UserWarning, match=f"--user-positions {users} --rrh-positions {rrhs} "):
        load(path, **RMK)


def test_positions_that_do_not_fit_question_the_order(drops, save, load):
    with pytest.warns(UserWarning, match="--user-positions NAME.*check the order of the axes"):
        load(save(drops), **RMK | {"axes": "RKM"})


def test_other_arrays_cause_no_warning(drops, save, load):
    load(save({"beta": drops["beta"], "allocation": np.ones((6, 3)), "pos": np.ones(5)}), **RMK)


def test_one_side_alone_is_warned_of(drops, save, load):
    with pytest.warns(UserWarning, match="--rrh-positions ap_pos"):
        load(save(drops), user_positions="ue_pos", **RMK)
    del drops["ap_pos"]
    with pytest.warns(UserWarning, match="--rrh-positions NAME"):
        load(save(drops), user_positions="ue_pos", **RMK)


def test_positions_as_complex_numbers(drops, save, load):
    points = {name: drops[name][0, :, :1] + 1j * drops[name][0, :, 1:2] for name in NAMED.values()}
    channels = load(save({"gain": drops["beta"][0], **points}), fading="flat", **NAMED)
    np.testing.assert_array_equal(channels.gain_ul[..., 0], drops["beta"][0].T)
    np.testing.assert_array_equal(channels.user_xy, drops["ue_pos"][0, :, :2])


@pytest.mark.parametrize(
    ("users", "rrhs", "message"),
    [
        ("uepos", "ap_pos", "Did you mean 'ue_pos'"),
        ("ue_pos", "ue_pos", "both the users and the RRHs"),
        ("ap_pos", "ue_pos", "must be 6 × 2"),
    ],
)
def test_wrong_names(users, rrhs, message, drops, save, refusal):
    assert message in refusal(save(drops), user_positions=users, rrh_positions=rrhs, **RMK)


def test_positions_are_never_taken_for_the_channels(drops, save, refusal):
    path = save({"beta": drops["beta"][0, 0], "ue_pos": drops["ue_pos"][0]})
    assert "--variable NAME" in refusal(path, axes="KM", unit="power", fading="flat")
