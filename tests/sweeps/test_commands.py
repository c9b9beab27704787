"""`cransim sweep` and `cransim status`: flags, output and exit statuses."""

import re
from pathlib import Path

import dask
import pytest
import xarray as xr
from click.testing import CliRunner
from sweeps.support import TOYS, spec
from sweeps.toy_schemes import strongest

from cransim.cli import main
from cransim.sweeps.spec.request import make_request

pytestmark = pytest.mark.quick


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(TOYS.parent)
    Path("s.toml").write_text("realizations = 6\nschemes = []\n[fixed]\nK = 2\nM = 2\nN = 4\n")
    return lambda *arguments: CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.parametrize(
    ("scheme", "status", "text"),
    [
        ("strongest", 0, r"strongest +6\n"),
        ("overspends", 0, "solves infeasible"),
        ("raises", 1, r"(?s)solves failed.*At realization \d: RuntimeError.*cransim.draw_channels"),
    ],
)
def test_exit_status_and_report(run, client, scheme, status, text):
    flags = "--own-scheme", f"{TOYS}:{scheme}", "--scheduler", client.scheduler.address
    for result in (run("sweep", "s.toml", *flags), run("status", "s.nc")):
        assert result.exit_code == status
        assert re.search(text, result.stdout)


def test_a_dry_run_counts_what_is_left_and_writes_nothing(run, client):
    own = "--own-scheme", "mine=toy_schemes:slow"
    result = run("sweep", "s.toml", *own, "--dry-run")
    assert re.search(r"(?s)To compute: 6 solves\nTime: about .*Size: about", result.stdout)
    assert [path.name for path in Path().iterdir()] == ["s.toml"]
    run("sweep", "s.toml", *own, "--scheduler", client.scheduler.address)
    assert (
        "To compute: 4 solves"
        in run("sweep", "s.toml", *own, "--dry-run", "--realizations=10").stdout
    )
    assert xr.load_dataset("s.nc").throughput.sel(scheme="mine").size == 6


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--workers=0"], "workers is 0"),
        (["--realizations=-1"], "realizations is -1"),
        (["--workers=2", "--scheduler=tcp://127.0.0.1:1"], "cannot go together"),
        (["--scheduler-file=absent.json"], "cannot reach the Dask scheduler"),
        (["--cluster-option=queue=a"], "needs --cluster"),
        (["--cluster=slurm", "--cluster-option=queue=a; ls"], "a partition's name"),
        (["--cluster=slurm", "--cluster-option=qeue=a"], "Did you mean 'queue'"),
        (["--own-scheme=absent.py:f"], "no such file"),
        (["--own-scheme=toy_schemes"], "FILE.py:FUNCTION"),
        (["--own-scheme=toy_schemes:uplnk"], "Did you mean 'uplink'"),
        (["--out=."], "is a folder"),
        (["--out=s.toml/x.nc"], "cannot write"),
        (["--out=s.toml", "--overwrite"], "one of the inputs"),
    ],
)
def test_bad_flags(run, flags, message):
    with dask.config.set({"distributed.comm.timeouts.connect": "0.1s"}):
        result = run("sweep", "s.toml", "--own-scheme=toy_schemes:strongest", *flags)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not Path("s.nc").exists()


def test_status_asks_only_for_what_a_spec_asked_for(run, sweep):
    sweep(spec(realizations=3, axes={"C": [1, 2]}), strongest, out="s.nc")
    sweep(spec(realizations=2, axes={"C": [3]}), strongest, out="s.nc")
    result = run("status", "s.nc")
    assert result.exit_code == 0
    assert re.search(r"(?s)solved +not asked\n +strongest +8 +1\n.*Complete", result.stdout)

    # An older dataset has no record of its specs, so the advice is the whole grid.
    older = xr.load_dataset("s.nc").drop_encoding()
    del older.attrs["requests"]
    older.to_netcdf("s.nc")
    result = run("status", "s.nc")
    assert result.exit_code == 1
    assert 'realizations = 3; schemes = ["strongest"]; C = [1, 2, 3]' in result.stdout
    sweep(spec(realizations=3, axes={"C": [1, 2, 3]}), strongest, out="s.nc")
    assert run("status", "s.nc").exit_code == 0


def test_status_of_a_missing_file(run):
    result = run("status", "absent.nc")
    assert (result.exit_code, "cannot read absent.nc" in result.stderr) == (2, True)


def test_the_spec_in_the_docs(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "sweeps.md").read_text()
    (tmp_path / "s.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    spec = make_request(tmp_path / "s.toml").spec
    assert spec.values_of("P_r") == tuple(power + 7 for power in spec.axes["P_u"])
