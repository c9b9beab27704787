"""The command `cransim`, in which a solve takes no time and gives random numbers.

If KILL_AT_LAST_WRITE is set, the sweep dies when all its work is in the journal.
"""

import os
import pickle
import signal

import dask
import numpy as np

from cransim.cli import main
from cransim.sweeps.execution import worker
from cransim.sweeps.storage import store
from cransim.sweeps.storage.results import BatchResults

SOLVES_A_SECOND = 20_000


def run_batch(driver: str, job: bytes, solve_ids: np.ndarray, *_: object) -> worker.TimedBatch:
    spec = pickle.loads(job)[0]
    batch = BatchResults.blank(spec, solve_ids[:SOLVES_A_SECOND], "converged")
    random = np.random.default_rng(solve_ids[0])
    for table in (batch.solves, batch.draws):
        for name in {row.name for row in spec.variables}.intersection(table.dtype.names):
            table[name] = random.random(table[name].shape)
    return worker.TimedBatch(batch, batch.solves.size / SOLVES_A_SECOND)


def dask_setup(_: object = None) -> None:
    """Dask calls this in each worker that preloads this file."""
    worker.run_batch = run_batch


if __name__ == "__main__":
    dask_setup()
    dask.config.set({"distributed.worker.preload": [__file__]})
    if "KILL_AT_LAST_WRITE" in os.environ:
        store.Writer.close = lambda _: signal.raise_signal(signal.SIGKILL)
    main(prog_name="cransim")
