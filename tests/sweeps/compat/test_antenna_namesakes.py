"""Own keywords and metrics that had their names before antennas and shared subcarriers did."""

import shutil
from pathlib import Path

import pytest
import xarray as xr
from plots.support import note
from release.datasets import assert_kept
from sweeps.antenna_namesakes import SPEC, follower, taker
from sweeps.support import SMALL, spec
from sweeps.toy_schemes import strongest

import cransim

METRICS = {"U": 7, "users_per_subcarrier": 8, "beams_real": 9, "rrh_antenna": 3}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def old(out):
    return shutil.copy(Path(__file__).with_name("namesakes") / "antennas.nc", out)


def assert_as_before(dataset):
    assert (dataset.status == "feasible").all()
    assert dataset.L.long_name == "L"
    assert (dataset.gain_ul.sel(L=2) == dataset.gain_ul.sel(L=100)).all()
    for name, value in METRICS.items():
        assert (dataset[name].sel(scheme="follower") == value).all()


def keyword_scheme(name):
    scope = {"strongest": strongest}
    exec(f"def mine(c, s, *, {name}=1): return strongest(c, s), dict(got={name})", scope)
    return scope["mine"]


def test_it_opens_and_its_figure_claims_no_antennas(old):
    dataset = cransim.read_sweep(old)
    assert_kept(xr.load_dataset(old), dataset)
    assert_as_before(dataset)
    figure = cransim.plot(old)
    assert figure.axes[-1].get_xlabel() == "L"
    assert "zero-forcing" not in note(figure)


def test_it_resumes_and_keeps_an_axis_that_is_only_followed(sweep, old):
    before = cransim.read_sweep(old)
    with pytest.warns(UserWarning, match="L goes to the keyword alone"):
        assert_kept(before, sweep(SPEC, follower, taker, out=old))
    plain = SPEC | {"fixed": {"K": 2, "M": 1, "N": 4, "snr_gap_db": 1}, "axes": {}, "linked": {}}
    sweep(plain, strongest, out=old, drop=["taker"])
    assert_as_before(cransim.read_sweep(old).sel(scheme=["follower"]))


@pytest.mark.parametrize("name", ["L", "u", "n_antennas", "users_per_subcarrier", "place"])
def test_a_keyword_keeps_its_name(name, sweep, out):
    given = spec(realizations=1, axes={name: [0.5, 70]}, store="allocations")
    for _ in range(2):
        found = sweep(given, keyword_scheme(name), out=out)
    assert found.got.values.ravel().tolist() == [0.5, 70]
    assert (found.throughput == sweep(spec(realizations=1), strongest).throughput.item()).all()


@pytest.mark.parametrize(
    ("keyword", "keys", "cause"),
    [
        ("n_antennas", {"axes": {"L": [2], "n_antennas": [2]}}, "The spec sets both"),
        ("U", {"axes": {"U": [2], "users_per_subcarrier": [2]}}, "The spec sets both"),
        ("size", {"axes": {"U": [2]}, "linked": {"size": {"axis": "U"}}}, "read system.users_per"),
        ("place", {"axes": {"U": [2], "place": [1]}, "store": "allocations"}, "needs that name"),
    ],
)
def test_one_name_cannot_have_two_meanings(keyword, keys, cause, sweep):
    with pytest.raises(cransim.InputError, match=cause):
        sweep(spec(**keys), keyword_scheme(keyword))


def test_stored_names_are_not_replaced(sweep, old, tmp_path):
    before = old.read_bytes()
    with pytest.raises(cransim.InputError, match="holds a metric called U"):
        sweep(SPEC | {"fixed": SPEC["fixed"] | {"U": 1}}, follower, taker, out=old)
    built_in = {"fixed": {"K": 2, "M": 1, "N": 4, "snr_gap_db": 1}, "axes": {"L": [2]}}
    with pytest.raises(cransim.InputError, match="L is an own function's keyword in one"):
        sweep(spec(**built_in), strongest, out=old)
    assert old.read_bytes() == before

    other = tmp_path / "other.nc"
    given = spec(fixed=SMALL | {"place": 1}, axes={"U": [1]}, store="allocations")
    sweep(given, keyword_scheme("place"), out=other)
    with pytest.raises(cransim.InputError, match="holds an own parameter called place"):
        sweep(spec(axes={"U": [1, 2]}), strongest, out=other)
