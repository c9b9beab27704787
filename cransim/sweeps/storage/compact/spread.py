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
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        spans = [part if isinstance(part, slice) else slice(part, part + 1 or None) for part in key]
        block = self._block(spans)
        if self._spellings is not None:
            block = self._spellings[block]
        return block[(*(slice(None) if isinstance(part, slice) else 0 for part in key), ...)]

    def _block(self, spans: list[slice]) -> np.ndarray:
        axis, total = self._axis, self.shape[self._axis]
        if len(self._held) == total:
            return self._values[tuple(spans)]
        wanted = range(total)[spans[axis]]
        spans[axis], offsets = self._held.within(slice(wanted.start, wanted.stop))
        values, is_wanted = self._values[tuple(spans)], offsets % wanted.step == 0
        shape = (*values.shape[:axis], len(wanted), *values.shape[axis + 1 :])
        block = np.full(shape, np.nan if self._spellings is None else MISSING_CODE, values.dtype)
        places = (slice(None),) * axis + (offsets[is_wanted] // wanted.step,)
        block[places] = values.compress(is_wanted, axis)
        return block
