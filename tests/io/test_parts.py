"""A part of a file's users or RRHs."""

import h5py
import numpy as np
import pytest
from channel_checks import assert_holds, random_h, refused, solved
from numpy.testing import assert_allclose, assert_array_equal

import cransim
from cransim.io.variable import Variable

pytestmark = pytest.mark.filterwarnings("error")

H = random_h(7, 4, 2, 3)
XY = {"user_xy": np.arange(14.0).reshape(7, 2), "rrh_xy": np.arange(8.0).reshape(4, 2)}


@pytest.mark.parametrize(
    ("users", "expected"),
    [
        ("0:3", [0, 1, 2]),
        ("5, 0,2", [5, 0, 2]),
        ("5:,:2", [5, 6, 0, 1]),
        ("1:6:2", [1, 3, 5]),
        ("::3", [0, 3, 6]),
        (0, [0]),
        ([6, 1, 2], [6, 1, 2]),
        (range(2, 5), [2, 3, 4]),
        (range(2, -1, -1), [2, 1, 0]),
        (slice(None, 2), [0, 1]),
        (slice(0, 2, 16), [0]),
        (np.array([4, 3], "u1"), [4, 3]),
    ],
)
def test_channels_and_positions_follow_the_part(users, expected, saved, load):
    sizes = {"n_users": len(expected), "n_rrhs": 2, "n_antennas": 2}
    channels = load(saved(h_ul=H, h_dl=H, **XY), users=users, rrhs="3,1", **sizes)
    assert_holds(channels, H[expected][:, [3, 1]])
    assert_array_equal(channels.user_xy, XY["user_xy"][expected])
    assert_array_equal(channels.rrh_xy, XY["rrh_xy"][[3, 1]])


def test_the_size_of_a_part_does_not_settle_the_axes(saved, refusal):
    path = saved(H=H[:, :, 0])
    assert "is not certain" in refusal(path, users="0:4", n_users=4, n_subcarriers=3)


def test_positions_are_offered_by_the_size_of_the_file(saved, load):
    path = saved(H=H, ue_pos=XY["user_xy"], ap_pos=XY["rrh_xy"])
    with pytest.warns(UserWarning, match="--user-positions ue_pos --rrh-positions ap_pos"):
        load(path, axes="KMLN", users="0:2")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"users": "0:8"}, "users asks for entry 7, but the file holds 7"),
        ({"users": "7:"}, "users asks for entry 7"),
        ({"users": range(10**17)}, "but the file holds 7"),
        ({"rrhs": [0, 4]}, "rrhs asks for entry 4, but the file holds 4"),
        ({"users": []}, "users is empty"),
        ({"users": ""}, "users is empty"),
        ({"users": "3:3"}, "which is empty"),
        ({"users": "0:3,2"}, "lists entry 2 more than once"),
        ({"users": "0:2:6"}, "not as in MATLAB"),
        ({"users": "0-3"}, "takes whole numbers counted from 0"),
        ({"users": [-1]}, "takes whole numbers"),
        ({"users": [0.5]}, "takes whole numbers"),
        ({"users": slice(-2, None)}, "takes whole numbers"),
        ({"users": "0:4:0"}, "takes whole numbers"),
        ({"users": np.arange(7) < 2}, "np.flatnonzero"),
        ({"users": "0:3", "n_users": 7}, "users chooses 3, and K counts those"),
        ({"n_users": 3}, "--users 0:3 "),
    ],
)
def test_refusals(options, cause, saved, refusal):
    assert cause in refusal(saved(H=H), axes="KMLN", **options)


def test_bad_values_count_only_in_the_part_and_keep_their_place(saved, load, refusal):
    h, xy = H.copy(), XY["user_xy"].copy()
    h[5, 3, 1, 2], xy[4, 1] = np.nan, np.nan
    path = saved(H=h, user_xy=xy)
    assert_holds(load(path, axes="KMLN", users="3,6"), H[[3, 6]])
    message = refusal(path, axes="KMLN", users="5", rrhs="2:")
    assert "at user 5, rrh 3, rrh_antenna 1, subcarrier 2 " in message
    assert "cut short" not in message
    assert "user_xy is nan for node 4 " in refusal(path, axes="KMLN", users="4")


def test_a_small_part_of_a_huge_file(tmp_path, load, refusal, monkeypatch):
    users, rrhs = [10**7 - 1, 0, 5 * 10**6], [999, 3]
    with h5py.File(tmp_path / "h.h5", "w") as file:
        stored = file.create_dataset("H", (10**7, 1000, 2, 3), complex, chunks=(1, 100, 2, 3))
        for k, m in np.ndindex(3, 2):
            stored[users[k], rrhs[m]] = H[k, m]
    for sizes in ({}, {"n_users": 10**7}, {"users": "0:16"}):
        assert "--users START:STOP --rrhs" in refusal(tmp_path / "h.h5", axes="KMLN", **sizes)
    read, counts = Variable.read, []

    def counting(variable, index=()):
        values = read(variable, index)
        counts.append(values.size)
        return values

    monkeypatch.setattr(Variable, "read", counting)
    assert_holds(load(tmp_path / "h.h5", axes="KMLN", users=users, rrhs=rrhs), H[:3, :2])
    assert 0 < sum(counts) < 10**5


def test_a_part_is_offered_only_where_it_helps(saved, refusal):
    assert "--users" not in refusal(saved(H=np.ones((1, 20000), "i1")), axes="KN")
    path = saved(H=random_h(300, 1))
    for flags in ("--U 2", "--min-ul-mbps 1"):
        assert refused("solve", path, "--axes KN", flags).count("--users (users=)") == 1
        assert "--users" not in refused("solve --K 300", flags)
    assert "--users" not in refused("solve", path, "--axes KN --C 1,2")
    assert "The numbers to draw are --K and --M" in refused("solve --users 10")


def test_flags_and_spec_keys(saved):
    part, path = H[1:4][:, [2, 0]], saved(H=H.reshape(1, 7, 4, 2, 3).repeat(2, axis=1))
    expected = cransim.solve(cransim.Channels.from_coefficients(part, part)).throughput
    axes = "user,user*antenna,rrh,rrh_antenna,subcarrier"
    throughput, text = solved(path, f"--axes {axes} --user-antennas 2 --users 1:4 --rrhs 2,0 --K 3")
    assert throughput == pytest.approx(expected, rel=1e-4)
    assert "users 1:4 of the file's 7" in text
    table = {"file": str(path), "axes": axes, "user_antennas": "2", "users": range(1, 4)}
    spec = {"schemes": ["optimal"], "channels": table | {"rrhs": [2, 0]}}
    assert_allclose(cransim.sweep(spec, shard=(0, 1), quiet=True).throughput, throughput)
