"""A sweep and a schedule store what their bounds cover, and every reader takes it from there."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr
from plots.support import legend, note
from release.support import STORED
from sweeps.support import SMALL, assert_same
from sweeps.toy_schemes import strongest

import cransim
from cransim.cli.output import report, schedule_report
from cransim.cli.output.saving import save_result
from cransim.solver.families import single, table
from cransim.solver.schemes import RESTRICTED, ZERO_FORCING
from cransim.sweeps.analysis.export import as_csv, summary_table
from cransim.sweeps.report import status_lines
from cransim.sweeps.storage.store import Store

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TOYS = "for toys only"
BOTH = f"{RESTRICTED}; {TOYS}"
SPEC = {
    "realizations": 2,
    "schemes": ["optimal"],
    "fixed": SMALL,
    "axes": {"C": [2, 3], "P_r": [20, 30]},
}


@contextmanager
def toy_family(scope=TOYS):
    """A further family, for C = 3. What is read after the block can only have been stored."""
    named = table._named
    toy = single.FAMILY._replace(scope=scope)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(table.FAMILIES, "toy", lambda system: system.fronthaul_limit == 3)
        patch.setattr(table, "_named", lambda name: toy if name == "toy" else named(name))
        yield


def run(out=None, shard=(0, 1), own=(), **keys):
    return cransim.sweep(SPEC | keys, out, shard=shard, own_schemes=list(own), quiet=True)


def status(path):
    return "\n".join(status_lines(Store(path).load()))


@pytest.fixture
def toys(out):
    with toy_family():
        run(out)
    return cransim.read_sweep(out)


def test_it_is_stored_along_the_dimensions_that_change_it(toys, out):
    stored = xr.load_dataset(out).bound_scope
    assert (stored.dims, stored.values.tolist()) == (("C",), ["", TOYS])
    assert run(schemes=["optimal", "nrs"]).bound_scope.values.tolist() == ["", RESTRICTED]
    with toy_family():
        both = run(schemes=["optimal", "nrs"]).bound_scope
    assert both.values.tolist() == [["", TOYS], [RESTRICTED, BOTH]]


def test_reports_summaries_and_exports_give_it(toys, out):
    assert f"At some points, bounds, gaps and proofs of outage hold {TOYS}." in status(out)
    assert toys.gap.long_name == f"Gap to the bound, {TOYS}"
    wide = toys.assign(upper_bound=2 * toys.upper_bound)[["throughput", "upper_bound", "status"]]
    summary = cransim.summarize(wide.sel(C=3))
    assert summary.attrs["wide_gaps"].endswith(f". Bounds and gaps hold {TOYS}.")
    assert summary.worst_gap.long_name.endswith(TOYS)
    assert TOYS not in cransim.summarize(wide.sel(C=2)).attrs["wide_gaps"]
    exported = summary_table(toys, ["gap"], None)
    assert exported.results["bound_is_for_toys_only"].tolist() == [[[0, 0], [1, 1]]]
    assert b"toys" not in as_csv(summary_table(toys.sel(C=[2]), ["gap"], None))


def test_figures_give_it(toys):
    figure = cransim.plot(toys, bound=True)
    assert legend(figure)[-1] == f"Upper bound, {TOYS}"
    assert f"holds {TOYS} at some points." in note(figure)
    assert f"The built-in schemes solve {TOYS}." in note(cransim.plot(toys, select={"C": 3}))
    elsewhere = note(cransim.plot(toys, bound=True, select={"C": 2}))
    assert "holds for every allocation" in elsewhere
    assert "toys" not in elsewhere and "scope" not in elsewhere
    wide = toys.assign(upper_bound=2 * toys.upper_bound)[["throughput", "upper_bound", "status"]]
    assert legend(cransim.plot(wide, note=False))[-1].endswith(f",\n{TOYS}")


def test_a_restricted_scheme_has_both_parts_under_any_label(out):
    with toy_family():
        run(out, schemes=["nrs"], fixed=SMALL | {"C": 3}, axes={"min_dl_mbps": [1, 1e4]})
    assert f"For nrs, unattainable holds {RESTRICTED} only." in status(out)
    dataset = cransim.read_sweep(out)
    text = note(cransim.plot(dataset, bound=True))
    assert f"only under that scheme's restrictions, and {TOYS}." in text
    assert f"Outage is proven {TOYS}." in text
    renamed = dataset.assign_coords(scheme=["nearest"])
    assert "under its restrictions alone" in note(cransim.plot(renamed, y="gap"))


def test_u_does_not_decide_it(toys):
    shared = toys.sel(C=2).assign_coords(U=2)
    assert "zero-forcing" not in note(cransim.plot(shared, bound=True))


def test_it_survives_resuming_and_extending(toys, out):
    before = out.read_bytes()
    assert run(out).bound_scope.values.tolist() == ["", TOYS]
    assert out.read_bytes() == before
    grown = run(out, schemes=["optimal", "nrs"], axes=SPEC["axes"] | {"C": [1, 2, 3]})
    for dataset in (grown, xr.load_dataset(out)):
        assert dataset.bound_scope.values.tolist() == [["", "", TOYS], [RESTRICTED] * 3]


@pytest.mark.parametrize("shard", [(0, 1), (1, 2)])
def test_solves_with_different_scopes_at_a_point_give_it_both(shard, out):
    with toy_family():
        run(out, (0, 2))
    with toy_family("for games only"):
        run(out, shard)
    assert xr.load_dataset(out).bound_scope.values.tolist() == ["", f"{TOYS}; for games only"]


def test_discarded_solves_take_theirs_away(toys, out):
    redone = cransim.sweep(SPEC, out, shard=(0, 1), redo=["optimal"], quiet=True)
    assert redone.bound_scope.values.tolist() == [""]
    assert redone.gap.long_name == "Gap to the bound"


def test_it_survives_merging(toys, tmp_path):
    parts = [tmp_path / "0.nc", tmp_path / "1.nc"]
    with toy_family():
        for index, part in enumerate(parts):
            run(part, (index, 2))
    assert_same(cransim.merge_sweeps(parts), toys)


def test_it_survives_a_kill(out, tmp_path, monkeypatch):
    killed = tmp_path / "killed.nc"
    save = Store._save

    def copy_before_saving(store, results):
        if out.with_suffix(".nc.journal").exists():
            shutil.copy(out, killed)
            shutil.copy(out.with_suffix(".nc.journal"), killed.with_suffix(".nc.journal"))
        save(store, results)

    monkeypatch.setattr(Store, "_save", copy_before_saving)
    with toy_family():
        whole = run(out)
    assert (xr.load_dataset(killed).status == "missing").all()
    assert_same(cransim.read_sweep(killed), whole)
    assert TOYS in status(killed)


def with_keyword(channels, system, *, bound_scope="a"):
    return strongest(channels, system)


def with_metric(channels, system):
    return strongest(channels, system), {"bound_scope": 7}


@pytest.mark.parametrize(
    ("own", "axes", "values"),
    [(with_keyword, {"bound_scope": ["x", "y"]}, ["x", "y"]), (with_metric, {}, [7])],
)
def test_a_users_name_wins(own, axes, values, out):
    with toy_family():
        run(out, axes={"C": [2, 3]})
        run(out, own=[own], axes={"C": [2, 3]} | axes)
    dataset = cransim.read_sweep(out)
    assert np.unique(dataset.sel(scheme=own.__name__).bound_scope).tolist() == values
    assert dataset.bound_scope_.values.tolist() == ["", TOYS]
    assert TOYS in note(cransim.plot(dataset, x="C", bound=True))


def test_xarray_joins_sweeps_of_different_schemes(toys):
    parts = [run(schemes=[name]) for name in ("nrs", "optimal")]
    merged = xr.merge(parts, join="outer", compat="no_conflicts")
    assert merged.bound_scope.values.tolist() == [RESTRICTED, ""]


@pytest.mark.parametrize(("name", "scopes"), [("groups", {"", ZERO_FORCING}), ("keywords", {""})])
def test_a_released_file_gets_it(name, scopes):
    path = STORED / f"{name}.nc"
    assert "bound_scope" not in xr.load_dataset(path).variables
    assert set(cransim.read_sweep(path).bound_scope.values.flat) == scopes
    assert set(Store(path).load().scopes.flat) == scopes


def test_reading_results_does_not_import_numba():
    code = (
        "import sys, cransim\n"
        "for path in sys.argv[1:]: cransim.plot(path)\n"
        "assert 'numba' not in sys.modules"
    )
    paths = [STORED / f"{name}.nc" for name in ("groups", "solution-groups", "schedule")]
    subprocess.run([sys.executable, "-c", code, *paths], check=True)


def test_schedules_and_solutions_store_it(tmp_path):
    system = cransim.System(fronthaul_limit=3)
    slots = [cransim.draw_channels(2, 2, 4, slot=slot) for slot in range(2)]
    with toy_family():
        schedule = cransim.schedule(slots, system)
        solution = cransim.solve(slots[0], system)
        swept = run(fixed=SMALL | {"slots": 2})
    save_result(schedule, tmp_path / "schedule.nc")
    assert f"({TOYS})" in repr(schedule) and TOYS in schedule_report.as_text(schedule)
    assert json.loads(schedule_report.as_json(schedule))["bound_scope"] == TOYS
    assert json.loads(report.as_json(solution))["bound_scope"] == TOYS
    assert cransim.plot(solution).get_suptitle().endswith(TOYS)
    for source in (tmp_path / "schedule.nc", swept):
        assert f"at most, {TOYS}." in note(cransim.plot(source))
