"""A sweep's reports and `summarize` state wide gaps, with the worst one."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from plots.support import sweep as known_sweep
from plots.support import with_outages

import cransim
from cransim.cli import main
from cransim.sweeps.report import status_lines
from cransim.sweeps.storage.store import Store

pytestmark = pytest.mark.quick

STORED = Path(__file__).parents[1] / "release" / "stored"
NOT_PROVEN = "Not proven within 1 % of the optimum:"


def test_the_report_names_each_scheme_and_the_place_of_its_worst():
    results = Store(STORED / "plain.nc").load()
    assert NOT_PROVEN not in status_lines(results)
    results.arrays["gap"][0, 3, 1:] = 1, 0.011
    results.arrays["gap"][1, 0, :2] = np.nan, 0.25
    assert list(status_lines(results))[-3:] == [
        NOT_PROVEN,
        f"  optimal in 2 of 12 solves, worst gap 100 % (at {results.spec.describe_point(3)}, "
        "realization 1)",
        "  nrs in 1 of 11 solves, worst gap 25 %, under this scheme's restrictions "
        f"(at {results.spec.describe_point(0)}, realization 1)",
    ]


def test_the_report_of_schedules():
    results = Store(STORED / "slots.nc").load()
    results.arrays["worst_gap"][0, 1, 2] = 0.3
    assert "in slots of 1 of 6 schedules, worst gap 30 %" in "".join(status_lines(results))


def test_status_and_merge_of_a_dataset_that_stores_no_gap(tmp_path):
    stored = str(STORED / "stop.nc")
    for arguments in (["status", stored], ["merge", stored, f"--out={tmp_path / 'all.nc'}"]):
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0
        assert f"{NOT_PROVEN}\n  optimal in 6 of " in result.stdout
        assert "worst gap 4.6 %" in result.stdout


@pytest.mark.filterwarnings("error")
def test_a_sweep_in_python_prints_them_unless_it_is_quiet(out, capsys):
    spec = {"realizations": 6, "schemes": ["optimal"], "work_limit": 1, "fixed": {"C": 8}}
    gap = cransim.sweep(spec, out, shard=(1, 2), quiet=True).gap.sel(scheme="optimal")
    assert NOT_PROVEN not in capsys.readouterr().err
    cransim.sweep(spec, out, shard=(1, 2))
    printed = capsys.readouterr().err
    assert NOT_PROVEN in printed
    assert f"(at realization {int(gap.idxmax())})" in printed  # not its rank in the shard


@pytest.mark.parametrize("read", [xr.load_dataset, cransim.read_sweep])
def test_summarize_of_an_old_dataset(read):
    dataset = read(STORED / "stop.nc")
    gap = 1 - dataset.throughput / dataset.upper_bound
    with pytest.warns(UserWarning, match="optimal in 6 of .* worst gap 4.6 %") as caught:
        summary = cransim.summarize(dataset, "ul_rate")
    assert [str(warning.message) for warning in caught] == [summary.attrs["wide_gaps"]]
    np.testing.assert_allclose(summary["worst_gap"], gap.max("realization"))
    assert (summary["n_gap_above_1_percent"] == (gap > 0.01).sum("realization")).all()


@pytest.mark.filterwarnings("ignore")
def test_summarize_of_a_lower_bound_an_outage_and_a_selection():
    dataset = with_outages("power").assign_coords(U=2).sel(scheme="nrs")
    summary = cransim.summarize(dataset)
    assert summary["n_gap_above_1_percent"].values.tolist() == [4, 2, 0]
    np.testing.assert_allclose(summary["worst_gap"], [1 - 1 / 1.02] * 2 + [np.nan])
    assert "nrs in 6 of 6 solves, worst gap 2 %" in summary.attrs["wide_gaps"]
    assert summary.attrs["wide_gaps"].endswith("for zero-forcing beams only.")
    nameless = cransim.summarize(dataset.drop_vars("scheme"))
    assert nameless.attrs["wide_gaps"].startswith(f"{NOT_PROVEN} in 6 of 6 solves")


@pytest.mark.filterwarnings("error")
def test_a_users_variables_are_not_taken_for_gaps():
    dataset = cransim.read_sweep(STORED / "plain.nc")
    expected = dataset.gap.max("realization")
    own = {
        name: (factor * dataset.throughput).assign_attrs(units="1", long_name=name)
        for name, factor in (("gap", 1), ("objective_value", 1), ("objective_bound", 9))
    }
    in_per_cent = {"gap": dataset.gap.copy(data=100 * dataset.gap.values)}
    for variables in (own, in_per_cent, {"objective_value": 1e3 * dataset.objective_value}):
        found = cransim.summarize(dataset.assign(variables))["worst_gap"]
        np.testing.assert_allclose(found, expected)


def test_an_own_parameter_keeps_its_name_in_a_summary():
    summary = cransim.summarize(known_sweep({"optimal": 1}, n_gap_above_1_percent=[7, 8]))
    assert summary["n_gap_above_1_percent"].values.tolist() == [7, 8]
    assert summary["worst_gap"].shape == (1, 2)
