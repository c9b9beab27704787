"""Each channel-file option and format, as a keyword, as a flag and as a key of [channels]."""

import h5py
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from release.parameters import as_flags
from release.support import allocation_in, run, run_json
from scipy.io import savemat

import cransim

GAIN = np.arange(1, 25).reshape(3, 2, 4) * 1e-11
OTHER = GAIN[::-1] * 2
H = np.sqrt(GAIN) * np.exp(1j * np.arange(4))
ANTENNAS = np.stack([H, 2j * H], axis=2)
BLOCKED = np.where(GAIN > 2e-10, 0, GAIN)
FLAT = np.repeat(GAIN[..., :1], 4, axis=2)
XY = {"user_xy": [[0, 1], [2, 3], [4, 5]], "rrh_xy": [[6, 7], [8, 9]]}
SYSTEM = {"noise_figure_db": 3}
NOISE = 10 ** (-171 / 10 - 3) * 10e6 / 4
CUBE = {"axes": "user,rrh,subcarrier"}
POWER = CUBE | {"unit": "power"}


def as_cells(cube):
    cells = np.empty(cube.shape[:2], object)
    for index in np.ndindex(cells.shape):
        cells[index] = cube[index]
    return cells


CASES = {
    "gains.npz": ({"gain_ul": GAIN, "gain_dl": OTHER, **XY}, {}, GAIN, OTHER),
    "amplitudes.npz": ({"h_ul": H, "h_dl": 2 * H}, {}, GAIN, 4 * GAIN),
    "variable.npz": ({"A": OTHER, "B": GAIN}, POWER | {"variable": "B"}, GAIN, GAIN),
    "pair.npz": ({"I": H.real, "Q": H.imag}, CUBE | {"variable": "I,Q"}, GAIN, GAIN),
    "directions.npz": (
        {"A": GAIN, "B": OTHER.T},
        POWER | {"ul_variable": "A", "dl_variable": "B", "dl_axes": "subcarrier,rrh,user"},
        GAIN,
        OTHER,
    ),
    "split.npy": ([H, 2 * H], {"axes": "0,K,M,N", "dl_axes": "1,K,M,N"}, GAIN, 4 * GAIN),
    "letters.npy": ([H], {"axes": "RKMN"}, GAIN, GAIN),
    "parts.npy": (
        [[[H.real]], [[H.imag]]],
        {"axes": "part,antenna,time,user,rrh,subcarrier"},
        GAIN,
        GAIN,
    ),
    "amplitude.npy": (abs(H), CUBE | {"unit": "amplitude"}, GAIN, GAIN),
    "db.npy": (10 * np.log10(GAIN), CUBE | {"unit": "db"}, GAIN, GAIN),
    "loss.npy": (-10 * np.log10(GAIN), CUBE | {"unit": "path-loss-db"}, GAIN, GAIN),
    "snr.npy": (GAIN / NOISE, POWER | {"noise_normalized": True}, GAIN, GAIN),
    "scaled.npy": (GAIN / 64, POWER | {"power_scale": 64}, GAIN, GAIN),
    "nan.npy": (np.where(BLOCKED, GAIN, np.nan), POWER | {"nan_as_blocked": True}, *[BLOCKED] * 2),
    "flat.npy": (GAIN[..., 0], POWER | {"axes": "user,rrh", "fading": "flat"}, FLAT, FLAT),
    "struct.mat": ({"run": {"H": H}}, CUBE | {"variable": "run.H"}, GAIN, GAIN),
    "group.h5": ({"run/H": H}, CUBE | {"variable": "run/H"}, GAIN, GAIN),
    "labelled.nc": ({"gain": (("subcarrier", "rrh", "user"), GAIN.T)}, {}, GAIN, GAIN),
    "long.csv": ([(*index, gain) for index, gain in np.ndenumerate(GAIN)], {}, GAIN, GAIN),
    "one-rrh.npy": (H[:, 0], {"axes": "user,subcarrier"}, GAIN[:, :1], GAIN[:, :1]),
    "columns.csv": (
        np.c_[np.arange(3), GAIN[:, ::-1, 0]],
        POWER | {"axes": "user,rrh", "columns": "b,a", "fading": "flat"},
        FLAT,
        FLAT,
    ),
    "cells.mat": ({"H": as_cells(H)}, CUBE, GAIN, GAIN),
    "octave.txt": (GAIN, POWER, GAIN, GAIN),
}


def write(path, content):
    match path.suffix:
        case ".npz":
            np.savez(path, **content)
        case ".npy":
            np.save(path, content)
        case ".mat":
            savemat(path, content)
        case ".nc":
            xr.Dataset(content).to_netcdf(path)
        case ".h5":
            with h5py.File(path, "w") as file:
                file.update(content)
        case ".txt":
            header = "Created by Octave 8.4.0\nname: G\ntype: matrix\nndims: 3"
            values = "".join(f"\n {value!r}" for value in content.ravel("F").tolist())
            np.savetxt(path, [f" 3 2 4{values}"], "%s", header=header)
        case ".csv" if path.stem == "columns":
            np.savetxt(path, content, delimiter=",", header="id,a,b", comments="")
        case ".csv":
            header = "user,rrh,subcarrier,gain"
            np.savetxt(path, content, "%d,%d,%d,%.17g", header=header, comments="")
    return path


@pytest.fixture(params=CASES)
def case(request, tmp_path):
    """A file, the options that read it, and the channels that it holds."""
    content, options, *gains = CASES[request.param]
    return write(tmp_path / request.param, content), options, cransim.Channels(*gains)


def test_as_keywords(case):
    path, options, expected = case
    channels = cransim.load_channels(path, cransim.System(**SYSTEM), n_subcarriers=4, **options)
    assert_allclose(channels.gain_ul, expected.gain_ul)
    assert_allclose(channels.gain_dl, expected.gain_dl)


def test_as_flags(case, tmp_path):
    path, options, expected = case
    flags = [
        "--" + name.replace("_", "-") + ("" if value is True else f"={value}")
        for name, value in options.items()
    ]
    out = tmp_path / "solution.nc"
    run("solve", path, *flags, "--N=4", "--noise-figure-db=3", "--duplex=fdd", "--out", out)
    saved = xr.load_dataset(out)
    report = cransim.evaluate(expected, cransim.System(**SYSTEM), allocation_in(saved))
    assert report.ul_rate.any() and report.dl_rate.any()
    assert_allclose(saved.throughput, report.throughput)


def test_as_spec_keys(case, client):
    path, options, expected = case
    spec = {"realizations": 1, "store": "allocations", "fixed": SYSTEM | {"N": 4}}
    dataset = cransim.sweep(spec | {"channels": {"file": str(path), **options}}, client=client)
    assert_allclose(dataset.gain_ul[0], expected.gain_ul)
    assert_allclose(dataset.gain_dl[0], expected.gain_dl)


def test_positions_and_quiet(tmp_path, capsys):
    path = str(write(tmp_path / "gains.npz", CASES["gains.npz"][0]))
    channels = cransim.load_channels(path=path, system=None, quiet=True)
    assert_array_equal(channels.user_xy, XY["user_xy"])
    assert_array_equal(channels.rrh_xy, XY["rrh_xy"])
    assert capsys.readouterr() == ("", "")
    cransim.load_channels(path)
    printed = capsys.readouterr()
    assert printed.err and not printed.out


def load_in_every_way(path, options, **sizes):
    """The channels that the keywords read. The flags and the spec's keys must read the same."""
    channels = cransim.load_channels(path, quiet=True, **options, **sizes)
    throughput = cransim.solve(channels, scheme="nrs").throughput
    printed = run_json("solve", path, "--scheme=nrs", *as_flags(options | sizes))
    spec = {"schemes": ["nrs"], "fixed": sizes, "channels": {"file": str(path), **options}}
    swept = cransim.sweep(spec, shard=(0, 1), quiet=True)
    assert printed["throughput"] == swept.throughput.item() == throughput
    return channels


@pytest.mark.parametrize(
    ("axes", "stored"),
    [
        ("user,rrh,rrh_antenna,subcarrier", ANTENNAS),
        ("KMLN", ANTENNAS),
        ("user,rrh*rrh_antenna,subcarrier", ANTENNAS.reshape(3, 4, 4)),
        ("K,M*L,N", ANTENNAS.reshape(3, 4, 4)),
        ("user,rrh_antenna*rrh,subcarrier", ANTENNAS.swapaxes(1, 2).reshape(3, 4, 4)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_antennas_keep_their_phases(tmp_path, axes, stored):
    channels = load_in_every_way(write(tmp_path / "h.npy", stored), {"axes": axes}, n_antennas=2)
    assert_allclose(channels.h_ul, ANTENNAS)
    assert_allclose(channels.h_dl, ANTENNAS)
    assert_allclose(channels.gain_dl, 5 * GAIN)


def test_positions_under_other_names(tmp_path):
    path = write(tmp_path / "h.npz", {"H": H, "A": XY["user_xy"], "B": XY["rrh_xy"]})
    channels = load_in_every_way(path, CUBE | {"user_positions": "A", "rrh_positions": "B"})
    assert_array_equal(channels.user_xy, XY["user_xy"])
    assert_array_equal(channels.rrh_xy, XY["rrh_xy"])


def test_sizes_settle_the_axes_and_must_agree(tmp_path):
    path = write(tmp_path / "h.npy", H.T)
    assert_allclose(cransim.load_channels(path, n_users=3, n_rrhs=2, n_subcarriers=4).gain_ul, GAIN)
    run("solve", path, "--K=3", "--M=2", "--N=4")
    run("solve", path, "--axes=NMK", "--K=5", status=2)


def test_realizations(tmp_path, client):
    path, out = write(tmp_path / "h.npy", [2 * H, H]), tmp_path / "solution.nc"
    axes = "realization,user,rrh,subcarrier"
    channels = cransim.load_channels(path, axes=axes.split(","), realization=1)
    assert_allclose(channels.gain_ul, GAIN)
    run("solve", path, "--axes", axes, "--realization=1", "--out", out)
    assert xr.load_dataset(out).throughput == cransim.solve(channels).throughput
    spec = {"store": "allocations", "channels": {"file": str(path), "axes": axes}}
    assert_allclose(cransim.sweep(spec, client=client).gain_ul, [4 * GAIN, GAIN])


def test_the_flags_that_draw_fading(tmp_path):
    path, out = write(tmp_path / "matrix.npy", GAIN[..., 0]), tmp_path / "solution.nc"
    options = {"axes": "KM", "unit": "power", "fading": "rayleigh", "seed": 4, "realization": 2}
    run(
        "solve",
        path,
        *(f"--{key}={value}" for key, value in options.items()),
        "--N=8",
        "--out",
        out,
    )
    channels = cransim.load_channels(path, n_subcarriers=8, **options)
    assert xr.load_dataset(out).throughput == cransim.solve(channels).throughput
