"""The tutorial notebook, in a real kernel."""

import csv
from pathlib import Path

import nbclient
import nbformat
import pytest

import cransim

NOTEBOOK = Path(__file__).parents[1] / "examples" / "tutorial.ipynb"


def test_it_runs_and_shows_what_its_text_says(tmp_path, monkeypatch):
    # In the shared folder, Dask would report what any killed worker left there.
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    resources = {"metadata": {"path": tmp_path}}
    nbclient.NotebookClient(notebook, timeout=600, resources=resources).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    notices = [output.text for output in outputs if output.get("name") == "stderr"]
    assert [text for text in notices if "the solver for this machine" not in text] == []
    shown = [output.data for output in outputs if "data" in output]
    assert sum("image/png" in forms for forms in shown) == 3
    bars = [forms["text/plain"] for forms in shown if "<progress" in forms.get("text/html", "")]
    assert [text.split()[0] for text in bars] == ["2000/2000"] * 2
    assert any("redo=['mine']" in output.get("text", "") for output in outputs)

    dataset = cransim.read_sweep(tmp_path / "tutorial" / "sweep.nc")
    mine = dataset.sel(scheme="mine")
    assert (mine.throughput <= dataset.upper_bound.sel(scheme="optimal")).all()
    assert (mine.idle == 0).all()
    with open(tmp_path / "tutorial" / "means.csv", encoding="utf-8") as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["throughput_mean"]) == pytest.approx(mine.throughput[-1, -1].mean().item())
