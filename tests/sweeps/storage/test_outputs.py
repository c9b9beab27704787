"""No output replaces an input or a file of another kind."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from sweeps.support import spec
from sweeps.toy_schemes import strongest

import cransim
from cransim.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text("realizations = 1\n")
    return lambda *arguments: CliRunner().invoke(main, map(str, arguments), catch_exceptions=False)


@pytest.mark.parametrize("value", ["no", "mine", ["mine"], 1, None])
@pytest.mark.parametrize("flag", ["overwrite", "quiet"])
def test_a_flag_must_be_a_bool(sweep, client, out, flag, value):
    sweep(spec(realizations=1), strongest, out=out, overwrite=np.False_)
    before = out.read_bytes()
    with pytest.raises(cransim.InputError, match=f"{flag} is .*True or False"):
        cransim.sweep(spec(), out, client, own_schemes=[strongest], **{flag: value})
    assert out.read_bytes() == before


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_input_is_never_the_output(sweep, tmp_path, out, overwrite):
    # A sweep's own dataset can serve as a channel file.
    sweep(spec(store="allocations"), strongest, out=out)
    np.savez(tmp_path / "h.npz", gain_ul=np.full((1, 1, 2), 1e-9), gain_dl=np.ones((1, 1, 2)) / 1e9)
    (tmp_path / "link.nc").symlink_to(tmp_path / "h.npz")
    (tmp_path / "s.toml").write_text("schemes = []")
    directions = {"ul_variable": "gain_ul", "dl_variable": "gain_dl"}
    for given, target in [
        ({"schemes": [], "channels": {"file": out, **directions}}, out),
        ({"schemes": [], "channels": tmp_path / "h.npz"}, tmp_path / "h.npz"),
        ({"schemes": [], "channels": tmp_path / "h.npz"}, tmp_path / "link.nc"),
        (tmp_path / "s.toml", tmp_path / "s.toml"),
    ]:
        before = target.read_bytes()
        with pytest.raises(cransim.InputError, match="is one of the inputs") as caught:
            sweep(given, strongest, out=target, overwrite=overwrite)
        assert "overwrite" not in str(caught.value).replace(str(tmp_path), "")
        assert target.read_bytes() == before


@pytest.mark.parametrize("flags", [[], ["--overwrite"], ["--overwrite", "--dry-run"]])
def test_a_sweep_replaces_no_other_kind_of_file(run, flags):
    Path("notes.nc").write_text("notes")
    xr.Dataset({"h": ("x", np.ones(1000))}).to_netcdf("channels.nc")
    Path("cut.nc").write_bytes(Path("channels.nc").read_bytes()[:2000])
    cransim.solve(cransim.draw_channels()).to_xarray().to_netcdf("solution.nc")
    for path in Path().glob("*.nc"):
        before = path.read_bytes()
        result = run("sweep", "s.toml", "--out", path, *flags)
        assert (result.exit_code, "overwrite" in result.stderr) == (2, False)
        assert path.read_bytes() == before


def test_a_sweep_does_not_take_another_file_for_its_journal(run):
    Path("s.nc.journal").write_text("Dear diary")
    assert "is no sweep's journal" in run("sweep", "s.toml").stderr
    assert Path("s.nc.journal").read_text() == "Dear diary"


def test_a_damaged_sweep_and_an_empty_file_can_be_overwritten(sweep, out):
    sweep(spec(), strongest, out=out)
    for length in (out.stat().st_size - 100, 0):
        out.write_bytes(out.read_bytes()[:length])
        with pytest.raises(cransim.InputError, match="overwrite=True"):
            sweep(spec(), strongest, out=out)
        assert sweep(spec(), strongest, out=out, overwrite=True).throughput.count() == 6


@pytest.mark.parametrize("command", [["sweep", "s.toml"], ["solve"], ["schedule"]])
@pytest.mark.parametrize("name", ["x.csv", "x.MAT", "x.json"])
def test_netcdf_is_not_written_under_another_formats_name(run, command, name):
    result = run(*command, "--out", name)
    assert (result.exit_code, "End it in .nc" in result.stderr) == (2, True)
    assert [path.name for path in Path().iterdir()] == ["s.toml"]


def test_a_figure_replaces_only_a_figure(run, sweep):
    sweep(spec(), strongest, out="paper.nc")
    for name in ("f.png", "f.pdf", "f.svg") * 2:
        assert run("plot", "paper.nc", "--out", name).exit_code == 0
    others = {"paper.pdf": b"%PDF-1.5\n%\xd0\xd4\xc5\xd8\n", "data.png": b"PK", "a.svg": b"<?xml?>"}
    others |= {"photo.png": b"\x89PNG\r\n\x1a\n", "b.svg": b"<?xml?><svg></svg>"}
    for name, content in others.items():
        Path(name).write_bytes(content)
        for arguments in (["plot", "paper.nc", "--out", name], ["solve", "--plot", name]):
            assert "never replaced" in run(*arguments).stderr
    assert run("plot", "paper.nc").exit_code == 2
    assert {name: Path(name).read_bytes() for name in others} == others
