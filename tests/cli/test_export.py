"""`cransim export`."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from plots.support import ODD_NAMES, T_3, sweep, with_outages
from scipy.io import loadmat

import cransim
from cransim.cli import main

RESULTS = Path(__file__).parents[2] / "results"


def run(*arguments):
    return CliRunner().invoke(main, ["export", *map(str, arguments)], catch_exceptions=False)


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def exported(dataset, *flags):
        monkeypatch.setattr(cransim, "read_sweep", lambda _: dataset)
        return run("s.nc", "--out", "s.csv", "--out", "s.mat", *flags)

    return exported


def test_a_real_sweep_gives_summarizes_numbers(tmp_path):
    targets = tmp_path / "new" / "p.csv", tmp_path / "other" / "p.mat"
    for _ in range(2):  # an earlier export may be replaced
        result = run(RESULTS / "power.nc", "--baseline=optimal", *(f"--out={t}" for t in targets))
        assert result.stdout.split() == list(map(str, targets))
        assert result.stderr == (
            "Warning: Not proven within 1 % of the optimum: heuristic in 385 of 6,000 solves, "
            "worst gap 14 %.\n"
        )
    summary = cransim.summarize(cransim.read_sweep(RESULTS / "power.nc"), baseline="optimal")
    table, arrays = rows(targets[0]), loadmat(targets[1], simplify_cells=True)
    for name in ("mean", "ci", "loss", "loss_ci", "n_pairs"):
        expected = summary[name].values
        assert [float(row[f"throughput_{name}"]) for row in table] == expected.ravel().tolist()
        np.testing.assert_array_equal(arrays[f"throughput_{name}"], expected)
    assert list(table[13].values())[:4] == ["epa", "2", "13.0", "20.0"]
    assert list(table[13])[:4] == ["scheme", "scheme_index", "P_u", "P_r"]
    assert (arrays["dims"].tolist(), arrays["scheme"][2]) == (["scheme", "P_u"], "epa")
    assert (arrays["K"], arrays["units"]["throughput_ci"]) == (8, "bit/symbol")


def test_what_each_mean_leaves_out_is_counted(export):
    dataset = sweep({"optimal": 1, "mine": 0.5}, mean=[1, 2]).assign_coords(k_factor=3)
    dataset["rounds"] = dataset["ul_rate"].where(dataset["scheme"] == "mine")
    dataset["rounds"].loc["mine", 1, 0] = np.nan
    dataset["status"].loc["mine", 2, :2] = ["failed", "infeasible", "missing"]
    assert export(dataset).stderr == (
        "Warning: the means leave out 1 failed solves, 1 infeasible solves, 1 missing solves, "
        "1 solves that have no rounds.\n"
    )
    optimal, _, lacking, failing = rows("s.csv")
    assert float(optimal["throughput_ci"]) == pytest.approx(T_3 * (2 / 3) ** 0.5 / 2)
    assert (optimal["rounds_mean"], optimal["rounds_n"]) == ("nan", "0")
    assert [lacking[name] for name in ("n_solved", "throughput_n", "rounds_n")] == ["4", "4", "3"]
    counts = [failing[f"n_{name}"] for name in ("solved", "failed", "infeasible", "missing")]
    assert (counts, failing["throughput_mean"], failing["mean"]) == (["1"] * 4, "11.0", "2")


def test_text_stays_text(export):
    guarded = ["=1+1", "+1", "-a", "@a", "1e3", "007", "2024-01-02", "Mar-1", "TRUE", " =1", "'a"]
    kept = ["mine", "a,b", 'say "a"', "方案", "marginal 2"]
    export(sweep(dict.fromkeys([*guarded, *kept, "a;=1"], 1), _α=["1/2"], n_solved=[7]))
    table = rows("s.csv")
    assert [row["scheme"] for row in table] == [*(f"'{name}" for name in guarded), *kept, "a;'=1"]
    assert [table[0][name] for name in ("_α", "n_solved_", "n_solved")] == ["'1/2", "7", "4"]
    arrays = loadmat("s.mat", simplify_cells=True)
    assert arrays["scheme"].tolist() == [*guarded, *kept, "a;=1"]
    assert arrays["dims"].tolist() == ["scheme", "x_u03b1", "n_solved_"]


@pytest.mark.skipif(not shutil.which("kpsewhich"), reason="needs TeX")
def test_pgfplots_reads_any_names(export):
    if subprocess.run(["kpsewhich", "pgfplots.sty"], capture_output=True).returncode:
        pytest.skip("needs pgfplots")
    export(sweep(dict.fromkeys([*ODD_NAMES, "方案"], 1) | {"last": 0.5}, C=[1, 3]))
    Path("t.tex").write_text(
        r"\documentclass{article}\usepackage{pgfplots}\pgfplotsset{compat=1.16}"
        r"\begin{document}\begin{tikzpicture}\begin{axis}[enlargelimits=false]"
        r"\addplot table[col sep=comma, x=C, y=throughput_mean,"
        r" restrict expr to domain={\thisrow{scheme_index}}{8:8}] {s.csv};"
        r"\pgfplotsextra{\typeout{TOP \pgfkeysvalueof{/pgfplots/ymax}}}"
        r"\end{axis}\end{tikzpicture}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    log = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    assert "TOP 15.0" in log


def test_select_and_refusals(export):
    dataset = sweep({"optimal": 1, "a,b": 0.5}, C=[1, 2], fast=[3, 1])
    dataset = dataset.assign_coords(fast=[True, False])
    export(dataset, "--select=scheme=a,b", "--select=C=2", "--select=fast=false")
    assert [(row["scheme"], row["throughput_mean"]) for row in rows("s.csv")] == [("a,b", "10.0")]
    others = {"mine.csv": "scheme,mean\n", "mine.mat": "MATLAB 5.0 MAT-file Platform: posix"}
    for name, content in others.items():
        Path(name).write_text(content)
    for flags, message in [
        (["--out", "mine.csv"], "never replaced"),
        (["--out", "mine.mat"], "never replaced"),
        (["--out", "new/s.xlsx"], "must end in .csv or .mat"),
        (["--out", "new/s.csv", "--baseline", "best"], "unknown baseline"),
        (["--out", "new/s.csv", "--select", "C=3"], "C has no value 3"),
    ]:
        result = export(dataset, *flags)
        assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert sorted(path.name for path in Path().iterdir()) == [*others, "s.csv", "s.mat"]
    assert {name: Path(name).read_text() for name in others} == others


def test_the_dataset_is_never_the_output(tmp_path):
    dataset = shutil.copy(RESULTS / "fairness.nc", tmp_path / "s.csv")
    assert "is one of the inputs" in run(dataset).stderr


def test_a_metrics_name_is_text_too(export):
    dataset = sweep({"optimal": 1}, C=[1, 2])
    export(dataset.assign({"a;=1+1": dataset.throughput, "b, in %": dataset.throughput}))
    header = list(rows("s.csv")[0])
    assert "a;'=1+1_mean" in header
    assert header.index("text%") < header.index("b, in %_mean")


def test_repeated_realizations_give_one_warning_here_and_in_a_figure(export):
    once = sweep({"optimal": 1}, C=[1, 2])
    twice = xr.concat([once, once], "realization", data_vars="minimal")
    assert export(twice).stderr.count("solves repeat") == 1
    with pytest.warns(UserWarning, match="solves repeat") as caught:
        cransim.plot(twice)
    assert len(caught) == 1


def test_the_outage_stands_beside_the_means(export):
    assert "leave out 7 solves in outage" in export(with_outages("power")).stderr
    row, arrays = rows("s.csv")[4], loadmat("s.mat", simplify_cells=True)
    names = ("n_solved", "n_unattainable", "n_undecided", "outage", "outage_undecided")
    assert [float(row[name]) for name in names] == [2, 1, 1, 0.5, 0.25]
    names = ("outage_low", "outage_high", "throughput_mean", "throughput_n", "objective_value_mean")
    expected = [0.067586, 0.932414, 10.5, 2, (10 + 100 / 11) / 2]
    assert [float(row[name]) for name in names] == pytest.approx(expected, abs=1e-6)
    assert arrays["outage"].tolist() == [[0, 0, 0.25], [0, 0.5, 1]]
    assert arrays["units"]["objective_value_mean"] == "W"


def test_several_objectives_are_given_no_one_unit(export):
    both = xr.concat([with_outages(), with_outages("power")], "objective")
    both["objective_value"].attrs["units"] = "that of the objective"
    for flags, units in (((), "that of the objective"), (("--select=objective=power",), "W")):
        export(both, *flags)
        assert loadmat("s.mat", simplify_cells=True)["units"]["objective_value_mean"] == units


def test_wide_gaps_get_numeric_columns_after_the_others_and_words(export):
    dataset = sweep({"optimal": 1, "mine": 0.5}, C=[1, 2])
    dataset["upper_bound"].loc["mine"] = np.nan
    assert export(dataset).stderr == ""
    assert "wide_gaps" not in loadmat("s.mat")
    dataset["upper_bound"].loc["optimal", 2, :1] = [36, np.inf]
    words = "Not proven within 1 % of the optimum: optimal in 2 of 8 solves, worst gap 100 %."
    assert export(dataset).stderr.count(words) == 1
    table, arrays = rows("s.csv"), loadmat("s.mat", simplify_cells=True)
    assert list(table[0])[-3:] == ["ul_rate_n", "worst_gap", "n_gap_above_1_percent"]
    assert [row["worst_gap"] for row in table[1:]] == ["1.0", "nan", "nan"]
    assert arrays["n_gap_above_1_percent"].tolist() == [[0, 2], [0, 0]]
    assert arrays["wide_gaps"] == words


def test_an_own_parameter_keeps_the_name_of_the_gaps_count(export):
    export(sweep({"optimal": 1}, n_gap_above_1_percent=[7], wide_gaps=[8, 9]))
    row = rows("s.csv")[0]
    assert (row["n_gap_above_1_percent"], row["n_gap_above_1_percent_"]) == ("7", "0")
