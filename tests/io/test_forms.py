"""The Munich example, saved in every form, gives the same gains and the same throughput."""

import json
import re
import shlex
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from scipy.io import savemat

import cransim
from cransim.cli import main

CUBE = ("user", "rrh", "subcarrier")
NOISE_W = 10 ** (-174 / 10) / 1000 * 10e6 / 64


def decibels(h):
    with np.errstate(divide="ignore"):
        return 20 * np.log10(abs(h))


def workspace(h):
    rng = np.random.default_rng(0)
    clutter = {f"tmp{i}": rng.random((1 + i % 7, 1 + i % 5)) for i in range(100)}
    return clutter | {"K": 8.0, "title": "Munich", "H": h}


# name: (h -> arrays, options). Each is saved in every container of arrays.
FORMS = {
    "complex": (lambda h: {"H": h}, {"axes": CUBE}),
    "single": (lambda h: {"H": h.astype("c8")}, {"axes": "KMN"}),
    "own names": (lambda h: {"h_ul": h, "h_dl": h}, {}),
    "own gain names": (lambda h: {"gain_ul": abs(h) ** 2, "gain_dl": abs(h) ** 2}, {}),
    "parts by name": (lambda h: {"H_re": h.real, "H_im": h.imag}, {"axes": CUBE}),
    "parts by direction": (
        lambda h: {
            f"H{d}{p}": v for d in ("Up", "Down") for p, v in [("Real", h.real), ("Imag", h.imag)]
        },
        {"axes": CUBE},
    ),
    "parts named": (lambda h: {"I": h.real, "Q": h.imag}, {"variable": "I,Q", "axes": CUBE}),
    "parts on an axis": (
        lambda h: {"H": np.stack([h.real, h.imag], -1)},
        {"axes": (*CUBE, "part")},
    ),
    "magnitude": (lambda h: {"H": abs(h)}, {"axes": CUBE, "unit": "amplitude"}),
    "power": (lambda h: {"G": abs(h) ** 2}, {"axes": CUBE, "unit": "power"}),
    "dB": (lambda h: {"G": decibels(h)}, {"axes": CUBE, "unit": "dB"}),
    "dB by name": (lambda h: {"gain_dB": decibels(h)}, {"axes": CUBE}),
    "path loss": (lambda h: {"L": -decibels(h)}, {"axes": CUBE, "unit": "path_loss_db"}),
    "path loss by name": (lambda h: {"pathLossdB": -decibels(h)}, {"axes": CUBE}),
    "over noise": (lambda h: {"H": h / NOISE_W**0.5}, {"axes": CUBE, "noise_normalized": True}),
    "over noise in dB": (
        lambda h: {"snr": decibels(h / NOISE_W**0.5)},
        {"axes": CUBE, "unit": "db", "noise_normalized": True},
    ),
    "DeepMIMO": (
        lambda h: {"H": h.transpose(1, 0, 2)[:, :, None, None] / 8},
        {"axes": "rrh,user,subcarrier", "power_scale": 64},
    ),
    "Sionna": (lambda h: {"H": h[:, None, :, None, None]}, {"axes": CUBE}),
    "Sionna in full": (
        lambda h: {"H": h[:, None, :, None, None]},
        {"axes": "user,antenna,rrh,antenna,time,subcarrier"},
    ),
    "second antenna": (lambda h: {"H": np.stack([2 * h, h], 2)}, {"axes": "user,rrh,1,subcarrier"}),
    "leading realization": (
        lambda h: {"H": np.stack([2 * h, h])},
        {"axes": "RKMN", "realization": 1},
    ),
    "trailing realization": (
        lambda h: {"H": np.stack([2 * h, 3 * h, h], -1)},
        {"axes": (*CUBE, "realization"), "realization": 2},
    ),
    "downlink transposed": (
        lambda h: {"Hul": h, "Hdl": h.transpose(1, 0, 2)},
        {"axes": "KMN", "dl_axes": "MKN"},
    ),
    "order from sizes": (lambda h: {"H": h.T}, {"n_users": 8, "n_rrhs": 4}),
    "NaN for blocked": (
        lambda h: {"H": np.where(h == 0, np.nan, h)},
        {"axes": CUBE, "nan_as_blocked": True},
    ),
    "workspace": (workspace, {"axes": CUBE}),
}
for order in permutations(range(3)):
    FORMS[f"order {order}"] = (
        lambda h, order=order: {"H": h.transpose(order)},
        {"axes": [CUBE[axis] for axis in order]},
    )


@pytest.fixture(params=["npz", "npz big-endian", "mat", "mat v7.3", "h5"])
def save(request, tmp_path, save_v73):
    def save_h5(path, arrays):
        with h5py.File(path, "w") as file:
            file.update(arrays)

    def save_big_endian(path, arrays):
        arrays = {name: np.asarray(value) for name, value in arrays.items()}
        np.savez(path, **{name: a.astype(a.dtype.newbyteorder(">")) for name, a in arrays.items()})

    writers = {
        "npz": lambda path, arrays: np.savez_compressed(path, **arrays),
        "npz big-endian": save_big_endian,
        "mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
        "mat v7.3": save_v73,
        "h5": save_h5,
    }

    def write(arrays):
        path = tmp_path / f"channels.{request.param.split()[0]}"
        writers[request.param](path, arrays)
        return path

    return write


@pytest.fixture
def is_munich(gain):
    throughput = cransim.solve(cransim.Channels(gain, gain)).throughput

    def check(channels):
        np.testing.assert_allclose(channels.gain_ul, gain, rtol=1e-12, atol=0)
        np.testing.assert_allclose(channels.gain_dl, gain, rtol=1e-12, atol=0)
        assert cransim.solve(channels).throughput == pytest.approx(throughput, rel=1e-6)

    return check


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_in_every_container(form, save, h, load, is_munich):
    arrays, options = FORMS[form]
    is_munich(load(save(arrays(h)), **options))


@pytest.mark.parametrize("convert", [np.asarray, np.asfortranarray, lambda h: h.astype(">c8")])
def test_npy(convert, tmp_path, h, load, is_munich):
    np.save(tmp_path / "h.npy", convert(h))
    is_munich(load(tmp_path / "h.npy", axes=CUBE))


@pytest.mark.parametrize("netcdf", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
def test_netcdf_labels_settle_axes_and_unit(netcdf, tmp_path, h, load, is_munich):
    loss = (("Frequency", "time", "BS", "users"), -decibels(h).T[:, None], {"units": "dB"})
    xr.Dataset({"path_loss": loss}).to_netcdf(tmp_path / "h.nc", format=netcdf)
    is_munich(load(tmp_path / "h.nc"))


def test_netcdf_complex_in_a_group(tmp_path, h, load, is_munich):
    xr.Dataset({"h": (CUBE, h)}).to_netcdf(tmp_path / "h.nc", group="run", auto_complex=True)
    is_munich(load(tmp_path / "h.nc", variable="/run/h"))


def test_netcdf_fill_values_are_missing(tmp_path, gain, load, is_munich):
    dataset = xr.Dataset({"gain": (CUBE, np.where(gain > 0, gain, np.nan))})
    dataset.to_netcdf(tmp_path / "h.nc", encoding={"gain": {"_FillValue": 999.0}})
    with pytest.raises(cransim.InputError, match="NaN or missing at user 0, rrh 2, subcarrier 0"):
        load(tmp_path / "h.nc")
    is_munich(load(tmp_path / "h.nc", nan_as_blocked=True))


def test_directions_stay_apart(save, h, gain, load):
    for names, options in [
        (("H_uplink", "H_downlink"), {}),
        (("b", "a"), {"ul_variable": "b", "dl_variable": "a"}),
    ]:
        channels = load(save({names[1]: 2 * h, names[0]: h}), axes=CUBE, **options)
        np.testing.assert_allclose(channels.gain_ul, gain)
        np.testing.assert_allclose(channels.gain_dl, 4 * gain)


def test_positions_settle_the_order_and_are_kept(save, munich, h, load, is_munich):
    arrays = {"H": h.transpose(1, 2, 0), "user_xy": munich["user_xy"].T, "rrh_xy": munich["rrh_xy"]}
    channels = load(save(arrays))
    is_munich(channels)
    np.testing.assert_array_equal(channels.user_xy, munich["user_xy"])
    np.testing.assert_array_equal(channels.rrh_xy, munich["rrh_xy"])


def test_positions_follow_the_realization(save, munich, h, load):
    users = np.stack([munich["user_xy"], munich["user_xy"] + 5])
    path = save({"H": np.stack([h, h]), "user_xy": users, "rrh_xy": munich["rrh_xy"]})
    np.testing.assert_array_equal(load(path, axes="RKMN", realization=1).user_xy, users[1])


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_matlab_structs_and_dropped_axes(version, tmp_path, save_v73, h, gain, load):
    write = savemat if version == "5" else save_v73
    write(tmp_path / "h.mat", {"run": {"name": "a", "H": h[:, :, 0]}})
    channels = load(tmp_path / "h.mat", variable="run.H", axes=(*CUBE, "realization"))
    np.testing.assert_allclose(channels.gain_ul, gain[:, :, :1])


def test_single_precision_is_squared_in_double(save, load):
    path = save({"h_ul": np.full((2, 2, 2), 2.0**-80, "c8"), "h_dl": np.ones((2, 2, 2), "c8")})
    with pytest.warns(UserWarning, match="implausibly"):
        assert load(path).gain_ul[0, 0, 0] == 2.0**-160


def test_matrix_spread_flat(save, gain, load):
    mean = gain.mean(axis=2)
    channels = load(save({"gain": mean.T}), axes="rrh,user", fading="flat", n_subcarriers=16)
    np.testing.assert_array_equal(channels.gain_dl, np.repeat(mean[..., None], 16, axis=2))


def test_matrix_with_fading_has_the_models_own_draws(tmp_path, load):
    np.save(tmp_path / "loss.npy", np.full((4, 8), 90.0))
    options = {"axes": "MK", "unit": "path-loss-db", "fading": "rayleigh"}
    channels = load(tmp_path / "loss.npy", seed=3, realization=7, **options)
    drawn = cransim.draw_channels(seed=3, realization=7, path_loss_exponent=0, reference_loss_db=90)
    np.testing.assert_allclose(channels.gain_ul, drawn.gain_ul, rtol=3e-7)
    np.testing.assert_allclose(channels.gain_dl, drawn.gain_dl, rtol=3e-7)


def test_noise_comes_from_the_system(save, h, gain, load):
    system = cransim.System(bandwidth_hz=20e6)
    channels = load(save({"H": h / NOISE_W**0.5}), system, axes=CUBE, noise_normalized=True)
    np.testing.assert_allclose(channels.gain_ul, 2 * gain)


def test_what_was_understood_is_printed(tmp_path, capsys):
    gains = np.full((5, 2, 3, 4), 1e-10)
    gains[1, 0, 0, :2] = 1e-8, 0
    np.savez(tmp_path / "g.npz", gain=gains)
    cransim.load_channels(tmp_path / "g.npz", axes="RKMN", realization=1)
    # 30 dBm - 100 dB - (-174 dBm/Hz + 70 dBHz) = 34 dB
    assert capsys.readouterr().err == (
        f"{tmp_path / 'g.npz'}: K = 2, M = 3, N = 4, realization 1 of 5\n"
        "  both directions: gain, realization × user × rrh × subcarrier, linear power gain |h|²\n"
        "  SNR 34 to 54 dB at P_r/N; 4.17 % of gains zero; no positions\n"
    )


def test_the_recipes_in_the_docs(tmp_path, monkeypatch, h, gain):
    monkeypatch.chdir(tmp_path)
    savemat("channels.mat", {"H": h})
    savemat("quadriga.mat", {"H": h[:, :, None]})
    np.save("sionna.npy", h[:, None, :, None, None])
    np.save("deepmimo.npy", np.stack([h[:, m, None, None] / 8 for m in range(4)]))
    page = (Path(__file__).parents[2] / "docs" / "channels.md").read_text("utf-8")
    recipes = re.findall(r"^cransim (solve \w+\.(?:mat|npy) .*)$", page, re.MULTILINE)
    assert len(recipes) == 6
    savemat("stacked.mat", {"H": h[..., :4].reshape(8, 16).T})  # four subcarriers as antennas
    flat = np.repeat(gain[..., :4].sum(axis=2, keepdims=True), 64, axis=2)
    savemat("unequal.mat", {"H": h[:, 0, :8]})
    unequal = np.add.reduceat(gain[:, 0, :8], [0, 4, 6], axis=1)[..., None].repeat(64, axis=2)
    for recipe in recipes:
        meant = {"stacked.mat": flat, "unequal.mat": unequal}.get(recipe.split()[1], gain)
        expected = cransim.solve(cransim.Channels(meant, meant)).throughput
        printed = CliRunner().invoke(main, [*shlex.split(recipe, comments=True), "--json"]).stdout
        assert json.loads(printed)["throughput"] == pytest.approx(expected, rel=1e-6)
