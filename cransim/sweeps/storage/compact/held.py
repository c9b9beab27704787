"""The realizations for which results have room in memory."""

from bisect import bisect_left
from typing import Self

import numpy as np

from cransim.io.blocks import spans
from cransim.sweeps.spec.grid import Spec

_NEARLY_ALL = 2 / 3  # beyond this share, a list of the numbers saves too little
_BLOCK = 2**18


class Held:
    """Numbers of realizations, in rising order. A number's place among them is its column."""

    def __init__(self, numbers: range | np.ndarray) -> None:
        self._numbers = numbers

    @classmethod
    def asked_by(cls, request: Spec) -> Self:
        number, n_shards = request.shard or (0, 1)
        return cls(range(number, request.realizations, n_shards))

    @classmethod
    def at_least(cls, marked: np.ndarray) -> Self:
        """Those that a mask over all realizations marks, or all if that is most of them."""
        if np.count_nonzero(marked) > _NEARLY_ALL * marked.size:
            return cls(range(marked.size))
        numbers, count = np.empty(np.count_nonzero(marked), np.int32), 0
        for span in spans(marked.size, _BLOCK):
            found = span.start + np.flatnonzero(marked[span])
            numbers[count : count + found.size] = found
            count += found.size
        return cls(numbers)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, columns: slice) -> "Held":
        return Held(self._numbers[columns])

    def below(self, number: int) -> int:
        """How many are less than `number`."""
        return bisect_left(self._numbers, number)

    def within(self, span: slice) -> tuple[slice, np.ndarray]:
        """The columns of those in a span of numbers, and how far each lies from its start."""
        columns = slice(self.below(span.start), self.below(span.stop))
        return columns, self[columns].numbers() - span.start

    def numbers(self, columns: np.ndarray | None = None) -> np.ndarray:
        """Those in these columns, or all."""
        columns = np.arange(len(self)) if columns is None else columns
        if isinstance(self._numbers, range):
            return self._numbers.start + self._numbers.step * columns
        return self._numbers[columns].astype(np.int64)

    def columns(self, numbers: np.ndarray) -> np.ndarray:
        """The column of each number, or -1."""
        if not self:
            return np.full(numbers.shape, -1)
        if isinstance(self._numbers, range):
            columns = (numbers - self._numbers.start) // self._numbers.step
        else:
            columns = self._numbers.searchsorted(numbers.astype(self._numbers.dtype))
        columns = columns.clip(0, len(self) - 1)
        return np.where(self.numbers(columns) == numbers, columns, -1)

    def joined(self, other: "Held", total: int) -> "Held":
        """At least these and the `other`, of `total` realizations. It is `self` if that will do."""
        if len(self) == total or not other:
            return self
        if len(other) == total:
            return other
        marked = np.zeros(total, bool)
        for side in (self._numbers, other._numbers):
            marked[slice(side.start, side.stop, side.step) if isinstance(side, range) else side] = 1
        return self if np.count_nonzero(marked) == len(self) else Held.at_least(marked)
