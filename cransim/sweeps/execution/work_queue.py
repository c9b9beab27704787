"""Which solves to compute next, and when a point has enough realizations."""

import math
from collections import deque

import numpy as np

from cransim.model.limits import has_min_rates
from cransim.solver.solution import OUTAGES
from cransim.sweeps.execution.draws import ROUND_LENGTH
from cransim.sweeps.outage import binomial_margin
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.statistics import mean_and_half_width
from cransim.sweeps.storage.recorder import Recorder
from cransim.sweeps.storage.results import BatchResults, Results
from cransim.sweeps.user_code.own_functions import GENERATOR
from cransim.sweeps.variables import FAILED, MISSING, OBJECTIVE_VALUE, SKIPPED

_GROWTH = 1.25  # from one check of the stopping rule to the next


class WorkQueue:
    """The queue of solves that a request still needs. Failed solves are tried again.

    The stopping rule looks only at a point's first n realizations, for a fixed series of n, so
    where it stops does not depend on the order in which results arrive.
    """

    def __init__(self, results: Results, asked: Spec) -> None:
        self._results, self._stop, self._realizations = results, asked.stop, asked.realizations
        self._asked = _without_copies(results, results.mask_of(asked))
        self.total = int(np.count_nonzero(self._asked))
        failed = self._asked & results.has(FAILED)
        self._unqueued = self._asked & results.has(MISSING, SKIPPED)
        self._pending: deque[np.ndarray] = deque()
        self._skipped: list[np.ndarray] = []
        # Points that share their baselines stop together, and go by the first of them.
        self._group = results.first_copies(GENERATOR)
        self._members: dict[int, list[int]] = {}
        for point in np.flatnonzero(self._asked.any(axis=(0, 2))).tolist():
            self._members.setdefault(int(self._group[point]), []).append(point)
        self._waiting = np.zeros(results.spec.n_points, int)  # solves queued or running
        self._checked = np.zeros(results.spec.n_points, int)  # the n that each group has reached
        self.queued = 0
        self._enqueue(_in_rounds(failed if self._stop else failed | self._unqueued))
        if self._stop is None:
            self._unqueued[...] = False
        for group in self._members if self._stop else ():
            self._advance(group)

    @property
    def left(self) -> int:
        """The solves to come; with a stopping rule, at most."""
        return int(self._waiting.sum() + np.count_nonzero(self._unqueued))

    def take(self, count: int) -> np.ndarray:
        """Up to `count` solves off the queue, which must not be empty."""
        parts = []
        while count > 0 and self._pending:
            part = self._pending.popleft()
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
        if not self._skipped:
            return 0
        solve_ids, self._skipped = np.concatenate(self._skipped), []
        if solve_ids.size:
            recorder.add(BatchResults.blank(self._results.spec, solve_ids, SKIPPED))
        return solve_ids.size

    def _enqueue(self, solve_ids: np.ndarray) -> None:
        if solve_ids.size:
            self._pending.append(solve_ids)
            self.queued += solve_ids.size
            self._count(solve_ids, +1)

    def _count(self, solve_ids: np.ndarray, sign: int) -> np.ndarray:
        _, n_points, n_realizations = self._unqueued.shape
        points = solve_ids // n_realizations % n_points
        groups, counts = np.unique(self._group[points], return_counts=True)
        self._waiting[groups] += sign * counts
        return groups

    def _advance(self, group: int) -> None:
        """Queue a group's realizations up to its next check, or give up the rest."""
        assert self._stop is not None
        while self._waiting[group] == 0 and (count := self._checked[group]) < self._realizations:
            if count and self._is_precise(group, count):
                solve_ids = self._take_unqueued(group, self._realizations)
                self._skipped.append(
                    solve_ids[self._results.status.flat[solve_ids] == MISSING.encode()]
                )
            else:
                count = max(self._stop.min_realizations, math.ceil(_GROWTH * count))
                self._enqueue(self._take_unqueued(group, min(count, self._realizations)))

    def _take_unqueued(self, group: int, count: int) -> np.ndarray:
        """The unqueued solves among a group's first `count` realizations, to queue or to skip."""
        points = np.array(self._members[group])
        realizations, members, schemes = np.nonzero(self._unqueued[:, points, :count].T)
        self._unqueued[:, points, :count] = False
        self._checked[group] = count
        return np.ravel_multi_index((schemes, points[members], realizations), self._unqueued.shape)

    def _is_precise(self, group: int, count: int) -> bool:
        """Whether each scheme's mean objective is known well enough, and so is its outage."""
        assert self._stop is not None
        results, points, target = self._results, self._members[group], self._stop.relative_ci
        asked = self._asked[:, points, 0]
        objective = results.arrays["throughput" if results.spec.scheduled else OBJECTIVE_VALUE]
        values = objective[:, points, :count][asked]  # NaN unless the draw is served
        mean, half_width = mean_and_half_width(values, 0.95)
        is_precise = half_width <= target * np.abs(mean)
        if has_min_rates(results.spec.point(group).system):
            status = results.status[:, points, :count][asked]
            outages = np.isin(status, [name.encode() for name in OUTAGES]).sum(axis=-1)
            served = np.count_nonzero(~np.isnan(values), axis=-1)
            is_precise |= served == 0  # there is no mean to know
            is_precise &= binomial_margin(outages, outages + served, 0.95) <= target
        return bool(is_precise.all())


def _without_copies(results: Results, asked: np.ndarray) -> np.ndarray:
    """The `asked` solves, each at only one of the points that are the same to its scheme."""
    for row, name in zip(asked, results.spec.schemes, strict=True):
        points = np.flatnonzero(row.any(axis=1))
        _, firsts = np.unique(results.first_copies(name)[points], return_index=True)
        row[np.delete(points, firsts)] = False
    return asked


def _in_rounds(wanted: np.ndarray) -> np.ndarray:
    """The wanted solves, by round, point, realization and scheme, so all points advance."""
    n_schemes, n_points, n_realizations = wanted.shape
    width = min(ROUND_LENGTH, n_realizations)
    solve_ids = np.full((n_schemes, n_points, -(-n_realizations // width) * width), -1, np.int32)
    solve_ids[..., :n_realizations][wanted] = np.flatnonzero(wanted)
    order = solve_ids.reshape(n_schemes, n_points, -1, width).transpose(2, 1, 3, 0)
    return order[order >= 0].astype(np.int64)
