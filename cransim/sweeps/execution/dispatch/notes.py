"""Telling the user of trouble while a sweep goes on."""

import sys
import time
from contextlib import suppress

from tqdm import tqdm

PATIENCE_S = 30.0
"""How long a sweep or a worker may be silent before something is said or done about it."""

_LONGEST_INTERVAL_S = 3600


def say(text: str) -> None:
    """Write a line above the progress bar. It is no progress, so a quiet sweep writes it too."""
    with suppress(OSError):  # the terminal may be gone
        tqdm.write(text, file=sys.stderr)


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


class Reminder:
    """Comes due when the patience runs out, then ever more rarely, so that a log stays short."""

    def __init__(self) -> None:
        self._start, self._interval = time.monotonic(), PATIENCE_S
        self._due = self._start + self._interval

    def restart(self) -> None:
        """Begin a new wait. After a long one the interval stays long: solves may just be slow."""
        now = time.monotonic()
        if now - self._start < PATIENCE_S:
            self._interval = PATIENCE_S
        self._start, self._due = now, now + self._interval

    @property
    def waited(self) -> str:
        return duration(time.monotonic() - self._start)

    def is_due(self) -> bool:
        if time.monotonic() < self._due:
            return False
        self._interval = min(2 * self._interval, _LONGEST_INTERVAL_S)
        self._due = time.monotonic() + self._interval
        return True
