"""A shard's memory follows its own solves, and no command holds a sweep's results twice."""

import importlib
import pickle
import shutil
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import made_up_solves
import netCDF4
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from release.datasets import copy_sweep
from sweeps.support import assert_same, spec
from sweeps.toy_schemes import gambler, overspends, strongest, uplink

import cransim
from cransim.cli import main
from cransim.sweeps.execution import work_queue, worker
from cransim.sweeps.spec.request import make_request
from cransim.sweeps.storage import dataset, results
from cransim.sweeps.storage.piecewise import copying, saved_sweep, sweep_file
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.store import Store, Writer

BYTES_A_SOLVE = 96
STEPS = [
    (results, "WINDOW_SOLVES"),
    (dataset, "CHUNK_VALUES"),
    (dataset, "_LAZY_ABOVE_BYTES"),
    (sweep_file, "CHUNK_VALUES"),
    (sweep_file, "_COPIED_BYTES"),
    (saved_sweep, "_PIECE_BYTES"),
    (copying, "_BLOCK_VALUES"),
    (work_queue, "_BLOCK_SOLVES"),
    (work_queue, "_SKIPPED_BATCH_BYTES"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cransim.sweeps.user_code.packing.local_modules", lambda *_: [])  # slow


@pytest.fixture
def shrink(monkeypatch):
    """Divides the size of every step, so that a small sweep is treated like a large one."""

    def divide(factor, keep=()):
        for module, name in (step for step in STEPS if step[1] not in keep):
            monkeypatch.setattr(module, name, max(1, getattr(module, name) // factor))

    return divide


@pytest.fixture
def made_up(monkeypatch):
    monkeypatch.setattr(worker, "run_batch", made_up_solves.run_batch)
    monkeypatch.setattr(made_up_solves, "SOLVES_A_SECOND", 2000)
    monkeypatch.setattr("cransim.sweeps.api.warm_up_for", lambda spec: None)
    monkeypatch.setattr("cransim.io.text.MAX_TEXT_BYTES", 1000)  # a buffer that stays untouched
    for name in ("cransim.sweeps.merge", "cransim.sweeps.estimate", "h5netcdf", "dask.array"):
        importlib.import_module(name)  # before anything is measured


def run(arguments, exit_code=0):
    result = CliRunner().invoke(main, arguments.split(), catch_exceptions=False)
    assert result.exit_code == exit_code, result.output
    return " ".join(result.stdout.split())


@contextmanager
def at_most(size):
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size


@contextmanager
def killed(monkeypatch):
    """The sweeps in this block leave all their work in the journal."""
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "close", lambda writer: writer._journal.close())
        patch.setattr(Store, "_remove_journal", lambda store: None)
        yield


def test_small_shards_of_a_large_grid_take_little_memory(made_up, shrink, monkeypatch):
    shrink(4, keep=("CHUNK_VALUES",))
    Path("s.toml").write_text("realizations = 200_000")
    with killed(monkeypatch):
        run("sweep s.toml --shard 1/1000 --out b.nc")
    with at_most(BYTES_A_SOLVE * 200_000 / 2):
        first = cransim.sweep("s.toml", "a.nc", shard=(0, 1000), quiet=True)
        assert "optimal 200 199,800 " in run("sweep s.toml --shard 1/1000 --out b.nc")
        report = run("merge a.nc b.nc --out ab.nc", 1)
        assert "optimal 400 199,600 " in report and report.endswith("unfinished: 2-999")
        assert "Unfinished" in run("status ab.nc", 1)
        own = first.throughput[:, ::1000].load()
    assert first.sizes["realization"] == 200_000 and own.count() == 200
    with xr.open_dataset("ab.nc") as merged:
        xr.testing.assert_equal(merged.throughput[:, ::1000], own)
        assert merged.throughput.count() == 400


def test_a_whole_sweep_is_held_once(made_up, shrink, monkeypatch):
    shrink(16, keep=("CHUNK_VALUES",))
    Path("s.toml").write_text("realizations = 60_000\nfixed.min_dl_mbps = 1")
    limit = 1.6 * BYTES_A_SOLVE * 60_000  # the steps are far larger than in proportion
    with killed(monkeypatch):
        run("sweep s.toml --shard 0/1 --out a.nc --realizations 59_000")
    for suffix in ("nc", "nc.journal"):
        shutil.copy(f"a.{suffix}", f"b.{suffix}")
    with at_most(limit):
        run("sweep s.toml --shard 0/1 --out a.nc")
    with at_most(limit):
        assert "optimal 60,000 " in run("merge b.nc a.nc --out all.nc")
    with at_most(limit / 2):
        assert "Complete" in run("status all.nc")


def test_solves_that_the_stopping_rule_skips_are_saved_in_small_batches(shrink):
    shrink(16)
    stop = {"relative_ci": 0.1, "min_realizations": 2}
    request = make_request({"realizations": 100_000, "stop": stop})
    held = Results(request.spec, request.fingerprints)
    held.arrays["objective_value"][..., :2] = 1
    with at_most(15 * 100_000):
        queue = work_queue.WorkQueue(held, request.spec)
        batch = results.BatchResults.blank(request.spec, queue.take(2), "optimal")
        batch.solves["objective_value"] = 1
        assert queue.record(batch, held) == 100_000
    assert held.has("skipped").sum() == 99_998 and not queue.left


@pytest.mark.filterwarnings("ignore:overspends")
def test_merging_in_the_smallest_steps_equals_the_whole(shrink, monkeypatch):
    given = spec(realizations=8, axes={"share": [0.5, 1]}, store="allocations")
    options = {"own_schemes": [gambler, overspends], "quiet": True}
    whole = cransim.sweep(given, "whole.nc", shard=(0, 1), **options)
    cransim.sweep(given, "a.nc", shard=(0, 3), realizations=4, **options)
    cransim.sweep(given, "b.nc", shard=(1, 3), **options)
    with killed(monkeypatch):
        cransim.sweep(given, "c.nc", shard=(2, 3), **options)
    shrink(2**15, keep=("CHUNK_VALUES", "_COPIED_BYTES"))
    monkeypatch.setattr(saved_sweep, "_PIECE_BYTES", 100)
    cransim.sweep(given, "a.nc", shard=(0, 3), **options)
    assert_same(cransim.merge_sweeps("?.nc", "all.nc"), whole)
    assert_same(xr.load_dataset("all.nc"), whole)
    xr.testing.assert_equal(*(xr.load_dataset(f, group="problems") for f in ("all.nc", "whole.nc")))


@pytest.mark.filterwarnings("ignore")
def test_an_earlier_releases_sweep_is_read_in_pieces(shrink, tmp_path):
    path = copy_sweep("killed", tmp_path)
    expected = cransim.read_sweep(path)
    blank = xr.load_dataset(path).drop_encoding()
    blank = blank.map(
        lambda array: array.where(False, "missing" if array.name == "status" else np.nan),
        keep_attrs=True,
    )
    blank.to_netcdf("blank.nc")
    shrink(2**12)
    merged = cransim.merge_sweeps(["blank.nc", path])
    xr.testing.assert_equal(*(found.reset_coords(drop=True) for found in (merged, expected)))


def test_a_large_shards_dataset_behaves_like_one_in_memory(shrink):
    shrink(2**20, keep=("CHUNK_VALUES", "_COPIED_BYTES"))
    given = spec(realizations=11, axes={"C": [1, 2]}, store="user_rates")
    lazy = cransim.sweep(given, "a.nc", shard=(1, 3), own_schemes=[strongest], quiet=True)
    expected = cransim.read_sweep("a.nc")
    for place in (4, -1, 0, slice(2, 9, 2), slice(None, None, -3), slice(3, 3), [7, 0, 1], []):
        for others in ({"C": [1, 0], "user": [1]}, {"scheme": 0, "C": -1}):
            index = {"realization": place, **others}
            xr.testing.assert_identical(lazy.isel(index).load(), expected.isel(index))
    pairs = {
        "C": xr.DataArray([1, 0], dims="pair"),
        "realization": xr.DataArray([4, 1], dims="pair"),
    }
    xr.testing.assert_identical(lazy.isel(pairs).load(), expected.isel(pairs))
    xr.testing.assert_identical(pickle.loads(pickle.dumps(lazy)), expected)
    lazy.throughput[0, 0, 0] = 7
    lazy.ul_rate.values[0, 0, 0] = 8
    assert (lazy.throughput[0, 0, 0], lazy.ul_rate[0, 0, 0]) == (7, 8)


def test_the_file_is_the_one_that_xarray_would_write():
    fixed = {"K": 2, "M": 2, "N": 4, "P_r": [20, 30]}
    given = spec(fixed=fixed, axes={"duplex": ["fdd"]}, store="user_rates")
    cransim.sweep(given, "a.nc", shard=(1, 3), own_schemes=[gambler], quiet=True)
    whole = dataset.to_dataset(Store("a.nc").load()).load()
    whole["status"].attrs["_Encoding"] = "utf-8"
    whole.to_netcdf("b.nc", encoding=dataset._compression(whole))

    def header(path):
        with netCDF4.Dataset(path) as file:
            variables = [
                (
                    name,
                    v.dimensions,
                    v.dtype,
                    v.chunking(),
                    v.filters(),
                    repr(sorted(vars(v).items())),
                )
                for name, v in file.variables.items()
            ]
            return list(file.dimensions), vars(file), variables

    assert header("a.nc") == header("b.nc")
    xr.testing.assert_identical(xr.load_dataset("a.nc"), xr.load_dataset("b.nc"))


def test_gains_and_edited_statuses_outside_a_shard_are_kept():
    given, options = spec(store="allocations"), {"out": "a.nc", "quiet": True}
    first = cransim.sweep(given, shard=(0, 6), own_schemes=[strongest], **options)
    cransim.sweep(given, shard=(1, 6), own_schemes=[uplink], drop="strongest", **options)
    edited = cransim.read_sweep("a.nc")
    edited.status[0, 3] = "excluded"
    edited.to_netcdf("a.nc")
    cransim.sweep(given, shard=(2, 6), own_schemes=[uplink], **options)
    found = xr.load_dataset("a.nc")
    xr.testing.assert_equal(found.gain_ul[0], first.gain_ul[0])
    assert found.status.values[0, :4].tolist() == ["missing", "feasible", "feasible", "excluded"]


def test_a_whole_sweeps_dataset_is_in_memory_at_any_size(shrink):
    shrink(2**40, keep=("CHUNK_VALUES", "_COPIED_BYTES"))
    found = cransim.sweep(spec(realizations=2, schemes=["nrs"]), shard=(0, 1), quiet=True)
    found.status.isel(scheme=0).values[...] = "edited"
    assert (found.status.isel(scheme=0) == "edited").all()


def test_a_long_edited_status_is_read_whole():
    cransim.sweep(spec(realizations=2, schemes=["nrs"]), "a.nc", shard=(0, 1), quiet=True)
    edited = xr.load_dataset("a.nc")
    edited.status.values[..., 0] = "excluded as an outlier"
    del edited.status.encoding["char_dim_name"]
    edited.to_netcdf("b.nc")
    assert (cransim.read_sweep("b.nc").status[..., 0] == "excluded as an outlier").all()
