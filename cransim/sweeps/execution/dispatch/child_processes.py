"""Letting an own scheme use `multiprocessing` wherever it runs."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.context import get_spawning_popen
from multiprocessing.process import BaseProcess
from multiprocessing.reduction import ForkingPickler
from multiprocessing.util import register_after_fork
from types import FunctionType
from typing import Any

from cransim.sweeps.execution.dispatch.deferred import Deferred
from cransim.sweeps.user_code.copies import adopt, all_copies, reference_to

_lock = threading.Lock()
_was_daemon: list[bool] = []  # an entry for each batch that is running


@contextmanager
def children_allowed() -> Iterator[None]:
    """Let the block start processes, which get a scheme's code and end when this one ends."""
    process = multiprocessing.current_process()
    with _lock:
        _was_daemon.append(process.daemon)
        _allow()
    try:
        yield
    finally:
        with _lock:
            is_daemon = _was_daemon.pop()
            if not _was_daemon:
                process.daemon = is_daemon
                delattr(ForkingPickler, "reducer_override")


def _allow() -> None:
    multiprocessing.current_process().daemon = False  # a daemon, as Dask makes it, may start none
    setattr(ForkingPickler, "reducer_override", staticmethod(_reduce))  # noqa: B010


def _reduce(thing: Any) -> Any:
    if isinstance(thing, BaseProcess):  # on its way to a spawned child
        vars(thing)["_cransim_start"] = Deferred(_become_spawned_child, all_copies())
    elif isinstance(thing, FunctionType | type):
        return reference_to(thing, with_code=get_spawning_popen() is not None)
    return NotImplemented


def _become_spawned_child(copies: dict[str, bytes]) -> None:
    adopt(copies)
    _was_daemon.append(False)
    _allow()
    _become_child()


def _become_child(*_: Any) -> None:
    if _was_daemon:  # it was started by a scheme
        if signal.getsignal(signal.SIGTERM) is signal.default_int_handler:  # the command line's
            signal.signal(signal.SIGTERM, signal.SIG_DFL)  # which is how a pool ends its workers
        threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    while (parent := multiprocessing.parent_process()) is None:  # until this process has started
        time.sleep(0.05)
    parent.join()
    os._exit(1)


register_after_fork(ForkingPickler, _become_child)
