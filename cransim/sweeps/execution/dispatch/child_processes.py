"""Letting an own scheme use `multiprocessing` inside a Dask worker."""

import multiprocessing
import os
import sys
import threading
import time
from functools import cache, reduce
from multiprocessing.process import BaseProcess
from multiprocessing.reduction import ForkingPickler
from multiprocessing.util import register_after_fork
from types import FunctionType
from typing import Any

import cloudpickle

from cransim.sweeps.execution.dispatch.deferred import Deferred


@cache
def allow_children() -> None:
    """Let this process start others, which get a scheme's code by value and end when it ends."""
    multiprocessing.current_process().daemon = False  # a daemon, as Dask makes it, may start none
    setattr(ForkingPickler, "reducer_override", staticmethod(_reduce))  # noqa: B010
    register_after_fork(ForkingPickler, lambda _: _become_child())


def _reduce(thing: Any) -> Any:
    if isinstance(thing, BaseProcess):  # on its way to a spawned child
        vars(thing)["_cransim_start"] = Deferred(_become_child)
    elif isinstance(thing, FunctionType | type) and not _is_importable(thing):
        return cloudpickle.loads, (cloudpickle.dumps(thing),)
    return NotImplemented


def _is_importable(thing: FunctionType | type) -> bool:
    module: Any = sys.modules.get(thing.__module__)
    names = thing.__qualname__.split(".")
    return reduce(lambda owner, name: getattr(owner, name, None), names, module) is thing


def _become_child() -> None:
    allow_children()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    while (parent := multiprocessing.parent_process()) is None:  # until this process has started
        time.sleep(0.05)
    parent.join()
    os._exit(1)
