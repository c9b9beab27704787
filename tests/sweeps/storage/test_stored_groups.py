"""Stored allocations with several users on a subcarrier."""

import dataclasses

import numpy as np
import pytest
from beam_cases import complex_channels, in_turn
from sweeps.support import assert_same, spec
from sweeps.test_groups import SIZES, grid, single

import cransim
from cransim.sweeps.spec.size_limits import total_bytes
from cransim.sweeps.storage.store import Store

AXES = {"U": [1, 2, 4], "L": [1, 2]}


def spread(channels, system):
    """`in_turn`, with an unused place before each of its own."""
    found = in_turn(channels, system)
    unused = {"users": -1, "ul_power_w": 0, "beams": 0}
    before = np.arange(len(found.users))
    wide = {name: np.insert(getattr(found, name), before, fill, 0) for name, fill in unused.items()}
    return dataclasses.replace(found, **wide)


def test_the_stored_groups_give_the_stored_throughput(sweep, out):
    sweep(grid(**AXES), in_turn, spread, single, out=out)
    dataset = cransim.read_sweep(out)
    assert dataset.beams_real.shape == (3, 3, 2, 2, 4, 2, 2, 4)
    for scheme, size, n_antennas in (
        ("in_turn", 2, 1),
        ("in_turn", 4, 2),
        ("spread", 2, 2),
        ("spread", 4, 1),
    ):
        padded = dataset.sel(scheme=scheme, U=size, L=n_antennas, realization=1)
        cell = padded.isel(place=slice(size), rrh_antenna=slice(n_antennas))
        for name in ("assigned_user", "ul_power_w", "beams_real", "beams_imag"):
            assert padded[name].count() == cell[name].size
        fields = cell.assigned_user, cell.uplink, cell.rrhs, cell.ul_power_w
        allocation = cransim.BeamAllocation(*fields, cell.beams_real + 1j * cell.beams_imag)
        channels = cransim.draw_channels(3, 2, 4, n_antennas=n_antennas, realization=1)
        system = cransim.System(users_per_subcarrier=size, fronthaul_limit=3)
        report = cransim.evaluate(channels, system, allocation)
        assert report.feasible and report.throughput == pytest.approx(cell.throughput.item())
        np.testing.assert_allclose(cell.dl_power_w, allocation.dl_power_w)
    plain = dataset.sel(scheme="single", U=2, L=2, realization=0, subcarrier=0)
    np.testing.assert_array_equal(plain.assigned_user, [0, -1, np.nan, np.nan])
    assert not plain.beams_real.count() and not dataset.beams_real.sel(U=1).count()
    results = Store(out).load()
    held = 16 * results.codes.size + sum(array.nbytes for array in results.arrays.values())
    assert total_bytes(results.spec) == held


def test_growing_and_merging_equal_one_sweep(sweep, out, tmp_path):
    whole = sweep(grid(**AXES), in_turn, single)
    first = sweep(grid(U=[1], L=[1]), in_turn, single, out=out)
    sweep(grid(U=[1, 2], L=[1]), in_turn, single, out=out)
    assert_same(sweep(grid(**AXES), in_turn, single, out=out), whole)
    assert_same(sweep(grid(U=[1], L=[1]), in_turn, single, out=out), first)
    parts = [tmp_path / "one.nc", tmp_path / "more.nc"]
    for part, sizes in zip(parts, ([1], [2, 4]), strict=True):
        sweep(grid(U=sizes, L=AXES["L"]), in_turn, single, out=part)
    for order in (parts, parts[::-1]):
        assert_same(cransim.merge_sweeps(order), whole)


def test_long_names_give_the_scope_of_the_bound(sweep):
    dataset = sweep(
        spec(fixed=SIZES | {"U": 2}, axes={"objective": ["throughput", "max-min"]}), in_turn
    )
    marked = {name for name in dataset if dataset[name].long_name.endswith("zero-forcing only")}
    assert marked == {"upper_bound", "objective_bound", "gap"}
    summary = cransim.summarize(dataset.sel(objective="max-min"), "objective_bound")
    assert summary["mean"].long_name == "Proven upper bound, zero-forcing only"


def test_beams_of_generated_channels(sweep):
    def by_keyword(rng, n_users, n_rrhs, n_subcarriers, *, L=2):
        return complex_channels(n_users, n_rrhs, L, n_subcarriers)

    def unstated(rng, n_users, n_rrhs, n_subcarriers):
        return complex_channels(n_users, n_rrhs, 2, n_subcarriers)

    dataset = sweep(grid(U=[2], L=[1, 3]), in_turn, own_channels=by_keyword)
    narrow, wide = dataset.beams_real.groupby("L").count(...).values
    assert wide == 3 * narrow > 0
    with pytest.warns(UserWarning, match="Set L = 2"):
        sweep(grid(U=[2]), in_turn, own_channels=unstated)


def test_a_keyword_cannot_have_a_name_of_the_groups(sweep):
    def placed(channels, system, *, place):
        return single(channels, system)

    assert sweep(grid(place=[5]), placed).place == 5
    with pytest.raises(cransim.InputError, match="place is an own function's keyword"):
        sweep(grid(U=[2], place=[5]), placed)
