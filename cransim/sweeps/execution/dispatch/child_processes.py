"""Letting an own scheme use `multiprocessing` wherever it runs."""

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
    elif isinstance(thing, FunctionType | type) and not _goes_by_name(thing):
        return cloudpickle.loads, (cloudpickle.dumps(thing),)
    return NotImplemented


def _goes_by_name(thing: FunctionType | type) -> bool:
    """Whether a child can import it. If not, cloudpickle is made to agree."""
    module: Any = sys.modules.get(thing.__module__)
    is_from_a_file = hasattr(module, "__file__") and thing.__module__ != "__main__"
    if is_from_a_file and module.__spec__ is None:  # run from its path, so a child cannot find it
        cloudpickle.register_pickle_by_value(module)
        return False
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
