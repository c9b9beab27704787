"""What the sweep tests share."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import xarray as xr

import cransim

TOYS = Path(__file__).with_name("toy_schemes.py")
SMALL = {"K": 2, "M": 2, "N": 4}


def spec(**keys):
    """A small sweep without built-in schemes."""
    return {"realizations": 6, "schemes": [], "fixed": SMALL} | keys


def assert_same(found, expected):
    """Bit for bit, times aside."""
    xr.testing.assert_equal(found.drop_vars("solve_time"), expected.drop_vars("solve_time"))


def solved(path):
    """How many solves of a sweep have a result by now."""
    return int(cransim.read_sweep(path).throughput.count()) if Path(path).exists() else 0


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Command:
    """A Python process in a process group of its own, as under a shell."""

    def __init__(self, folder, *arguments, **options):
        self._log = folder / f"log-{time.monotonic_ns()}"
        with open(self._log, "w") as log:
            self.process = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **options,
            )

    @property
    def output(self):
        return self._log.read_text()

    def wait(self):
        return self.process.wait(timeout=180)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def sockets(self):
        return psutil.Process(self.process.pid).net_connections()

    def workers(self):
        return [child for child in self.children() if "--multiprocessing-fork" in child.cmdline()]

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def end(self):
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()
