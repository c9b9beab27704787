"""Feeding a Dask cluster with batches, and recording what comes back."""

import math
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

import numpy as np
from distributed import Client, Future, KilledWorker, as_completed

from cransim.sweeps.execution import worker
from cransim.sweeps.execution.work_queue import WorkQueue
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.request import Request
from cransim.sweeps.spec.size_limits import bytes_per_solve
from cransim.sweeps.storage.recorder import Recorder
from cransim.sweeps.storage.results import BatchResults
from cransim.sweeps.variables import FAILED

TASKS_PER_SECOND = 20
"""The driver's steady load: with more workers than this, batches grow longer than 1 s."""

_SHORTEST_BATCH_S = 0.1
_BATCH_BYTES = 2**25
_BYTES_IN_FLIGHT = 2**30
_INLINE_JOB_BYTES = 2**17
_POLL_S = 0.02
_DEATHS_BEFORE_RUNNING_ALONE = 2  # of a single solve's worker, before the solve is tried alone


def check_workers(client: Client) -> None:
    """Refuse connected workers with another cransim. Those that join later check each batch."""

    def report() -> str:  # nested, so that it travels by value to workers without cransim
        try:
            from cransim.sweeps.execution.worker import version_and_digest
        except ImportError as error:
            return f"none that loads ({error})"
        return version_and_digest()

    for found in client.run(report, on_error="ignore").values():
        if found != worker.version_and_digest():
            raise worker.version_mismatch(worker.version_and_digest(), found)


class Driver:
    """Keeps two batches a thread in flight, each sized from the measured time of a solve.

    A batch that overruns returns early and the rest is queued again, so a wrong estimate costs
    nothing. A batch whose worker dies is halved, down to single solves. A worker's death loses
    all its tasks, so a solve is marked failed only if its worker also dies when it runs alone.
    """

    def __init__(
        self,
        client: Client,
        request: Request,
        spec: Spec,
        queue: WorkQueue,
        recorder: Recorder,
        batch_size: int | None = None,
    ) -> None:
        self._client, self._files, self._spec = client, request.files, spec
        self._queue, self._recorder, self._batch_size = queue, recorder, batch_size
        self._job: bytes | Future = worker.pack_job(spec, request.own_schemes)
        if len(self._job) > _INLINE_JOB_BYTES:
            self._job = client.submit(bytes, self._job, pure=False)
        self._solve_bytes = bytes_per_solve(spec)
        if self._files:
            self._solve_bytes += 16 * math.prod(spec.node_sizes.values())
        self._done = as_completed(loop=client.loop, with_results=True, raise_errors=False)
        self._running: dict[Future, tuple[np.ndarray, int]] = {}  # solves, deaths if single
        self._after_death: deque[tuple[np.ndarray, int]] = deque()
        self._to_run_alone: deque[tuple[np.ndarray, int]] = deque()
        self._timed_solves = self._timed_seconds = 0.0
        self._threads, self._counted = 0, -math.inf

    def run(self, on_progress: Callable[[int, int], None]) -> None:
        """Compute the whole queue. `on_progress` gets the solves just done and the threads."""
        try:
            while self._queue.queued or self._running or self._after_death or self._to_run_alone:
                self._count_threads()
                self._submit_more()
                arrived = self._done.next_batch(block=False)
                on_progress(sum(self._receive(*pair) for pair in arrived), self._threads)
                self._recorder.sync_if_due()
                if not arrived:
                    time.sleep(_POLL_S)
        finally:
            if self._running and self._client.status == "running":
                with suppress(OSError):
                    self._client.cancel(list(self._running))

    @property
    def _batch_seconds(self) -> float:
        return max(1.0, self._threads / TASKS_PER_SECOND)

    def _count_threads(self) -> None:
        if self._client.status != "running":
            raise _lost_scheduler()
        if time.monotonic() - self._counted > (1 if self._threads else _SHORTEST_BATCH_S):
            try:
                self._threads = sum(self._client.nthreads().values())
            except (OSError, AttributeError) as error:  # the client drops its connection object
                raise _lost_scheduler() from error
            self._counted = time.monotonic()

    def _submit_more(self) -> None:
        # One at least, so that an adaptive cluster sees the demand.
        while self._queue.queued and len(self._running) < max(1, 2 * self._threads):
            self._submit(self._queue.take(self._next_size()), 0)
        # Solves whose worker died go last, and only one batch a thread, so that the next death
        # loses little other work.
        while (
            self._after_death
            and not self._queue.queued
            and len(self._running) < max(1, self._threads)
        ):
            self._submit(*self._after_death.popleft())
        # With nothing running, nothing can arrive and bring more work until this one is back.
        if self._to_run_alone and not self._running:
            self._submit(*self._to_run_alone.popleft())

    def _next_size(self) -> int:
        if self._batch_size or not self._timed_solves:
            return self._batch_size or 1
        rate, slots = self._timed_solves / self._timed_seconds, max(1, 2 * self._threads)
        share = max(self._queue.queued / slots, _SHORTEST_BATCH_S * rate)  # shrinks near the end
        room = min(_BATCH_BYTES, _BYTES_IN_FLIGHT / slots) / self._solve_bytes
        return max(1, int(min(self._batch_seconds * rate, share, room)))

    def _submit(self, solve_ids: np.ndarray, deaths: int) -> None:
        file_draws = self._files.for_solves(self._spec, solve_ids) if self._files else {}
        arguments = (
            worker.version_and_digest(),
            self._job,
            solve_ids,
            file_draws,
            2 * self._batch_seconds,
        )
        future = self._client.submit(worker.run_batch, *arguments, key=f"sweep-{uuid.uuid4().hex}")
        self._running[future] = solve_ids, deaths
        self._done.add(future)

    def _receive(self, future: Future, result: Any) -> int:
        solve_ids, deaths = self._running.pop(future)
        if isinstance(result, CancelledError):
            raise _lost_scheduler()
        future.release()
        if isinstance(result, worker.TimedBatch):
            batch = result.results
            self._queue.give_back(solve_ids[batch.solves.size :])
            self._timed_solves = 0.8 * self._timed_solves + batch.solves.size
            self._timed_seconds = 0.8 * self._timed_seconds + max(result.seconds, 1e-6)
        elif not isinstance(error := result[1], KilledWorker):
            raise error
        elif solve_ids.size > 1:
            self._after_death.extend((half, 0) for half in np.array_split(solve_ids, 2))
            return 0
        elif deaths < _DEATHS_BEFORE_RUNNING_ALONE:
            line = (
                self._after_death
                if deaths + 1 < _DEATHS_BEFORE_RUNNING_ALONE
                else self._to_run_alone
            )
            line.append((solve_ids, deaths + 1))
            return 0
        else:
            batch = BatchResults.blank(self._spec, solve_ids, FAILED)
            batch.causes[int(solve_ids[0])] = "its worker died each time: a crash, or out of memory"
        self._recorder.add(batch)
        self._queue.finish(batch.solves["cell"])
        skipped = self._queue.pop_skipped()
        if skipped:
            self._recorder.add(skipped)
        return batch.solves.size + (skipped.solves.size if skipped else 0)


def _lost_scheduler() -> ConnectionError:
    return ConnectionError(
        "the Dask scheduler is gone, or cancelled the work. "
        "Finished work is saved; run the same command again to resume."
    )
