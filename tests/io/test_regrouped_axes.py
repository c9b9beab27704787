"""Axes that are joined, and axes that stack users' antennas or unequal RRHs."""

import numpy as np
import pytest
import xarray as xr
from channel_checks import assert_holds, random_h, refused, solved
from numpy.testing import assert_allclose, assert_array_equal

import cransim

pytestmark = pytest.mark.filterwarnings("error")

H = random_h(6, 4, 2, 3)  # user × rrh × antenna × subcarrier
TWO_EACH = np.stack([H, 5 * H], 1)  # with the users' antennas as the second axis
COUNTS = [2, 4, 1]
EXISTS = np.arange(4) < np.c_[COUNTS]
PADDED = random_h(5, 3, 4, 2) * EXISTS[..., None]
UNEQUAL = np.concatenate([PADDED[:, rrh, :count] for rrh, count in enumerate(COUNTS)], axis=1)
LISTED = {"axes": "K,M*L,N", "n_antennas": COUNTS}


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (H.reshape(2, 3, 4, 2, 3), {"axes": "KKMLN"}),
        (H.reshape(2, 3, 2, 2, 2, 3).transpose(2, 0, 5, 3, 4, 1), {"axes": "MKNMLK"}),
        (H.reshape(6, 2, 4, 3), {"axes": "K,M,M*L,N", "n_antennas": 2}),
        (np.multiply.outer([[2, 3, 4], [1, 5, 6]], H), {"axes": "RRKMLN", "realization": 3}),
        (TWO_EACH.reshape(12, 4, 2, 3), {"axes": "user*antenna,M,L,N", "user_antennas": 2}),
        (np.concatenate([H, 2 * H, 3 * H]), {"axes": "antenna*K,M,L,N", "user_antennas": 3}),
        (
            TWO_EACH.reshape(2, 6, 8, 3),
            {"axes": "user,ue*ue_antenna,M*L,N", "user_antennas": 2, "n_antennas": 2},
        ),
    ],
)
def test_joined_axes_and_stacked_users(array, options, saved, load):
    xy = np.arange(12.0).reshape(6, 2)
    channels = load(saved(H=array, user_xy=xy), n_users=6, n_rrhs=4, **options)
    assert_holds(channels, H)
    assert_array_equal(channels.user_xy, xy)


def test_labels_alone_do_not_join(tmp_path, load, refusal):
    for dims in (("user", "k", "rrh"), ("ue", "user", "rrh")):
        xr.Dataset({"gain": (dims, np.full((2, 3, 4), 1e-10))}).to_netcdf(tmp_path / "g.nc")
        assert "AXIS2,rrh " in refusal(tmp_path / "g.nc", fading="flat")
    by_cell = xr.Dataset({"gain": (("ue", "bs", "ap"), np.full((2, 3, 4), 1e-10))})
    by_cell.to_netcdf(tmp_path / "g.nc")
    assert load(tmp_path / "g.nc", axes="KKM", fading="flat").shape == (6, 4, 64)


@pytest.mark.parametrize("counts", [COUNTS, tuple(COUNTS), np.array(COUNTS)])
def test_unequal_rrhs_are_padded(counts, saved, load):
    assert_holds(load(saved(H=UNEQUAL), axes="K,M*L,N", n_antennas=counts), PADDED)
    by_antenna = UNEQUAL[:, [0, 2, 6, 1, 3, 4, 5]]
    assert_holds(load(saved(H=by_antenna), axes="K,L*M,N", n_antennas=counts), PADDED)


def test_a_part_of_unequal_rrhs_is_padded_to_its_own_largest(saved, load):
    assert_holds(load(saved(H=UNEQUAL), rrhs=[2, 0], **LISTED), PADDED[:, [2, 0], :2])


def test_padding_adds_no_gain_in_decibels(saved, load):
    channels = load(saved(H=20 * np.log10(abs(UNEQUAL))), unit="db", **LISTED)
    assert_allclose(channels.gain_ul, np.sum(abs(PADDED) ** 2, axis=2), rtol=1e-13)


@pytest.mark.parametrize(("axes", "width"), [("K,M*L", 7), ("KM", 3)])
def test_padding_does_not_fade(axes, width, saved, load):
    options = {"unit": "power", "fading": "rayleigh", "n_subcarriers": 2}
    whole = load(saved(G=np.full((5, 3), 1e-10)), axes="KM", n_antennas=4, **options)
    padded = load(saved(G=np.full((5, width), 1e-10)), axes=axes, n_antennas=COUNTS, **options)
    assert_array_equal(padded.h_dl, whole.h_dl * EXISTS[..., None])
    assert_allclose(padded.gain_ul, np.sum(abs(padded.h_ul) ** 2, axis=2), rtol=1e-14)


def test_a_bad_value_is_named_by_its_stored_entry(saved, refusal):
    stored = UNEQUAL.copy()
    stored[3, 6, 1] = np.nan
    place = "user 3, rrh 2, rrh_antenna 0, subcarrier 1, which is its entry [3, 6, 1]"
    assert f"{place} (counted from 0); 1 such in all" in refusal(saved(H=stored), **LISTED)


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (UNEQUAL, LISTED | {"n_antennas": [2, 4]}, "7 is not the sum of L = 2, 4"),
        (UNEQUAL, LISTED | {"n_antennas": [7, 0]}, "n_antennas (L) is 0"),
        (UNEQUAL, LISTED | {"n_antennas": []}, "n_antennas (L) is []"),
        (UNEQUAL, LISTED | {"n_antennas": 4}, "list one number for each"),
        (UNEQUAL, LISTED | {"axes": "KLN"}, "write rrh*rrh_antenna for it"),
        (UNEQUAL, LISTED | {"axes": "KMN"}, "write rrh*rrh_antenna in place of rrh"),
        (UNEQUAL, LISTED | {"axes": "K,M*L,M"}, "must hold all RRHs"),
        (UNEQUAL, LISTED | {"axes": "K,M,0", "fading": "rayleigh"}, "each of the file's 7 RRHs"),
        (H, {"axes": "user*antenna,M,L,N"}, "each user with --user-antennas"),
        (H, {"axes": "user*antenna,M,L,N", "user_antennas": 4}, "6 is no multiple of"),
        (H, {"axes": "KMLN", "user_antennas": 2}, "write user*antenna for it"),
        (H, {"axes": "KMLN", "user_antennas": 1.5}, "must be a whole number above 0"),
        (H, {"axes": "KMLN", "n_users": 3}, "stacks 2 antennas of each, write user*antenna"),
    ],
)
def test_refusals(array, options, cause, saved, refusal):
    assert cause in refusal(saved(H=array), **options)


def test_the_command_line(saved):
    stored = np.stack([UNEQUAL, 3 * UNEQUAL], 1).reshape(1, 10, 7, 2)
    flags = "--axes user,user*antenna,rrh*rrh_antenna,subcarrier --user-antennas 2 --L 2,4,1"
    throughput, text = solved(saved(H=stored), flags)
    expected = cransim.solve(cransim.Channels.from_coefficients(PADDED, PADDED))
    assert throughput == pytest.approx(expected.throughput, rel=1e-4)
    assert "antennas of each RRH: 2, 4, 1" in text
    assert "each user's first antenna of 2" in text


@pytest.mark.parametrize("command", ["solve", "schedule"])
def test_drawn_channels_take_no_list(command):
    assert "A list is for a channel file" in refused(command, "--M 3 --L 4,2,2")
