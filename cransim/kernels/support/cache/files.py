"""The files of the compiled-code cache, which docs/install.md describes.

An entry is one file, named for all that its code depends on. It appears whole, and is checked when
it is read, so reading needs no lock.
"""

import errno
import hashlib
import os
import re
import secrets
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from platformdirs import user_cache_path

from cransim._locking import Lease

MOST_ENTRIES = 48

_ROOM_BYTES = 2**21  # about the largest entry
_DAY_SECONDS = 86_400
_OURS = re.compile(r"\w+-[0-9a-f]{32}\.(nbc|lease|numba|[0-9a-f]{12}\.partial)")


def cache_folders(chosen: str) -> Iterator[Path]:
    """The user's folder, within `chosen` if that is given, then one to fall back on."""
    private = "cransim" if sys.platform == "win32" else f"cransim-{os.geteuid()}"
    if chosen:
        yield Path(chosen, private).absolute()
    else:
        with suppress(KeyError, RuntimeError):  # an account without a home
            if (usual := user_cache_path("cransim", appauthor=False)).is_absolute():
                yield usual
    with suppress(OSError):
        yield Path(tempfile.gettempdir(), private)


class Entry:
    """The place of one compiled function. An `OSError` means that its folder is of no use."""

    def __init__(self, folder: Path, name: str, key: str) -> None:
        self._key = hashlib.sha256(key.encode()).digest()
        self.path = folder / f"{name}-{self._key.hex()[:32]}.nbc"
        self.annex = self.path.with_suffix(".numba")  # a folder for files that Numba writes
        self._scratch = self.path.with_suffix(f".{secrets.token_hex(6)}.partial")
        self._lease = Lease(self.path.with_suffix(".lease"))
        folder.mkdir(0o700, parents=True, exist_ok=True)
        if not _is_private(folder.stat()):
            raise PermissionError(errno.EACCES, "other accounts can write to it")

    def read(self) -> bytes | None:
        """What was written; None if it is missing, damaged or open to other accounts."""
        try:
            with self.path.open("rb") as file:
                status = os.fstat(file.fileno())
                if not _is_private(status):
                    return None
                checksum, data = file.read(len(self._key)), file.read()
        except OSError:
            return None
        if time.time() - status.st_mtime > _DAY_SECONDS:  # `_prune` goes by the last use
            with suppress(OSError):
                os.utime(self.path)
        return data if checksum == self._checksum(data) else None

    def claim(self) -> bool:
        """Try to become the one process that fills the entry, until `release`."""
        if not self._lease.acquire():
            return False
        self._prune()
        # On a full disk fail now, before others have waited for nothing. Zeros may be compressed.
        self._write_scratch(os.urandom(_ROOM_BYTES))
        return True

    def write(self, data: bytes) -> None:
        self._write_scratch(self._checksum(data) + data)
        os.replace(self._scratch, self.path)

    def release(self) -> None:
        with suppress(OSError):
            self._scratch.unlink()
        self._lease.release()

    def _checksum(self, data: bytes) -> bytes:
        return hashlib.sha256(self._key + data).digest()

    def _write_scratch(self, data: bytes) -> None:
        self._scratch.unlink(missing_ok=True)
        with open(self._scratch, "xb", opener=partial(os.open, mode=0o600)) as file:
            file.write(data)

    def _prune(self) -> None:
        """Make way for one more entry, and remove what killed processes left."""
        entries = []
        for path in self.path.parent.iterdir():
            if not _OURS.fullmatch(path.name):
                continue
            with suppress(OSError):
                used = path.lstat().st_mtime
                is_old = time.time() - used > _DAY_SECONDS
                if path.suffix == ".nbc":
                    entries.append((used, path))
                elif path.suffix in (".lease", ".numba") and is_old:
                    if path.suffix == ".lease" or not path.with_suffix(".nbc").exists():
                        shutil.rmtree(path)
                elif path.suffix == ".partial" and (is_old or path.name.startswith(self.path.stem)):
                    path.unlink()
        for _, path in sorted(entries, reverse=True)[MOST_ENTRIES - 1 :]:
            with suppress(OSError):
                path.unlink()
            shutil.rmtree(path.with_suffix(".numba"), ignore_errors=True)


def _is_private(status: os.stat_result) -> bool:
    """Whether only this account can write. Under Windows, `stat` does not show that."""
    if sys.platform == "win32":
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
