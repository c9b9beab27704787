"""What a sweep stores, against direct calls."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import strongest, uplink

import cransim

pytestmark = pytest.mark.quick

VERSION_1 = Path(__file__).with_name("version1.nc")


def test_every_cell_equals_a_direct_solve(sweep, out):
    given = spec(
        realizations=3,
        seed=5,
        schemes=["optimal", "nrs"],
        tolerance=1e-3,
        fixed={"K": 3, "N": 8, "area_m": 100},
        axes={"duplex": ["flexible", "tdd"], "M": [1, 2], "P_u": [0, 10]},
        linked={"P_r": {"axis": "P_u", "offset": 7}},
    )
    returned = sweep(given, out=out)
    with xr.open_dataset(out) as stored:
        xr.testing.assert_identical(stored, returned)
    assert returned.status.dims == ("scheme", "duplex", "M", "P_u", "realization")
    for (scheme, duplex, m, power, r), row in returned.to_dataframe(
        returned.status.dims
    ).iterrows():
        channels = cransim.draw_channels(3, m, 8, seed=5, realization=r, area_m=100)
        system = cransim.System(duplex=duplex, user_power_dbm=power, rrh_power_dbm=power + 7)
        direct = cransim.solve(channels, system, scheme, tolerance=1e-3)
        assert (row.throughput, row.upper_bound) == (direct.throughput, direct.upper_bound)
        assert (row.ul_rate, row.dl_rate) == (direct.ul_rate.sum(), direct.dl_rate.sum())
        assert (row.gap, row.power_w) == (direct.gap, direct.power_w)
        assert row.sum_rate_mbps == direct.sum_rate_mbps
        served = direct.allocation.user >= 0
        assert row.ul_subcarriers == (direct.allocation.uplink & served).sum()
        assert (row.status, row.C, row.P_r) == (direct.status, {1: 8, 2: 4}[m], power + 7)


def test_coordinates_and_attributes(sweep, out):
    fixed = {"K": 2, "N": 5, "P_u": [20, 21]}
    axes = {"w_k": 1 + 0.1 * np.arange(3) + 1e-16, "M": [1, 3], "area_m": [10, 20]}
    sweep(spec(fixed=fixed, axes=axes), strongest, out=out)
    dataset = xr.load_dataset(out)
    assert dataset.w_k.values.tolist() == [1.0, 1.1, 1.2]
    assert (dataset.C.dims, dataset.C.values.tolist()) == (("M",), [5, 3])
    assert (dataset.P_u.dims, dataset.P_u.values.tolist()) == (("user",), [20, 21])
    assert (dataset.beta.item(), dataset.duplex.item()) == (10, "flexible")
    for name in (*dataset.data_vars, "C", "P_u", "w_k", "beta"):
        assert {"units", "long_name"} <= set(dataset[name].attrs)
    assert json.loads(dataset.spec)["fixed"]["N0"] == -174
    assert json.loads(dataset.versions)["numpy"] == [np.__version__]
    assert_same(sweep(json.loads(dataset.spec), strongest), dataset)


def test_an_axis_of_lists_is_labelled_with_their_text(sweep, out):
    given = spec(axes={"w_dl": [1, [2, 2]]})
    for _ in range(2):  # the second time it is read back
        throughput = sweep(given, strongest, out=out).throughput
    single = throughput.sel(w_dl="1.0", drop=True)
    xr.testing.assert_equal(throughput.sel(w_dl="[2.0, 2.0]", drop=True), 2 * single)


def test_stored_allocations_and_channels_give_the_stored_rates(sweep, out):
    given = spec(fixed={"M": 2}, axes={"K": [1, 3], "N": [2]}, store=["user_rates", "allocations"])
    sweep(given, strongest, uplink, out=out)
    sweep(given | {"axes": {"K": [1, 3], "N": [2, 4]}}, strongest, uplink, out=out)
    dataset = xr.load_dataset(out)
    assert dataset.gain_ul.dims == ("K", "N", "realization", "user", "rrh", "subcarrier")
    for scheme, k, n in [("strongest", 3, 4), ("uplink", 3, 2), ("strongest", 1, 2)]:
        padded = dataset.sel(scheme=scheme, K=k, N=n, realization=4)
        assert int(padded.gain_dl.count()) == k * 2 * n
        cell = padded.isel(user=slice(k), subcarrier=slice(n))
        assert np.array_equal(cell.gain_ul, cransim.draw_channels(k, 2, n, realization=4).gain_ul)
        fields = cell.assigned_user, cell.uplink, cell.rrhs, cell.ul_power_w, cell.dl_power_w
        channels = cransim.Channels(cell.gain_ul, cell.gain_dl)
        report = cransim.evaluate(channels, cransim.System(), cransim.Allocation(*fields))
        assert report.throughput == cell.throughput > 0
        assert np.array_equal(report.ul_rate, cell.user_ul_rate)
        assert np.array_equal(report.dl_rate, cell.user_dl_rate)


def test_a_solve_takes_under_37_bytes_on_disk_and_7_for_each_added_number(out):
    from cransim.sweeps.compat.added_variables import FIRST_VARIABLES
    from cransim.sweeps.spec.request import make_request
    from cransim.sweeps.storage.compact.statuses import codes_of
    from cransim.sweeps.storage.dataset import write_file
    from cransim.sweeps.storage.results import Results

    request = make_request(spec(realizations=50_000), own_schemes=[strongest])
    results, random = Results(request.spec, request.fingerprints), np.random.default_rng(0)
    for array in results.arrays.values():
        array[...] = random.uniform(0, 1000, array.shape)
    results.arrays["ul_subcarriers"][...] = random.integers(0, 64, results.codes.shape)
    results.codes[...] = codes_of(random.choice(["optimal", "converged"], results.codes.shape))
    write_file(results, out)
    assert out.stat().st_size < (37 + 7 * len(results.arrays.keys() - FIRST_VARIABLES)) * 50_000


def test_version_1_is_read_and_resumed(sweep, out):
    shutil.copy(VERSION_1, out)
    shutil.copy(VERSION_1.with_suffix(".journal"), f"{out}.journal")
    assert int(xr.load_dataset(out).throughput.count()) == 2 * 2 * 2
    old = cransim.read_sweep(out)
    assert old.format_version == 1
    assert int(old.throughput.count()) == 2 * 2 * 3
    for c in (1, 2):
        channels = cransim.draw_channels(2, 2, 4, seed=1, realization=2)
        direct = cransim.solve(channels, cransim.System(fronthaul_limit=c))
        cell = old.sel(scheme="optimal", C=c, realization=2)
        assert cell.throughput <= direct.upper_bound * (1 + 1e-9)
        assert direct.throughput <= cell.upper_bound * (1 + 1e-9)
    np.testing.assert_allclose(old.gap, 1 - old.throughput / old.upper_bound)  # the journal's too
    new = sweep(json.loads(old.spec), out=out, realizations=4)
    assert int(new.throughput.count()) == 2 * 2 * 4
    kept = ["throughput", "solve_time", "status"]
    xr.testing.assert_equal(
        new[kept].reset_coords(drop=True).isel(realization=slice(3)),
        old[kept].reset_coords(drop=True),
    )


def test_a_parameter_added_later_resumes_with_its_default(sweep, out):
    first = sweep(spec(), strongest, out=out)
    older = xr.load_dataset(out).drop_vars("beta").drop_encoding()
    stored = json.loads(older.spec)
    del stored["fixed"]["beta"], stored["stop"]
    older.assign_attrs(spec=json.dumps(stored)).to_netcdf(out)
    with pytest.raises(cransim.InputError, match="beta is 10 there and 3 here"):
        sweep(spec(fixed=SMALL | {"beta": 3}), strongest, out=out)
    xr.testing.assert_identical(sweep(spec(), strongest, out=out), first)


def test_files_that_are_no_sweep_are_refused(sweep, out, tmp_path):
    dataset = sweep(spec(axes={"C": [1, 2]}), strongest, out=out)
    other = tmp_path / "other.nc"
    cases = {
        "is empty": lambda: other.write_bytes(b""),
        "damaged": lambda: other.write_bytes(out.read_bytes()[:9000]),
        "not a netCDF": lambda: other.write_text("realizations = 3\n" * 50),
        "not the result of a cransim sweep": lambda: xr.Dataset({"a": 1}).to_netcdf(other),
        "format version 2": lambda: dataset.assign_attrs(format_version=2).to_netcdf(other),
        "was edited": lambda: dataset.isel(C=[1, 0]).to_netcdf(other),
    }
    for message, write in cases.items():
        write()
        before = other.read_bytes()
        with pytest.raises(cransim.InputError, match=message):
            sweep(spec(axes={"C": [1, 2]}), strongest, out=other)
        assert other.read_bytes() == before
    assert cransim.read_sweep(other).C.values.tolist() == [2, 1]
