"""Tasks that are harmless on any worker, and the comparison of versions that they begin with.

Another Python's bytecode crashes a worker, and so does a task that it cannot import. So Dask sees
only `pickle.loads` and bytes. These name functions but hold no code, except for the job, which is
not opened until the versions are known to agree.
"""

import pickle
import platform
from contextlib import nullcontext, suppress
from typing import Any

from distributed import Client

from cransim.model.errors import InputError
from cransim.sweeps.execution import worker
from cransim.sweeps.execution.dispatch.child_processes import children_allowed
from cransim.sweeps.execution.dispatch.deferred import Deferred
from cransim.sweeps.execution.dispatch.overruns import overrun_logged
from cransim.sweeps.execution.dispatch.shared_job import job_from

_CHECK_TIMEOUT_S = 10

_Versions = tuple[str, str]  # of Python and of cransim


def check_workers(client: Client) -> None:
    """Refuse connected workers with another Python or cransim, before anything is written.

    A worker that is silent now, or joins later, makes the same comparison for each batch.
    """
    question = pickle.dumps(
        (Deferred(platform.python_version), Deferred(worker.version_and_digest))
    )

    async def ask() -> Any:
        return await client.run(pickle.loads, question, on_error="return")

    with suppress(TimeoutError):
        for answer in client.sync(ask, callback_timeout=_CHECK_TIMEOUT_S).values():
            if isinstance(answer, ImportError):
                raise cannot_load(answer)
            if not isinstance(answer, Exception):
                _compare(_versions(), answer)


def cannot_load(error: BaseException) -> InputError:
    """The error for a worker whose cransim is missing, broken, or too unlike this one to say."""
    return worker.version_mismatch(
        worker.version_and_digest(), f"another, or none that loads ({error})"
    )


def seal(name: str, has_own_code: bool, seconds: float, *work: Any) -> bytes:
    """A batch, which `pickle.loads(..., buffers=[job])` runs. `work` is as for `run_batch`."""
    inner = pickle.dumps((name, has_own_code, seconds, work), protocol=5)
    call = Deferred(_open, _versions(), pickle.PickleBuffer(b""), inner)
    return pickle.dumps(call, protocol=5, buffer_callback=lambda _: False)  # the job stays outside


def _open(driver: _Versions, job: bytes, inner: bytes) -> worker.TimedBatch:
    _compare(driver, _versions())
    name, has_own_code, seconds, (solve_ids, file_draws) = pickle.loads(inner)
    with overrun_logged(name, seconds), children_allowed() if has_own_code else nullcontext():
        return worker.run_batch(driver[1], job_from(bytes(job)), solve_ids, file_draws, seconds)


def _versions() -> _Versions:
    return platform.python_version(), worker.version_and_digest()


def _compare(driver: _Versions, found: _Versions) -> None:
    if driver[0].split(".")[:2] != found[0].split(".")[:2]:
        raise InputError(
            f"the driver has Python {driver[0]}, but a worker has {found[0]}. "
            "Use the same minor version everywhere, and restart the workers."
        )
    if driver[1] != found[1]:
        raise worker.version_mismatch(driver[1], found[1])
