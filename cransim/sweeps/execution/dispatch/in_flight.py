"""The batches that are out on a cluster, and what becomes of each."""

import concurrent.futures
import math
import pickle
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from distributed import Client, Future, KilledWorker, as_completed
from distributed.protocol import to_serialize

from cransim.sweeps.execution.dispatch import notes, shared_job
from cransim.sweeps.execution.dispatch.envelope import cannot_load
from cransim.sweeps.execution.dispatch.overruns import Cut
from cransim.sweeps.execution.dispatch.roster import Roster, lost_scheduler
from cransim.sweeps.execution.worker import TimedBatch

_FETCHES_AT_ONCE = 8  # and one more for as many threads; each takes a connection
_SLOW_FETCH_S = 1.0  # after which a fetch no longer counts among them
_CUTS = 2  # of a solve by lifetimes, from which on it is given to new workers, and may fail
_DEATHS_OF_COPIES = 3  # after which a batch no longer waits for its other tasks


@dataclass(eq=False)
class Batch:
    """Solves that travel together. Each of its `tasks` is a copy, and the first one back counts."""

    solve_ids: np.ndarray
    deaths: int = 0  # of its workers, if it is a single solve
    name: str = field(default_factory=lambda: uuid.uuid4().hex)
    sent: float = field(default_factory=time.monotonic)
    tasks: dict[Future, set[str]] = field(default_factory=dict)  # the workers allowed, if not all
    stalled_on: set[str] = field(default_factory=set)
    rescues: int = 0
    dead_copies: int = 0
    cuts: list[Cut] = field(default_factory=list)


class Died:
    """A batch's worker died."""


class Outlasted(NamedTuple):
    """A batch does not finish before its workers retire."""

    seconds: float  # its longest run


Outcome = TimedBatch | Died | Outlasted


class InFlight:
    """Sends batches, and gives exactly one outcome for each.

    Dask never takes a task from a paused or suspended worker, so an idle worker gets a copy. The
    first task is left running, because a worker in a long solve can be just as silent. Likewise,
    a new worker gets a copy of a solve that lifetimes keep cutting off.
    """

    def __init__(self, client: Client, job: bytes, seal: Callable[[Batch], bytes]) -> None:
        self._client, self._seal, self._roster = client, seal, Roster(client)
        self._job, self._job_holder = job, None
        if key := shared_job.key_for(job):
            # The scheduler forgets a key's metadata with its task, so even if the driver is killed.
            self._job, self._job_holder = key.encode(), client.submit(int, key=key)
            # Serialized, it is passed on without a copy for each worker.
            self._roster.ask("set_metadata", keys=[key], value={"job": to_serialize(job)})
        self._batches: dict[str, Batch] = {}  # by name, oldest first
        self._batch_of: dict[Future, Batch] = {}
        self._done = as_completed(loop=client.loop)
        self._to_fetch: deque[Future] = deque()
        self._fetching: dict[Future, tuple[concurrent.futures.Future[Any], float]] = {}
        self._failed_fetches = 0  # in a row
        self._shunned: set[str] = set()  # stalled workers, which Dask would take for idle
        self._retired: set[str] = set()  # of the workers that have left, those that did not die
        self._examined = -math.inf
        self.threads = 0

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches.values())

    def send(self, batch: Batch) -> None:
        self._batches[batch.name] = batch
        self._submit(batch, self._roster.healthy if self._shunned else set())

    def outcomes(self, overdue_seconds: float) -> Iterator[tuple[Batch, Outcome]]:
        """What has become known since the last call. It also updates `threads`."""
        yield from self._finished()
        yield from self._fetched()
        (departed, arrived), now = self._roster.count(), time.monotonic()
        if departed:
            yield from self._outlasting(departed)
        if arrived:
            self._retired -= arrived
            self._give_whole_lives(arrived)
        is_late = any(now - batch.sent > overdue_seconds for batch in islice(self, 1))
        interval = notes.PATIENCE_S / 15 + self.threads / 100
        if (is_late or self._shunned) and now - self._examined > interval:
            self._examined = now
            self._roster.examine()
            self._shunned &= self._roster.paused | self._roster.silent
            yield from self._stranded()
            self._rescue()
        threads = self._roster.threads
        self.threads = sum(threads.values()) - sum(threads.get(key, 0) for key in self._shunned)

    def troubles(self) -> list[str]:
        """Sentences on what keeps results from arriving."""
        self._roster.examine()
        found = self._roster.troubles()
        if self._failed_fetches:
            found.append(
                "Finished results could not be fetched. "
                "The scheduler must be able to connect to the workers' ports."
            )
        return found

    def cancel(self) -> None:
        """Give up all the tasks. An interrupt may have left any step half done."""
        for task in list(self._batch_of):
            self._drop(task)
        if self._job_holder:
            with suppress(OSError):
                self._job_holder.release()

    def _submit(self, batch: Batch, workers: set[str], priority: int = 0) -> None:
        task = self._client.submit(
            pickle.loads,
            self._seal(batch),
            buffers=[self._job],
            key=f"sweep-{uuid.uuid4().hex}",
            workers=sorted(workers) or None,
            priority=priority,
        )
        batch.tasks[task], self._batch_of[task] = workers, batch
        self._done.add(task)

    def _withdraw(self, batch: Batch) -> Batch:
        del self._batches[batch.name]
        for task in batch.tasks:
            self._drop(task)
        return batch

    def _drop(self, task: Future) -> None:
        del self._batch_of[task]
        if task in self._fetching:
            self._fetching.pop(task)[0].cancel()
        with suppress(OSError):
            task.release()

    def _finished(self) -> Iterator[tuple[Batch, Outcome]]:
        for task in self._done.next_batch(block=False):
            if task not in self._batch_of:
                continue
            if task.cancelled():
                raise lost_scheduler()
            if task.status != "error":
                self._to_fetch.append(task)
            elif isinstance(error := task.exception(), KilledWorker):
                yield from self._lose(task, died=True)
            else:
                raise cannot_load(error) if isinstance(error, ImportError) else error

    def _fetched(self) -> Iterator[tuple[Batch, Outcome]]:
        """Fetch each result by itself: `Client.gather` lets one stalled worker hold up them all."""
        for task in [task for task, (reply, _) in self._fetching.items() if reply.done()]:
            if task not in self._fetching:  # another copy has just arrived
                continue
            reply, batch = self._fetching[task][0].result(), self._withdraw(self._batch_of[task])
            if reply["status"] == "OK":
                self._failed_fetches = 0
                self._shunned |= batch.stalled_on - self._roster.healthy
                yield batch, reply["data"][task.key]
            else:
                self._failed_fetches += 1
                self.send(Batch(batch.solve_ids, batch.deaths))
        now = time.monotonic()
        busy = sum(now - start < _SLOW_FETCH_S for _, start in self._fetching.values())
        while self._to_fetch and busy < _FETCHES_AT_ONCE + self.threads // _FETCHES_AT_ONCE:
            if (task := self._to_fetch.popleft()) in self._batch_of:
                self._fetching[task] = self._roster.start_asking("gather", keys=[task.key]), now
                busy += 1

    def _lose(self, task: Future, died: bool) -> Iterator[tuple[Batch, Outcome]]:
        """Give up a task whose worker has left. Its batch goes on if it has another."""
        batch = self._batch_of[task]
        self._drop(task)
        del batch.tasks[task]
        batch.dead_copies += died
        if died and (not batch.tasks or batch.dead_copies >= _DEATHS_OF_COPIES):
            yield self._withdraw(batch), Died()
        elif not batch.tasks:
            self.send(batch)

    def _stranded(self) -> Iterator[tuple[Batch, Outcome]]:
        """Dask would keep a task waiting for the workers that it is allowed on to return."""
        for batch in list(self):
            for task, allowed in list(batch.tasks.items()):
                if (
                    task in self._batch_of
                    and allowed
                    and self._roster.threads.keys().isdisjoint(allowed)
                ):
                    yield from self._lose(task, died=not allowed <= self._retired)

    def _outlasting(self, departed: set[str]) -> Iterator[tuple[Batch, Outcome]]:
        """Dask moves a retiring worker's tasks to another worker, and would do so for ever."""
        for address in departed:
            if (cuts := self._roster.retirement(address)) is None:
                continue
            self._retired.add(address)
            for name in cuts.keys() & self._batches.keys():
                batch = self._batches[name]
                batch.cuts.append(cuts[name])
                had_whole_life = any(cut.had_whole_life for cut in batch.cuts)
                if batch.solve_ids.size > 1 or (had_whole_life and len(batch.cuts) >= _CUTS):
                    yield self._withdraw(batch), Outlasted(max(cut.seconds for cut in batch.cuts))

    def _give_whole_lives(self, arrived: set[str]) -> None:
        """Copy to new workers the solves that Dask might go on moving to old ones."""
        cut_off = [batch for batch in self if len(batch.cuts) >= _CUTS]
        if not cut_off:
            return
        healthy, processing = self._roster.healthy, self._roster.ask("processing")
        on_new = {key: address for address in arrived for key in processing.get(address, ())}
        taken = {on_new.get(task.key) for batch in cut_off for task in batch.tasks}
        free = [address for address in arrived if address not in taken]
        for batch in cut_off:
            is_placed = any(
                task.key in on_new or (len(allowed) == 1 and allowed <= healthy)
                for task, allowed in batch.tasks.items()
            )
            if free and not is_placed:
                self._submit(batch, {free.pop()}, priority=1)

    def _rescue(self) -> None:
        """Copy to idle workers the old batches that no healthy worker has."""
        now, healthy, threads = time.monotonic(), self._roster.healthy, self._roster.threads
        # Each further copy waits twice as long, or one long solve could take all the workers.
        old = [b for b in self if now - b.sent > notes.PATIENCE_S / 2 * 2**b.rescues]
        if not old:
            return
        processing = self._roster.ask("processing")
        places = {key: [address] for address, keys in processing.items() for key in keys}
        finished = [task.key for batch in old for task in batch.tasks if task.done()]
        places |= self._roster.ask("who_has", keys=finished) if finished else {}
        idle = [
            address
            for address in healthy & processing.keys()
            for _ in range(threads[address] - len(processing[address]))
        ]
        for batch in old:
            holders = {address for task in batch.tasks for address in places.get(task.key, ())}
            if idle and holders.isdisjoint(healthy):
                batch.rescues += 1
                batch.stalled_on |= holders
                self._submit(batch, {idle.pop()})
