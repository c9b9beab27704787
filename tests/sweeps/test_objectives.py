"""Sweeps with minimum rates, the other objectives, the cap, the SNR gap and the power model."""

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import is_odd_draw, overspends, strongest

import cransim
from cransim.cli import main
from cransim.solver import api
from cransim.sweeps.execution.worker import warm_up_for
from cransim.sweeps.spec.request import make_request

TOLERANCE = 5e-4  # the solver's, under these objectives
ONE_LINK = {"K": 1, "M": 1, "N": 1, "w_k": 0}
NOISE_W = 10 ** (-17.4 - 3) * 10e6
NUMBERS = ("objective_value", "objective_bound", "gap", "throughput", "upper_bound", "power_w")


def one_link_gains(count):
    draws = (cransim.draw_channels(1, 1, 1, realization=r) for r in range(count))
    return np.array([channels.gain_dl.item() for channels in draws])


def capacity_mbps(count, watts=1):
    return 10 * np.log2(1 + watts * one_link_gains(count) / NOISE_W)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("min_ul_mbps", [0, [3, 1], 1e4]),
        ("min_dl_mbps", [5, 1e4]),
        ("objective", ["throughput", "max-min", "power", "energy-efficiency"]),
        ("max_spectral_efficiency", [2, 7.4]),
        ("snr_gap_db", [0, 6]),
        ("amplifier_efficiency", [0.25, 1]),
        ("link_power_w", [0, 0.1]),
        ("circuit_power_w", [0, 2]),
    ],
)
def test_each_parameter_is_an_axis_and_a_fixed_key(sweep, out, name, values):
    rest = {} if name == "min_dl_mbps" else {"min_dl_mbps": 2}
    given = spec(realizations=2, schemes=["optimal", "nrs"], store="user_rates")
    found = sweep(given | {"fixed": SMALL | rest, "axes": {name: values}}, out=out)
    xr.testing.assert_identical(xr.load_dataset(out), found)
    for scheme, index, realization in np.ndindex(found.status.shape):
        cell = found.isel({"scheme": scheme, name: index, "realization": realization})
        channels = cransim.draw_channels(2, 2, 4, realization=realization)
        system = cransim.System(**rest, **{name: values[index]})
        direct = cransim.solve(channels, system, cell.scheme.item())
        assert cell.status == direct.status
        for variable in (*NUMBERS, "ul_limiting", "dl_limiting"):
            np.testing.assert_array_equal(cell[variable], getattr(direct, variable), variable)
    fixed = sweep(given | {"fixed": SMALL | rest | {name: values[-1]}})
    for variable in NUMBERS:
        np.testing.assert_array_equal(fixed[variable], found[variable].isel({name: -1}))


def test_least_power_and_outage_on_one_link_are_shannons(sweep):
    rate = round(float(np.median(capacity_mbps(20))), 3)
    fixed = ONE_LINK | {"objective": "power", "min_dl_mbps": rate, "circuit_power_w": 0.5}
    found = sweep(spec(realizations=20, schemes=["optimal"], fixed=fixed)).sel(scheme="optimal")
    watts = (2 ** (rate / 10) - 1) * NOISE_W / one_link_gains(20)
    np.testing.assert_array_equal(found.status == "unattainable", watts > 1)
    least = np.where(watts > 1, np.nan, watts + 0.5)
    np.testing.assert_allclose(found.objective_value, least, TOLERANCE)
    np.testing.assert_array_equal(found.objective_bound <= least, watts <= 1)
    assert (found.objective_value.units, found.objective_bound.long_name) == (
        "W",
        "Proven lower bound",
    )
    with pytest.warns(UserWarning, match="leave out 10 solves in outage"):
        summary = cransim.summarize(found)
    assert summary["mean"].item() == pytest.approx(np.nanmean(least), rel=TOLERANCE)
    assert (summary["mean"].units, summary.outage.item()) == ("W", 0.5)


def test_the_command_prints_the_outage_and_succeeds(tmp_path, client):
    capacity = np.sort(capacity_mbps(10))
    rate = round(float(capacity[2:4].mean()), 2)
    path, out = tmp_path / "s.toml", tmp_path / "s.nc"
    path.write_text(
        'realizations = 10\nschemes = ["optimal", "nrs"]\n[fixed]\nK = 1\nM = 1\nN = 1\nw_k = 0\n'
        f"[axes]\nmin_dl_mbps = [{rate}, 1000]"
    )
    flags = "--out", out, "--scheduler", client.scheduler.address, "--quiet"
    for arguments in (("sweep", path, *flags), ("status", out)):
        result = CliRunner().invoke(main, list(map(str, arguments)))
        lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
        assert result.exit_code == 0
        assert lines[1:3] == ["scheme solved unattainable", "optimal 7 13"]
        served = f"optimal {rate} 10 30 % 6.67 to 65.2 % 0 % {capacity[3:].mean() / 10:.5g} ±"
        assert lines[6].startswith(served)
        assert lines[7] == "optimal 1000.0 10 100 % 69.2 to 100 % 0 % none served"
        assert "For nrs, unattainable holds under this scheme's restrictions only." in lines


def test_an_own_scheme_that_misses_only_a_rate_is_undecided(sweep):
    given = spec(realizations=12, store="user_rates")
    free = sweep(given, strongest).sel(scheme="strongest")
    misses = (2.5 * free.user_dl_rate < [1, 0]).values
    assert 0 < misses.sum() < 12
    fixed = SMALL | {"min_dl_mbps": [1, 0], "objective": "power"}
    with pytest.warns(UserWarning, match="overspends: .* infeasible"):
        found = sweep(given | {"fixed": fixed}, strongest, overspends)
    own = found.sel(scheme="strongest")
    np.testing.assert_array_equal(own.status, np.where(misses[:, 0], "undecided", "feasible"))
    np.testing.assert_array_equal(own.dl_limiting, misses)
    np.testing.assert_array_equal(own.objective_value, np.where(misses[:, 0], np.nan, 1.0))
    np.testing.assert_array_equal(own.throughput, free.throughput)
    assert own.objective_bound.isnull().all() and not own.ul_limiting.any()
    broken = [is_odd_draw(cransim.draw_channels(2, 2, 4, realization=r)) for r in range(12)]
    np.testing.assert_array_equal(found.status.sel(scheme="overspends") == "infeasible", broken)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"schemes": ["epa"], "axes": {"min_ul_mbps": [0, 1]}}, r"= 1\.0: .*'epa' cannot take min"),
        ({"schemes": ["heuristic"], "axes": {"objective": ["throughput", "max-min"]}}, "greedy"),
        ({"schemes": ["epa"], "fixed": {"max_spectral_efficiency": 6}}, "above the cap"),
        ({"method": "ellipsoid", "fixed": {"min_dl_mbps": 1}}, "'ellipsoid' cannot take"),
        ({"fixed": {"objective": "power"}, "axes": {"min_dl_mbps": [1, 0]}}, "needs a minimum"),
        ({"schemes": [], "fixed": {"objective": "energy-efficiency"}}, "needs a circuit power"),
        ({"fixed": {"min_dl_mbps": [1, 2]}, "axes": {"K": [2, 3]}}, "K = 3: .* has 2 values"),
        ({"fixed": {"objective": "fair"}}, "max-min"),
        ({"fixed": {"slots": 2}, "axes": {"min_ul_mbps": [0, 1]}}, "schedule cannot take min"),
        ({"schemes": [], "fixed": {"slots": 2, "objective": "max-min"}}, "schedule cannot take"),
    ],
)
def test_an_invalid_point_is_refused_before_any_work(sweep, out, keys, cause):
    with pytest.raises(cransim.InputError, match=cause):
        sweep(keys, strongest, out=out)
    assert not list(out.parent.iterdir())


def test_objectives_may_be_added_and_merged_and_keep_their_units(sweep, out, tmp_path):
    def given(*objectives):
        fixed, axes = SMALL | {"min_dl_mbps": 50}, {"objective": objectives}
        return spec(schemes=["optimal"], fixed=fixed, axes=axes)

    first = sweep(given("power"), out=out)
    assert set(first.status.values.flat) >= {"unattainable"} and first.objective_value.count()
    both = sweep(given("power", "energy-efficiency"), out=out)
    xr.testing.assert_equal(both.sel(objective=["power"]), first)
    parts = [tmp_path / "a.nc", tmp_path / "b.nc"]
    for part, objective in zip(parts, both.objective.values, strict=True):
        sweep(given(objective), out=part)
    assert_same(cransim.merge_sweeps(parts), both)

    def units(dataset):
        with pytest.warns(UserWarning, match="in outage"):
            return cransim.summarize(dataset, "objective_value")["mean"].units

    assert [units(both.sel(objective=name)) for name in both.objective.values] == ["W", "Mbit/J"]
    assert units(both) == units(both.sel(objective="power", drop=True)) == "that of the objective"


def test_a_system_that_optimize_powers_refuses_gets_no_advice_to_use_it(sweep):
    def powerless(channels, system):
        found = strongest(channels, system)
        return cransim.Allocation(found.user, found.uplink, found.rrhs)

    def rounded(channels, system):
        found = strongest(channels, system)
        watts = found.dl_power_w * (1 + 1e-7)
        return cransim.Allocation(found.user, found.uplink, found.rrhs, found.ul_power_w, watts)

    with pytest.warns(UserWarning) as caught:
        sweep(spec(fixed=SMALL | {"min_dl_mbps": 1}), powerless, rounded)
    text = str(caught[0].message)
    assert "throughput is 0 in every solve" in text and "by 0.99999" in text
    assert "optimize_powers" not in text


def test_the_stopping_rule_waits_for_the_outage(sweep):
    half = round(float(np.median(capacity_mbps(40, watts=1e4))), 3)
    stop = {"relative_ci": 0.2, "min_realizations": 5}
    given = spec(realizations=60, schemes=["optimal"], fixed=ONE_LINK | {"P_r": 70}, stop=stop)
    found = sweep(given | {"axes": {"min_dl_mbps": [0, 1e-3, half, 1e4]}})
    none, met, mixed, missed = (found.status != "skipped").sum("realization").values[0]
    # 1 - 0.025^(1/n) is at most 0.2 from n = 17, and the checks are at 5, 7, 9, 12, 15 and 19.
    assert none < met == missed == 19 < mixed < 60


def test_the_cap_and_the_snr_gap_apply_over_many_slots(sweep):
    fixed = ONE_LINK | {"slots": 3, "snr_gap_db": 10}
    given = spec(realizations=1, schemes=["optimal"], fixed=fixed)
    found = sweep(given | {"axes": {"max_spectral_efficiency": [0.5, 100]}})
    gains = np.array([cransim.draw_channels(1, 1, 1, slot=s).gain_dl.item() for s in range(3)])
    uncapped = np.log2(1 + gains / NOISE_W / 10).mean()
    assert found.dl_rate.values.ravel() == pytest.approx([0.5, uncapped])


def test_workers_warm_up_for_any_point(monkeypatch):
    systems = []
    monkeypatch.setattr(api, "warm_up", lambda _, system: systems.append(system))
    linked = {"min_ul_mbps": {"axis": "P_u"}}
    for keys in (
        {"axes": {"snr_gap_db": [0, 3]}},
        {"axes": {"C": [1, 2], "objective": ["throughput", "max-min"]}},
        {"axes": {"P_u": [0, 5]}, "linked": linked},
    ):
        warm_up_for(make_request(keys).spec)
    plain, fair, guaranteed = systems
    assert (plain, fair.objective, guaranteed.min_ul_mbps) == (None, "max-min", 5)
