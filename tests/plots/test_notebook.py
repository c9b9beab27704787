"""A real kernel shows each figure once."""

from pathlib import Path

import nbclient
import nbformat

import cransim

START = f"""
import sys
sys.path[:0] = {[str(Path(cransim.__file__).parents[1]), str(Path(__file__).parents[1])]!r}
from cransim import plot
from plots.support import sweep
data = sweep({{"optimal": 1}}, C=[1, 2])
"""
OURS = [("plot(data)", 1), ("figure = plot(data)", 1), ("display(plot(data))", 1)]
CELLS = [
    (START, 0),
    *OURS,
    ("assert 'matplotlib.pyplot' not in sys.modules; figure", 1),
    ("import matplotlib.pyplot as plt; _, ax = plt.subplots(); plot(data, ax=ax)", 1),
    ("%matplotlib inline\n_, ax = plt.subplots(); figure = plot(data, ax=ax)", 1),
    ("plot(data); plot(data)", 2),
    ("assert not plt.get_fignums()", 0),
]


def test_each_figure_shows_once():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(c) for c, _ in CELLS])
    nbclient.NotebookClient(notebook, timeout=120, kernel_name="python3").execute()
    images = [sum("image/png" in o.get("data", {}) for o in c.outputs) for c in notebook.cells]
    assert images == [len(cell.outputs) for cell in notebook.cells] == [n for _, n in CELLS]
