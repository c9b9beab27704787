"""Which cells to compute next, and when a point has enough realizations."""

import math
from collections import deque

import numpy as np

from cransim.campaign.draws import ROUND
from cransim.campaign.results import Piece, Results
from cransim.campaign.spec import Spec
from cransim.campaign.statistics import mean_and_half_width
from cransim.campaign.variables import FAILED, MISSING, SKIPPED

_GROWTH = 1.25  # from one check of the stopping rule to the next


class Plan:
    """The queue of cells that a request still needs. Failed cells are tried again.

    The stopping rule looks only at a point's first n realizations, for a fixed series of n, so
    where it stops does not depend on the order in which results arrive.
    """

    def __init__(self, results: Results, asked: Spec) -> None:
        self._results, self._stop, self._realizations = results, asked.stop, asked.realizations
        self._schemes, points, realizations = results.places(asked)
        self._open = np.zeros(results.spec.shape, bool)  # asked for, and not yet queued
        self._open[np.ix_(self._schemes, points, realizations)] = True
        failed = self._open & results.has(FAILED)
        self._open &= results.has(MISSING, SKIPPED)
        self._queue: deque[np.ndarray] = deque()
        self._skipped: list[np.ndarray] = []
        self._waiting = np.zeros(results.spec.n_points, int)  # cells queued or running
        self._checked = np.zeros(results.spec.n_points, int)  # the n that each point has reached
        self.queued = 0
        self._enqueue(_in_rounds(failed if self._stop else failed | self._open))
        if self._stop is None:
            self._open[...] = False
        for point in points.tolist() if self._stop else ():
            self._advance(point)

    @property
    def left(self) -> int:
        """The cells to come; with a stopping rule, at most."""
        return int(self._waiting.sum() + np.count_nonzero(self._open))

    def take(self, count: int) -> np.ndarray:
        """Up to `count` cells off the queue, which must not be empty."""
        parts = []
        while count > 0 and self._queue:
            part = self._queue.popleft()
            if part.size > count:
                self._queue.appendleft(part[count:])
            parts.append(part[:count])
            count -= parts[-1].size
            self.queued -= parts[-1].size
        return np.concatenate(parts)

    def give_back(self, cells: np.ndarray) -> None:
        if cells.size:
            self._queue.appendleft(cells)
            self.queued += cells.size

    def finish(self, cells: np.ndarray) -> None:
        """Note that `cells` are in the results."""
        points = self._count(cells, -1)
        for point in points.tolist() if self._stop else ():
            self._advance(point)

    def pop_skipped(self) -> Piece | None:
        """The cells that the stopping rule has given up since the last call."""
        if not self._skipped:
            return None
        cells, self._skipped = np.concatenate(self._skipped), []
        return Piece.blank(self._results.spec, cells, SKIPPED) if cells.size else None

    def _enqueue(self, cells: np.ndarray) -> None:
        if cells.size:
            self._queue.append(cells)
            self.queued += cells.size
            self._count(cells, +1)

    def _count(self, cells: np.ndarray, sign: int) -> np.ndarray:
        _, n_points, n_realizations = self._open.shape
        points, counts = np.unique(cells // n_realizations % n_points, return_counts=True)
        self._waiting[points] += sign * counts
        return points

    def _advance(self, point: int) -> None:
        """Queue a point's realizations up to its next check, or give up the rest."""
        assert self._stop is not None
        while self._waiting[point] == 0 and (count := self._checked[point]) < self._realizations:
            if count and self._is_precise(point, count):
                cells = self._close(point, self._realizations)
                self._skipped.append(cells[self._results.status.flat[cells] == MISSING.encode()])
            else:
                count = max(self._stop.min_realizations, math.ceil(_GROWTH * count))
                self._enqueue(self._close(point, min(count, self._realizations)))

    def _close(self, point: int, count: int) -> np.ndarray:
        """The open cells among a point's first `count` realizations, which are open no more."""
        realizations, schemes = np.nonzero(self._open[:, point, :count].T)
        self._open[:, point, :count] = False
        self._checked[point] = count
        return np.ravel_multi_index((schemes, point, realizations), self._open.shape)

    def _is_precise(self, point: int, count: int) -> bool:
        assert self._stop is not None
        throughput = self._results.arrays["throughput"][self._schemes, point, :count]
        mean, half_width = mean_and_half_width(throughput, 0.95)
        return bool(np.all(half_width <= self._stop.relative_ci * np.abs(mean)))


def _in_rounds(wanted: np.ndarray) -> np.ndarray:
    """The wanted cells, in rounds that fill all curves evenly, a draw's schemes side by side."""
    n_schemes, n_points, n_realizations = wanted.shape
    width = min(ROUND, n_realizations)
    cells = np.full((n_schemes, n_points, -(-n_realizations // width) * width), -1, np.int32)
    cells[..., :n_realizations][wanted] = np.flatnonzero(wanted)
    order = cells.reshape(n_schemes, n_points, -1, width).transpose(2, 1, 3, 0)
    return order[order >= 0].astype(np.int64)
