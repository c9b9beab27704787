"""Keeping compiled code for the next process, in place of Numba's own cache.

That one is tied to the install's path, overlooks edits in other files than the function's own, and
has an index that two processes can leave pointing at each other's code.
"""

import hashlib
import pickle
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from cransim._locking import pause
from cransim.kernels.support.cache_files import Entry, cache_folders
from cransim.kernels.support.compiler_thread import compile_aside, stop_if_abandoned

PATIENCE_SECONDS = 600.0

# Numba's settings that change the machine code.
_SETTINGS = (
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


class SharedCache(NullCache):
    """The cache of one dispatcher, whose code all comes from `source`, a folder with `digest`.

    Whatever is wrong with the disk, the worst outcome is that the function is compiled again.
    """

    def __init__(self, dispatcher: Any, source: Path, digest: str) -> None:
        self._function = dispatcher.py_func
        self._source, self._digest = source, digest
        self._entry: Entry | None = None  # the one to fill
        self._compile = dispatcher.compile
        dispatcher._cache = self
        dispatcher.compile = partial(compile_aside, self._compile_and_release)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba calls this first. If it returns None, Numba compiles and calls `save_overload`."""
        _prepare_runtime(target_context)
        key, faults = self._key(sig, target_context), []
        for folder in cache_folders(config.CACHE_DIR):  # type: ignore[attr-defined]
            try:
                self._entry = entry = Entry(folder, self._function.__name__, key)
                compiled = _load_or_claim(entry, lambda data: _rebuilt(data, target_context))
            except OSError as error:
                self._release()
                faults.append(f" It cannot be kept in {folder}: {error.strerror}.")
                continue
            if compiled is None:
                _say_compiling("once", faults + [f" It is kept in {folder}."] * bool(faults))
            return compiled
        advice = " Set NUMBA_CACHE_DIR to a folder of your own with free space."
        _say_compiling("on every run", [*faults, advice])
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._entry is None or cres.library.has_dynamic_globals:  # addresses in this process
            return
        try:
            # After an edit, this may be newer code than other installs know by that digest.
            if source_digest(self._source) == self._digest:
                self._entry.write(dumps(cres._reduce()))
        except OSError as error:
            _say(f"the compiled solver cannot be kept in {self._entry.path.parent}: {error}.")

    def _compile_and_release(self, sig: Any) -> Any:
        with global_compiler_lock:
            try:
                return self._compile(sig)
            finally:
                self._release()

    def _release(self) -> None:
        entry, self._entry = self._entry, None
        if entry:
            entry.release()

    def _key(self, sig: Any, target_context: Any) -> str:
        return ascii(
            [
                (self._digest, self._function.__module__, self._function.__qualname__, str(sig)),
                (sys.implementation.cache_tag, getattr(sys, "abiflags", ""), sys.flags.optimize),
                (numba.__version__, llvmlite.__version__, np.__version__),
                target_context.codegen().magic_tuple(),  # the system, processor and instructions
                [getattr(config, name, None) for name in _SETTINGS],
            ]
        )


def _prepare_runtime(target_context: Any) -> None:
    """Define the functions that compiled code calls to allocate arrays."""
    try:
        from numba.core.runtime import rtsys

        initialize = rtsys.initialize
    except (ImportError, AttributeError):
        target_context.refresh()  # also imports all that Numba can compile, which is slow
    else:
        initialize(target_context)


def _load_or_claim(entry: Entry, rebuild: Callable[[bytes | None], Any]) -> Any:
    """The entry's code, perhaps after another process has compiled it; None if it is our turn."""
    start, is_told = time.monotonic(), False
    while (compiled := rebuild(entry.read())) is None:
        if entry.claim():
            return rebuild(entry.read())  # the last holder may have finished meanwhile
        if time.monotonic() - start > PATIENCE_SECONDS:
            break
        if not is_told:
            _say("waiting for another process, which is preparing the solver for this machine.")
            is_told = True
        pause(0.5)
        stop_if_abandoned()
    return compiled


def _rebuilt(data: bytes | None, target_context: Any) -> Any:
    if data is None:
        return None
    try:
        return CompileResult._rebuild(target_context, *pickle.loads(data))
    except Exception:  # say, from another build of the same version of LLVM
        return None


def _say_compiling(how_often: str, notes: list[str]) -> None:
    _say(
        f"compiling the solver for this machine takes under a minute, {how_often}.{''.join(notes)}"
    )


def _say(text: str) -> None:
    print(f"cransim: {text}", file=sys.stderr, flush=True)
