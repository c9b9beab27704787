"""Feeding a Dask cluster with batches, and recording what comes back."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np
from distributed import Client

from cransim.model.errors import listed
from cransim.sweeps.execution import worker
from cransim.sweeps.execution.dispatch import envelope, notes
from cransim.sweeps.execution.dispatch.in_flight import Batch, InFlight, Outcome, Outlasted
from cransim.sweeps.execution.work_queue import WorkQueue
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.request import Request
from cransim.sweeps.spec.size_limits import MAX_BATCH_BYTES, bytes_in_transit
from cransim.sweeps.storage.recorder import Recorder
from cransim.sweeps.storage.results import BatchResults
from cransim.sweeps.variables import FAILED

TASKS_PER_SECOND = 20
"""The driver's steady load: with more workers than this, batches grow longer than `BATCH_S`."""

BATCH_S = 1.0
_SHORTEST_BATCH = 0.2  # of the usual length
_BYTES_IN_FLIGHT = 2**30
_POLL_S = 0.02
_DEATHS_BEFORE_RUNNING_ALONE = 2  # of a single solve's worker, before the solve is tried alone
_PARTS_OF_AN_OUTLASTING_BATCH = 32  # not two, since each round takes a worker's lifetime
_DIED = "its worker died each time: a crash, out of memory, or the end of its job's walltime"


class Driver:
    """Keeps two batches a thread in flight, each sized from the measured time of a solve.

    A batch that overruns returns early and the rest is queued again, so a wrong estimate costs
    nothing. A batch whose worker dies is halved, down to single solves. A worker's death loses
    all its tasks, so a solve is marked failed only if its worker also dies when it runs alone.
    A solve that outlasts its workers' lifetimes is marked failed too.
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
        self._files, self._spec = request.files, spec
        self._queue, self._recorder, self._batch_size = queue, recorder, batch_size
        self._has_own_code = bool(request.functions)
        self._out = InFlight(client, worker.pack_job(spec, request.own_schemes), self._seal)
        self._solve_bytes = bytes_in_transit(spec)
        self._after_death: deque[tuple[np.ndarray, int]] = deque()  # solves, deaths if single
        self._to_run_alone: deque[tuple[np.ndarray, int]] = deque()
        self._timed_solves = self._timed_seconds = 0.0
        self._has_outlasted = False

    def run(self, on_progress: Callable[[int, int], None]) -> None:
        """Compute the whole queue. `on_progress` gets the solves just done and the threads."""
        reminder = notes.Reminder()
        try:
            while self._queue.queued or self._out or self._after_death or self._to_run_alone:
                outcomes = self._out.outcomes(overdue_seconds=4 * self._batch_seconds)
                done = sum(self._receive(*pair) for pair in outcomes)
                self._submit_more()
                on_progress(done, self._out.threads)
                self._recorder.sync_if_due()
                if done:
                    reminder.restart()
                    continue
                if reminder.is_due():
                    notes.say(f"No solve has finished for {reminder.waited}. {self._awaited()}")
                time.sleep(_POLL_S)
        finally:
            self._out.cancel()

    @property
    def _batch_seconds(self) -> float:
        return max(BATCH_S, self._out.threads / TASKS_PER_SECOND)

    def _awaited(self) -> str:
        sentences = self._out.troubles()
        if self._out and self._out.threads:
            solve_ids = np.concatenate([batch.solve_ids for batch in self._out])
            schemes = np.unique(np.unravel_index(solve_ids, self._spec.shape)[0])
            names = listed([self._spec.schemes[scheme] for scheme in schemes])
            sentences.insert(0, f"Solves with the workers: {solve_ids.size:,}, of {names}.")
        return " ".join(sentences)

    def _submit_more(self) -> None:
        out = self._out
        depth = 2 if self._timed_solves else 1  # until then, batches are single solves
        # One at least, so that an adaptive cluster sees the demand.
        while self._queue.queued and len(out) < max(1, depth * out.threads):
            out.send(Batch(self._queue.take(self._next_size())))
        # Solves whose worker died go last, and only one batch a thread, so that the next death
        # loses little other work.
        while self._after_death and not self._queue.queued and len(out) < max(1, out.threads):
            out.send(Batch(*self._after_death.popleft()))
        # With nothing running, nothing can arrive and bring more work until this one is back.
        if self._to_run_alone and not out:
            out.send(Batch(*self._to_run_alone.popleft()))

    def _next_size(self) -> int:
        if self._batch_size or not self._timed_solves:
            return self._batch_size or 1
        rate, slots = self._timed_solves / self._timed_seconds, max(1, 2 * self._out.threads)
        usual = self._batch_seconds * rate
        share = max(self._queue.queued / slots, _SHORTEST_BATCH * usual)  # shrinks near the end
        room = min(MAX_BATCH_BYTES, _BYTES_IN_FLIGHT / slots) / self._solve_bytes
        return max(1, int(min(usual, share, room)))

    def _seal(self, batch: Batch) -> bytes:
        file_draws = self._files.for_solves(self._spec, batch.solve_ids) if self._files else {}
        seconds = 2 * self._batch_seconds
        return envelope.seal(batch.name, self._has_own_code, seconds, batch.solve_ids, file_draws)

    def _receive(self, batch: Batch, outcome: Outcome) -> int:
        """Record or queue again a batch's solves, and return how many are settled."""
        solve_ids, deaths = batch.solve_ids, batch.deaths + 1
        if isinstance(outcome, worker.TimedBatch):
            results = outcome.results
            self._queue.give_back(solve_ids[results.solves.size :])
            self._timed_solves = 0.8 * self._timed_solves + results.solves.size
            self._timed_seconds = 0.8 * self._timed_seconds + max(outcome.seconds, 1e-6)
            return self._queue.record(results, self._recorder)
        if solve_ids.size > 1:
            count = _PARTS_OF_AN_OUTLASTING_BATCH if isinstance(outcome, Outlasted) else 2
            parts = np.array_split(solve_ids, min(count, solve_ids.size))
            self._after_death.extend((part, 0) for part in parts)
        elif isinstance(outcome, Outlasted):
            cause = (
                f"it was cut off after {notes.duration(outcome.seconds)}, at the end of its "
                "worker's lifetime: raise the jobs' walltime, or the workers' --lifetime"
            )
            if not self._has_outlasted:  # all the others may do so too, each after as long a time
                notes.say(f"A solve is marked failed, because {cause}.")
            self._has_outlasted = True
            return self._fail(solve_ids, cause)
        elif deaths > _DEATHS_BEFORE_RUNNING_ALONE:
            return self._fail(solve_ids, _DIED)
        elif deaths == _DEATHS_BEFORE_RUNNING_ALONE:
            self._to_run_alone.append((solve_ids, deaths))
        else:
            self._after_death.append((solve_ids, deaths))
        return 0

    def _fail(self, solve_ids: np.ndarray, cause: str) -> int:
        results = BatchResults.blank(self._spec, solve_ids, FAILED)
        results.causes[int(solve_ids[0])] = cause
        return self._queue.record(results, self._recorder)
