"""Getting a sweep's job to its workers: with each batch if it is small, or else from the scheduler.

A large job is no task's result, so it cannot die or stall with a worker.
"""

import threading
import time
import uuid
from functools import lru_cache

from distributed import Reschedule, get_worker
from distributed.utils import sync

_INLINE_BYTES = 2**17
_PREFIX = b"cransim-job-"  # which no pickle begins with
_RETRY_S = 1.0
_fetching = threading.Lock()


def key_for(job: bytes) -> str | None:
    """The key to keep a large job under, in the scheduler's metadata. Batches then carry that."""
    return _PREFIX.decode() + uuid.uuid4().hex if len(job) > _INLINE_BYTES else None


def job_from(carried: bytes) -> bytes:
    """On a worker, the job of a batch that carries either it or its key."""
    if not carried.startswith(_PREFIX):
        return carried
    try:
        with _fetching:
            return _fetch(carried.decode())
    except OSError:  # no fault of the batch's
        time.sleep(_RETRY_S)
        raise Reschedule from None


@lru_cache(maxsize=4)
def _fetch(key: str) -> bytes:
    here = get_worker()
    kept = sync(here.loop, here.scheduler.get_metadata, keys=[key], default=None)
    if kept is None:
        raise LookupError("the Dask scheduler no longer has this sweep's spec and own functions")
    return bytes(kept["job"])
