"""Real processes: where a sweep runs, and what it survives."""

import json
import os
import resource
import shutil
import signal
from pathlib import Path

import psutil
import pytest
import xarray as xr
from click.testing import CliRunner
from sweeps.support import TOYS, assert_same, is_gone, solved, spec, wait_until
from sweeps.toy_schemes import strongest

import cransim
from cransim.cli import main

SPEC = "schemes = []\n[fixed]\nK = 2\nM = 2\nN = 4\n[axes]\nC = [1, 2]\n"
REALIZATIONS = 400
KILLED_WHILE_SAVING = """
import os, signal
from cransim.sweeps.storage import dataset
from cransim.cli import main

def write_half(results, path, write=dataset.write_file):
    write(results, path)
    os.truncate(path, os.path.getsize(path) // 2)
    signal.raise_signal(signal.SIGKILL)

dataset.write_file = write_half
main()
"""


@pytest.fixture
def launch(start, tmp_path):
    """Starts a sweep of about 8 s of sleeping solves, or of the given scheme."""
    (tmp_path / "out.toml").write_text(SPEC)

    def run(*flags, scheme="slow", realizations=REALIZATIONS, entry=("-m", "cransim"), **options):
        flags = flags or ("--workers=2",)
        own = f"--own-scheme=mine={TOYS}:{scheme}"
        arguments = "sweep", "out.toml", own, f"--realizations={realizations}", *flags
        return start(*entry, *arguments, **options)

    return run


@pytest.fixture
def undisturbed(sweep):
    given = spec(realizations=REALIZATIONS, axes={"C": [1, 2]})
    return sweep(given, own_schemes={"mine": strongest})


def assert_kept(path, earlier):
    """Everything in `earlier` is still there, and was not computed again."""
    now = cransim.read_sweep(path).solve_time.where(earlier.solve_time.notnull())
    xr.testing.assert_equal(now, earlier.solve_time)


def assert_all_end(processes):
    assert processes
    wait_until(lambda: all(map(is_gone, processes)), seconds=15)


def assert_only_the_crash_fails(command, out, undisturbed, realizations):
    assert command.wait() == 1, command.output
    expected = undisturbed.throughput.isel(C=[0], realization=slice(realizations))
    xr.testing.assert_equal(
        xr.load_dataset(out).throughput, expected.where(expected.realization != 3)
    )
    assert "At C = 1, realization 3: its worker died" in command.output


def test_a_running_sweep_and_a_killed_worker(launch, out, undisturbed):
    command = launch()
    wait_until(lambda: solved(out))
    children = command.children()
    sockets = [
        socket
        for process in (psutil.Process(command.process.pid), *children)
        for socket in process.net_connections()
        if socket.status == psutil.CONN_LISTEN
    ]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}

    command.workers()[0].kill()
    status = CliRunner().invoke(main, ["status", str(out)])
    assert (status.exit_code, status.stdout.splitlines()[-1]) == (1, "Running.")
    with pytest.raises(cransim.InputError, match="another sweep is writing"):
        cransim.sweep(spec(), out, own_schemes=[strongest], overwrite=True)
    assert command.wait() == 0, command.output
    assert_same(xr.load_dataset(out), undisturbed)
    assert_all_end(children)


def test_the_driver_is_killed_at_several_moments(launch, out, undisturbed):
    journal, aside = Path(f"{out}.journal"), out.with_name(".out.nc.partial")
    moments = {
        "starting its workers": lambda: command.workers(),
        "with the first results": lambda: solved(out),
        "half way": lambda: solved(out) > before + 100,
    }
    seen = None
    for moment, has_come in moments.items():
        command, before = launch(), solved(out)
        children = wait_until(lambda: len(command.workers()) == 2 and command.children())  # noqa: B023
        wait_until(has_come)
        command.process.kill()
        assert command.wait() == -signal.SIGKILL, moment
        assert_all_end(children)
        if seen is not None:
            assert_kept(out, seen)
        if out.exists():
            xr.load_dataset(out)
            seen = cransim.read_sweep(out)
    assert launch(entry=("-c", KILLED_WHILE_SAVING)).wait() == -signal.SIGKILL
    assert journal.exists() and aside.exists()
    assert_kept(out, seen)
    assert "Unfinished" in CliRunner().invoke(main, ["status", str(out)]).stdout
    assert launch().wait() == 0
    assert_kept(out, seen)
    assert_same(xr.load_dataset(out), undisturbed)
    assert not journal.exists() and not aside.exists()


def test_ctrl_c_and_sigterm_save_and_exit_130(launch, out, undisturbed):
    moments = [
        (lambda: command.press_ctrl_c(), lambda: command.workers()),
        (lambda: command.press_ctrl_c(), lambda: solved(out)),
        (lambda: command.process.terminate(), lambda: solved(out) > before),
    ]
    for interrupt, has_come in moments:
        command, before = launch(), solved(out)
        wait_until(has_come)
        children, before = command.children(), solved(out)
        interrupt()
        assert command.wait() == 130, command.output
        assert "Traceback" not in command.output
        assert_all_end(children)
        assert not Path(f"{out}.journal").exists()
        assert solved(out) >= before
    found = xr.load_dataset(out)
    assert 0 < found.throughput.count() < found.throughput.size
    xr.testing.assert_equal(found.throughput.fillna(undisturbed.throughput), undisturbed.throughput)


def test_a_failing_write_loses_nothing(launch, out, client, sweep):
    flags = ("--scheduler", client.scheduler.address)
    (out.parent / "out.toml").write_text('store = "allocations"\n' + SPEC)
    assert launch(*flags, realizations=10).wait() == 0
    first = cransim.read_sweep(out)

    def full_disk(size):
        return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    # The first limit stops the dataset from being written; the second, the journal, half way.
    # Slow solves keep the batches small, so the one that overflows it is never the last.
    for size in (20_000, 200_000):
        command = launch(*flags, preexec_fn=full_disk(size))
        assert command.wait() == 1, command.output
        assert "cannot write" in command.output and "Traceback" not in command.output
        xr.testing.assert_equal(xr.load_dataset(out).isel(realization=slice(10)), first)
    assert 20 < solved(out) < 2 * REALIZATIONS
    seen = cransim.read_sweep(out)
    assert launch(*flags).wait() == 0
    assert_kept(out, seen)
    given = spec(realizations=REALIZATIONS, axes={"C": [1, 2]}, store="allocations")
    assert_same(xr.load_dataset(out), sweep(given, own_schemes={"mine": strongest}))


def test_a_solve_that_kills_its_worker_fails_alone(launch, out, undisturbed):
    (out.parent / "out.toml").write_text(SPEC.replace("[1, 2]", "[1]"))
    command = launch(scheme="crashes", realizations=5)
    assert_only_the_crash_fails(command, out, undisturbed, realizations=5)


def test_a_solve_that_shares_a_dying_worker_is_not_blamed(launch, scheduler, out, undisturbed):
    (out.parent / "out.toml").write_text(SPEC.replace("[1, 2]", "[1]"))
    scheduler.add_worker("--nthreads=2", "--nanny")
    flag = f"--scheduler-file={scheduler.file}"
    command = launch(flag, scheme="crashes_among_slow_solves", realizations=4)
    assert_only_the_crash_fails(command, out, undisturbed, realizations=4)


@pytest.fixture
def scheduler(start, tmp_path):
    """Starts `dask scheduler`, and gives a function that adds a `dask worker` to it."""
    file = tmp_path / "scheduler.json"
    flags = f"--scheduler-file={file}", "--host=127.0.0.1", "--dashboard-address=127.0.0.1:0"
    env = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}  # fewer restarts
    command = start("-m", "dask", "scheduler", "--port=0", "--no-dashboard", *flags, env=env)

    def add_worker(*kind, **options):
        arguments = "worker", *(kind or ("--nthreads=1", "--no-nanny")), "--no-dashboard", *flags
        worker = start("-m", "dask", *arguments, **options)
        wait_until(lambda: "Registered to" in worker.output)
        return worker

    command.add_worker, command.file = add_worker, file
    return command


def test_results_are_the_same_wherever_they_are_computed(start, scheduler, tmp_path, sweep):
    text = "realizations = 20\nschemes = ['optimal', 'epa']\n[axes]\nC = [16, 32]\nw_k = [1, 1.2]"
    (tmp_path / "s.toml").write_text(text)
    expected = sweep(tmp_path / "s.toml", own_schemes={"mine": strongest})
    assert expected.throughput.notnull().all()

    # The scheme and its helper module lie where the workers cannot import them.
    own = tmp_path / "own"
    own.mkdir()
    shutil.copy(TOYS, own / "helper.py")
    (own / "mine.py").write_text("import helper\ndef mine(c, s): return helper.strongest(c, s)\n")
    (own / "script.py").write_text(
        "import cransim, mine\nprint('script ran')\n"
        "cransim.sweep('s.toml', 'unguarded.nc', workers=2, own_schemes=[mine.mine])\n"
    )
    for _ in range(2):
        scheduler.add_worker()
    command_line = "-m", "cransim", "sweep", "s.toml", "--own-scheme=own/mine.py:mine"
    for name, arguments in {
        "one": (*command_line, "--out=one.nc", "--workers=1"),
        "external": (*command_line, "--out=external.nc", f"--scheduler-file={scheduler.file}"),
        "unguarded": ("own/script.py",),
    }.items():
        command = start(*arguments)
        assert command.wait() == 0, command.output
        assert_same(xr.load_dataset(tmp_path / f"{name}.nc"), expected)
    assert command.output.count("script ran") == 1


def test_another_version_is_refused_and_a_lost_scheduler_reported(launch, scheduler, tmp_path, out):
    other = tmp_path / "other"
    package = Path(cransim.__file__).parent
    shutil.copytree(package, other / "cransim", ignore=shutil.ignore_patterns("__pycache__"))
    (other / "cransim" / "_version.py").write_text('__version__ = "0.0.1"\n')
    wait_until(lambda: scheduler.file.exists() and scheduler.file.read_text().endswith("}"))
    flag = "--scheduler=" + json.loads(scheduler.file.read_text())["address"]

    joins_later = launch(flag)
    wait_until(out.exists)
    wrong = scheduler.add_worker(env=os.environ | {"PYTHONPATH": str(other)})
    assert joins_later.wait() == 2, joins_later.output
    is_there = launch(flag)
    assert is_there.wait() == 2, is_there.output
    for command in (joins_later, is_there):
        assert "but a worker has 0.0.1" in command.output
    assert solved(out) == 0

    wrong.end()
    scheduler.add_worker()
    command = launch(flag)
    before = wait_until(lambda: solved(out))
    scheduler.end()
    assert command.wait() == 1, command.output
    assert "the Dask scheduler is gone" in command.output
    assert xr.load_dataset(out).throughput.count() >= before
