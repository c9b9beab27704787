"""Opening and reading an HDF5 file that this program or another may hold open.

A file is opened for each read, so that no handle outlives its use, and if possible without locks,
which fail on some network file systems.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cransim.io.variable import Index, is_numeric
from cransim.model.errors import InputError

_OTHER_SETTINGS = ("locking", "SWMR", "already open")
_MARKED_OPEN = "already open for write"


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The file, open for reading."""
    with blaming_writer(path), _open(path) as file:
        yield file


def _open(path: Path) -> Any:
    """HDF5 shares a file within a process, and only if it is asked for with the same settings."""
    refusals: list[Exception] = []
    for swmr, locking in product((False, True), (False, None, True, "best-effort")):
        try:
            return h5py.File(path, "r", locking=locking, swmr=swmr)
        except (OSError, ValueError) as error:
            if not refusals and not any(sign in str(error) for sign in _OTHER_SETTINGS):
                raise
            refusals.append(error)
    if _MARKED_OPEN in str(refusals[0]) and not has_writer(path):
        raise InputError(
            "the file is marked as open for writing. Close it in the program that writes it. If "
            "that has ended without closing it, HDF5's h5clear removes the mark."
        ) from refusals[0]
    raise InputError(
        "the file is open for writing, or with settings that cannot be shared. Close it in the "
        "program that holds it."
    ) from refusals[0]


@contextmanager
def blaming_writer(path: Path) -> Iterator[None]:
    """A file that is being written may be locked, or incomplete until it is closed."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if has_writer(path):
            raise InputError(
                "the file is open for writing, in this program or another. Close it there first."
            ) from error
        raise


def has_writer(path: Path) -> bool:
    """Whether someone holds the exclusive lock that HDF5 takes for writing."""
    if sys.platform == "win32":  # where the lock makes every read fail with a PermissionError
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def is_written_elsewhere(path: Path, file: Any) -> bool:
    """Whether `file` has a writer whose buffers it does not share."""
    return not file.id.get_intent() & h5py.h5f.ACC_RDWR and has_writer(path)


def holds_numbers(dataset: Any) -> bool:
    try:
        return is_numeric(dataset.dtype) and dataset.shape is not None
    except (TypeError, ValueError):  # a type that NumPy lacks
        return False


def read_values(dataset: Any, index: Index) -> np.ndarray:
    try:
        return np.asarray(dataset[index])
    except OSError as error:
        pipeline = dataset.id.get_create_plist()
        for code, *_ in map(pipeline.get_filter, range(pipeline.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                raise InputError(
                    f"{dataset.name.lstrip('/')} is compressed with HDF5 filter {code}, which is "
                    "not installed. Point HDF5_PLUGIN_PATH at that filter, or save the file with "
                    "gzip or no compression."
                ) from error
        raise


def read_reversed(dataset: Any, index: Index) -> np.ndarray:
    """MATLAB's and Octave's arrays are column-major, so HDF5 sees their axes in reverse."""
    whole = (slice(None),) * (dataset.ndim - len(index))
    return read_values(dataset, (*index, *whole)[::-1]).T
