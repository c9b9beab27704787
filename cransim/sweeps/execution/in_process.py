"""A sweep without Dask: this process does the solves, on one core, and opens no port."""

import os
from collections.abc import Callable
from contextlib import ExitStack, chdir

from threadpoolctl import threadpool_limits

from cransim.sweeps.execution import worker
from cransim.sweeps.execution.dispatch.child_processes import children_allowed
from cransim.sweeps.execution.work_queue import WorkQueue
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.request import Request
from cransim.sweeps.spec.size_limits import bytes_in_transit
from cransim.sweeps.storage.recorder import Recorder
from cransim.sweeps.user_code.user_modules import as_on_a_worker

_BATCH_SECONDS = 1.0
_BATCH_BYTES = 2**25


def run_in_process(
    request: Request,
    spec: Spec,
    queue: WorkQueue,
    recorder: Recorder,
    on_progress: Callable[[int, int], None],
) -> None:
    """Compute the whole queue. `on_progress` gets the solves just done and the threads."""
    job, size = worker.pack_job(spec, request.own_schemes), 1
    most = max(1, int(_BATCH_BYTES / bytes_in_transit(spec)))
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))  # as on Dask's workers, so sums keep their order
        if request.functions:
            stack.enter_context(as_on_a_worker())
            stack.enter_context(children_allowed())
        while queue.queued:
            solve_ids = queue.take(min(size, most))
            file_draws = request.files.for_solves(spec, solve_ids) if request.files else {}
            version = worker.version_and_digest()
            with chdir(os.getcwd()):  # the output's name may be relative
                batch = worker.run_batch(
                    version, job, solve_ids, file_draws, _BATCH_SECONDS
                ).results
            queue.give_back(solve_ids[batch.solves.size :])
            size = 2 * batch.solves.size
            on_progress(queue.record(batch, recorder), 1)
            recorder.sync_if_due()
