"""A file that is not damaged is read, or refused with the true cause."""

import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

KMN = {"axes": "KMN"}
LFS = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 12345\n"


@pytest.fixture
def hdf5(tmp_path, gain):
    def write(**settings):
        with h5py.File(tmp_path / "g.h5", "w", **settings) as file:
            file["gain"] = gain
        return tmp_path / "g.h5"

    return write


@pytest.fixture
def netcdf(tmp_path, gain):
    xr.Dataset({"gain": (("user", "rrh", "subcarrier"), gain)}).to_netcdf(tmp_path / "g.nc")
    return tmp_path / "g.nc"


@contextmanager
def held_by_another_process(path, opening):
    code = f"import h5py, netCDF4, sys; path = sys.argv[1]; file = {opening}; print(); input()"
    command = [sys.executable, "-uc", code, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdout.readline()
        try:
            yield
        finally:
            child.communicate(b"\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize(
    "settings",
    [
        {"mode": "r"},
        {"mode": "r+"},
        {"mode": "r", "locking": True},
        {"mode": "r", "locking": "best-effort"},
        {"mode": "r", "swmr": True},
    ],
)
def test_open_in_this_process(settings, libver, hdf5, gain, load):
    path = hdf5(libver=libver)
    with h5py.File(path, **settings) as file:
        np.testing.assert_array_equal(load(path, **KMN).gain_ul, gain)
        np.testing.assert_array_equal(file["gain"], gain)


def test_written_in_this_process_and_not_yet_flushed(tmp_path, gain, load):
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file.create_dataset("gain", data=gain, chunks=True)
        np.testing.assert_array_equal(load(tmp_path / "g.h5", **KMN).gain_ul, gain)


@pytest.mark.parametrize(
    "hold", [h5py.File, netCDF4.Dataset, xr.open_dataset, lambda path: netCDF4.Dataset(path, "a")]
)
def test_netcdf_open_in_this_process(hold, netcdf, gain, load):
    with hold(netcdf):
        np.testing.assert_array_equal(load(netcdf).gain_ul, gain)


@pytest.mark.parametrize(
    ("libver", "opening"),
    [
        ("earliest", "h5py.File(path, 'r+')"),
        ("latest", "h5py.File(path, 'r+', libver='latest'); file.swmr_mode = True"),
    ],
)
def test_read_beside_a_writer(libver, opening, hdf5, gain, load, recwarn):
    path = hdf5(libver=libver)
    with held_by_another_process(path, opening):
        np.testing.assert_array_equal(load(path, **KMN).gain_ul, gain)
    if libver == "earliest":  # a SWMR writer takes no lock, and keeps the file consistent
        assert "open for writing" in str(recwarn.pop().message)


def test_a_writer_that_shuts_readers_out(hdf5, netcdf, tmp_path, refusal):
    for path, opening in [
        (hdf5(libver="latest"), "h5py.File(path, 'r+')"),
        (hdf5(libver="latest"), "h5py.File(path, 'r+', locking=False)"),
        (netcdf, "netCDF4.Dataset(path, 'a')"),
        (tmp_path / "new.h5", "h5py.File(path, 'w'); file['gain'] = [[[1.0]]]"),
    ]:
        with held_by_another_process(path, opening):
            message = refusal(path, **KMN)
        assert "open for writing" in message
        assert "damaged" not in message


@pytest.mark.parametrize("attributes", [{}, {"scale_factor": 1.0}])
def test_a_missing_filter(attributes, tmp_path, gain, refusal):
    with h5py.File(tmp_path / "g.h5", "w") as file:
        settings = {"chunks": gain.shape, "compression": 499, "allow_unknown_filter": True}
        stored = file.create_dataset("gain", gain.shape, "f8", **settings)
        stored.id.write_direct_chunk((0, 0, 0), gain.tobytes())
        stored.attrs.update(attributes)
    message = refusal(tmp_path / "g.h5", **KMN)
    assert "filter" in message
    assert "damaged" not in message


def test_a_type_that_numpy_lacks_spoils_no_other_array(hdf5, gain, load):
    path = hdf5()
    with h5py.File(path, "r+") as file:
        h5py.h5d.create(file.id, b"stamp", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((1,)))
    np.testing.assert_array_equal(load(path, **KMN).gain_ul, gain)


def test_a_long_user_block(hdf5, gain, load):
    np.testing.assert_array_equal(load(hdf5(userblock_size=2048), **KMN).gain_ul, gain)


def test_values_in_a_missing_external_file(tmp_path, gain, refusal):
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file.create_dataset("gain", gain.shape, "f8", external=str(tmp_path / "values.bin"))
    assert "gain cannot be read" in refusal(tmp_path / "g.h5", **KMN)


def test_an_unknown_compression_in_npz(tmp_path, gain, refusal):
    with zipfile.ZipFile(tmp_path / "g.npz", "w") as archive:
        archive.writestr("gain.npy", b"")
        archive.getinfo("gain.npy").compress_type = 9  # Deflate64, as Windows writes large files
    assert "the file cannot be read" in refusal(tmp_path / "g.npz")


def test_a_refusal_by_the_system(tmp_path, gain, monkeypatch, refusal):
    def denied(*_):
        raise PermissionError(13, "Permission denied")

    np.save(tmp_path / "g.npy", gain)
    monkeypatch.setattr(Path, "open", denied)
    assert refusal(tmp_path / "g.npy") == "the file cannot be read ([Errno 13] Permission denied)."


@pytest.mark.parametrize("name", ["h.npy", "h.mat", "h.csv", "h"])
@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (LFS, "Git LFS pointer"),
        ("\ufeff" + LFS.replace("\n", "\r\n"), "Git LFS pointer"),
        ("/annex/objects/SHA256E-s12345--00.npy\n", "git-annex pointer"),
        ("../.git/annex/objects/Xx/Yy/MD5E-s1--0/MD5E-s1--0", "git-annex pointer"),
        ("outs:\n- md5: 00\n  size: 1\n", "DVC pointer"),
        ("\n\n<!DOCTYPE html>\n<html>1,2\n3,4", "web page"),
        ('<?xml version="1.0"?>\n<Error><Code>AccessDenied</Code></Error>', "error message"),
    ],
)
def test_stand_ins_are_named(text, kind, name, tmp_path, refusal):
    (tmp_path / name).write_bytes(text.encode())
    assert kind in refusal(tmp_path / name)


def test_a_link_into_an_annex(tmp_path, refusal):
    (tmp_path / "h.npy").symlink_to(".git/annex/objects/Xx/key")
    assert "git annex get" in refusal(tmp_path / "h.npy")
