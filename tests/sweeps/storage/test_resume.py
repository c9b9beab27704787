"""Growing a stored sweep, refusing a different one, and stopping at a confidence target."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import overspends, raises, strongest, uplink

import cransim
from cransim.sweeps.api import run_sweep
from cransim.sweeps.execution.clusters import given_client
from cransim.sweeps.spec.request import make_request
from cransim.sweeps.storage.store import Store

BASE = spec(axes={"C": [1, 3], "P_u": [0, 10]}, linked={"P_r": {"axis": "P_u", "offset": 7}})


def test_growing_computes_only_what_is_missing(sweep, out):
    first = sweep(BASE, strongest, out=out)
    larger = BASE | {"realizations": 9, "axes": {"P_u": [10, 5, 0], "C": [1, 2, 3]}}
    grown = sweep(larger, uplink, strongest, out=out)
    assert_same(grown, sweep(larger, uplink, strongest))
    assert_same(xr.load_dataset(out).transpose(*grown.status.dims), grown)
    old = grown.solve_time.sel(first.indexes).transpose(*first.status.dims)
    assert np.array_equal(old, first.solve_time)


def test_a_finished_sweep_is_left_untouched(sweep, out):
    first, before = sweep(BASE, strongest, out=out), out.stat()
    xr.testing.assert_identical(sweep(BASE, strongest, out=out), first)
    assert (out.stat().st_ino, out.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert [path.name for path in out.parent.glob("[!.]*")] == ["out.nc"]


def test_a_smaller_spec_keeps_the_rest(sweep, out):
    with pytest.warns(UserWarning, match="infeasible"):
        first = sweep(BASE, strongest, overspends, out=out)
    causes = xr.load_dataset(out, group="problems")
    other = BASE | {"realizations": 2, "axes": {"C": [2], "P_u": [10]}}
    assert_same(sweep(other, strongest, out=out), sweep(other, strongest))
    stored = xr.load_dataset(out)
    assert stored.C.values.tolist() == [1, 2, 3]
    xr.testing.assert_equal(stored.sel(C=[1, 3]), first)
    assert int((stored.status == "missing").sum()) == 2 * 2 * 6 - 2
    xr.testing.assert_equal(xr.load_dataset(out, group="problems"), causes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"tolerance": 0.1}, "tolerance is not set there and 0.1 here"),
        ({"method": "ellipsoid"}, "method is newton there and ellipsoid here"),
        ({"fixed": SMALL | {"K": 3, "area_m": 9}}, "K is 2 there and 3 here; area_m is 500.0"),
        ({"axes": {"P_u": [0, 10]}}, "C is an axis there and not set here"),
        ({"linked": {"P_r": {"axis": "P_u"}}}, r"P_r is 1 · P_u \+ 7 there and 1 · P_u \+ 0"),
        ({"store": "user_rates"}, "user_rates are not stored there"),
    ],
)
def test_a_conflict_is_named_and_nothing_is_overwritten(sweep, out, change, message):
    sweep(BASE, strongest, out=out)
    before = out.read_bytes()
    with pytest.raises(cransim.InputError, match=message):
        sweep(BASE | change, strongest, out=out)
    assert out.read_bytes() == before
    sweep(BASE | change, strongest, out=out, overwrite=True)
    assert_same(xr.load_dataset(out), sweep(BASE | change, strongest))


SINGLE = np.array([0.1, 0.7], np.float32)


@pytest.mark.parametrize(
    "values", [SINGLE, list(SINGLE), SINGLE.tolist(), np.arange(0.1, 0.8, 0.6, dtype=np.float32)]
)
def test_single_precision_adds_no_axis_value(sweep, out, values):
    first = sweep(spec(axes={"w_dl": [0.1, 0.7]}), strongest, out=out)
    xr.testing.assert_identical(sweep(spec(axes={"w_dl": values}), strongest, out=out), first)
    assert xr.load_dataset(out).w_dl.values.tolist() == [0.1, 0.7]


def test_single_precision_is_stored_as_the_decimal_and_near_doubles_stay_apart(sweep, out):
    assert sweep(spec(axes={"w_dl": SINGLE}), strongest).w_dl.values.tolist() == [0.1, 0.7]
    for value in (SINGLE[0].item(), 0.1, 0.100000001):
        sweep(spec(axes={"w_dl": [value]}), strongest, out=out)
    assert xr.load_dataset(out).w_dl.values.tolist() == [0.100000001, 0.10000000149]


def test_other_code_of_the_same_version_is_warned_of(sweep, out):
    first = sweep(spec(), strongest, out=out)
    versions = json.loads(first.versions)
    (digest,) = versions["cransim_code"]
    edited = json.dumps(versions | {"cransim_code": ["0123abcd"]})
    xr.load_dataset(out).assign_attrs(versions=edited).drop_encoding().to_netcdf(out)
    with pytest.warns(UserWarning, match=f"its digest was 0123abcd and is now {digest}"):
        resumed = sweep(spec(realizations=7), strongest, out=out)
    assert json.loads(resumed.versions)["cransim_code"] == sorted(["0123abcd", digest])


def test_failed_solves_are_tried_again(sweep, out, monkeypatch):
    with pytest.warns(UserWarning, match="RuntimeError: an odd draw"):
        sweep(spec(), raises, out=out)
    monkeypatch.setenv("TOY_SCHEME_MENDED", "1")
    mended = sweep(spec(), raises, out=out)
    assert np.array_equal(mended.throughput, sweep(spec(), strongest).throughput)
    with pytest.raises(OSError):
        xr.load_dataset(out, group="problems")


STOPPING = spec(
    realizations=400,
    axes={"P_r": [-30, 30, 60]},
    stop={"relative_ci": 0.05, "min_realizations": 8},
)


def test_each_point_stops_at_the_first_check_that_meets_the_target(sweep):
    stopped = sweep(STOPPING, strongest).isel(scheme=0)
    full = sweep(STOPPING | {"stop": None}, strongest).isel(scheme=0).throughput
    counts = []
    for power in full.P_r.values:
        values, n = full.sel(P_r=power).values, 8
        while stats.t.ppf(0.975, n - 1) * stats.sem(values[:n]) > 0.05 * values[:n].mean():
            if (n := min(int(np.ceil(1.25 * n)), 400)) == 400:
                break
        point = stopped.sel(P_r=power)
        assert point.status.values.tolist() == ["feasible"] * n + ["skipped"] * (400 - n)
        assert np.array_equal(point.throughput[:n], values[:n])
        counts.append(n)
    assert counts[0] == 400 > counts[1] > counts[2]


def test_a_tighter_target_and_more_realizations_continue_a_stopped_sweep(sweep, out):
    loose = STOPPING | {"realizations": 50, "stop": {"relative_ci": 0.2, "min_realizations": 8}}
    sweep(loose, strongest, out=out)
    assert_same(sweep(STOPPING, strongest, out=out), sweep(STOPPING, strongest))
    before = out.stat().st_mtime_ns
    sweep(STOPPING, strongest, out=out)
    assert out.stat().st_mtime_ns == before


def test_the_batch_size_changes_nothing(client, tmp_path):
    given = STOPPING | {"realizations": 14, "schemes": ["optimal"], "store": "allocations"}
    request = make_request(given, own_schemes=[strongest])
    for size in (None, 1, 7, 1000):
        store = Store(tmp_path / f"{size}.nc")
        run_sweep(request, store, given_client(client), quiet=True, batch_size=size)
        assert_same(xr.load_dataset(store.path), xr.load_dataset(tmp_path / "None.nc"))
