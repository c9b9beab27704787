"""The flags of `cransim export`, and the columns that it writes."""

import shutil

import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from release.support import STORED, run
from scipy.io import loadmat

import cransim

COUNTS = ["n_solved", "n_work_limit", "n_failed", "n_infeasible", "n_missing", "n_skipped"]
OUTAGE = [
    "n_unattainable",
    "n_undecided",
    "outage",
    "outage_low",
    "outage_high",
    "outage_undecided",
]


def test_out_select_and_baseline(tmp_path):
    csv, mat = tmp_path / "table.csv", tmp_path / "table.mat"
    flags = "--select", "B=5e6", "--baseline", "optimal", "--out", csv, "--out", mat
    run("export", STORED / "plain.nc", *flags)
    dataset = xr.load_dataset(STORED / "plain.nc").sel(B=[5e6])
    summary = cransim.summarize(dataset, "dl_rate", baseline="optimal")
    results = "mean", "ci", "difference", "difference_ci", "loss", "loss_ci", "n_pairs"
    expected = {f"dl_rate_{name}": summary[name] for name in results}
    expected |= {name: summary[name] for name in COUNTS} | {"dl_rate_n": summary["n_solved"]}
    table, arrays = pd.read_csv(csv), loadmat(mat, simplify_cells=True)
    for column, values in expected.items():
        assert_allclose(table[column], values.values.ravel(), err_msg=column)
        assert_allclose(arrays[column], values.squeeze(), err_msg=column)
    assert table.scheme.tolist() == ["optimal", "optimal", "nrs", "nrs"]
    assert table.scheme_index.tolist() == [0, 0, 1, 1]
    assert (table.P_u.tolist(), table.P_r.tolist()) == ([10, 20] * 2, [17, 27] * 2)
    assert arrays["dims"].tolist() == ["scheme", "B", "P_u"]
    assert arrays["scheme"].tolist() == ["optimal", "nrs"]
    assert (arrays["K"], arrays["units"]["dl_rate_mean"]) == (3, "bit/symbol")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_columns_of_outage(tmp_path):
    run("export", STORED / "outage.nc", "--select", "objective=power", "--out", tmp_path / "t.csv")
    summary = cransim.summarize(xr.load_dataset(STORED / "outage.nc").sel(objective="power"))
    table = pd.read_csv(tmp_path / "t.csv")
    for column in OUTAGE:
        assert_allclose(table[column], summary[column].values.ravel(), err_msg=column)
    assert_allclose(table.objective_value_mean, summary["mean"].values.ravel())


def test_the_table_of_groups_is_written_beside_the_dataset(tmp_path):
    run("export", shutil.copy(STORED / "groups.nc", tmp_path))
    assert pd.read_csv(tmp_path / "groups.csv").bound_is_zero_forcing_only.tolist() == [0, 1]
