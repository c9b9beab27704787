"""A family is one record, and the scope of a bound is stored with it."""

import dataclasses
import pickle
import re
from pathlib import Path

import pytest
import xarray as xr
from release.support import STORED

import cransim
from cransim import System, draw_channels, solve
from cransim.solver.families import single, table
from cransim.solver.families.record import Family
from cransim.solver.request import check_options
from cransim.solver.schemes import SCHEMES
from cransim.solver.solution import saved_scope

pytestmark = pytest.mark.quick

CHANNELS = draw_channels(3, 2, 8, n_antennas=2)
GROUPS = System(users_per_subcarrier=2)
ZERO_FORCING = "for zero-forcing beams only"
SCOPES = [
    ("optimal", System(), ""),
    ("nrs", System(), "under this scheme's restrictions"),
    ("heuristic", GROUPS, ZERO_FORCING),
]


@pytest.mark.parametrize(("scheme", "system", "scope"), SCOPES)
def test_the_scope_is_known_beforehand_stored_and_saved(scheme, system, scope, tmp_path):
    assert table.scope_of(scheme, system) == scope
    relabelled = dataclasses.replace(solve(CHANNELS, system, scheme), scheme="asa", system=System())
    assert pickle.loads(pickle.dumps(relabelled))._scope() == scope
    relabelled.to_xarray().to_netcdf(tmp_path / "solution.nc")
    assert saved_scope(xr.load_dataset(tmp_path / "solution.nc").attrs) == scope


@pytest.mark.parametrize(("scheme", "system", "scope"), SCOPES)
def test_a_pickle_of_an_earlier_version_gets_its_scope(scheme, system, scope):
    old = solve(CHANNELS, system, scheme)
    del vars(old)["_bound_scope"]
    assert pickle.loads(pickle.dumps(old)).to_xarray().attrs["bound_scope"] == scope


@pytest.mark.parametrize(
    ("name", "scope"),
    [("solution", ""), ("solution-outage", ""), ("solution-groups", ZERO_FORCING)],
)
def test_a_file_of_an_earlier_version_gets_its_scope(name, scope):
    attrs = xr.load_dataset(STORED / f"{name}.nc").attrs
    assert "bound_scope" not in attrs
    assert saved_scope(attrs) == scope


def test_a_record_with_every_default_is_solved_and_searched(monkeypatch):
    channels, system = draw_channels(2, 2, 4), System(fronthaul_limit=2, ul_weight=1.3)
    optimum = solve(channels, system, "exhaustive").throughput
    bare = Family(*single.FAMILY[:5], scope="for toys only")
    monkeypatch.setattr(table, "_named", lambda name: bare)
    monkeypatch.setattr(table, "_with_data", lambda data_type: bare)
    found = solve(channels, dataclasses.replace(system, ul_weight=[1.3, 1.3]), "exhaustive")
    assert (found.status, found.throughput) == ("optimal", pytest.approx(optimum, rel=2e-6))
    assert "(for toys only)" in repr(found)


@pytest.mark.parametrize("groups", [1, 2])
@pytest.mark.parametrize(
    "settings", [{}, {"min_dl_mbps": 1}, {"fronthaul_mbps": 50, "max_spectral_efficiency": 4}]
)
def test_a_refusal_advises_just_the_schemes_that_take_every_setting(groups, settings):
    system = System(users_per_subcarrier=groups, **settings)
    taken, advised = set(), []
    for scheme in SCHEMES:
        try:
            check_options(system, scheme)
            taken.add(scheme)
        except cransim.InputError as error:
            advised.append(set(re.findall(r"'(.+?)'", str(error).split(". Use ")[1])))
    assert advised == [taken] * (len(SCHEMES) - len(taken))


def test_only_the_families_read_their_own_data():
    folder = Path(cransim.__file__).parent / "solver"
    asking = re.compile(r"\.family\.(dl|ul)\b|group_size [<>=]|families\.zero_forcing")
    shared = [path for path in folder.rglob("*.py") if path.parent.name != "families"]
    assert [path.name for path in shared if asking.search(path.read_text("utf-8"))] == []
