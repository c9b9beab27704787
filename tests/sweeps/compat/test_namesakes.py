"""Own keywords and metrics that had their names before minimum rates and objectives did."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from plots.support import legend, note
from release.datasets import assert_kept
from sweeps.namesake_scheme import SPEC, mine
from sweeps.support import SMALL, assert_same, spec
from sweeps.toy_schemes import strongest

import cransim
from cransim.cli import main

STORED = Path(__file__).with_name("namesakes")
METRICS = {"objective_value": -7, "outage": 0.25, "ul_limiting": 3, "link_power_w": 2, "given": 500}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def old(out):
    shutil.copy(STORED / "killed.journal", f"{out}.journal")
    return shutil.copy(STORED / "killed.nc", out)


def assert_as_before(dataset):
    """The names are the function's, and the system has neither minimum rates nor an objective."""
    for name, value in METRICS.items():
        assert (dataset[name].sel(scheme="mine") == value).all()
        assert dataset[name].sel(scheme="optimal").isnull().all()
    optimal = dataset.sel(scheme="optimal")
    assert optimal.status.isin(["optimal", "converged"]).all()
    np.testing.assert_array_equal(optimal.objective_bound, optimal.upper_bound)
    assert (optimal.dl_limiting == 0).all()
    watts = dataset.power_w.sel(scheme="mine", C=4).mean("realization")
    assert watts.values == pytest.approx([0.04, 1])


def test_it_opens_with_its_journal(old):
    dataset = cransim.read_sweep(old)
    assert_kept(xr.load_dataset(old), dataset, ["missing"])
    assert (dataset.status.sel(realization=3) == "missing").all()
    assert_as_before(dataset.sel(realization=[0, 1, 2]))


def test_it_resumes_and_grows(sweep, old):
    before = cransim.read_sweep(old)
    with pytest.warns(UserWarning, match="objective goes to the keyword alone"):
        sweep(SPEC | {"axes": SPEC["axes"] | {"C": [1, 2, 4]}}, mine, out=old, realizations=5)
    for dataset in (cransim.read_sweep(old), xr.load_dataset(old)):
        assert dataset.status.shape == (2, 2, 3, 5)
        assert_kept(before, dataset, ["missing"])
        assert_as_before(dataset)


def test_it_merges_with_a_new_shard(sweep, old, tmp_path):
    before = cransim.read_sweep(old)
    sweep(SPEC, mine, out=tmp_path / "new.nc", shard=(3, 4))
    merged = cransim.merge_sweeps([old, tmp_path / "new.nc"], tmp_path / "all.nc")
    assert_kept(before, merged, ["missing"])
    assert_as_before(cransim.read_sweep(tmp_path / "all.nc"))


def test_its_summary_figure_and_export_are_of_its_own_variables(old):
    dataset = cransim.read_sweep(old)
    assert cransim.summarize(dataset.sel(objective="power"))["mean"].units == "bit/symbol"
    summary = cransim.summarize(dataset, "outage").sel(scheme="mine")
    assert (summary["mean"] == 0.25).all() and (summary["ci"] == 0).all()
    figure = cransim.plot(old, curves="objective")
    assert legend(figure) == ["Optimal", "mine, objective = power", "mine, objective = rate"]
    assert "snr_gap_db = 0" in note(figure) and "dB" not in note(figure)
    assert [panel.get_ylabel() for panel in figure.axes] == ["Weighted throughput (bit/symbol)"]
    assert set(cransim.plot(old, y="objective_value").axes[0].lines[0].get_ydata()) == {-7}
    with pytest.raises(cransim.InputError, match="says nothing of objective_value"):
        cransim.plot(old, y="objective_value", bound=True)
    assert CliRunner().invoke(main, ["export", str(old)]).exit_code == 0
    *_, last = csv.DictReader(old.with_suffix(".csv").read_text().splitlines())
    assert (last["outage_mean"], last["objective_value_mean"]) == ("0.25", "-7.0")
    assert "outage" not in last


def test_the_stopping_rule_goes_by_the_throughput(sweep):
    given = SPEC | {"schemes": [], "stop": {"relative_ci": 1e-6, "min_realizations": 2}}
    assert (sweep(given, mine).status == "feasible").all()  # the metric alone has no spread


def test_a_sweep_with_a_later_parameter_refuses_the_namesakes(sweep, old):
    before = old.read_bytes()
    later = {"circuit_power_w": 0}
    with pytest.raises(cransim.InputError, match="sets circuit_power_w needs that name itself"):
        sweep(SPEC | {"fixed": SPEC["fixed"] | later}, mine)
    without = SPEC | {"fixed": {"K": 2, "M": 1, "N": 4} | later, "axes": {"C": [2, 4]}}
    with pytest.raises(cransim.InputError, match="keyword in one and a built-in name in the other"):
        sweep(without, out=old)
    assert old.read_bytes() == before


def test_a_stored_metric_is_not_replaced(sweep, out, tmp_path):
    def scored(channels, system):
        return strongest(channels, system), {"objective_value": 1}

    later = spec(schemes=["nrs"], fixed=SMALL | {"snr_gap_db": 0})
    assert (sweep(later, scored).status.sel(scheme="scored") == "failed").all()
    sweep(spec(), scored, out=out)
    with pytest.raises(cransim.InputError, match="holds a metric called objective_value"):
        sweep(later, out=out)
    sweep(later, out=tmp_path / "later.nc")
    with pytest.raises(cransim.InputError, match="a metric in one and a built-in name"):
        cransim.merge_sweeps([out, tmp_path / "later.nc"])


def test_a_default_may_be_stated_later_but_not_changed(sweep, out):
    plain = sweep(spec(), strongest, out=out)
    with pytest.raises(cransim.InputError, match=r"snr_gap_db is 0\.0 there and 3\.0 here"):
        sweep(spec(fixed=SMALL | {"snr_gap_db": 3}), strongest, out=out)
    stated = sweep(spec(fixed=SMALL | {"snr_gap_db": 0}), strongest, out=out)
    assert_kept(plain, stated)
    assert_same(sweep(spec(), strongest, out=out), plain)
