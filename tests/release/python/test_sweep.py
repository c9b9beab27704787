"""`sweep`, `read_sweep` and `merge_sweeps`."""

import functools
import os
from pathlib import Path

import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from release import stored_schemes
from release.support import SOLVED, STORED

import cransim

SPEC = {"realizations": 2, "fixed": {"K": 2, "M": 2, "N": 4}}


def scaled(channels, system, watts):
    return stored_schemes.downlinks(channels, 0, watts / system.fronthaul_limit)


def tell_process(channels, system):
    raise RuntimeError(f"<{os.getpid()}> <{cransim.__file__}>")


@pytest.mark.parametrize("form", [str, Path])
def test_the_spec_the_output_and_the_client_by_position(client, tmp_path, form):
    out = form(tmp_path / "out.nc")
    dataset = cransim.sweep(form(STORED / "own.toml"), out, client, realizations=2)
    assert dataset.status.dims == ("scheme", "C", "realization")
    assert dataset.status.shape == (1, 2, 2) and dataset.status.isin(SOLVED).all()
    for read in (cransim.read_sweep(out), cransim.read_sweep(path=out), xr.load_dataset(out)):
        assert isinstance(read, xr.Dataset)
        assert_array_equal(read.throughput, dataset.throughput)


def test_without_out_nothing_is_kept(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dataset = cransim.sweep(spec=SPEC, out=None, client=client, workers=None, own_schemes=None)
    assert dataset.status.isin(SOLVED).all()
    assert not list(tmp_path.iterdir())


def test_quiet(client, capsys):
    cransim.sweep(SPEC, client=client, quiet=True)
    assert capsys.readouterr() == ("", "")
    cransim.sweep(SPEC, client=client, quiet=False)
    printed = capsys.readouterr()
    assert printed.err and not printed.out


def test_overwrite(client, tmp_path):
    out = tmp_path / "out.nc"
    first = cransim.sweep(SPEC, out, client)
    with pytest.raises(cransim.InputError):
        cransim.sweep(SPEC | {"seed": 1}, out, client, overwrite=False)
    assert_array_equal(xr.load_dataset(out).throughput, first.throughput)
    cransim.sweep(SPEC | {"seed": 1}, out, client, overwrite=True)
    assert (xr.load_dataset(out).throughput != first.throughput).all()


@pytest.mark.parametrize(
    ("own", "name"),
    [
        ([stored_schemes.simple], "simple"),
        ((stored_schemes.simple,), "simple"),
        (stored_schemes.simple, "simple"),
        ({"mine": functools.partial(scaled, watts=0.5)}, "mine"),
        ({"mine": lambda c, s: stored_schemes.simple(c, s)}, "mine"),
    ],
    ids=["list", "tuple", "alone", "partial", "lambda"],
)
def test_own_schemes(client, own, name):
    dataset = cransim.sweep(SPEC, client=client, own_schemes=own)
    assert dataset.scheme.values.tolist() == ["optimal", name]
    channels, system = cransim.draw_channels(2, 2, 4, realization=1), cransim.System()
    report = cransim.evaluate(channels, system, stored_schemes.simple(channels, system))
    mine = dataset.sel(scheme=name, realization=1)
    assert_allclose(mine.throughput, report.throughput)
    assert mine.status == "feasible" and mine.upper_bound.isnull()


def test_workers_are_local_processes_and_their_failures_are_recorded(tmp_path):
    out, spec = tmp_path / "out.nc", SPEC | {"schemes": ["tell_process"]}
    with pytest.warns(UserWarning, match="RuntimeError"):
        dataset = cransim.sweep(spec, out, workers=1, own_schemes=[tell_process])
    assert (dataset.status == "failed").all()
    (cause,) = set(xr.load_dataset(out, group="problems").cause.values)
    assert f"<{cransim.__file__}>" in cause and f"<{os.getpid()}>" not in cause


def test_shards_and_their_merging(tmp_path):
    parts, out = [tmp_path / "part0.nc", tmp_path / "part1.nc"], tmp_path / "all.nc"
    for number, part in enumerate(parts):
        cransim.sweep(SPEC, part, shard=(number, 2), own_channels=None, redo=None, drop=None)
    whole = [cransim.solve(cransim.draw_channels(2, 2, 4, realization=r)) for r in range(2)]
    for merged in (
        cransim.merge_sweeps(parts, out),
        cransim.merge_sweeps(paths=str(tmp_path / "part*.nc"), out=None),
        xr.load_dataset(out),
    ):
        assert merged.throughput.values.tolist() == [[each.throughput for each in whole]]


def test_redo_and_drop(tmp_path):
    sweep = functools.partial(cransim.sweep, SPEC, tmp_path / "out.nc", shard=(0, 1))
    first = sweep(own_schemes={"a": stored_schemes.simple, "b": stored_schemes.configured})
    sweep(own_schemes={"a": stored_schemes.configured}, redo="a", drop=["b"])
    second = xr.load_dataset(tmp_path / "out.nc")
    assert second.scheme.values.tolist() == ["optimal", "a"]
    assert_array_equal(second.throughput, first.throughput.sel(scheme=["optimal", "b"]))


def test_an_own_scheme_may_return_beams():
    def beams(channels, system):
        return cransim.solve(channels, system).allocation

    spec = SPEC | {"axes": {"U": [2]}}
    dataset = cransim.sweep(spec, shard=(0, 1), own_schemes=[beams])
    assert_allclose(*dataset.throughput)
