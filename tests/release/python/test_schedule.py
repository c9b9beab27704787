"""`schedule` and its `Schedule`."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from release.support import SOLVED, STORED, assert_layout_kept

import cransim

pytestmark = pytest.mark.quick

FIELDS = [
    "slot_ul_rate",
    "slot_dl_rate",
    "slot_gap",
    "ul_reachable",
    "dl_reachable",
    "status",
    "iterations",
    "policy",
    "scheme",
    "method",
    "system",
]


@pytest.fixture(scope="module")
def slots():
    return [cransim.draw_channels(3, 2, 8, seed=7, slot=slot) for slot in range(10)]


@pytest.fixture(scope="module")
def fair(slots):
    return cransim.schedule(iter(slots), cransim.System(ul_weight=2))


def test_defaults(slots):
    found = cransim.schedule(slots)
    assert isinstance(found, cransim.Schedule)
    assert (found.policy, found.scheme, found.method) == ("proportional-fair", "optimal", "newton")
    assert found.system == cransim.System()


def test_the_system_and_the_scheme_by_position(slots):
    found = cransim.schedule(slots, cransim.System(duplex="tdd"), "heuristic")
    assert found.scheme == "heuristic"
    assert not (found.slot_ul_rate.any(axis=1) & found.slot_dl_rate.any(axis=1)).any()


def test_every_argument_by_keyword(slots):
    arguments = {"slots": slots[:2], "system": None, "scheme": "nrs", "method": "ellipsoid"}
    full = cransim.schedule(**arguments, policy="sum-rate", tolerance=None, work_limit=None)
    rough = cransim.schedule(**arguments, policy="sum-rate", tolerance=0.2)
    assert (full.policy, full.scheme, full.method) == ("sum-rate", "nrs", "ellipsoid")
    assert rough.iterations < full.iterations
    assert cransim.schedule(**arguments, work_limit=2).status == "work_limit"


def test_each_policy_wins_at_its_own_aim(slots, fair):
    greedy = cransim.schedule(slots, fair.system, policy="sum-rate")
    assert greedy.throughput > fair.throughput
    assert fair.sum_log_rate > greedy.sum_log_rate


def test_attributes(fair):
    assert fair.slot_ul_rate.shape == fair.slot_dl_rate.shape == (10, 3)
    assert fair.slot_gap.shape == (10,)
    up, down = fair.slot_ul_rate.mean(axis=0), fair.slot_dl_rate.mean(axis=0)
    logs = 2 * np.log(up).sum() + np.log(down).sum()
    expected = {
        "ul_rate": up,
        "dl_rate": down,
        "throughput": 2 * up.sum() + down.sum(),
        "sum_log_rate": logs,
        "geometric_mean_rate": np.exp(logs / 9),
        "ul_p5": np.percentile(up, 5),
        "dl_p5": np.percentile(down, 5),
        "ul_jain": up.sum() ** 2 / (3 * (up**2).sum()),
        "dl_jain": down.sum() ** 2 / (3 * (down**2).sum()),
        "mean_gap": fair.slot_gap.mean(),
        "worst_gap": fair.slot_gap.max(),
        "starved": 0,
    }
    for name, value in expected.items():
        assert_allclose(getattr(fair, name), value, err_msg=name)
    assert fair.ul_reachable.tolist() == fair.dl_reachable.tolist() == [True] * 3
    assert fair.status in SOLVED and fair.iterations >= 10
    assert "<table" in fair._repr_html_()


def test_replace_gives_a_changed_copy(fair):
    changed = dataclasses.replace(fair, slot_ul_rate=fair.slot_ul_rate * [0, 1, 1])
    assert (changed.starved, changed.sum_log_rate, changed.geometric_mean_rate) == (1, -np.inf, 0)


def test_a_schedule_is_built_from_its_fields(fair):
    fields = {name: getattr(fair, name) for name in FIELDS}
    for built in (cransim.Schedule(*fields.values()), cransim.Schedule(**fields)):
        assert all(getattr(built, name) is value for name, value in fields.items())
        assert built.to_xarray().throughput == fair.throughput


def test_to_xarray(slots):
    found = cransim.schedule(slots, cransim.System(fronthaul_limit=3))
    released, dataset = xr.load_dataset(STORED / "schedule.nc"), found.to_xarray()
    assert_layout_kept(released, dataset)
    for name in released.data_vars:
        assert_array_equal(dataset[name], getattr(found, name))
    assert (dataset.attrs["policy"], dataset.attrs["fronthaul_limit"]) == (found.policy, 3)
