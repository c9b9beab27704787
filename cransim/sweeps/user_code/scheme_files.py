"""The files that an own scheme reads while it runs, such as a network's weights.

Workers watch Python's `open` and report a digest of each file. A dataset keeps those digests.
"""

import ast
import hashlib
import importlib.util
import os
import stat
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

from cransim.sweeps.user_code.user_modules import is_library_file

Digests = dict[str, str]
"""By the name under which a file was opened: its SHA-256, or `WRITTEN`."""

WRITTEN = "written by the scheme"
MOST_FILES = 1000

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/etc/", "/usr/share/", "/usr/lib/")
_CACHE_SUFFIXES = (".nbi", ".nbc")  # Numba's
_WRITING = os.O_WRONLY | os.O_CREAT  # not O_RDWR alone, which is the default of `np.memmap`
_CLOCK_TICK_NS = 20_000_000  # a file's time lags the clock by up to this


class _Watch(NamedTuple):
    """One running scheme."""

    files: dict[str, bool]  # by name, whether it was written
    other_threads: set[threading.Thread]  # those that start later may be the scheme's


_watches: dict[threading.Thread, _Watch] = {}


@contextmanager
def watching(digests: Digests, named: Iterable[str]) -> Iterator[None]:
    """Add the `named` files, and those that the block opens, to `digests`.

    A file that changes during the block is left out, since it may be a subprocess's output.
    """
    _install_hook()
    thread, files = threading.current_thread(), dict.fromkeys(named, False)
    _watches[thread] = _Watch(files, set(threading.enumerate()) - {thread})
    start = time.time_ns() - _CLOCK_TICK_NS
    try:
        yield
    finally:
        del _watches[thread]
        for opened, is_written in list(files.items()):
            name = _source_of(opened)
            if digests.get(name) == WRITTEN or not _is_users(name):
                continue
            if is_written and os.path.isfile(name):
                digests[name] = WRITTEN
            elif digest := file_digest(name, unless_changed_since=start):
                digests[name] = digest


def file_digest(name: str, unless_changed_since: int | None = None) -> str | None:
    """The SHA-256 of an ordinary file; None if there is none to read."""
    with suppress(OSError, ValueError):
        status = os.stat(name)
        since = unless_changed_since
        is_changing = since is not None and since <= status.st_mtime_ns <= time.time_ns()
        if stat.S_ISREG(status.st_mode) and not is_changing:
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            return _digest(os.path.abspath(name), stamp)
    return None


def differing(known: Mapping[str, str], found: Mapping[str, str]) -> list[str]:
    """The files that both have read, with different contents."""
    return [
        name
        for name, digest in found.items()
        if known.get(name, digest) != digest and WRITTEN not in (digest, known[name])
    ]


def merge(known: Digests, found: Mapping[str, str]) -> None:
    """Add `found` to `known`. A file that a scheme writes is no input, whoever read it."""
    for name, digest in found.items():
        if (name in known and digest == WRITTEN) or (name not in known and len(known) < MOST_FILES):
            known[name] = digest


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watches or event not in ("open", "os.rename"):
        return
    file = arguments[0] if event == "open" else arguments[1]
    is_written = event != "open" or bool(arguments[2] & _WRITING)
    # `tokenize` reads source files only to quote them in a warning or a traceback.
    caller = sys._getframe().f_back
    is_quoted = caller and caller.f_globals.get("__name__") == "tokenize"
    if isinstance(file, str | bytes | os.PathLike) and not is_quoted:
        name, thread = os.fsdecode(file), threading.current_thread()
        own = _watches.get(thread)
        for files, other_threads in [own] if own else list(_watches.values()):
            if thread not in other_threads:
                files[name] = files.get(name, False) or is_written


def _source_of(name: str) -> str:
    """A module's source file, whether an import opened that or its compiled copy."""
    if name.endswith(".pyc"):
        with suppress(ValueError):
            return importlib.util.source_from_cache(name)
    return name


def _is_users(name: str) -> bool:
    is_cache = "__pycache__" in name or name.endswith(_CACHE_SUFFIXES)
    return not (
        is_cache or "\0" in name or name.startswith(_SYSTEM_FOLDERS) or is_library_file(name)
    )


@lru_cache(maxsize=2 * MOST_FILES)
def _digest(path: str, stamp: tuple[int, ...]) -> str:
    with open(path, "rb") as file:
        if path.endswith(".py"):  # without comments and layout
            with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
                return hashlib.sha256(ast.unparse(ast.parse(file.read())).encode()).hexdigest()
            file.seek(0)
        return hashlib.file_digest(file, "sha256").hexdigest()
