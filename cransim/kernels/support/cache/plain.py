"""Numba's own cache, made safe for the code of its plain compiler.

Numba overlooks edits in other files than the function's own, and two processes can leave its index
pointing at each other's code. So each signature gets a folder to itself, named for all that its
code depends on. The entry of that name holds the checksum of the folder's files.
"""

import hashlib
import os
import shutil
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from cransim.kernels.support.cache.files import Entry
from cransim.kernels.support.cache.turns import NUMBA_SETTINGS, Turn, say_not_kept, source_digest

_SLOWNESS = 6.0  # so that others wait an hour at most
_ONE_AT_A_TIME = threading.RLock()  # a dispatcher has one folder, and so has Numba's setting


class PlainCache:
    """The cache of one dispatcher, whose code all comes from `source`, a folder with `digest`."""

    def __init__(self, dispatcher: Any, source: Path, digest: str) -> None:
        self._dispatcher = dispatcher
        self._source, self._digest = source, digest
        self._compile = dispatcher.compile
        dispatcher.compile = self._load_or_compile

    def _load_or_compile(self, sig: Any) -> Any:
        function = self._dispatcher.py_func
        code = self._digest, function.__module__, function.__qualname__, str(sig)
        turn = Turn(f"plain_{function.__name__}", code, _stamp(function), _machine())
        with _ONE_AT_A_TIME:
            if sig in self._dispatcher.signatures:
                return self._compile(sig)
            try:
                is_kept = turn.load(_whole, _SLOWNESS) is not None
                if not is_kept:
                    turn.say_compiling("some minutes with Numba's plain compiler")
                if turn.entry is None:
                    return self._compile(sig)
                return self._compile_at(turn.entry, sig, is_kept)
            finally:
                turn.release()

    def _compile_at(self, entry: Entry, sig: Any, is_kept: bool) -> Any:
        try:
            if not is_kept:
                shutil.rmtree(entry.annex, ignore_errors=True)
            self._keep_in(entry.annex)
        except (OSError, RuntimeError, AttributeError) as error:
            say_not_kept(entry, error)
            return self._compile(sig)
        try:
            compiled = self._compile(sig)
        except MemoryError:
            raise
        except Exception as error:
            shutil.rmtree(entry.annex, ignore_errors=True)
            if is_kept:  # but it does not load
                return self._compile_at(entry, sig, is_kept=False)
            if sig not in self._dispatcher.signatures:
                raise
            say_not_kept(entry, error)
            return self._compile(sig)
        with suppress(OSError):
            # After an edit, this may be newer code than other processes know by that digest.
            if not is_kept and source_digest(self._source) == self._digest:
                entry.write(_checksum(entry.annex))
        return compiled

    def _keep_in(self, folder: Path) -> None:
        folder.mkdir(0o700, exist_ok=True)
        usual, NUMBA_SETTINGS.CACHE_DIR = NUMBA_SETTINGS.CACHE_DIR, str(folder)
        try:
            self._dispatcher.enable_caching()
        finally:
            NUMBA_SETTINGS.CACHE_DIR = usual


def _whole(entry: Entry) -> bytes | None:
    """The checksum of the entry's folder, if that is as it was written."""
    checksum = entry.read()
    with suppress(OSError):
        if checksum is not None and checksum == _checksum(entry.annex):
            return checksum
    return None


def _checksum(folder: Path) -> bytes:
    files = sorted(folder.rglob("*.nb[ic]"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


def _stamp(function: Any) -> tuple[str, float | None]:
    """The function's file and its time, to which Numba ties the code."""
    file = function.__code__.co_filename
    return file, os.path.getmtime(file) if os.path.exists(file) else None


def _machine() -> list[Any]:
    """The system, processor and instructions, and the settings that stand in for them."""
    names = "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX"
    found = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list them on every system
        found.append(llvm.get_host_cpu_features().flatten())
    return [*found, *(getattr(NUMBA_SETTINGS, name, None) for name in names)]
