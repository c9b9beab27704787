"""The description confirms what a user cannot see in the result."""

import numpy as np
import xarray as xr

import cransim

H = cransim.draw_channels(3, 2, 4, n_antennas=2).h_dl


def test_a_file_s_own_padding_is_named(tmp_path, capsys):
    system = cransim.System(users_per_subcarrier=2)
    for name, h in {"plain.npy": H, "padded.npy": np.concatenate((H, 0 * H), axis=2)}.items():
        np.save(tmp_path / name, h)
        cransim.load_channels(tmp_path / name, system, axes="KMLN")
    plain, _, padded = capsys.readouterr().err.partition("padded.npy")
    assert "zero everywhere" not in plain
    assert "antennas of each RRH: 2, 2; the others are zero everywhere" in padded


def test_labelled_parts_are_named(tmp_path, capsys):
    parts = np.stack((H[:, :, 0].imag, H[:, :, 0].real), axis=-1)
    dims = "user", "rrh", "subcarrier", "part"
    xr.Dataset({"H": (dims, parts)}, {"part": ["imag", "real"]}).to_netcdf(tmp_path / "h.nc")
    cransim.load_channels(tmp_path / "h.nc")
    assert "parts are read by their labels: imag, real" in capsys.readouterr().err


def test_the_seed_of_drawn_fading_is_named(tmp_path, capsys):
    np.save(tmp_path / "g.npy", np.full((3, 2), 1e-10))
    cransim.load_channels(tmp_path / "g.npy", axes="KM", unit="power", fading="rayleigh", seed=7)
    assert "fading drawn from seed 7" in capsys.readouterr().err
