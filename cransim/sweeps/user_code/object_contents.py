"""What identifies an object that is not code: its values, without caches or addresses."""

import copyreg
import hashlib
import io
import os
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
import xarray as xr

from cransim.model.channels import Channels
from cransim.model.parameters import without_defaults
from cransim.model.system import System

_GLOBAL_GENERATOR = np.random.mtrand._rand
_DRAWN_SEED = 2**64  # a seed that NumPy draws for itself has 128 bits


class UnidentifiedError(Exception):
    """An object whose state cannot be compared between two runs."""


def contents(value: Any) -> list[Any]:
    """The values that `value` consists of. Whatever it raises, `value` cannot be identified."""
    # SciPy's distributions hold NumPy's global generator, and `fingerprint` names os.environ.
    if any(value is shared for shared in (sys.stdout, sys.stderr, os.environ, _GLOBAL_GENERATOR)):
        return []
    if isinstance(value, io.IOBase | random.Random | np.random.RandomState):
        raise UnidentifiedError
    if isinstance(value, np.random.Generator):  # by its seed, since each use changes its state
        seed: Any = value.bit_generator.seed_seq
        if np.max(np.array(seed.entropy, object)) >= _DRAWN_SEED:
            raise UnidentifiedError
        return [type(value.bit_generator), seed.entropy, seed.spawn_key]
    if isinstance(value, System):  # a parameter of a later release changes nothing
        return [without_defaults(vars(value))]
    if isinstance(value, Channels):  # as before there were phases, which `phase_digest` covers
        return [(type(value),), vars(value), None, None]
    if (arrays := _arrays(value)) is not None:
        return arrays
    if hasattr(value, "get_weights") and hasattr(value, "count_params"):  # a Keras model
        return [value.get_weights()]
    return _pickled(value)


def phase_digest(channels: Channels) -> bytes:
    """What identifies the coefficients. It is empty if there are none, or if the gains do that."""
    phases = channels._phases()
    if phases is None or phases.drawn:
        return b""
    digest = hashlib.sha256()
    for h in phases.arrays():
        digest.update(h.data)
    return digest.digest()


def _arrays(value: Any) -> list[Any] | None:
    """The labels and values of the array types, whose insides change as they are used."""
    library = type(value).__module__.partition(".")[0]
    if isinstance(value, np.ma.MaskedArray):
        return [np.ma.getmaskarray(value), value.compressed()]
    if isinstance(value, np.ndarray):
        return [value.shape, value.tolist() if value.dtype.hasobject else np.asarray(value)]
    if isinstance(value, xr.DataArray | xr.Dataset | xr.Variable):
        return [value.to_dict(data="array")]
    if scipy.sparse.issparse(value):
        rows = value.tocsr().sorted_indices()
        return [rows.shape, rows.indptr, rows.indices, rows.data]
    if library == "pandas" and hasattr(value, "to_numpy") and hasattr(value, "ndim"):
        columns = [column for _, column in value.items()] if value.ndim == 2 else [value.to_numpy()]
        return [getattr(value, "axes", None), getattr(value, "names", None), columns]
    if library == "torch" and hasattr(value, "detach"):
        tensor = value.detach().cpu()
        return [
            str(tensor.dtype),
            (tensor.double() if tensor.is_floating_point() else tensor).numpy(),
        ]
    if library in ("jax", "jaxlib", "tensorflow") and hasattr(value, "__array__"):
        return [np.asarray(value)]
    return None


def _pickled(value: Any) -> list[Any]:
    """What pickle would save. Nothing is written or loaded."""
    reducer = copyreg.dispatch_table.get(type(value))
    try:
        parts: Any = reducer(value) if reducer else value.__reduce_ex__(4)
    except TypeError:
        if not hasattr(value, "items"):
            raise
        return [dict(value.items())]  # a read-only view of a mapping
    if isinstance(parts, str):
        return [parts]
    return [list(part) if isinstance(part, Iterator) else part for part in parts[1:]]
