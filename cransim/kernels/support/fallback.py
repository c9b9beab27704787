"""Choosing between the shortcuts and Numba's plain compiler, as docs/install.md describes.

A verdict on the shortcuts is kept in the cache. Only the process that writes one gives the notice.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import llvmlite
import numba

from cransim.kernels.support.cache.files import Entry
from cransim.kernels.support.cache.turns import NUMBA_SETTINGS, Turn, say

SWITCH = "CRANSIM_PLAIN_NUMBA"

_NEWEST_TESTED = {numba: (0, 68), llvmlite: (0, 50)}
_PASSED, _FAILED = b"passed", b"failed"
_ON_TRIAL = "_CRANSIM_ON_TRIAL"  # set for the trial's own processes
_TRIAL = "from cransim.kernels.support.shortcuts.trial import check; check({is_cached})"
_TRIAL_SECONDS = 240.0
_OUTSIDE_SIGNALS = (signal.SIGINT, signal.SIGTERM, 9)  # Windows has no SIGKILL
_FAULT_LENGTH = 200


class CompilerChoice:
    """Whether this process `is_plain`, for kernels whose source has `digest`."""

    def __init__(self, digest: str) -> None:
        self._key = digest, sys.prefix
        is_forced = os.environ.get(SWITCH, "") not in ("", "0")
        self.is_plain = is_forced or bool(NUMBA_SETTINGS.DISABLE_JIT)  # which would fail a trial
        if self.is_plain or _ON_TRIAL in os.environ:
            return
        verdict = self._turn().peek()
        if verdict is None and _is_untested():
            verdict = self._try_shortcuts()
        self.is_plain = verdict == _FAILED

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Give up the shortcuts if the block fails."""
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            self.give_up(error)

    def give_up(self, error: Exception) -> None:
        """Use the plain compiler from now on, in later processes too."""
        if _ON_TRIAL in os.environ:
            raise error
        if self.is_plain:
            return
        self.is_plain, turn = True, self._turn()
        try:
            if not turn.load(lambda entry: entry.read() == _FAILED or None):
                _record_failure(turn.entry, f"{type(error).__name__}: {error}")
        finally:
            turn.release()

    def _turn(self) -> Turn:
        return Turn("shortcuts", *self._key)

    def _try_shortcuts(self) -> bytes:
        turn = self._turn()
        try:
            if verdict := turn.load(Entry.read):
                return verdict
            fault = _trial_fault()
            if fault:
                _record_failure(turn.entry, f"on a small kernel, {fault}")
                return _FAILED
            _is_written(turn.entry, _PASSED)
            return _PASSED
        except (OSError, subprocess.SubprocessError) as error:  # which says nothing of Numba
            _record_failure(None, f"their trial did not finish, with {type(error).__name__}")
            return _FAILED
        finally:
            turn.release()


def _is_untested() -> bool:
    return any(
        tuple(map(int, re.findall(r"\d+", library.__version__)[:2])) > newest
        for library, newest in _NEWEST_TESTED.items()
    )


def _trial_fault() -> str | None:
    """What goes wrong when one new process compiles a small kernel, and another loads it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        settings = os.environ | {_ON_TRIAL: "1", "NUMBA_CACHE_DIR": folder, "PYTHONPATH": path}
        for is_cached in (False, True):
            done = subprocess.run(
                [sys.executable, "-c", _TRIAL.format(is_cached=is_cached)],
                cwd=folder,
                env=settings,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_TRIAL_SECONDS,
            )
            last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            if -done.returncode in _OUTSIDE_SIGNALS or last_line.startswith("MemoryError"):
                done.check_returncode()
            if done.returncode == 1 and last_line:
                return last_line
            if done.returncode:
                return f"the process ended with status {done.returncode}"
    return None


def _record_failure(entry: Entry | None, fault: str) -> None:
    """Give the notice, and spare later processes both the failure and the notice."""
    advice = ""
    if entry and _is_written(entry, _FAILED):
        advice = f" To try them again, delete {entry.path}"
    else:
        os.environ[SWITCH] = "1"  # at least for a sweep's workers
    say(
        f"the compiler's shortcuts fail with Numba {numba.__version__} and llvmlite "
        f"{llvmlite.__version__} ({' '.join(fault.split())[:_FAULT_LENGTH]}). Numba's plain "
        f"compiler is used, which is slower and gives the same results.{advice}"
    )


def _is_written(entry: Entry | None, verdict: bytes) -> bool:
    with suppress(OSError):
        if entry:
            entry.write(verdict)
            return True
    return False
