"""Which solves to compute next, and when a point has enough realizations."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import chain

import numpy as np

from cransim.io.blocks import blocks, spans
from cransim.model.limits import has_min_rates
from cransim.solver.solution import OUTAGES
from cransim.sweeps.analysis.outage import binomial_margin
from cransim.sweeps.analysis.statistics import mean_and_half_width
from cransim.sweeps.execution.draws import ROUND_LENGTH
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.size_limits import bytes_per_solve
from cransim.sweeps.storage.compact.held import Held
from cransim.sweeps.storage.compact.statuses import is_among
from cransim.sweeps.storage.recorder import Recorder
from cransim.sweeps.storage.results import BatchResults, Results
from cransim.sweeps.user_code.own_functions import GENERATOR
from cransim.sweeps.variables import FAILED, MISSING, OBJECTIVE_VALUE, SKIPPED

_GROWTH = 1.25  # from one check of the stopping rule to the next
_BLOCK_SOLVES = 2**17  # that get their ids at a time
_SKIPPED_BATCH_BYTES = 2**22


class WorkQueue:
    """The queue of solves that a request still needs. Failed solves are tried again.

    The stopping rule looks only at a point's first n realizations, for a fixed series of n, so
    where it stops does not depend on the order in which results arrive. A sweep with that rule
    has no shards, so a realization's column is its number.
    """

    def __init__(self, results: Results, asked: Spec) -> None:
        self._results, self._stop, self._realizations = results, asked.stop, asked.realizations
        results.hold(Held.asked_by(asked))
        wanted = _without_copies(results, results.mask_of(asked))
        self._asked = np.asarray(wanted.any(axis=2))  # by scheme and point
        self.total = int(np.count_nonzero(wanted))
        self._unqueued = np.zeros((0, 0, 0), bool)  # what the stopping rule may yet ask for
        if self._stop:
            self._unqueued = wanted & results.has(MISSING, SKIPPED)
        wanted &= results.has(FAILED) if self._stop else results.has(FAILED, MISSING, SKIPPED)
        self._backlog = _in_rounds(results, wanted)
        self._pending: deque[np.ndarray] = deque()
        self._skipped: list[Iterator[np.ndarray]] = []
        # Points that share their baselines stop together, and go by the first of them.
        self._group = results.first_copies(GENERATOR)
        self._members: dict[int, list[int]] = {}
        for point in np.flatnonzero(self._asked.any(axis=0)).tolist():
            self._members.setdefault(int(self._group[point]), []).append(point)
        self._waiting = np.zeros(results.spec.n_points, int)  # solves queued or running
        self._checked = np.zeros(results.spec.n_points, int)  # the n that each group has reached
        np.add.at(self._waiting, self._group, wanted.sum(axis=(0, 2)))
        self.queued = int(self._waiting.sum())
        for group in self._members if self._stop else ():
            self._advance(group)

    @property
    def left(self) -> int:
        """The solves to come; with a stopping rule, at most."""
        return int(self._waiting.sum() + np.count_nonzero(self._unqueued))

    def take(self, count: int) -> np.ndarray:
        """Up to `count` solves off the queue, which must not be empty."""
        parts = []
        while count > 0 and self.queued:
            part = self._pending.popleft() if self._pending else next(self._backlog)
            if part.size > count:
                self._pending.appendleft(part[count:])
            parts.append(part[:count])
            count -= parts[-1].size
            self.queued -= parts[-1].size
        return np.concatenate(parts)

    def give_back(self, solve_ids: np.ndarray) -> None:
        if solve_ids.size:
            self._pending.appendleft(solve_ids)
            self.queued += solve_ids.size

    def record(self, batch: BatchResults, recorder: Recorder) -> int:
        """Save a batch, and skip the solves that it makes needless. Returns how many in all."""
        recorder.add(batch)
        groups = self._count(batch.solves["cell"], -1)
        for group in groups.tolist() if self._stop else ():
            self._advance(group)
        return batch.solves.size + self.record_skipped(recorder)

    def record_skipped(self, recorder: Recorder) -> int:
        """Save and count the solves that the stopping rule has given up since the last call."""
        total = 0
        if self._skipped:
            spec, given_up, self._skipped = self._results.spec, self._skipped, []
            most = int(_SKIPPED_BATCH_BYTES / bytes_per_solve(spec))
            for solve_ids in chain.from_iterable(given_up):
                for span in spans(solve_ids.size, most):
                    recorder.add(BatchResults.blank(spec, solve_ids[span], SKIPPED))
                total += solve_ids.size
        return total

    def _enqueue(self, solve_ids: np.ndarray) -> None:
        if solve_ids.size:
            self._pending.append(solve_ids)
            self.queued += solve_ids.size
            self._count(solve_ids, +1)

    def _count(self, solve_ids: np.ndarray, sign: int) -> np.ndarray:
        _, n_points, n_realizations = self._results.spec.shape
        points = solve_ids // n_realizations % n_points
        groups, counts = np.unique(self._group[points], return_counts=True)
        self._waiting[groups] += sign * counts
        return groups

    def _advance(self, group: int) -> None:
        """Queue a group's realizations up to its next check, or give up the rest."""
        assert self._stop is not None
        while self._waiting[group] == 0 and (count := self._checked[group]) < self._realizations:
            if count and self._is_precise(group, count):
                self._skipped.append(self._take_unqueued(group, self._realizations, MISSING))
            else:
                count = max(self._stop.min_realizations, math.ceil(_GROWTH * count))
                count = min(count, self._realizations)
                for solve_ids in self._take_unqueued(group, count, MISSING, SKIPPED):
                    self._enqueue(solve_ids)

    def _take_unqueued(self, group: int, count: int, *statuses: str) -> Iterator[np.ndarray]:
        """Take a group's first `count` realizations, and give the ids with these statuses."""
        results, points = self._results, np.array(self._members[group])
        taken = self._unqueued[:, points, :count]
        taken &= is_among(results.codes[:, points, :count], *statuses)
        self._unqueued[:, points, :count] = False
        self._checked[group] = count

        def solve_ids(block: tuple[slice, ...]) -> np.ndarray:
            found = zip(np.nonzero(taken.T[block]), block, strict=True)
            columns, members, schemes = (index + span.start for index, span in found)
            return results.solve_ids(schemes, points[members], columns)

        return map(solve_ids, blocks(taken.T.shape, _BLOCK_SOLVES))

    def _is_precise(self, group: int, count: int) -> bool:
        """Whether each scheme's mean objective is known well enough, and so is its outage."""
        assert self._stop is not None
        results, points, target = self._results, self._members[group], self._stop.relative_ci
        objective = results.arrays["throughput" if results.spec.scheduled else OBJECTIVE_VALUE]
        has_outage = has_min_rates(results.spec.point(group).system)
        for scheme, member in np.argwhere(self._asked[:, points]).tolist():
            place = scheme, points[member], slice(count)
            values = objective[place]  # NaN unless the draw is served
            mean, half_width = mean_and_half_width(values, 0.95)
            is_precise = half_width <= target * np.abs(mean)
            if has_outage:
                outages = is_among(results.codes[place], *OUTAGES).sum(keepdims=True)
                served = count - np.isnan(values).sum(keepdims=True)
                is_precise = is_precise | (served == 0)  # there is no mean to know
                is_precise &= binomial_margin(outages, outages + served, 0.95) <= target
            if not np.all(is_precise):
                return False
        return True


def _without_copies(results: Results, asked: np.ndarray) -> np.ndarray:
    """The `asked` solves, each at only one of the points that are the same to its scheme."""
    for row, name in zip(asked, results.spec.schemes, strict=True):
        points = np.flatnonzero(row.any(axis=1))
        _, firsts = np.unique(results.first_copies(name)[points], return_index=True)
        row[np.delete(points, firsts)] = False
    return asked


def _in_rounds(results: Results, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """The wanted solves, by round, point, realization and scheme, so all points advance."""
    n_schemes, n_points, n_realizations = results.spec.shape
    held, rounds = results.held, max(1, _BLOCK_SOLVES // (n_schemes * n_points * ROUND_LENGTH))
    for span in spans(n_realizations, rounds * ROUND_LENGTH):
        within, offsets = held.within(span)
        for rows in spans(n_points, _BLOCK_SOLVES // (n_schemes * max(1, offsets.size))):
            points, columns, schemes = np.nonzero(wanted[:, rows, within].transpose(1, 2, 0))
            solve_ids = results.solve_ids(schemes, rows.start + points, within.start + columns)
            yield solve_ids[np.argsort(offsets[columns] // ROUND_LENGTH, kind="stable")]
