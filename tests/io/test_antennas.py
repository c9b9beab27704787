"""Files with phases, and with several antennas on each RRH."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr
from channel_checks import assert_holds
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import cransim
from cransim.cli import main

pytestmark = pytest.mark.quick

DRAWN = cransim.draw_channels(5, 3, 8, n_antennas=2)
H = DRAWN.h_dl  # user × rrh × antenna × subcarrier


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (H, {"axes": "KMLN"}),
        (H.T, {"axes": "subcarrier, rrh_antenna, rrh, user", "n_antennas": 2}),
        (H.T, {"n_users": 5, "n_rrhs": 3, "n_antennas": 2, "n_subcarriers": 8}),
        (H[:, None, :, :, None], {"axes": "user,0,rrh,rrh_antenna,0,subcarrier"}),
        (np.stack([2 * H, H], 2), {"axes": "K,M,R,L,N", "realization": 1}),
        (np.stack([H.real, H.imag], -1), {"axes": "K,M,L,N,part"}),
        (H.reshape(5, 6, 8), {"axes": "user,rrh*rrh_antenna,subcarrier", "n_antennas": 2}),
        (H.reshape(5, 6, 8).T, {"axes": "N, M * L, K", "n_antennas": 2}),
        (H.swapaxes(1, 2).reshape(5, 6, 8), {"axes": "K,L*M,N", "n_antennas": 2}),
        (H / 10, {"axes": "KMLN", "power_scale": 100}),
    ],
)
def test_forms(array, options, saved, load):
    channels = load(saved(H=array), **options)
    assert_holds(channels, H)
    assert_holds(pickle.loads(pickle.dumps(channels)), H)


def test_one_antenna_one_rrh_and_flat_fading(saved, load, tmp_path):
    assert_holds(load(saved(H=H), axes="K,M,1,N"), H[:, :, 1:])
    assert_holds(load(saved(H=H[:, 0]), axes="KLN"), H[:, :1])
    savemat(tmp_path / "h.mat", {"G": H[..., 0].T})
    flat = load(tmp_path / "h.mat", axes="L,M,K,R", fading="flat", n_subcarriers=4)
    assert_holds(flat, H[..., :1].repeat(4, axis=3))


def test_noise_and_blocked_links(saved, load):
    system = cransim.System(noise_figure_db=5)
    snr, h = H / np.sqrt(system.noise_w(DRAWN)), H.copy()
    snr[1, 2, 1, 3], h[1, 2, 1, 3] = complex(np.inf, np.nan), 0
    options = {"axes": "KMLN", "noise_normalized": True}
    assert_holds(load(saved(H=snr), system, nan_as_blocked=True, **options), h)
    with pytest.raises(cransim.InputError, match="user 1, rrh 2, rrh_antenna 1, subcarrier 3"):
        load(saved(H=snr), system, **options)


def test_the_documented_layout_needs_only_l(saved, load, refusal):
    path = saved(h_ul=DRAWN.h_ul, h_dl=H, user_xy=DRAWN.user_xy, rrh_xy=DRAWN.rrh_xy)
    assert "with no realizations, giving its L with --L" in refusal(path)
    channels = load(path, n_antennas=2)
    assert_array_equal(channels.h_ul, DRAWN.h_ul)
    assert_array_equal(channels.h_dl, H)
    assert_array_equal(channels.user_xy, DRAWN.user_xy)


@pytest.mark.parametrize(
    "arrays",
    [
        {"H": H},
        {"h_ul": H.T, "h_dl": H.T},
        {"h_ul": H, "h_dl": H, "user_xy": np.ones((3, 2))},
        {"h_ul": H, "h_dl": H, "user_xy": np.ones((5, 3, 2))},
    ],
)
def test_l_alone_settles_nothing_else(arrays, saved, refusal):
    assert "is not certain" in refusal(saved(**arrays), n_antennas=2)
    assert "is enough" not in refusal(saved(**arrays))


def test_labels(tmp_path, load, refusal):
    def labelled(label):
        dims = ("ue", "ap", label, "subcarrier")
        xr.Dataset({"h_re": (dims, H.real), "h_im": (dims, H.imag)}).to_netcdf(tmp_path / "h.nc")
        return tmp_path / "h.nc"

    assert_holds(load(labelled("ap_antenna")), H)
    assert "takes ue of" in refusal(labelled("ap_antenna"), axes="LMKN")
    for vague in ("antenna", "ue_antenna", "L"):
        assert "write rrh_antenna for their axis" in refusal(labelled(vague))
    rows = [f"{','.join(map(str, at))},{h.real:.17g},{h.imag:.17g}" for at, h in np.ndenumerate(H)]
    (tmp_path / "h.csv").write_text("\n".join(["user,rrh,rrh_antenna,subcarrier,re,im", *rows]))
    assert_holds(load(tmp_path / "h.csv"), H)


@pytest.mark.parametrize(
    ("unit", "values"),
    [("amplitude", abs(H)), ("power", abs(H) ** 2), ("db", 20 * np.log10(abs(H)))],
)
def test_real_values_give_summed_gains_without_phases(unit, values, saved, capsys):
    channels = cransim.load_channels(saved(H=values), axes="KMLN", unit=unit)
    assert (channels.h_ul, channels.h_dl, channels.n_antennas) == (None, None, 1)
    assert_allclose(channels.gain_ul, DRAWN.gain_dl, rtol=1e-13)
    assert "summed over each RRH's antennas; there are no phases" in capsys.readouterr().err


def test_phases_in_one_direction_are_none(saved, load):
    assert load(saved(h_ul=abs(H), h_dl=H), n_antennas=2, unit="amplitude").h_dl is None


def test_rayleigh_fading_draws_phases_and_antennas(saved, load):
    options = {"unit": "power", "fading": "rayleigh", "n_subcarriers": 2000, "seed": 3}
    mean = DRAWN.gain_ul[..., 0]
    one, three = (load(saved(G=mean), axes="KM", n_antennas=n, **options) for n in (None, 3))
    assert_array_equal(one.h_ul, three.h_ul[:, :, :1])
    assert_allclose(three.gain_dl, np.sum(abs(three.h_dl) ** 2, axis=2), rtol=1e-14)
    assert_allclose(three.gain_dl.mean(axis=2), 3 * mean, rtol=0.1)
    each = load(saved(G=mean[..., None] * [1, 4, 9]), axes="KML", **options)
    assert_allclose(each.h_dl, three.h_dl * np.array([1, 2, 3])[:, None], rtol=1e-14)


@pytest.mark.parametrize(
    ("arrays", "options", "cause"),
    [
        ({"H": H}, {"axes": "KMLN", "n_antennas": 3}, "is 3, but the rrh_antenna axis"),
        ({"H": H}, {"axes": "K,M,0,N", "n_antennas": 2}, "has no axis of antennas"),
        ({"H": H}, {"axes": "K,M,antenna,N"}, "rrh_antenna keeps them all"),
        ({"H": H}, {"axes": "K,M*L,L,N", "n_antennas": 3}, "two rrh_antenna axes"),
        ({"H": H}, {"axes": "K,M*L,0,N"}, "give the antennas on each RRH with --L"),
        ({"H": H}, {"axes": "K,M*L,0,N", "n_antennas": 2}, "3 is no multiple of L = 2"),
        ({"H": H}, {"axes": "K,rrh*antenna,0,N"}, "Did you mean 'rrh*rrh_antenna'"),
        ({"H": H}, {"axes": "KMLN", "n_antennas": 0}, "n_antennas (L) is 0"),
        ({"H": np.ones((1, 257, 2), complex)}, {"axes": "KLN"}, "n_antennas (L) is 257"),
        ({"h_ul": H, "h_dl": H[:, :, :1]}, {"axes": "KMLN"}, "differ in shape"),
    ],
)
def test_refusals(arrays, options, cause, saved, refusal):
    assert cause in refusal(saved(**arrays), **options)


def test_the_command_line_takes_l_for_draws_and_files(saved):
    expected = cransim.solve(DRAWN).throughput
    for arguments in (["--K=5", "--M=3", "--N=8"], [str(saved(h_ul=DRAWN.h_ul, h_dl=H))]):
        result = CliRunner().invoke(main, ["solve", *arguments, "--L", "2", "--json"])
        assert json.loads(result.stdout)["throughput"] == pytest.approx(expected, rel=1e-4)
