"""Users' text shows as typed, whether Matplotlib or TeX sets it."""

import io
import shutil

import matplotlib
import pytest
from matplotlib.figure import Figure
from plots.support import ODD_NAMES, sweep

from cransim import plot
from cransim.plots.look.text import for_tex, plain


def test_every_name_reaches_the_legend_and_the_ticks():
    dataset = sweep(dict.fromkeys(ODD_NAMES, 1))
    panel = Figure().subplots()
    for figure in (plot(dataset, losses=False), plot(dataset, ax=panel)):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            figure.savefig(drawing := io.StringIO(), format="svg")
        for name in ODD_NAMES:
            assert drawing.getvalue().count(f">{name.replace('&', '&amp;')}</text>") == 2, name
    assert len(panel.legend().texts) == len(ODD_NAMES)


def test_tex_evaluates_our_formulas_alone():
    label = plain(r"\x{$a_1$} 5% ^^5c") + ", $P_{u}$"
    assert for_tex(label) == (
        r"\textbackslash{}x\{\textdollar{}a\_1\textdollar{}\} 5\% "
        r"\textasciicircum{}\textasciicircum{}5c, $P_{u}$"
    )
    with matplotlib.rc_context({"text.usetex": True}):
        text = plot(sweep({"optimal": 1}), labels={"optimal": r"\bye"}).legends[0].texts[0]
    assert text.get_text() == r"\textbackslash{}bye"
    text.set_text(r"\textbf{mine}")
    assert text.get_text() == r"\textbf{mine}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_a_figure_saved_as_pgf_later():
    figure = plot(sweep(dict.fromkeys(ODD_NAMES, 1), own_axis=["a_&", "#"]), losses=False)
    with matplotlib.rc_context({"pgf.texsystem": "pdflatex"}):
        figure.savefig(drawing := io.BytesIO(), format="pgf")
    source = drawing.getvalue().decode()
    assert all(for_tex(plain(name)) in source for name in [*ODD_NAMES, "a_&", "own_axis"])
    assert figure.legends[0].texts[2].get_text() == "_a"
