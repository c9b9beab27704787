"""The release's sweeps open, plot, resume and grow, and keep every value."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from release.datasets import (
    KILLED,
    LATER_NAMES,
    NAMES,
    OWN,
    assert_kept,
    causes,
    copy_sweep,
    own_flags,
    own_keywords,
    reference,
    reference_path,
    spec_of,
)
from release.support import (
    SOLVED,
    allocation_in,
    assert_layout_kept,
    interval_of,
    is_figure,
    overlap,
    run,
)

import cransim

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
each_sweep = pytest.mark.parametrize("name", NAMES)
each_sweep_of_any_release = pytest.mark.parametrize("name", NAMES + LATER_NAMES)

NEW_VALUES = {
    "allocations": {"N": [4, 6, 8, 12]},
    "plain": {"B": [5e6, 10e6, 20e6]},
    "own": {"C": [2, 3, 4]},
    "slots": {"C": [2, 4]},
    "file": {"C": [1, 2, 4]},
    "stop": {"P_r": [-40, 0, 30]},
    "killed": {"C": [2, 3, 4]},
}


@pytest.fixture
def path(name, tmp_path):
    return copy_sweep(name, tmp_path)


def assert_finished_and_kept(name, path, except_status=("missing",)):
    for dataset in (xr.load_dataset(path), cransim.read_sweep(path)):
        assert_kept(reference(name), dataset, except_status)
        assert not (dataset.status == "missing").any()
    found = causes(path)
    for place, cause in causes(reference_path(name)).items():
        if place[0] == "failed":  # tried again, so described in today's words
            assert "the first subcarrier is the strongest" in found[place]
        else:
            assert found[place] == cause


@each_sweep_of_any_release
def test_it_opens_whole_and_is_left_as_it_was(name, path):
    before, old, new = path.read_bytes(), reference(name), cransim.read_sweep(path)
    assert_kept(old, new)
    assert new.status.shape == old.status.shape
    for key in ("seed", "realizations", "schemes"):
        assert json.loads(new.attrs["spec"])[key] == json.loads(old.attrs["spec"])[key]
    printed = run("status", path, status=int(name in OWN)).stdout
    assert all(scheme in printed for scheme in old.scheme.values)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", OWN)
def test_status_gives_the_stored_causes(name, path):
    printed, stored = run("status", path, status=1).stdout, causes(reference_path(name))
    assert stored
    for kind in {place[0] for place in stored}:
        assert any(cause in printed for place, cause in stored.items() if place[0] == kind)


@each_sweep_of_any_release
def test_it_plots(name, path):
    one_panel = {"outage": ["--select=objective=power"], "keywords": ["--select=share=1"]}
    run("plot", path, *one_panel.get(name, ()), "--out", path.with_suffix(".svg"))
    assert is_figure(path.with_suffix(".svg"))


@each_sweep
def test_the_same_command_resumes_it(name, path, client):
    flags = "--out", path, "--scheduler", client.scheduler.address, *own_flags(name)
    run("sweep", path.with_suffix(".toml"), *flags, status=int(name == "own"))
    assert_finished_and_kept(name, path)
    assert xr.load_dataset(path).status.shape == reference(name).status.shape


@each_sweep
def test_more_realizations(name, path, client):
    count, own = spec_of(name)["realizations"] + 1, own_keywords(name)
    dataset = cransim.sweep(path.with_suffix(".toml"), path, client, realizations=count, **own)
    assert dataset.sizes["realization"] == count
    assert_kept(reference(name), dataset, ["missing"])
    assert_finished_and_kept(name, path)


@each_sweep
def test_more_schemes_and_axis_values(name, path, client, monkeypatch):
    monkeypatch.chdir(path.parent)
    spec = spec_of(name)
    spec["schemes"].insert(0, "heuristic")
    spec["axes"] |= NEW_VALUES[name]
    dataset = cransim.sweep(spec, path, client, **own_keywords(name))
    assert dataset.status.sel(scheme="heuristic").isin([*SOLVED, "skipped"]).all()
    for axis, values in NEW_VALUES[name].items():
        assert dataset[axis].values.tolist() == values
    assert_finished_and_kept(name, path, ("missing", "skipped"))


@pytest.mark.parametrize("name", ["own", "killed"])
def test_schemes_that_are_not_asked_for_keep_their_results_and_causes(name, path, client):
    dataset = cransim.sweep(spec_of(name) | {"schemes": ["nrs"]}, path, client)
    assert dataset.scheme.values.tolist() == ["nrs"]
    old, new = reference(name), xr.load_dataset(path)
    shared = [key for key in ("gain_ul", "gain_dl") if key in old]  # filled in by any scheme
    assert_kept(old.drop_vars(shared), new)
    assert_kept(old, new, ["missing"])
    assert causes(path) == causes(reference_path(name)) != {}


@each_sweep
def test_its_spec_still_means_the_same_sweep(name, path, client):
    old = reference(name)
    new = cransim.sweep(path.with_suffix(".toml"), client=client, **own_keywords(name))
    assert_layout_kept(old, new)
    for coordinate in old.coords:
        assert_array_equal(new[coordinate], old[coordinate])
    if name == "slots":  # no bound is stored, but sum-rate is within its gaps of the optimum
        old, new = (each.sel(policy="sum-rate") for each in (old, new))
        old, new = (d.assign(upper_bound=d.throughput / (1 - d.worst_gap)) for d in (old, new))
    both = (old.status.isin(SOLVED) & new.status.isin(SOLVED)).values
    intervals = [(d.throughput.values[both], d.upper_bound.values[both]) for d in (old, new)]
    assert both.any() and overlap(*intervals)
    if name in OWN:
        own = old.status.isin(["feasible", "infeasible", "failed"]).values
        assert_array_equal(new.status.values[own], old.status.values[own])
        assert_allclose(new.throughput.values[own], old.throughput.values[own])


@pytest.mark.parametrize("name", ["file"])
def test_a_changed_channel_file_is_refused(path, client):
    drops, before = path.parent / "channels/drops.npz", path.read_bytes()
    with np.load(drops) as file:
        louder = 2 * file["H"]
    np.savez(drops, H=louder)
    with pytest.raises(cransim.InputError, match="drops"):
        cransim.sweep(path.with_suffix(".toml"), path, client, realizations=4)
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", KILLED)
def test_the_journal_holds_work_that_the_dataset_lacks(path):
    assert (xr.load_dataset(path).status == "missing").all()
    assert {"missing", "feasible", "infeasible"} < set(cransim.read_sweep(path).status.values.flat)


@pytest.mark.parametrize("name", ["stop"])
def test_skipped_solves_are_done_once_the_rule_is_dropped(name, path, client):
    spec = spec_of(name)
    del spec["stop"]
    assert (cransim.read_sweep(path).status == "skipped").any()
    assert cransim.sweep(spec, path, client).status.isin(SOLVED).all()
    assert_finished_and_kept(name, path, ["skipped"])


@pytest.mark.parametrize(
    ("name", "old_axis", "new_axis"),
    [
        ("groups", "[1, 2]", "[1, 2, 3]"),
        ("outage", "[2, 500]", "[1, 2, 500]"),
        ("keywords", "[0.5, 1.0]", "[0.25, 0.5, 1.0]"),
        ("unfinished", "[2]", "[1, 2]"),
    ],
)
def test_a_later_sweep_resumes_and_grows(name, path, old_axis, new_axis):
    spec, old = path.with_suffix(".toml"), reference(name)
    spec.write_text(spec.read_text().replace(old_axis, new_axis))
    count = old.sizes["realization"] + 1
    run("sweep", spec, "--out", path, "--shard=0/1", "--realizations", count, *own_flags(name))
    new = xr.load_dataset(path)
    assert_kept(old, new, ["missing"])
    assert new.status[..., 0].size > old.status[..., 0].size
    assert new.sizes["realization"] == count and not (new.status == "missing").any()
    assert causes(reference_path(name)).items() <= causes(path).items()


@pytest.mark.parametrize("name", ["outage", "keywords"])
def test_a_later_spec_still_means_the_same_sweep(name):
    old, new = reference(name), cransim.sweep(spec_of(name), shard=(0, 1), **own_keywords(name))
    assert_layout_kept(old, new)
    solved = old.status.isin(SOLVED).values
    assert_array_equal(new.status.isin(SOLVED), solved)
    assert overlap(*([end[solved] for end in interval_of(each)] for each in (old, new)))
    if name == "keywords":
        for variable in ("throughput", "chosen", "watts"):
            assert_allclose(*(each[variable].sel(scheme="thrifty") for each in (new, old)))


def test_stored_beams_score_what_they_say():
    stored = reference("groups").sel(scheme="optimal", U=2, realization=1)
    channels = cransim.draw_channels(3, 2, 2, n_antennas=2, seed=21, realization=1)
    system = cransim.System(ul_weight=[1.5, 1, 0.5], fronthaul_limit=2, users_per_subcarrier=2)
    report = cransim.evaluate(channels, system, allocation_in(stored))
    assert report.feasible
    assert_allclose(report.throughput, stored.throughput, rtol=1e-12)
    assert overlap(interval_of(cransim.solve(channels, system)), interval_of(stored))


@pytest.mark.parametrize("name", ["shard"])
def test_a_shard_opens_grows_and_merges_with_a_new_one(name, path):
    assert_kept(reference(name), cransim.read_sweep(path))
    other, merged = path.with_name("other.nc"), path.with_name("merged.nc")
    run("sweep", path.with_suffix(".toml"), "--shard", "1/2", "--out", other)
    run("merge", other, path, "--out", merged)
    dataset = xr.load_dataset(merged)
    assert_kept(reference(name), dataset, ["missing"])
    assert dataset.status.isin(SOLVED).all()
    grown = cransim.sweep(spec_of(name), path, shard=(0, 2), realizations=5)
    assert_kept(reference(name), grown)
    assert grown.status.sel(realization=4).isin(SOLVED).all()
