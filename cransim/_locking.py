"""One process at a time, on any file system, and never blocked for good by one that was killed.

`flock` alone is not enough: on clusters it often fails, or holds only within one host.
"""

import hashlib
import os
import re
import secrets
import socket
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

RENEWAL_SECONDS = 2.0
EXPIRY_SECONDS = 30.0

_CLOCK_ERROR_SECONDS = 300.0  # the most by which two hosts' clocks are taken to differ
_CLAIM = re.compile(r"[0-9a-f]{12}-\d{1,10}-[0-9a-f]{12}")  # host, process id, chance


class _Sighting(NamedTuple):
    """Another's claim. Its time is compared only with itself, since clocks differ."""

    renewed: float
    unchanged_since: float  # on this process's monotonic clock
    has_changed: bool


class Lease:
    """A folder of claims, each an empty file that its process renews. The sole claimant holds it.

    A claim is removed by others when its process has died or has stopped renewing it. No name is
    used twice, so that never hits a newer claim. A holder that was only suspended loses the lease,
    and must `renew` it before it does anything that cannot be undone.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.is_lost = False
        self.has_live_rival = False  # as far as the last attempt could prove
        self._claim: Path | None = None
        self._released = threading.Event()
        self._watched: dict[str, _Sighting] = {}

    def acquire(self) -> bool:
        """Try once. A claim expires only while one `Lease` watches it, so try again with this."""
        if self._rivals():
            return False
        self._claim = claim = self.folder / f"{_host()}-{os.getpid()}-{secrets.token_hex(6)}"
        with suppress(FileExistsError):
            self.folder.mkdir()
        try:
            claim.touch(exist_ok=False)
        except FileNotFoundError:
            if self.folder.is_symlink():
                raise
            return False  # the last holder has just removed the folder
        if self._claims() != [claim.name]:
            self._withdraw()
            return False
        self.is_lost, self._released = False, threading.Event()
        threading.Thread(target=self._keep_renewing, args=[self._released], daemon=True).start()
        return True

    def renew(self) -> None:
        """Show that this process is alive, and bring `is_lost` up to date."""
        if claim := self._claim:
            try:
                os.utime(claim)
            except OSError:  # some file systems cannot set a time
                self.is_lost = self.is_lost or not os.path.exists(claim)

    def release(self) -> None:
        """Safe to call whether or not the lease is held."""
        self._released.set()
        self._withdraw()

    def seems_held(self) -> bool:
        """A guess that neither waits nor writes."""
        return any(
            not _has_died(name) and time.time() - renewed < EXPIRY_SECONDS
            for name, renewed in self._renewal_times().items()
        )

    def _rivals(self) -> bool:
        """Whether any claim is left after the dead and the expired are removed."""
        now, left = time.monotonic(), {}
        for name, renewed in self._renewal_times().items():
            seen = self._watched.get(name, _Sighting(renewed, now, False))
            if renewed != seen.renewed:
                seen = _Sighting(renewed, now, True)
            is_ancient = time.time() - renewed > _CLOCK_ERROR_SECONDS + EXPIRY_SECONDS
            if now - seen.unchanged_since > EXPIRY_SECONDS or is_ancient or _has_died(name):
                (self.folder / name).unlink(missing_ok=True)
            else:
                left[name] = seen
        self._watched = left
        self.has_live_rival = any(seen.has_changed for seen in left.values())
        return bool(left)

    def _claims(self) -> list[str]:
        try:
            return [name for name in os.listdir(self.folder) if _CLAIM.fullmatch(name)]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def _renewal_times(self) -> dict[str, float]:
        times = {}
        for name in self._claims():
            # Opened, because NFS may answer a plain `stat` from what it saw a minute ago.
            with suppress(FileNotFoundError), open(self.folder / name, "rb") as file:
                times[name] = os.fstat(file.fileno()).st_mtime
        return times

    def _keep_renewing(self, released: threading.Event) -> None:
        while not released.wait(RENEWAL_SECONDS):
            self.renew()

    def _withdraw(self) -> None:
        claim, self._claim = self._claim, None
        if claim:
            with suppress(OSError):
                claim.unlink()
                self.folder.rmdir()


class Lock(Lease):
    """A `Lease`, and `flock` on the file `path` where that works.

    `flock` tells a rival at once that the holder is alive, even if it is suspended.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path.with_name(f"{path.name}.d"))
        self._path = path
        self._descriptor: int | None = None

    def acquire(self) -> bool:
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        if not _flock(self._descriptor, "LOCK_EX"):
            self.has_live_rival = True
        elif super().acquire():
            return True
        self.release()
        return False

    def release(self) -> None:
        super().release()
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            _flock(descriptor, "LOCK_UN")  # a forked child would otherwise keep it
            os.close(descriptor)

    def seems_held(self) -> bool:
        with suppress(FileNotFoundError, NotADirectoryError), self._path.open("rb") as file:
            if not _flock(file.fileno(), "LOCK_SH"):
                return True
        return super().seems_held()


def pause(seconds: float) -> None:
    """Sleep for about this long, so that processes which start together fall out of step."""
    time.sleep(seconds * secrets.SystemRandom().uniform(0.5, 1.5))


def _flock(descriptor: int, operation: str) -> bool:
    """False only if another holds the lock; True also where there is no `flock`."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        fcntl.flock(descriptor, getattr(fcntl, operation) | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


def _host() -> str:
    """The same for processes that see each other's ids: one account, host and container."""
    scope: list[object] = [socket.gethostname()]
    with suppress(OSError, AttributeError):
        scope.append(os.getuid())
        scope.append(os.readlink("/proc/self/ns/pid"))
    return hashlib.sha256(ascii(scope).encode()).hexdigest()[:12]


def _has_died(claim: str) -> bool:
    """Whether the claim's process is known to be gone, which only its own host can know."""
    import psutil

    host, pid, _ = claim.split("-")
    if host != _host():
        return False
    try:
        return bool(psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)
