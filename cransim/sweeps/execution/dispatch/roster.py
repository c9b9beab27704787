"""What the scheduler knows of its workers: who is there, who has stalled, and who has retired."""

import asyncio
import concurrent.futures
import math
import time
from collections.abc import Iterable
from typing import Any, Protocol

from distributed import Client

from cransim.model.errors import listed
from cransim.sweeps.execution.dispatch import notes
from cransim.sweeps.execution.dispatch.overruns import Cut, cuts_in


class Supervisor(Protocol):
    """What keeps a cluster supplied with workers."""

    def check(self) -> None:
        """Raise the error that made it give up, if it has."""

    def describe(self) -> str:
        """A sentence on the workers that it is waiting for."""


class SupervisedClient(Client):
    """A client of a cluster whose workers the sweep itself asks for."""

    supervisor: Supervisor


class Roster:
    """A view of the workers. It asks the scheduler in plain messages, which carry no code."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._supervisor = client.supervisor if isinstance(client, SupervisedClient) else None
        self.threads: dict[str, int] = {}  # by address, like the rest
        self.paused: set[str] = set()
        self.silent: set[str] = set()
        self._heard: dict[str, tuple[float, float]] = {}  # the last heartbeat, and when it was new
        self._counted = -math.inf

    @property
    def healthy(self) -> set[str]:
        return self.threads.keys() - self.paused - self.silent

    def count(self) -> tuple[set[str], set[str]]:
        """Update `threads` if that is due. Returns the workers that have left, and the new ones."""
        if self._client.status != "running":
            raise lost_scheduler()
        if self._supervisor:
            self._supervisor.check()
        if time.monotonic() - self._counted < (notes.PATIENCE_S / 30 if self.threads else 0.1):
            return set(), set()
        before, self.threads = self.threads, self.ask("ncores")
        self._counted = time.monotonic()
        return before.keys() - self.threads.keys(), self.threads.keys() - before.keys()

    def examine(self) -> None:
        """Update `paused` and `silent`. A worker is silent only from the second look on."""
        workers, now = self.ask("identity")["workers"], time.monotonic()
        before, self._heard = self._heard, {}
        for address, worker in workers.items():
            beat, since = before.get(address, (None, now))
            self._heard[address] = (
                worker["last_seen"],
                since if beat == worker["last_seen"] else now,
            )
        limit = notes.PATIENCE_S / 2 + len(workers) / 100  # heartbeats are rarer with more workers
        self.silent = {key for key, (_, since) in self._heard.items() if now - since > limit}
        self.paused = {key for key, worker in workers.items() if worker.get("status") == "paused"}

    def retirement(self, address: str) -> dict[str, Cut] | None:
        """The batches that were cut off by the lifetime of a worker that left; None if it died."""
        log = _last_life(self.ask("events", topic=address))
        ends = [when for when, event in log if event.get("status") == "closing_gracefully"]
        return cuts_in(log, ends[-1]) if ends else None

    def troubles(self) -> list[str]:
        """Sentences on the workers that are missing or stalled, with the remedies."""
        found = [] if self.threads else ["No worker is connected."]
        if self.paused:
            found.append(
                f"Paused near their memory limit: {self._some(self.paused)}. "
                "Restart them with a higher --memory-limit, or add workers."
            )
        if self.silent:
            found.append(
                f"Not answering: {self._some(self.silent)}. They are suspended, cut off, or in a "
                "long solve that holds Python's lock. Resume or end them, or add workers."
            )
        return [*found, self._supervisor.describe()] if self._supervisor else found

    def start_asking(self, question: str, **arguments: Any) -> concurrent.futures.Future[Any]:
        """Call one of the scheduler's handlers, without waiting for the answer."""

        async def call() -> Any:
            try:
                return await getattr(self._client.scheduler, question)(**arguments)
            except (OSError, AttributeError) as error:  # the client drops its connection object
                raise lost_scheduler() from error

        loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(call(), loop.asyncio_loop)

    def ask(self, question: str, **arguments: Any) -> Any:
        answer, reminder = self.start_asking(question, **arguments), notes.Reminder()
        while not concurrent.futures.wait([answer], timeout=0.5).done:
            if self._client.status != "running":
                raise lost_scheduler()
            if reminder.is_due():
                notes.say(f"Waiting for the Dask scheduler, silent for {reminder.waited}.")
        return answer.result()

    def _some(self, addresses: set[str]) -> str:
        return f"{len(addresses)} of {len(self.threads)} workers ({listed(sorted(addresses), 3)})"


def _last_life(events: Iterable[tuple[float, Any]]) -> list[tuple[float, Any]]:
    """The events of the last worker to leave an address. With chosen ports, workers reuse them."""
    life: list[tuple[float, Any]] = []
    last = life
    for when, event in events:
        if not isinstance(event, dict):
            continue
        if event.get("action") == "add-worker":
            life = []
        life.append((when, event))
        if event.get("action") == "remove-worker":
            last = life
    return last


def lost_scheduler() -> ConnectionError:
    return ConnectionError(
        "the Dask scheduler is gone, or cancelled the work. "
        "Finished work is saved; run the same command again to resume."
    )
