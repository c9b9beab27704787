import shutil
from pathlib import Path

import matplotlib
import pytest
from click.testing import CliRunner
from plots.support import sweep

import cransim
from cransim.cli import main
from cransim.plots.output.files import check_figure_target


def run(*arguments):
    return CliRunner().invoke(main, ["plot", *map(str, arguments)], catch_exceptions=False)


def test_a_real_sweep_is_drawn(tmp_path):
    spec = {"realizations": 3, "schemes": ["optimal", "nrs"], "axes": {"C": [16, 32], "K": [2, 3]}}
    cransim.sweep(spec, out=tmp_path / "s.nc", workers=1)
    assert run(tmp_path / "s.nc").stdout.split() == [
        str(tmp_path / f"s.{e}") for e in ("png", "pdf")
    ]
    assert (tmp_path / "s.pdf").read_bytes().startswith(b"%PDF")
    flags = ["--select", "K=3", "--select", "scheme=nrs", "--y", "solve_time"]
    assert run(tmp_path / "s.nc", *flags, "--out", tmp_path / "t.svg").exit_code == 0
    drawing = (tmp_path / "t.svg").read_text()
    assert "Solve time (s)" in drawing
    assert "Optimal" not in drawing
    flags = ["--select", "K=2", "--select", "n_users=3", "--out", tmp_path / "t.svg"]
    run(tmp_path / "s.nc", "--select", "scheme=optimal", "--select", "scheme=nrs", *flags)
    drawing = (tmp_path / "t.svg").read_text()
    texts = "Optimal", "NRS", "Users $K$ = 2", "Users $K$ = 3"
    assert all(f"<!-- {text} -->" in drawing for text in texts)


def test_bad_input(tmp_path):
    (tmp_path / "text.nc").write_text("no dataset")
    for arguments, message in [
        ([tmp_path / "none.nc"], "none.nc"),
        ([tmp_path / "text.nc"], "text.nc"),
        ([tmp_path / "text.nc", "--out", tmp_path / "text.nc"], "must end in"),
        (["a.nc", "b.nc", "--out", tmp_path / "c.png"], "--out is for one dataset"),
        ([tmp_path / "text.nc", "--select", "K"], "must be NAME=VALUE"),
        ([tmp_path / "text.nc", "--label", "epa"], "must be NAME=TEXT"),
        ([tmp_path / "text.nc", "--out", tmp_path / "new" / "f.png"], "text.nc"),
    ]:
        result = run(*arguments)
        assert result.exit_code == 2
        assert message in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["text.nc"]


@pytest.fixture
def odd(tmp_path, monkeypatch):
    """Any path then reads as a sweep with odd names."""
    monkeypatch.chdir(tmp_path)
    dataset = sweep({"optimal": 1, "a": 0.9, "a,b": 0.8, "=1+1": 0.7, "1e3": 0.6}, C=[8, 16])
    monkeypatch.setattr("cransim.plots.api.read_sweep", lambda _: dataset)


def test_flags_reach_the_figure_with_any_names(odd):
    flags = [
        "--select",
        "scheme=a,b,=1+1,1e3",
        "--label",
        "=1+1=x = 2",
        "--label",
        "upper_bound=Top",
    ]
    flags += ["--bound", "--no-bands", "--no-losses", "--no-note", "--log", "x,y"]
    assert run("s.nc", *flags, "--out", "new/deep/f.svg").exit_code == 0
    drawing = Path("new/deep/f.svg").read_text()
    assert all(f"<!-- {text} -->" in drawing for text in ("a,b", "x = 2", "1e3", "Top"))
    assert not any(
        text in drawing for text in ("<!-- a -->", "Optimal", "Loss", "Means", "PolyCol")
    )


def test_a_matplotlibrc_overrides_the_paper_style(odd):
    Path("matplotlibrc").write_text("savefig.dpi: 50\nfigure.figsize: 4, 6\n")
    before = dict(dict.items(matplotlib.rcParams))
    assert [run("s.nc", "--out", "f.png").exit_code for _ in range(2)] == [0, 0]
    assert matplotlib.image.imread("f.png").shape[:2] == (300, 200)
    assert dict(dict.items(matplotlib.rcParams)) == before


def test_eps_replaces_only_our_eps(odd, caplog):
    Path("matplotlibrc").write_text("ps.fonttype: 3")  # embedding TrueType takes seconds
    assert run("s.nc", "--no-losses", "--out", "f.eps").exit_code == 0
    assert b"CreationDate" not in Path("f.eps").read_bytes()
    check_figure_target(Path("f.eps"))
    assert "transparency" not in caplog.text
    for name, content in {"f.eps": "%!PS-Adobe-3.0 EPSF-3.0\n%%Creator: me", "f.pgf": "%"}.items():
        Path(name).write_text(content)
        assert "never replaced" in run("s.nc", "--out", name).stderr


def test_pgf_without_tex_is_refused(odd, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    assert "PGF needs TeX" in run("s.nc", "--out", "new/f.pgf").stderr
    assert not Path("new").exists()
