"""What a batch must pass before it is saved."""

import math
import time
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from cransim.model.errors import InputError, listed
from cransim.sweeps.storage.provenance import refuse_changed_files
from cransim.sweeps.storage.results import BatchResults, Results
from cransim.sweeps.storage.store import Store, Writer
from cransim.sweeps.variables import MOST_METRICS, NO_RESULT

_LONGEST_UNSAVED_S = 60


class Recorder:
    """Checks each batch, and saves it.

    The stored results of a scheme that is redone stay on disk until its new version has given one
    result, so that a slip in an edit costs nothing. Batches wait in memory meanwhile,
    but good results no longer than a minute.
    """

    def __init__(
        self,
        store: Store,
        results: Results,
        fresh: bool,
        untried: Collection[str],
        stack: ExitStack,
    ) -> None:
        self._store, self._results, self._fresh, self._stack = store, results, fresh, stack
        self._failures = Counter(dict.fromkeys(untried, 0))
        self._causes: dict[str, str] = {}
        self._save_by = math.inf
        self._writer: Writer | None = None
        self.sync_if_due()

    @property
    def is_saving(self) -> bool:
        return self._writer is not None

    def add(self, batch: BatchResults) -> None:
        refuse_changed_files(self._results, batch)
        if len(names := self._results.metrics.keys() | batch.metrics.keys()) > MOST_METRICS:
            raise InputError(
                f"the own schemes return more than {MOST_METRICS} different metrics: "
                f"{listed(sorted(names), 5)}. Give each the same name in every solve."
            )
        if self._writer:
            self._writer.add(batch)
        else:
            self._results.add(batch)
            self._note_trials(batch)
            self.sync_if_due()

    def sync_if_due(self) -> None:
        if not self._writer and (not self._failures or time.monotonic() > self._save_by):
            self._failures.clear()
            writing = self._store.writing(self._results, fresh=self._fresh)
            self._writer = self._stack.enter_context(writing)
        if self._writer:
            self._writer.sync_if_due()

    def refuse_failures(self) -> None:
        """At the end: refuse a redone scheme that has given no result."""
        for name, cause in self._causes.items():
            if name in self._failures:
                raise InputError(
                    f"{name} failed or was infeasible in all {self._failures[name]:,} solves, so "
                    f"{self._store.path} is left as it was. The first: {cause}"
                )

    def _note_trials(self, batch: BatchResults) -> None:
        spec, solve_ids = self._results.spec, batch.solves["cell"]
        schemes = np.unravel_index(solve_ids, spec.shape)[0]
        for solve_id, scheme, status in zip(
            solve_ids, schemes, batch.solves["status"], strict=True
        ):
            name = spec.schemes[scheme]
            if status.decode() not in NO_RESULT:
                self._failures.pop(name, None)
                self._save_by = min(self._save_by, time.monotonic() + _LONGEST_UNSAVED_S)
            elif solve_id in batch.causes and name in self._failures:
                self._failures[name] += 1
                self._causes.setdefault(name, batch.causes[int(solve_id)])


@contextmanager
def recording(
    store: Store, results: Results, *, fresh: bool, untried: Collection[str] = ()
) -> Iterator[Recorder]:
    """Save `results` and what is added to them, once the `untried` schemes have run."""
    with ExitStack() as stack:
        recorder = Recorder(store, results, fresh, untried, stack)
        yield recorder
        recorder.refuse_failures()
