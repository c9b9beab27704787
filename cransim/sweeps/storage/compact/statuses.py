"""A status in one byte. Files and batches spell it out, so a code never leaves its process."""

import threading

import numpy as np

from cransim.io.blocks import blocks
from cransim.model.errors import InputError
from cransim.sweeps.variables import MISSING, STATUS_DTYPE

MISSING_CODE = 0

_CODES = {MISSING: MISSING_CODE}
_LOCK = threading.Lock()
_MOST = 256
_BLOCK = 2**20


def code_of(status: str) -> int:
    """A status gets its code when it is first seen, so one from an edited file is kept too."""
    with _LOCK:
        if status not in _CODES and len(_CODES) == _MOST:
            raise InputError(f"the sweep has more than {_MOST} different statuses.")
        return _CODES.setdefault(status, len(_CODES))


def codes_of(statuses: np.ndarray) -> np.ndarray:
    """The codes of an array of bytes or of text."""
    spelt = statuses if statuses.dtype.kind == "S" else statuses.astype(STATUS_DTYPE)
    codes, left = np.empty(spelt.shape, np.uint8), np.ones(spelt.shape, bool)
    while left.any():
        status = spelt.flat[left.argmax()]
        same = spelt == status
        codes[same] = code_of(status.decode())
        left &= ~same
    return codes


def spellings(dtype: np.dtype | type) -> np.ndarray:
    """The status of each code so far."""
    with _LOCK:
        return np.array(list(_CODES), dtype)


def is_among(codes: np.ndarray, *statuses: str) -> np.ndarray:
    found = np.zeros(codes.shape, bool)
    for block in blocks(codes.shape, _BLOCK):
        for status in statuses:
            found[block] |= codes[block] == code_of(status)
    return found
