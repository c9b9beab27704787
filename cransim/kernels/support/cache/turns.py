"""Finding an entry of the cache, or taking this process's turn to fill it."""

import hashlib
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from cransim._locking import pause
from cransim.kernels.support.cache.files import Entry, cache_folders
from cransim.kernels.support.compiler_thread import stop_if_abandoned

PATIENCE_SECONDS = 600.0

NUMBA_SETTINGS: Any = numba.config
# Those that change the machine code.
_CODE_SETTINGS = (
    "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT",
    "DEBUG_JIT", "DEBUG_NRT", "EXTEND_VARIABLE_LIFETIMES", "LLVM_REFPRUNE_PASS",
)  # fmt: skip


def source_digest(folder: Path) -> str:
    """A hash of the name and bytes of each file at any depth in `folder`.

    It leaves out caches, and hidden files such as an editor's.
    """
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        ignored = any(part == "__pycache__" or part.startswith(".") for part in name.parts)
        if not ignored and path.is_file() and not path.match("*.nb[ic]"):
            digest.update(ascii(name.as_posix()).encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


class Turn:
    """One look for an entry. It is tied to `key`, and to the compiler's versions and settings."""

    def __init__(self, name: str, *key: Any) -> None:
        python = sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.flags.optimize
        versions = numba.__version__, llvmlite.__version__, np.__version__
        settings = [getattr(NUMBA_SETTINGS, setting, None) for setting in _CODE_SETTINGS]
        self._name, self._key = name, ascii([key, python, versions, settings])
        self._faults: list[str] = []
        self.entry: Entry | None = None  # None if no folder is of use

    def peek(self) -> bytes | None:
        """What the first usable folder holds. This neither waits nor takes the turn."""
        for folder in cache_folders(NUMBA_SETTINGS.CACHE_DIR):
            with suppress(OSError):
                return Entry(folder, self._name, self._key).read()
        return None

    def load(self, read: Callable[[Entry], Any], slowness: float = 1.0) -> Any:
        """What `read` makes of the entry. If that is None, fill the entry and then `release`.

        Another process that fills it is given `slowness` times the usual patience.
        """
        for folder in cache_folders(NUMBA_SETTINGS.CACHE_DIR):
            try:
                self.entry = Entry(folder, self._name, self._key)
                return _load_or_claim(self.entry, read, slowness * PATIENCE_SECONDS)
            except OSError as error:
                self.release()
                self._faults.append(f" It cannot be kept in {folder}: {error.strerror}.")
        return None

    def say_compiling(self, how_long: str) -> None:
        how_often, notes = "once", "".join(self._faults)
        if self.entry is None:
            how_often = "on every run"
            notes += " Set NUMBA_CACHE_DIR to a folder of your own with free space."
        elif notes:
            notes += f" It is kept in {self.entry.path.parent}."
        say(f"compiling the solver for this machine takes {how_long}, {how_often}.{notes}")

    def release(self) -> None:
        entry, self.entry = self.entry, None
        if entry:
            entry.release()


def _load_or_claim(entry: Entry, read: Callable[[Entry], Any], seconds: float) -> Any:
    """The entry's contents, perhaps after another process has filled it; None if it is our turn."""
    start, is_told = time.monotonic(), False
    while (found := read(entry)) is None:
        if entry.claim():
            return read(entry)  # the last holder may have finished meanwhile
        if time.monotonic() - start > seconds:
            break
        if not is_told:
            say("waiting for another process, which is preparing the solver for this machine.")
            is_told = True
        pause(0.5)
        stop_if_abandoned()
    return found


def say_not_kept(entry: Entry, error: Exception) -> None:
    say(f"the compiled solver cannot be kept in {entry.path.parent}: {error}.")


def say(text: str) -> None:
    print(f"cransim: {text}", file=sys.stderr, flush=True)
