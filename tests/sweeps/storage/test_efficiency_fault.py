"""A dataset warns for as long as it keeps solves that the fault in energy efficiency may touch."""

import shlex
import warnings
from functools import partial
from pathlib import Path

import netCDF4
import pytest
import xarray as xr
from matplotlib.figure import Figure
from release.datasets import copy_sweep, own_flags, own_keywords, reference, spec_of
from release.stored_schemes import simple
from release.support import SOLVED, STORED, run

import cransim
from cransim.sweeps.execution import worker

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIGN = "may hold false proofs"
SPEC = spec_of("shard") | {"realizations": 2}
sweep = partial(cransim.sweep, shard=(0, 1), quiet=True)


def warnings_of(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **keywords)
    return [each for each in caught if SIGN in str(each.message)]


def is_flagged(path):
    return bool(warnings_of(cransim.read_sweep, path))


def with_fixed(**fixed):
    return SPEC | {"fixed": SPEC["fixed"] | fixed}


@pytest.fixture
def shard(tmp_path):
    """Realizations 0 and 2 of 4, by release 0.2.0."""
    return copy_sweep("shard", tmp_path)


@pytest.fixture
def old_sweep(out, monkeypatch):
    """Writes `out` with solves that are signed by release 0.2.0."""

    def write(spec, **keywords):
        with monkeypatch.context() as patch:
            patch.setattr(worker, "_versions", lambda: {"cransim": "0.2.0"})
            sweep(spec, out, **keywords)
        return out

    return write


def test_each_function_warns_once_at_its_callers_line(shard):
    for call in (
        partial(cransim.read_sweep, shard),
        partial(cransim.summarize, xr.load_dataset(shard)),
        partial(cransim.plot, xr.load_dataset(shard), ax=Figure().subplots()),
        partial(cransim.merge_sweeps, [shard]),
        partial(cransim.sweep, spec_of("shard"), shard, shard=(0, 2)),
    ):
        (warning,) = warnings_of(call)
        assert warning.filename == __file__ and "--redo optimal" in str(warning.message)
    assert len(warnings_of(cransim.plot, shard, ax=Figure().subplots())) == 1


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("status shard.nc", 0),
        ("export shard.nc", 0),
        ("plot shard.nc --select U=2 --out f.svg", 0),
        ("merge shard.nc --out all.nc", 1),
        ("sweep shard.toml --shard 0/2 --out shard.nc --dry-run", 0),
    ],
)
def test_each_command_warns_once(shard, monkeypatch, command, status):
    monkeypatch.chdir(shard.parent)
    with warnings.catch_warnings(action="always"):
        assert run(*command.split(), status=status).stderr.count(SIGN) == 1


def test_a_selection_warns_only_if_it_has_such_solves(shard):
    dataset = cransim.read_sweep(shard)
    assert warnings_of(cransim.summarize, dataset.sel(U=2, scheme="optimal"))
    assert not warnings_of(cransim.summarize, dataset.sel(U=1))
    assert not warnings_of(cransim.summarize, dataset.sel(realization=[1, 3]))


def test_the_printed_command_redoes_a_shard(shard, monkeypatch):
    monkeypatch.chdir(shard.parent)
    path = shard.rename("-it's $(a) b;.nc")
    Path("SPEC.toml").write_text(Path("shard.toml").read_text().replace("= 4", "= 1"))
    (warning,) = warnings_of(cransim.read_sweep, path)
    program, *arguments = shlex.split(str(warning.message).splitlines()[-1])
    assert program == "cransim"
    with warnings.catch_warnings(action="always"):
        assert "Warning" not in run(*arguments).stderr
    after = xr.load_dataset(path)
    scopes = ("U", ["", "for zero-forcing beams only"])  # which the release did not store
    before = reference("shard").assign_coords(bound_scope=scopes)
    assert after.status.isin(SOLVED).equals(before.status.isin(SOLVED))
    assert not is_flagged(path) and "0.2.0" not in after.attrs["versions"]


def test_solves_in_a_journal_warn_until_they_are_redone(tmp_path, client):
    path, own = copy_sweep("unfinished", tmp_path), own_keywords("unfinished")
    assert is_flagged(path)
    assert len(warnings_of(sweep, spec_of("unfinished"), path, **own)) == 1
    (warning,) = warnings_of(cransim.read_sweep, path)
    assert "own functions" in str(warning.message)
    _, command, _, *flags = shlex.split(str(warning.message).splitlines()[-1])
    cluster = "--scheduler", client.scheduler.address
    run(command, path.with_suffix(".toml"), *flags, *own_flags("unfinished"), *cluster)
    assert "0.2.0" in xr.load_dataset(path).attrs["versions"]  # the own scheme's results stay
    assert not is_flagged(path)


def test_an_old_sweep_that_had_not_reached_such_a_solve_never_warns(old_sweep):
    path = old_sweep(SPEC | {"axes": {"U": [1]}})
    assert not warnings_of(sweep, SPEC, path)
    assert not is_flagged(path)
    part = sweep(SPEC, path, realizations=1)
    assert not warnings_of(cransim.summarize, part)


def test_it_survives_the_redo_of_another_scheme_and_ends_with_a_drop(old_sweep):
    path = old_sweep(SPEC, own_schemes=[simple])
    own_only = SPEC | {"schemes": []}
    assert warnings_of(sweep, own_only, path, own_schemes=[simple], redo="simple")
    assert is_flagged(path)
    assert not warnings_of(sweep, own_only, path, own_schemes=[simple], drop="optimal")
    assert not warnings_of(sweep, SPEC, path)
    assert not is_flagged(path)


def test_failed_solves_warn_until_they_are_tried_again(old_sweep, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("the bound is below the value")

    with monkeypatch.context() as patch:
        patch.setattr("cransim.solver.api.warm_up", lambda *_: None)
        patch.setattr("cransim.solver.api.solve", fail)
        path = old_sweep(SPEC)
    assert (xr.load_dataset(path).status == "failed").all() and is_flagged(path)
    sweep(SPEC, path, realizations=1)
    assert is_flagged(path)
    sweep(SPEC, path)
    assert not is_flagged(path)


def test_a_merge_warns_if_it_keeps_old_solves(shard, tmp_path):
    new, merged = tmp_path / "new.nc", tmp_path / "merged.nc"
    sweep(SPEC, new)
    assert warnings_of(cransim.merge_sweeps, [new, shard], merged)  # realization 2 is old
    assert is_flagged(merged)
    sweep(SPEC, new, realizations=3)
    assert warnings_of(cransim.merge_sweeps, [shard, new])  # the first file's solves are kept
    assert not warnings_of(cransim.merge_sweeps, [new], merged)
    assert not is_flagged(merged)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (with_fixed(objective="throughput"), False),
        (with_fixed(w_k=0), False),
        (with_fixed(w_k=0, min_ul_mbps=[0, 0.1]), True),
        (SPEC | {"schemes": []}, False),
        (SPEC | {"axes": {"beta": [9, 10]}, "linked": {"U": {"axis": "beta", "offset": -8}}}, True),
    ],
    ids=["throughput", "no uplink", "one uplink", "own scheme", "linked U"],
)
def test_which_old_sweeps_warn(old_sweep, spec, expected):
    assert is_flagged(old_sweep(spec, realizations=1, own_schemes=[simple])) == expected


def test_only_a_saved_solution_that_may_be_touched_warns():
    def plot_warnings(result):
        return warnings_of(cransim.plot, result, ax=Figure().subplots())

    path = STORED / "solution-groups.nc"
    (warning,) = plot_warnings(path)
    assert str(path) in str(warning.message) and "cransim solve" in str(warning.message)
    saved = xr.load_dataset(path)
    assert plot_warnings(saved)
    assert not plot_warnings(saved.assign_attrs(cransim_version=cransim.__version__))
    assert not plot_warnings(saved.assign_attrs(ul_weight=0))
    assert not plot_warnings(STORED / "solution-outage.nc")


def test_the_record_counts_for_nothing_once_an_old_release_has_merged_it(shard):
    cransim.sweep(spec_of("shard"), shard, shard=(0, 2), redo=["optimal"], quiet=True)
    with netCDF4.Dataset(shard, "a") as file:
        file.versions = '{"cransim": ["0.2.0", "0.3.0"]}'
    assert not is_flagged(shard)
    with netCDF4.Dataset(shard, "a") as file:
        file.cransim_version = "0.2.0"
    assert is_flagged(shard)
    merged = shard.with_name("merged.nc")
    cransim.merge_sweeps([shard], merged)
    assert is_flagged(merged)
