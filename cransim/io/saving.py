"""Writing a file so that a failure leaves the old one whole."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_WINDOWS_IN_USE = (5, 32)  # access is denied; another process is using the file


@contextmanager
def atomic_write(path: Path, *, is_locked: bool = False) -> Iterator[Path]:
    """A scratch name to write to, which becomes `path` if the block succeeds.

    Under a lock the name is always the same, so what a killed writer left is cleared away.
    """
    path = path.resolve()
    scratch = path.with_name(f".{path.name}{'' if is_locked else f'.{os.getpid()}'}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        scratch.unlink(missing_ok=True)
        yield scratch
        _sync(scratch, os.O_RDWR)
        _replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)
    with suppress(OSError):  # not every file system can sync a folder
        _sync(path.parent, os.O_RDONLY)


def _replace(scratch: Path, path: Path) -> None:
    try:
        os.replace(scratch, path)
    except PermissionError as error:
        if getattr(error, "winerror", None) not in _WINDOWS_IN_USE:
            raise
        reason = (
            "Windows cannot replace a file that is open or read-only. Close it where it is open; "
            "xarray's open_dataset keeps a file open, and load_dataset does not"
        )
        raise PermissionError(error.errno, reason, str(path)) from error


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
