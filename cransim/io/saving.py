"""Writing a file so that a failure leaves the old one whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_write(path: Path, *, is_locked: bool = False) -> Iterator[Path]:
    """A scratch name to write to, which becomes `path` if the block succeeds.

    Under a lock the name is always the same, so what a killed writer left is cleared away.
    """
    path = path.resolve()
    scratch = path.with_name(f".{path.name}{'' if is_locked else f'.{os.getpid()}'}.partial")
    try:
        scratch.unlink(missing_ok=True)
        yield scratch
        _sync(scratch, os.O_RDWR)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
    with suppress(OSError):  # not every file system can sync a folder
        _sync(path.parent, os.O_RDONLY)


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
