"""A sweep without Dask: this process does the solves, on one core, and opens no port."""

import os
from collections.abc import Callable
from contextlib import ExitStack, chdir

import numpy as np
from threadpoolctl import threadpool_limits

from cransim.sweeps.execution import worker
from cransim.sweeps.execution.dispatch.child_processes import children_allowed
from cransim.sweeps.execution.work_queue import WorkQueue
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.request import Request
from cransim.sweeps.spec.size_limits import MAX_BATCH_BYTES, bytes_in_transit
from cransim.sweeps.storage.recorder import Recorder
from cransim.sweeps.user_code.user_modules import as_on_a_worker

_BATCH_SECONDS = 1.0


def run_in_process(
    request: Request,
    spec: Spec,
    queue: WorkQueue,
    recorder: Recorder,
    on_progress: Callable[[int, int], None],
) -> None:
    """Compute the whole queue. `on_progress` gets the solves just done and the threads."""
    job, size = worker.pack_job(spec, request.own_schemes), 1
    most = max(1, int(MAX_BATCH_BYTES / bytes_in_transit(spec)))
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))  # as on Dask's workers, so sums keep their order
        if request.functions:
            stack.enter_context(as_on_a_worker())
            stack.enter_context(children_allowed())
        while queue.queued:
            solve_ids = queue.take(min(size, most))
            batch = run_batch_here(request, spec, job, solve_ids, _BATCH_SECONDS).results
            queue.give_back(solve_ids[batch.solves.size :])
            size = 2 * batch.solves.size
            on_progress(queue.record(batch, recorder), 1)
            recorder.sync_if_due()


def run_batch_here(
    request: Request, spec: Spec, job: bytes, solve_ids: np.ndarray, seconds: float
) -> worker.TimedBatch:
    file_draws = request.files.for_solves(spec, solve_ids) if request.files else {}
    with chdir(os.getcwd()):  # the output's name may be relative
        return worker.run_batch(worker.version_and_digest(), job, solve_ids, file_draws, seconds)
