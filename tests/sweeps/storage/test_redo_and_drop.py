"""Editing one scheme, or its parameters, without losing the others."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import gambler, rayleigh, scaled, strongest, thrifty, uplink

import cransim
from cransim.sweeps.report import is_complete
from cransim.sweeps.storage.store import Store, Writer


def assert_baseline_kept(out, before):
    """By its times, which no second solve would repeat."""
    now = cransim.read_sweep(out).solve_time.sel(scheme="strongest")
    assert (now == before.solve_time.sel(scheme="strongest")).all()


def test_the_refusal_offers_redo_which_keeps_the_baselines(sweep, out):
    name = "it's $(mine)"
    before = sweep(spec(), own_schemes={"strongest": strongest, name: gambler}, out=out)
    edited = {"strongest": strongest, name: uplink}
    with pytest.raises(cransim.InputError) as refusal:
        sweep(spec(), own_schemes=edited, out=out)
    flags, names = re.search(r"give (--.*) \(redo=(.*)\)\. To keep", str(refusal.value)).groups()
    assert (shlex.split(flags), names) == (["--redo", name], repr([name]))
    assert "overwrite" not in str(refusal.value)
    sweep(spec(), own_schemes=edited, out=out, redo=[name])
    assert_same(cransim.read_sweep(out), sweep(spec(), own_schemes=edited))
    assert_baseline_kept(out, before)


def test_redo_discards_a_scheme_beyond_the_spec_too(sweep, out):
    sweep(spec(axes={"C": [1, 2]}), own_schemes={"strongest": strongest, "a": gambler}, out=out)
    with pytest.warns(UserWarning, match="redo also discards the results of a"):
        sweep(spec(realizations=2, axes={"C": [1]}), own_schemes={"a": uplink}, out=out, redo="a")
    stored = cransim.read_sweep(out)
    assert stored.throughput.count(["C", "realization"]).values.tolist() == [12, 2]
    assert is_complete(Store(out).load())


def test_fixing_a_stored_axis_is_answered_with_a_way_that_keeps_it(sweep, out):
    before = sweep(spec(axes={"share": [0.5, 1]}), thrifty, out=out)
    with pytest.raises(cransim.InputError, match=r"write share = \[0.5\] under \[axes\]"):
        sweep(spec(fixed=SMALL | {"share": 0.5}), thrifty, out=out)
    xr.testing.assert_equal(
        sweep(spec(axes={"share": [0.5]}), thrifty, out=out), before.isel(share=[0])
    )


@pytest.mark.filterwarnings("error")
def test_redo_computes_an_unchanged_built_in_scheme_again(sweep, out):
    before = sweep(spec(schemes=["nrs"]), strongest, out=out)
    after = sweep(spec(schemes=["nrs"]), strongest, out=out, redo=["NRS"])
    assert_same(after, before)
    assert (after.solve_time[0] != before.solve_time[0]).any()
    assert_baseline_kept(out, before)


def test_an_own_axis_comes_changes_and_goes_around_the_baselines(sweep, out):
    first = spec(axes={"C": [1, 2]})
    before = sweep(first, strongest, out=out)
    steps = [
        (spec(axes={"C": [1, 2], "share": [0.5, 1]}), [strongest, thrifty], {}),
        (spec(axes={"C": [1, 2], "share": [0.2]}), [strongest, thrifty], {"redo": ["thrifty"]}),
        (first | {"fixed": SMALL | {"share": 0.3}}, [strongest, thrifty], {"redo": ["thrifty"]}),
        (first, [strongest], {"drop": ["thrifty"]}),
        (first, [strongest], {"drop": ["thrifty"]}),
    ]
    for given, schemes, options in steps:
        sweep(given, *schemes, out=out, **options)
        assert_same(cransim.read_sweep(out), sweep(given, *schemes))
        assert_baseline_kept(out, before)
    assert "thrifty" not in cransim.read_sweep(out).attrs["spec"]


def test_a_spec_without_a_stored_own_axis_leaves_it_in_the_file(sweep, out):
    given = spec(axes={"share": [0.5, 1]})
    sweep(given, thrifty, out=out)
    assert_same(sweep(spec(), strongest, out=out), sweep(spec(), strongest))
    assert_same(cransim.read_sweep(out), sweep(given, thrifty, strongest))


@pytest.mark.parametrize(
    ("keys", "scheme", "options", "message"),
    [
        ({"fixed": SMALL | {"share": 1}}, gambler, {}, "0.5 there and 1 here.*--redo gambler"),
        ({}, gambler, {}, "0.5 there and not set here.*--redo gambler"),
        ({"axes": {"share": [1]}}, thrifty, {}, "0.5 there and an axis here.*--drop gambler"),
        ({}, strongest, {"redo": ["gambler"]}, "Only a scheme that this sweep runs"),
        ({}, strongest, {"drop": ["gamblr"]}, "Did you mean 'gambler'"),
        ({}, strongest, {"drop": ["strongest"]}, "while this sweep runs it"),
        ({}, strongest, {"redo": True}, "must be a list of names"),
        ({}, strongest, {"redo": "strongest", "shard": (9, 10)}, "more than shard 9/10"),
        ({"seed": 1}, strongest, {"drop": ["gambler"]}, "seed is 0 there"),
    ],
)
def test_refusals_leave_the_dataset_alone(sweep, out, keys, scheme, options, message):
    sweep(spec(fixed=SMALL | {"share": 0.5}), gambler, out=out)
    before = out.read_bytes()
    with pytest.raises(cransim.InputError, match=message):
        sweep(spec(**keys), scheme, out=out, **options)
    assert out.read_bytes() == before


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda c, s: (strongest(c, s), {"rounds": "many"}), "metric rounds is of type str"),
        (lambda c, s: scaled(strongest(c, s), 2), "power of RRH 0 is 2 W"),
    ],
)
def test_an_edit_that_gives_no_result_costs_none(sweep, out, edit, cause):
    sweep(spec(), own_schemes={"mine": strongest}, out=out)
    before = out.read_bytes()
    with pytest.raises(cransim.InputError, match=f"left as it was.*{cause}"):
        sweep(spec(), own_schemes={"mine": edit, "new": uplink}, out=out, redo=["mine"])
    assert out.read_bytes() == before


def test_a_slip_in_the_generator_costs_no_result_of_a_redone_scheme(sweep, out):
    sweep(spec(schemes=["nrs"]), own_channels=rayleigh, out=out)
    before = out.read_bytes()
    with pytest.raises(cransim.InputError, match=r"left as it was.*ZeroDivisionError"):
        sweep(spec(schemes=["nrs"]), own_channels=lambda *arguments: 1 / 0, out=out, redo="nrs")
    assert out.read_bytes() == before


def test_an_edit_that_fails_only_at_the_first_point_is_taken(sweep, out):
    given = spec(realizations=20, axes={"C": [1, 2]})
    sweep(given, own_schemes={"mine": uplink}, out=out)
    own = {"mine": lambda c, s: strongest(c, s) if s.fronthaul_limit > 1 else None}
    with pytest.warns(UserWarning, match="20 of 40 solves failed"):
        sweep(given, own_schemes=own, out=out, redo="mine")
    assert cransim.read_sweep(out).dl_rate.sel(C=2).min() > 0


@pytest.mark.parametrize(
    ("values", "message"), [(["1", "auto"], "lists '1' twice"), ([None], "must stay numbers")]
)
def test_values_that_cannot_join_a_stored_axis_are_refused(sweep, out, values, message):
    own = {"a": lambda c, s, *, mode: strongest(c, s)}
    linked = {"share": {"axis": "mode", "scale": 0.5}}
    sweep(spec(axes={"mode": [1, 2]}, linked=linked), own_schemes=own | {"b": thrifty}, out=out)
    before = out.read_bytes()
    with pytest.raises(cransim.InputError, match=message):
        sweep(spec(axes={"mode": values}), own_schemes=own, out=out)
    assert out.read_bytes() == before


def test_no_discarded_result_returns_from_a_journal(sweep, out, monkeypatch):
    """As after a kill between the redo's first save and the removal of the old journal."""
    journal, saved, add = Path(f"{out}.journal"), [], Writer.add

    def add_and_copy(self, batch):
        add(self, batch)
        saved.append(journal.read_bytes())

    monkeypatch.setattr(Writer, "add", add_and_copy)
    sweep(spec(), strongest, out=out)
    old = saved[-1]
    redone = sweep(spec(), strongest, out=out, redo=["strongest"])
    journal.write_bytes(old)
    xr.testing.assert_equal(cransim.read_sweep(out), redone)


def test_an_interrupted_redo_says_how_to_resume(sweep, out, monkeypatch):
    def interrupt(self, batch):
        raise KeyboardInterrupt

    given = spec(realizations=50)
    before = sweep(given, strongest, gambler, out=out)
    with monkeypatch.context() as patch:
        patch.setattr(Writer, "add", interrupt)
        with pytest.warns(UserWarning, match="leave out --redo"), pytest.raises(KeyboardInterrupt):
            sweep(given, strongest, gambler, out=out, redo=["gambler"])
    assert 0 < np.isfinite(cransim.read_sweep(out).luck).sum() < 50
    assert_same(sweep(given, strongest, gambler, out=out), before)
    assert_baseline_kept(out, before)
