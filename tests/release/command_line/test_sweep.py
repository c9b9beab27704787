"""The flags of `cransim sweep` and `cransim merge`."""

import json
import os
import shutil
from pathlib import Path

import pytest
import xarray as xr
from release.support import SCHEMES_FILE, SOLVED, STORED, run


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shutil.copy(STORED / "own.toml", "spec.toml")


@pytest.fixture
def sweep(client):
    return lambda *flags, status=0: run(
        "sweep", "spec.toml", "--scheduler", client.scheduler.address, *flags, status=status
    )


def test_the_output_is_named_after_the_spec(sweep):
    result = sweep()
    status = xr.load_dataset("spec.nc").status
    assert status.shape == (1, 2, 6) and status.isin(SOLVED).all()
    assert result.stdout and result.stderr


def test_out_realizations_and_quiet(sweep):
    flags = "--out", "other.nc", "--realizations", 2, "--overwrite"
    loud, quiet = sweep(*flags).stderr, sweep(*flags, "--quiet").stderr
    assert quiet.count("\n") < loud.count("\n")
    assert xr.load_dataset("other.nc").sizes["realization"] == 2
    assert not Path("spec.nc").exists()


def test_overwrite(sweep):
    shutil.copy(STORED / "plain.nc", "spec.nc")
    sweep(status=2)
    assert Path("spec.nc").read_bytes() == (STORED / "plain.nc").read_bytes()
    sweep("--overwrite")
    assert xr.load_dataset("spec.nc").status.dims == ("scheme", "C", "realization")


def test_each_form_of_own_scheme(sweep):
    references = [
        f"{SCHEMES_FILE}:simple",
        f"renamed={SCHEMES_FILE}:simple",
        "release.stored_schemes:configured",
        "again=release.stored_schemes:configured",
    ]
    sweep(*(f"--own-scheme={reference}" for reference in references), "--realizations=1")
    throughput = xr.load_dataset("spec.nc").throughput
    names = ["optimal", "simple", "renamed", "configured", "again"]
    assert throughput.scheme.values.tolist() == names
    assert (throughput[1] == throughput[2]).all() and (throughput[3] == throughput[4]).all()


@pytest.mark.parametrize(
    ("scheme", "found", "status"), [("overdriven", "infeasible", 0), ("fragile", "failed", 1)]
)
def test_only_a_failed_solve_exits_with_1(sweep, scheme, found, status):
    sweep(f"--own-scheme={SCHEMES_FILE}:{scheme}", status=status)
    run("status", "spec.nc", status=status)
    assert (xr.load_dataset("spec.nc").status == found).any()


def test_scheduler_file(client):
    Path("scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    before = client.cluster.scheduler.n_tasks
    run("sweep", "spec.toml", "--scheduler-file", "scheduler.json")
    assert client.cluster.scheduler.n_tasks > before
    assert xr.load_dataset("spec.nc").status.isin(SOLVED).all()


def test_workers():
    Path("spec.toml").write_text('realizations = 8\nschemes = "tell"')
    Path("mine.py").write_text("import os\ndef tell(c, s):\n    raise OSError(f'<{os.getpid()}>')")
    run("sweep", "spec.toml", "--workers=1", "--own-scheme=mine.py:tell", status=1)
    (cause,) = set(xr.load_dataset("spec.nc", group="problems").cause.values)
    assert "OSError" in cause and f"<{os.getpid()}>" not in cause


def test_a_dry_run_counts_the_solves_and_writes_nothing():
    assert "14" in run("sweep", "spec.toml", "--dry-run", "--realizations=7").stdout.split()
    assert os.listdir() == ["spec.toml"]


def test_slurm_flags(tmp_path, monkeypatch):
    pytest.importorskip("dask_jobqueue")
    pytest.importorskip("cryptography")
    sbatch = tmp_path / "sbatch"
    sbatch.write_text("#!/bin/sh\necho > submitted\nexit 1\n")
    sbatch.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    options = [
        "queue=short",
        "account=radio",
        "walltime=1-02:00:00",
        "memory=4GB",
        "interface=lo",
        "log_directory=logs",
    ]
    command = "sweep", "spec.toml", "--dry-run", "--cluster", "slurm", "--workers", 237
    assert "237" in run(*command, *(f"--cluster-option={option}" for option in options)).stdout
    assert "walltime" in run(*command, "--cluster-option", "walltime=soon", status=2).stderr
    assert sorted(os.listdir()) == ["sbatch", "spec.toml"]


def test_redo_and_drop_keep_the_other_schemes(sweep):
    old, own = xr.load_dataset(STORED / "own.nc"), f"--own-scheme=simple={SCHEMES_FILE}:configured"
    shutil.copy(STORED / "own.nc", "old.nc")
    flags = "--redo", "simple", "--drop", "fragile", "--drop", "closure"
    sweep("--out=old.nc", own, *flags)
    new = xr.load_dataset("old.nc").throughput
    assert new.scheme.values.tolist() == ["optimal", "simple", "configured"]
    assert (new.sel(scheme="simple") == new.sel(scheme="configured")).all()
    assert (new.sel(scheme="optimal") == old.throughput.sel(scheme="optimal")).all()


def test_merge_exits_with_1_while_a_shard_is_missing():
    run("merge", STORED / "shard.nc", "--out", "all.nc", status=1)
    is_missing = (xr.load_dataset("all.nc").status == "missing").all(["scheme", "U"])
    assert is_missing.values.tolist() == [False, True, False, True]
