"""Sweeps in which a solve is a schedule over many slots."""

import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import overspends, strongest

import cransim
from cransim.cli import main
from cransim.scheduling.slots import with_weights
from cransim.sweeps.report import reproduction
from cransim.sweeps.spec.request import make_request

POLICIES = ["proportional-fair", "sum-rate"]


def scheduled(**keys):
    keys = {"fixed": SMALL | {"slots": 6}, "axes": {"policy": POLICIES}} | keys
    return spec(**{"schemes": ["optimal"], "realizations": 2} | keys)


def test_every_cell_equals_a_direct_schedule(sweep, out):
    axes = {"policy": POLICIES, "K": [2, 3], "slots": [1, 5]}
    given = scheduled(seed=4, schemes=["nrs"], fixed={"N": 4, "area_m": 90, "w_k": 2}, axes=axes)
    sweep(given, out=out)
    stored = xr.load_dataset(out)
    assert "upper_bound" not in stored
    for index in np.ndindex(stored.status.shape):
        cell = stored.isel(dict(zip(stored.status.dims, index, strict=True)))
        n_users, layout = cell.K.item(), cell.realization.item()
        slots = (
            cransim.draw_channels(n_users, 4, 4, seed=4, realization=layout, slot=slot, area_m=90)
            for slot in range(cell.slots.item())
        )
        run = cransim.schedule(slots, cransim.System(ul_weight=2), "nrs", policy=cell.policy.item())
        assert cell.sum_rate_mbps == pytest.approx((run.ul_rate + run.dl_rate).sum() * 10 / 4)
        for name in set(cell) - {"sum_rate_mbps", "solve_time", "user_ul_rate", "user_dl_rate"}:
            expected = getattr(run, name)
            assert cell[name].item() == (expected.sum() if np.ndim(expected) else expected)
        np.testing.assert_array_equal(cell.user_ul_rate.dropna("user"), run.ul_rate)
        np.testing.assert_array_equal(cell.user_dl_rate.dropna("user"), run.dl_rate)


def test_it_grows_bit_for_bit_and_compares_policies(sweep, out):
    sweep(scheduled(realizations=1, axes={"policy": POLICIES[1:]}), out=out)
    grown = sweep(scheduled(store="user_rates"), out=out)
    assert_same(grown, sweep(scheduled()))
    fair, greedy = grown.throughput.mean("realization").values[0]
    loss = cransim.summarize(grown, baseline="sum-rate")["loss"]
    np.testing.assert_allclose(loss, [[1 - fair / greedy, 0]], atol=1e-12)


def test_another_kind_or_length_is_not_resumed(sweep, out):
    plain = sweep(spec(schemes=["optimal"], realizations=1), out=out)
    assert not {"policy", "slots"} & {*plain.coords, *json.loads(plain.attrs["spec"])["fixed"]}
    with pytest.raises(cransim.InputError, match="one slot there and many slots here"):
        sweep(scheduled(axes={}), out=out)
    sweep(scheduled(axes={}), out=out, overwrite=True)
    with pytest.raises(cransim.InputError, match="slots is 6 there and 200 here"):
        sweep(scheduled(axes={}, fixed=SMALL | {"policy": "Proportional-Fair"}), out=out)


def test_the_printed_code_repeats_a_schedule(sweep):
    given, names = scheduled(), {"cransim": cransim}
    exec("\n".join(reproduction(make_request(given).spec, 3)), names)
    assert names["result"].throughput == sweep(given).throughput.values.flat[3]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"store": "allocations"}, "cannot take store"),
        ({"channels": "drops.npz"}, r"cannot take \[channels\]"),
        ({"slots": 5}, r"belongs under \[fixed\]"),
        ({"fixed": {"slot": 5}}, "Did you mean 'slots'"),
        ({"fixed": {"slots": 0}}, "slots is 0"),
        ({"axes": {"policy": ["round-robin"]}}, "unknown policy"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(cransim.InputError, match=message):
        make_request(scheduled(**keys))


def test_it_is_drawn_as_a_distribution_unless_a_variable_is_named(sweep, out):
    sweep(scheduled(axes={"policy": POLICIES, "C": [2, 3]}), out=out)
    figure = out.with_suffix(".svg")
    for flags, words in [
        (["--curves", "C"], "Scheduling policy = Sum rate"),
        (["--y", "ul_jain"], "index of uplink rates"),
    ]:
        assert CliRunner().invoke(main, ["plot", str(out), "--out", figure, *flags]).exit_code == 0
        assert words in figure.read_text()


def test_an_own_scheme_gets_each_slots_weights(sweep):
    """Then the solver, as an own scheme, makes the schedule that it makes when built in."""

    def solver(channels, system, *, rng):
        weights = np.array([system.ul_weight, system.dl_weight])
        metrics = {"spread": np.ptp(weights), "luck": rng.random()}
        return cransim.solve(channels, system, "exhaustive", tolerance=0).allocation, metrics

    found = sweep(scheduled(schemes=["exhaustive"], tolerance=0), solver)
    own, built_in = found.sel(scheme="solver"), found.sel(scheme="exhaustive")
    for name in ("user_ul_rate", "user_dl_rate", "throughput", "geometric_mean_rate", "starved"):
        np.testing.assert_allclose(own[name], built_in[name], rtol=1e-3)
    assert (own.status == "feasible").all() and own.worst_gap.isnull().all()
    assert (own.spread.sel(policy="sum-rate") == 0).all()
    assert (own.spread.sel(policy="proportional-fair") > 0).all()
    rng = np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1, 1)))
    np.testing.assert_allclose(own.luck.sel(realization=1), rng.random(6).mean())


def test_one_infeasible_slot_voids_an_own_schedule(sweep):
    with pytest.warns(UserWarning, match=r"in slot \d: power of RRH 0 is 2 W"):
        found = sweep(scheduled(schemes=[]), overspends, strongest)
    assert (found.status[0] == "infeasible").all() and found.throughput[0].isnull().all()
    assert found.throughput[1].notnull().all()


def test_weights_too_large_for_a_system_keep_their_ratios():
    system = with_weights(cransim.System(), np.array([[4e20, 1e20], [2e20, 0]]))
    assert sorted(system.ul_weight + system.dl_weight) == [0, 2.5e8, 5e8, 1e9]


def test_own_channels_are_refused():
    with pytest.raises(cransim.InputError, match="cannot take own channels"):
        make_request(scheduled(), own_channels=print)
