"""A worker's word that a batch outlasts its time, and what it shows once the worker has retired."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from distributed import get_worker
from distributed.metrics import time
from distributed.worker import thread_state

OVERRUN = "cransim-overrun"
"""The action of the event that a worker logs, under its address, when a batch outlasts its time."""

_NEARLY = 0.9
_PROMPT_S = 2.0  # in which the driver notices a new worker, and a batch reaches it


class Cut(NamedTuple):
    """A run of a batch that the end of its worker's lifetime cut off."""

    seconds: float
    had_whole_life: bool


@contextmanager
def overrun_logged(batch: str, seconds: float) -> Iterator[None]:
    """In a task, log an event if the block is still running after `seconds`."""
    here, start = get_worker(), thread_state.start_time  # from before cransim was imported

    def log() -> None:
        # A lifetime counts from the worker's making, as its monitor does, not from its joining.
        now, samples = time(), here.monitor.quantities["time"]
        event = {"action": OVERRUN, "batch": batch, "seconds": now - start}
        age = now - (samples[0] if samples else start)
        here.log_event(here.address, event | {"lifetime": here.lifetime, "age": age})

    timer = threading.Timer(seconds, log)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def cuts_in(log: list[tuple[float, Any]], end: float) -> dict[str, Cut]:
    """By batch, from the events of a worker that retired at `end`. Empty if that was early."""
    life, cuts = end - log[0][0], {}
    for when, event in log:
        if event.get("action") != OVERRUN or not event["lifetime"]:
            continue
        # The monitor forgets old samples, but by then the time to join no longer matters.
        if max(life, event["age"] + end - when) >= _NEARLY * event["lifetime"]:
            seconds = event["seconds"] + end - when
            cuts[event["batch"]] = Cut(seconds, seconds >= min(_NEARLY * life, life - _PROMPT_S))
    return cuts
