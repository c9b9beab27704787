"""Tasks that are harmless on any worker, and the comparison of versions that they begin with.

Another Python's bytecode crashes a worker, and so does a task that it cannot import. So Dask sees
only `pickle.loads` and bytes. These name functions but hold no code, except for the job, which is
not opened until the versions are known to agree.
"""

import pickle
import platform
import threading
from contextlib import suppress
from typing import Any

from distributed import Client, get_worker

from cransim.model.errors import InputError
from cransim.sweeps.execution import worker
from cransim.sweeps.execution.dispatch.child_processes import allow_children
from cransim.sweeps.execution.dispatch.deferred import Deferred

OVERRUN = "cransim-overrun"
"""The action of the event that a worker logs, under its address, when a batch outlasts its time."""

_CHECK_TIMEOUT_S = 10


def check_workers(client: Client) -> None:
    """Refuse connected workers with another Python or cransim, before anything is written.

    A worker that is silent now, or joins later, makes the same comparison for each batch.
    """

    def answers(function: Any) -> list[Any]:
        question = pickle.dumps(Deferred(function))

        async def ask() -> Any:
            return await client.run(pickle.loads, question, on_error="return")

        found = client.sync(ask, callback_timeout=_CHECK_TIMEOUT_S).values()
        return [answer for answer in found if not isinstance(answer, OSError)]

    with suppress(TimeoutError):
        for python in answers(platform.python_version):
            _compare_pythons(platform.python_version(), str(python))
        for found in answers(worker.version_and_digest):
            if isinstance(found, Exception):
                raise cannot_load(found)
            if found != worker.version_and_digest():
                raise worker.version_mismatch(worker.version_and_digest(), found)


def cannot_load(error: BaseException) -> InputError:
    """The error for a worker whose cransim is missing, broken, or too unlike this one to say."""
    return worker.version_mismatch(
        worker.version_and_digest(), f"another, or none that loads ({error})"
    )


def seal(name: str, has_own_code: bool, seconds: float, *work: Any) -> bytes:
    """A batch, which `pickle.loads(..., buffers=[job])` runs. `work` is as for `run_batch`."""
    versions = platform.python_version(), worker.version_and_digest()
    inner = pickle.dumps((name, has_own_code, seconds, work), protocol=5)
    call = Deferred(_open, *versions, pickle.PickleBuffer(b""), inner)
    return pickle.dumps(call, protocol=5, buffer_callback=lambda _: False)  # the job stays outside


def _open(python: str, version: str, job: bytes, inner: bytes) -> worker.TimedBatch:
    _compare_pythons(python, platform.python_version())
    if version != worker.version_and_digest():
        raise worker.version_mismatch(version, worker.version_and_digest())
    name, has_own_code, seconds, (solve_ids, file_draws) = pickle.loads(inner)
    if has_own_code:
        allow_children()
    here, event = get_worker(), {"action": OVERRUN, "batch": name, "seconds": seconds}
    timer = threading.Timer(seconds, here.log_event, (here.address, event))
    timer.daemon = True
    timer.start()
    try:
        return worker.run_batch(version, bytes(job), solve_ids, file_draws, seconds)
    finally:
        timer.cancel()


def _compare_pythons(driver: str, found: str) -> None:
    if driver.split(".")[:2] != found.split(".")[:2]:
        raise InputError(
            f"the driver has Python {driver}, but a worker has {found}. "
            "Use the same minor version everywhere, and restart the workers."
        )
