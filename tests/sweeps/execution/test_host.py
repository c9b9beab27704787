"""Local workers: open files, the scratch folder, and schemes that start processes."""

import io
import logging
import os
import resource
import signal
import sys
import time
from multiprocessing.reduction import ForkingPickler

import dask
import psutil
import pytest
from sweeps.support import TOYS, is_gone, solved, spec, wait_until
from sweeps.toy_schemes import strongest

import cransim
from cransim.sweeps.execution.clusters import own_scheduler_settings
from cransim.sweeps.execution.host import open_files_for

POOLS = """
import dataclasses, multiprocessing, os, pathlib, signal, time
from concurrent.futures import ProcessPoolExecutor
from toy_schemes import strongest

@dataclasses.dataclass
class Box:
    value: int

FACTOR = 0

def prepare(factor):
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    global FACTOR
    FACTOR = factor

def doubled(box):
    return Box(FACTOR * box.value)

def stay(folder):
    pathlib.Path(folder, str(os.getpid())).touch()
    time.sleep(600)

def pools(channels, system):
    with multiprocessing.Pool(1, prepare, [2]) as pool:
        assert pool.map(doubled, [Box(1)]) == [Box(2)]
    for method in ("spawn", "fork"):
        executor = ProcessPoolExecutor(1, multiprocessing.get_context(method), prepare, [2])
        assert executor.submit(doubled, Box(2)).result() == Box(4)
        if os.path.exists("children"):
            last = executor.submit(stay, "children")
    if os.path.exists("children"):
        last.result()
    return strongest(channels, system)
"""


@pytest.fixture
def launch(start, tmp_path):
    (tmp_path / "out.toml").write_text("realizations = 1\nschemes = []\nfixed = {K = 2, N = 4}")
    (tmp_path / "toy_schemes.py").write_text(TOYS.read_text())
    (tmp_path / "own.py").write_text(POOLS)
    return lambda *flags, **options: start("-m", "cransim", "sweep", "out.toml", *flags, **options)


def test_pools_with_few_files_and_no_scratch_folder(launch, tmp_path, out):
    command = launch(
        "--own-scheme=own.py:pools",
        "--workers=6",
        env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path / "own.py")},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 64)),
    )
    assert command.wait() == 0, command.output
    assert solved(out) == 1
    assert "Using 1 of 6 workers, because this process may open only 64 files" in command.output
    assert f"Cannot use Dask's scratch folder {tmp_path / 'own.py'}" in command.output
    assert "Traceback" not in command.output


def test_what_a_killed_sweep_left_is_cleared_away_in_silence(tmp_path, monkeypatch):
    left = tmp_path / "dask-scratch-space/worker-old"
    left.mkdir(parents=True)
    left.with_suffix(".dirlock").touch()
    logged = io.StringIO()
    logger = logging.getLogger("distributed")
    monkeypatch.setattr(logger, "handlers", [logging.StreamHandler(logged)])
    with dask.config.set(temporary_directory=str(tmp_path)), own_scheduler_settings():
        assert not left.exists()
    assert logged.getvalue() == ""


@pytest.mark.parametrize("place", ["--workers=1", "--shard=0/1"])
def test_a_scheme_s_processes_end_with_a_killed_driver(launch, tmp_path, place):
    (folder := tmp_path / "children").mkdir()
    command = launch("--own-scheme=own.py:pools", "--out=out.nc", place)
    wait_until(lambda: len(os.listdir(folder)) == 2 or command.process.poll() is not None)
    busy = [psutil.Process(int(name)) for name in os.listdir(folder)]
    children = command.children()
    assert len(busy) == 2 and set(busy) < set(children)
    command.process.kill()
    wait_until(lambda: all(map(is_gone, children)))


def test_the_user_s_own_multiprocessing_is_left_as_it_was(sweep):
    def scheme(channels, system):
        return strongest(channels, system), {"set": hasattr(ForkingPickler, "reducer_override")}

    for found in (sweep(spec(), scheme), cransim.sweep(spec(), own_schemes=[scheme], shard=(0, 1))):
        assert (found["set"] == 1).all()
        assert not hasattr(ForkingPickler, "reducer_override")


def test_an_interrupt_that_python_drops_in_a_finalizer_still_stops_the_sweep():
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def scheme(channels, system):
        Unlucky()
        for _ in range(200):
            time.sleep(0.01)
        return strongest(channels, system)

    hook = sys.unraisablehook
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            cransim.sweep(spec(realizations=1), own_schemes=[scheme], shard=(0, 1), quiet=True)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert sys.unraisablehook is hook


def test_the_soft_limit_is_raised_for_the_workers_and_put_back(monkeypatch, capsys):
    limits = [(256, resource.RLIM_INFINITY)]

    def set_below_the_kernel_s_cap(kind, pair):
        if pair[0] > 10240:
            raise ValueError("current limit exceeds maximum limit")
        limits.append(pair)

    monkeypatch.setattr(resource, "getrlimit", lambda kind: limits[-1])
    monkeypatch.setattr(resource, "setrlimit", set_below_the_kernel_s_cap)
    with open_files_for(600, 10) as workers:
        assert workers == 600 and limits[-1][0] > 6000
    assert limits[-1] == limits[0] and not capsys.readouterr().err


def test_a_worker_does_not_load_the_libraries_for_datasets(start):
    """They would be a third of its start-up."""
    program = (
        "import sys, cransim.sweeps.execution.dispatch.envelope\n"
        "print(*{'xarray', 'pandas', 'scipy.sparse', 'netCDF4', 'h5py'} & set(sys.modules))"
    )
    command = start("-c", program)
    assert (command.wait(), command.output) == (0, "\n")
