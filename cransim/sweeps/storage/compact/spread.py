"""A variable over all realizations, made on demand from those that are held."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from cransim.sweeps.storage.compact.held import Held
from cransim.sweeps.storage.compact.statuses import MISSING_CODE


class Spread(BackendArray):
    """`values`, whose `axis` has the `held` of `total` realizations, with NaN at the others.

    With `spellings` the values are codes of statuses, and the others are missing.
    """

    def __init__(
        self, values: np.ndarray, axis: int, held: Held, total: int, spellings: np.ndarray | None
    ) -> None:
        self._values, self._axis, self._held, self._spellings = values, axis, held, spellings
        self.shape = (*values.shape[:axis], total, *values.shape[axis + 1 :])
        self.dtype = (values if spellings is None else spellings).dtype

    def as_data(self) -> Any:
        """The data of an `xarray.Variable`, which behaves like that of an opened file."""
        lazy: Any = indexing.LazilyIndexedArray(self)
        return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        outer = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, outer, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        """`key` has a number, a rising slice or an array for each axis."""
        is_single = [isinstance(part, int | np.integer) for part in key]
        parts = [slice(p, p + 1 or None) if isinstance(p, int | np.integer) else p for p in key]
        block = self._values
        for axis, part in enumerate(parts):
            if axis != self._axis:
                block = block[(*[slice(None)] * axis, part)]
        block = self._at(block, parts[self._axis])
        if self._spellings is not None:
            block = self._spellings[block]
        return block[(*(0 if single else slice(None) for single in is_single), ...)]

    def _at(self, values: np.ndarray, numbers: slice | np.ndarray) -> np.ndarray:
        """`values` at these realizations."""
        axis, total = self._axis, self.shape[self._axis]
        before = (slice(None),) * axis
        if len(self._held) == total:
            return values[(*before, numbers)]
        if isinstance(numbers, slice):
            wanted = range(total)[numbers]
            span, offsets = self._held.within(slice(wanted.start, wanted.stop))
            found = np.flatnonzero(offsets % wanted.step == 0)
            count, places, columns = len(wanted), offsets[found] // wanted.step, span.start + found
        else:
            columns = self._held.columns(numbers % total)
            count, places, columns = len(numbers), columns >= 0, columns[columns >= 0]
        shape = (*values.shape[:axis], count, *values.shape[axis + 1 :])
        block = np.full(shape, np.nan if self._spellings is None else MISSING_CODE, values.dtype)
        block[(*before, places)] = values[(*before, columns)]
        return block
