"""A dry run: what a sweep has left to do, and how long and large it will be."""

import math
import time
import zlib
from collections.abc import Iterator

import numpy as np
from dask.utils import format_bytes, format_time

from cransim.model.errors import listed
from cransim.sweeps.execution import worker
from cransim.sweeps.execution.in_process import run_batch_here
from cransim.sweeps.execution.work_queue import WorkQueue
from cransim.sweeps.report import describe_grid
from cransim.sweeps.spec.request import Request
from cransim.sweeps.spec.size_limits import bytes_per_solve
from cransim.sweeps.storage.results import BatchResults
from cransim.sweeps.storage.resume import check_sweep_output, starting_results
from cransim.sweeps.storage.store import Store
from cransim.sweeps.user_code.user_modules import as_on_a_worker

_SAMPLE_SECONDS = 3.0
_SAMPLE_DRAWS = 200
_SAMPLE_BYTES = 2**26
_EMPTY_FILE_BYTES = 40_000


def dry_run_lines(request: Request, store: Store, overwrite: bool, workers: int) -> Iterator[str]:
    """The estimate, from a few seconds of solves in this process. Nothing is written."""
    check_sweep_output(store, request.inputs, overwrite)
    request, results, discarded = starting_results(
        request, store, overwrite or not store.path.exists()
    )
    spec, left = request.spec, WorkQueue(results, request.spec).left
    at_most = "at most " if spec.stop else ""
    yield describe_grid(spec)
    if discarded:
        yield f"To discard: the results of {listed(discarded)}"
    yield f"To compute: {at_most}{left:,} solves"
    if not left:
        return
    with as_on_a_worker():
        timed = _sample(request)
    batches = [entry.results for entry in timed]
    sampled = sum(batch.solves.size for batch in batches)
    seconds = left * sum(entry.seconds for entry in timed) / sampled
    size = _EMPTY_FILE_BYTES + _compressed_bytes(request, batches) / sampled * results.codes.size
    shared = f", {format_time(seconds / workers)} on {workers}" if workers > 1 else ""
    yield f"Time: {at_most}about {format_time(seconds)} on one core{shared}"
    memory = format_bytes(round(results.codes.size * bytes_per_solve(results.spec)))
    yield f"Size: {at_most}about {format_bytes(round(size))} on disk, {memory} in memory"
    yield f"Estimated from {sampled:,} solves at {min(len(timed), spec.n_points):,} of the points"
    causes = [cause for batch in batches for cause in batch.causes.values()]
    if causes:
        yield f"{len(causes):,} of them failed or were infeasible. The first: {causes[0]}"


def _sample(request: Request) -> list[worker.TimedBatch]:
    """All schemes on one draw after another, going round the points in a scattered order."""
    spec, timed = request.spec, list[worker.TimedBatch]()
    job = worker.pack_job(spec, request.own_schemes)
    order = np.argsort((np.arange(spec.n_points) * (math.sqrt(5) - 1) / 2 + 0.5) % 1)
    fitting = math.ceil(_SAMPLE_BYTES / bytes_per_solve(spec) / len(spec.schemes))
    deadline = math.inf
    for draw in range(min(_SAMPLE_DRAWS, fitting, spec.n_points * spec.realizations)):
        realization, turn = divmod(draw, spec.n_points)
        place = np.arange(len(spec.schemes)), order[turn], realization
        solve_ids = np.ravel_multi_index(place, spec.shape)
        timed.append(run_batch_here(request, spec, job, solve_ids, math.inf))
        deadline = min(deadline, time.monotonic() + _SAMPLE_SECONDS)
        if time.monotonic() > deadline:
            break
    return timed


def _compressed_bytes(request: Request, batches: list[BatchResults]) -> int:
    """The sample's size after the file's own filters: a byte shuffle, then deflate."""
    total = 0
    for row in request.spec.variables:
        if row.per_scheme:
            parts = [np.concatenate([batch.solves[row.name] for batch in batches])]
        else:  # points share a draw, whose copies are neighbours here but far apart in the file
            parts = [np.ascontiguousarray(batch.draws[row.name]) for batch in batches]
        for values in parts:
            total += len(zlib.compress(values.reshape(-1, 1).view(np.uint8).T.tobytes()))
    return total
