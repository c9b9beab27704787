"""`solve`, `optimize_powers` and their `Solution`."""

import dataclasses
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from release.parameters import OBJECTIVE, RATES_AND_POWER, SCHEMES, SYSTEM
from release.support import SOLVED, STORED, allocation_in, assert_layout_kept

import cransim

FIELDS = [
    "throughput",
    "throughput_mbps",
    "upper_bound",
    "ul_rate",
    "dl_rate",
    "status",
    "iterations",
    "prices",
    "allocation",
    "scheme",
    "method",
    "system",
]
PRICES = {"user_power": (3,), "rrh_power": (2,), "fronthaul": (2,), "fronthaul_rate": (2,)}


@pytest.fixture(scope="module")
def channels():
    return cransim.draw_channels(3, 2, 8, seed=7)


@pytest.fixture(scope="module")
def solution(channels):
    return cransim.solve(channels, cransim.System(**SYSTEM))


def test_defaults(channels):
    found = cransim.solve(channels)
    assert isinstance(found, cransim.Solution)
    assert (found.scheme, found.method, found.system) == ("optimal", "newton", cransim.System())


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_system_and_the_scheme_by_position(channels, scheme):
    system = cransim.System(ul_weight=1.2)
    found = cransim.solve(channels, system, scheme)
    report = cransim.evaluate(channels, system, found.allocation)
    assert (found.scheme, found.system) == (scheme, system)
    assert report.feasible and report.throughput == found.throughput


def test_every_argument_by_keyword(channels):
    arguments = {"channels": channels, "system": None, "scheme": "nrs", "method": "ellipsoid"}
    full = cransim.solve(**arguments, tolerance=None, work_limit=None)
    rough = cransim.solve(**arguments, tolerance=0.2)
    short = cransim.solve(**arguments, work_limit=2)
    assert (full.scheme, full.method) == ("nrs", "ellipsoid")
    assert rough.iterations < full.iterations
    assert short.status == "work_limit" and short.iterations <= 2


def test_attributes(channels, solution):
    report = cransim.evaluate(channels, solution.system, solution.allocation)
    assert_array_equal(solution.ul_rate, report.ul_rate)
    assert_array_equal(solution.dl_rate, report.dl_rate)
    weighted = 1.5 * solution.ul_rate.sum() + 0.75 * solution.dl_rate.sum()
    assert_allclose(solution.throughput, weighted)
    assert_allclose(solution.throughput_mbps, weighted * 20 / 8)
    assert solution.gap == pytest.approx(1 - solution.throughput / solution.upper_bound)
    assert solution.status in SOLVED and solution.iterations >= 1
    assert isinstance(solution.allocation, cransim.Allocation)


def test_prices_by_name_and_as_a_tuple(solution):
    user_power, rrh_power, fronthaul, fronthaul_rate = solution.prices
    unpacked = user_power, rrh_power, fronthaul, fronthaul_rate
    for (name, shape), values in zip(PRICES.items(), unpacked, strict=True):
        assert values.shape == shape and (values >= 0).all()
        assert_array_equal(getattr(solution.prices, name), values)
        assert_array_equal(solution.prices._asdict()[name], values)


def test_a_power_price_is_per_watt(channels):
    """At high SNR, each downlink gains 1 / ln 2 bit when the log of the power grows by one."""
    found = cransim.solve(channels, cransim.System(ul_weight=0, rrh_power_dbm=40))
    downlinks = np.count_nonzero(found.allocation.user >= 0)
    assert 10 * found.prices.rrh_power.sum() == pytest.approx(downlinks / np.log(2), rel=0.2)


def test_replace_gives_a_changed_copy(solution):
    changed = dataclasses.replace(solution, upper_bound=2 * solution.throughput, scheme="mine")
    assert changed.gap == pytest.approx(0.5)
    assert changed.to_xarray().attrs["scheme"] == "mine"
    assert changed.allocation is solution.allocation
    assert solution.scheme == "optimal"


def test_a_solution_is_built_from_its_fields(solution):
    fields = {name: getattr(solution, name) for name in FIELDS}
    for built in (cransim.Solution(*fields.values()), cransim.Solution(**fields)):
        assert all(getattr(built, name) is value for name, value in fields.items())
        assert built.gap == solution.gap
        assert built.to_xarray().throughput == solution.throughput
    assert pickle.loads(pickle.dumps(solution)).gap == solution.gap


def test_to_xarray(channels, solution):
    dataset = solution.to_xarray()
    assert_layout_kept(xr.load_dataset(STORED / "solution.nc"), dataset)
    for name in (*FIELDS[:7], "gap"):
        assert_array_equal(dataset[name], getattr(solution, name))
    for name in PRICES:
        assert_array_equal(dataset[f"{name}_price"], getattr(solution.prices, name))
    assert {name: dataset.attrs[name] for name in SYSTEM} == SYSTEM
    report = cransim.evaluate(channels, solution.system, allocation_in(dataset))
    assert report.throughput == solution.throughput


def test_the_attributes_of_an_objective(channels):
    found = cransim.solve(channels, cransim.System(**OBJECTIVE, **RATES_AND_POWER))
    report = cransim.evaluate(channels, found.system, found.allocation)
    assert found.objective_bound <= found.objective_value == found.power_w == report.power_w
    assert found.gap == pytest.approx(1 - found.objective_bound / found.objective_value)
    assert found.sum_rate_mbps == report.sum_rate_mbps
    assert found.ul_limiting.tolist() == found.dl_limiting.tolist() == [False] * 3
    assert np.isnan(found.upper_bound)
    for copy in (dataclasses.replace(found), pickle.loads(pickle.dumps(found))):
        assert copy.objective_bound == found.objective_bound
    assert "<table" in found._repr_html_()


def test_optimize_powers(channels, solution):
    given = solution.allocation
    arguments = {
        "channels": channels,
        "system": solution.system,
        "allocation": cransim.Allocation(given.user, given.uplink, given.rrhs),
    }
    for best in (
        cransim.optimize_powers(*arguments.values()),
        cransim.optimize_powers(**arguments),
    ):
        assert isinstance(best, cransim.Solution) and best.scheme == "fixed-assignment"
        assert_array_equal(best.allocation.rrhs, given.rrhs)
        assert solution.throughput * (1 - 1e-6) <= best.throughput <= best.upper_bound
