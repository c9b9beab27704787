"""Own channel generators."""

import numpy as np
import pytest
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import gambler, rayleigh, strongest

import cransim
from cransim.sweeps.spec.request import make_request


def test_the_channels_are_the_generators_own_at_every_point(sweep):
    axes = {"loss_db": [90, 110], "K": [1, 3], "C": [1, 2]}
    given = spec(seed=7, realizations=2, fixed={"M": 2, "N": 4}, axes=axes, store="allocations")
    found = sweep(given, gambler, own_channels=rayleigh)
    assert "area_m" not in found.coords
    for index in np.ndindex(found.status.shape):
        cell = found.isel(dict(zip(found.status.dims, index, strict=True)))
        rng = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(index[-1], 0)))
        expected = rayleigh(rng, cell.K.item(), 2, 4, loss_db=cell.loss_db.item())
        np.testing.assert_equal(cell.gain_dl.dropna("user").values, expected.gain_dl)


def test_it_extends_bit_for_bit(sweep, out):
    sweep(spec(realizations=2, axes={"loss_db": [100]}), gambler, own_channels=rayleigh, out=out)
    given = spec(axes={"loss_db": [90, 100]})
    grown = sweep(given, gambler, own_channels=rayleigh, out=out)
    assert_same(grown, sweep(given, gambler, own_channels=rayleigh))


SEEDED = np.random.default_rng(1)


def louder(rng, *shape):
    return rayleigh(rng, *shape, loss_db=90)


@pytest.mark.parametrize(
    ("keys", "generator", "message"),
    [
        ({}, louder, r"the channel generator has changed \(its code"),
        ({}, None, "a generator there and the model here"),
        ({"fixed": SMALL | {"loss_db": 90}}, rayleigh, "loss_db is not set there and 90 here"),
        ({}, lambda rng, k, m, n: rayleigh(rng, k, n, m), r"shape \(2, 4, 2\).*= \(2, 2, 4\)"),
        ({}, lambda rng, *shape: np.ones(shape), "returned a ndarray"),
        ({}, lambda rng, *shape, area_m=1: None, "keyword area_m.*built-in parameter"),
        ({}, lambda rng, *shape: rayleigh(np.random, *shape), "different channels twice"),
        ({}, lambda rng, *shape: rayleigh(SEEDED, *shape), "different channels twice"),
        ({}, lambda rng, *shape: cransim.Channels(-np.ones(shape), 1), "in the channel generator"),
        ({}, lambda *shape, rng: None, "rng first"),
        ({}, "rayleigh", "must be a function"),
        ({"axes": {"area_m": [1]}}, rayleigh, "which the generator replaces"),
        ({"channels": "file.npz"}, rayleigh, "not from both"),
    ],
)
def test_refusals_leave_the_dataset_alone(sweep, out, keys, generator, message):
    sweep(spec(), strongest, own_channels=rayleigh, out=out)
    before = out.read_bytes()
    with pytest.raises(cransim.InputError, match=message):
        sweep(spec(**keys), strongest, own_channels=generator, out=out)
    assert out.read_bytes() == before


def test_a_file_that_the_generator_reads_is_guarded(sweep, out, tmp_path):
    file = tmp_path / "loss.txt"
    file.write_text("100")

    def measured(rng, *shape):
        return rayleigh(rng, *shape, loss_db=float(file.read_text()))

    sweep(spec(realizations=30), strongest, own_channels=measured, out=out)
    file.write_text("101")
    with pytest.raises(cransim.InputError, match=r"generator has changed \(it reads .*loss.txt"):
        sweep(spec(), strongest, own_channels=measured, out=out)


def test_a_wrong_size_on_a_later_draw_fails_that_solve(sweep):
    def erratic(rng, n_users, *rest):
        return rayleigh(rng, n_users + (rng.random() < 0.5), *rest)

    with pytest.warns(UserWarning, match=r"generator returned gains of shape \(3, 2, 4\)"):
        found = sweep(spec(), strongest, own_channels=erratic)
    assert set(found.status.values.flat) == {"feasible", "failed"}


def test_a_generator_that_has_drawn_nothing_may_be_mended(sweep, out):
    with pytest.warns(UserWarning, match="ZeroDivisionError"):
        sweep(spec(), strongest, own_channels=lambda *arguments: 1 / 0, out=out)
    assert sweep(spec(), strongest, own_channels=rayleigh, out=out).throughput.count() == 6


def test_gains_without_path_loss_are_warned_of():
    with pytest.warns(UserWarning, match="implausibly high.*path loss"):
        make_request(spec(fixed=SMALL | {"loss_db": 0}), None, [strongest], own_channels=rayleigh)
