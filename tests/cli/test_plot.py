from click.testing import CliRunner

import cransim
from cransim.cli import main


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
    assert "optimal" not in drawing
    flags = ["--select", "K=2", "--select", "n_users=3", "--out", tmp_path / "t.svg"]
    run(tmp_path / "s.nc", "--select", "scheme=optimal", "--select", "scheme=nrs", *flags)
    drawing = (tmp_path / "t.svg").read_text()
    assert all(f"<!-- {text} -->" in drawing for text in ("optimal", "nrs", "$K$ = 2", "$K$ = 3"))


def test_bad_input(tmp_path):
    (tmp_path / "text.nc").write_text("no dataset")
    for arguments, message in [
        ([tmp_path / "none.nc"], "none.nc"),
        ([tmp_path / "text.nc"], "text.nc"),
        ([tmp_path / "text.nc", "--out", tmp_path / "text.nc"], "must end in"),
        (["a.nc", "b.nc", "--out", tmp_path / "c.png"], "--out is for one dataset"),
        ([tmp_path / "text.nc", "--select", "K"], "must be NAME=VALUE"),
    ]:
        result = run(*arguments)
        assert result.exit_code == 2
        assert message in result.stderr
