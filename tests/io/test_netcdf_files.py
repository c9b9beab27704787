"""netCDF files are written and read under any name, and failures name their cause."""

import errno
import fcntl
import os
import resource
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import netCDF4
import numpy as np
import psutil
import pytest
import xarray as xr
from click.testing import CliRunner
from sweeps.support import assert_same, spec
from sweeps.toy_schemes import raises

import cransim
from cransim.cli import main
from cransim.io.netcdf_files import LIBRARY_LOCK, write_netcdf
from cransim.io.saving import atomic_write
from cransim.io.targets import kind_of

ODD = os.fsdecode(b"caf\xe9")
NAMES = [ODD, "back\\slash", "a#mode=zarr", "why?", "Köln 東京"]
CUBE = ("user", "rrh", "subcarrier")


def run(*arguments):
    return CliRunner().invoke(main, map(str, arguments), catch_exceptions=False)


@pytest.mark.filterwarnings("ignore:.*cannot be identified")
def test_a_sweep_under_an_odd_name_is_the_same_ordinary_file(client, tmp_path):
    plain, odd, copy = tmp_path / "a.nc", tmp_path / ODD / f"{ODD}.nc", tmp_path / "b.nc"
    for out, realizations in [(odd, 3), (odd, 6), (plain, 6)]:
        given = spec(realizations=realizations, store="allocations", axes={"C": [1, 2]})
        with pytest.warns(UserWarning, match="an odd draw"):
            cransim.sweep(given, out, client, own_schemes=[raises], quiet=True)
    assert_same(cransim.read_sweep(odd), cransim.read_sweep(plain))
    odd.rename(copy)
    assert copy.stat().st_size < 1.1 * plain.stat().st_size
    assert_same(xr.load_dataset(copy), xr.load_dataset(plain))
    xr.testing.assert_identical(*(xr.load_dataset(p, group="problems") for p in (copy, plain)))
    with netCDF4.Dataset(copy, "a") as found, netCDF4.Dataset(plain) as expected:
        assert (found.data_model, list(found.variables)) == ("NETCDF4", list(expected.variables))
        assert found["throughput"].filters() == expected["throughput"].filters()
        found.createVariable("mine", "f8", "realization")[:] = 1
    assert xr.load_dataset(copy).mine.sum() == 6


@pytest.mark.parametrize("command", [["solve"], ["schedule", "--slots", 2]])
def test_a_result_under_an_odd_name_is_saved_and_recognised(command, tmp_path):
    plain, odd = tmp_path / "a.nc", tmp_path / f"{ODD}.nc"
    assert [run(*command, "--out", out).exit_code for out in (plain, odd, odd)] == [0, 0, 0]
    saved = xr.load_dataset(odd.rename(tmp_path / "b.nc"))
    xr.testing.assert_identical(saved, xr.load_dataset(plain))


@pytest.mark.parametrize("name", NAMES, ids=ascii)
def test_any_name(name, tmp_path, gain, load):
    path = tmp_path / name / f"{name}.nc"
    with atomic_write(path) as scratch:
        write_netcdf(scratch, xr.Dataset({"gain": (CUBE, gain)}))
    assert set(tmp_path.rglob("*")) == {path.parent, path}
    np.testing.assert_array_equal(load(path).gain_ul, gain)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("shape", [(1, 1, 1), (8, 20, 1024)], ids=["read", "mapped"])
def test_a_channel_file_under_an_odd_name(form, shape, tmp_path, load, refusal):
    gain = 1e-10 * np.random.default_rng(0).uniform(1, 2, shape)
    plain, odd = tmp_path / "g.nc", tmp_path / f"{ODD}.nc"
    dataset = xr.Dataset({"gain": (CUBE, gain)}, attrs={"history": "long " * 1000})
    dataset.to_netcdf(plain, format=form, engine="netcdf4")
    data = plain.read_bytes()
    odd.write_bytes(data)
    np.testing.assert_array_equal(load(odd).gain_ul, gain)
    assert str(odd) not in [file.path for file in psutil.Process().open_files()]
    for path in (odd, plain):
        path.write_bytes(data[: len(data) // 2])
    assert refusal(odd).partition("(")[0] == refusal(plain).partition("(")[0]


def test_a_channel_file_under_an_odd_name_is_not_read_beside_its_writer(tmp_path, gain, refusal):
    xr.Dataset({"gain": (CUBE, gain)}).to_netcdf(tmp_path / "g.nc")
    odd = (tmp_path / "g.nc").rename(tmp_path / f"{ODD}.nc")
    with odd.open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # as HDF5 does
        assert "open for writing" in refusal(odd)


def test_what_the_library_gave_up_on_cannot_spoil_the_file(tmp_path, monkeypatch):
    def give_up(path, *args, **kwargs):
        left_open.append(os.open(path, os.O_WRONLY | os.O_CREAT))
        raise RuntimeError("NetCDF: HDF error")

    left_open, dataset = [], xr.Dataset({"x": ("i", [1.0, 2.0])})
    with monkeypatch.context() as patch:
        patch.setattr(netCDF4, "Dataset", give_up)
        write_netcdf(tmp_path / "a.nc", dataset)
    os.write(left_open[0], b"flushed at exit")
    os.close(left_open[0])
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc"), dataset)


def test_windows_refusing_to_replace_an_open_file(tmp_path, monkeypatch):
    def refuse(*_):
        error = PermissionError(errno.EACCES, "Access is denied")
        error.winerror = 5
        raise error

    monkeypatch.chdir(tmp_path)
    assert run("solve", "--out", "s.nc").exit_code == 0
    before = Path("s.nc").read_bytes()
    monkeypatch.setattr(os, "replace", refuse)
    result = run("solve", "--K", 2, "--out", "s.nc")
    assert (result.exit_code, "load_dataset" in result.output) == (1, True)
    assert {path.name: path.read_bytes() for path in Path().iterdir()} == {"s.nc": before}


def test_threads_take_turns_with_the_library(tmp_path):
    stored = Path(__file__).parents[1] / "sweeps" / "storage" / "version1.nc"
    uses = [
        lambda: write_netcdf(tmp_path / "new.nc", xr.Dataset({"x": 1})),
        lambda: cransim.read_sweep(stored),
        lambda: kind_of(stored),
    ]
    for use in uses:
        use()  # so that nothing is left to import
    with ThreadPoolExecutor(len(uses)) as threads:
        with LIBRARY_LOCK:
            futures = list(map(threads.submit, uses))
            assert not wait(futures, timeout=0.5).done
        assert [future.exception() for future in futures] == [None] * len(uses)


def test_a_full_disk_under_an_odd_name_is_named(tmp_path):
    values = xr.Dataset({"x": ("i", np.arange(1e5))})
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, before[1]))
    try:
        with pytest.raises(OSError) as caught:
            write_netcdf(tmp_path / "why?", values, encoder=lambda _: {"x": {"chunksizes": (999,)}})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert caught.value.errno == errno.EFBIG
