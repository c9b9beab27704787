"""A dry run: what a sweep has left to do, and how long and large it will be."""

import math
import time
import zlib
from collections.abc import Iterator

import numpy as np
from dask.utils import format_bytes, format_time

from cransim.campaign import worker
from cransim.campaign.plan import Plan
from cransim.campaign.report import describe_grid
from cransim.campaign.request import Request
from cransim.campaign.results import Piece, bytes_per_solve, total_bytes
from cransim.campaign.resume import check_sweep_output, starting_results
from cransim.campaign.store import Store

_SAMPLE_SECONDS = 3.0
_SAMPLE_DRAWS = 200
_SAMPLE_BYTES = 2**26
_EMPTY_FILE_BYTES = 40_000


def dry_run_lines(request: Request, store: Store, overwrite: bool, workers: int) -> Iterator[str]:
    """The estimate, from a few seconds of solves in this process. Nothing is written."""
    check_sweep_output(request, store, overwrite)
    request, results = starting_results(request, store, overwrite or not store.path.exists())
    spec, left = request.spec, Plan(results, request.spec).left
    at_most = "at most " if spec.stop else ""
    yield describe_grid(spec)
    yield f"To compute: {at_most}{left:,} solves"
    if not left:
        return
    batches = _sample(request)
    pieces = [batch.piece for batch in batches]
    sampled = sum(piece.solves.size for piece in pieces)
    seconds = left * sum(batch.seconds for batch in batches) / sampled
    size = _EMPTY_FILE_BYTES + _compressed_bytes(request, pieces) / sampled * results.status.size
    shared = f", {format_time(seconds / workers)} on {workers}" if workers > 1 else ""
    yield f"Time: {at_most}about {format_time(seconds)} on one core{shared}"
    memory = format_bytes(total_bytes(results.spec))
    yield f"Size: {at_most}about {format_bytes(round(size))} on disk, {memory} in memory"
    yield f"Estimated from {sampled:,} solves at {min(len(batches), spec.n_points):,} of the points"
    causes = [cause for piece in pieces for cause in piece.causes.values()]
    if causes:
        yield f"{len(causes):,} of them failed or were infeasible. The first: {causes[0]}"


def _sample(request: Request) -> list[worker.Batch]:
    """All schemes on one draw after another, going round the points in a scattered order."""
    spec, batches = request.spec, list[worker.Batch]()
    job = worker.pack_job(spec, request.own_schemes)
    order = np.argsort((np.arange(spec.n_points) * (math.sqrt(5) - 1) / 2 + 0.5) % 1)
    fitting = math.ceil(_SAMPLE_BYTES / bytes_per_solve(spec) / len(spec.schemes))
    deadline = math.inf
    for draw in range(min(_SAMPLE_DRAWS, fitting, spec.n_points * spec.realizations)):
        realization, turn = divmod(draw, spec.n_points)
        place = np.arange(len(spec.schemes)), order[turn], realization
        cells = np.ravel_multi_index(place, spec.shape)
        sent = request.files.for_cells(spec, cells) if request.files else {}
        batches.append(worker.run_batch(worker.identity(), job, cells, sent, math.inf))
        deadline = min(deadline, time.monotonic() + _SAMPLE_SECONDS)
        if time.monotonic() > deadline:
            break
    return batches


def _compressed_bytes(request: Request, pieces: list[Piece]) -> int:
    """The sample's size after the file's own filters: a byte shuffle, then deflate."""
    total = 0
    for row in request.spec.variables:
        tables = (piece.solves if row.per_scheme else piece.draws for piece in pieces)
        values = np.concatenate([table[row.name] for table in tables])
        shuffled = values.reshape(-1, 1).view(np.uint8).T.tobytes()
        total += len(zlib.compress(shuffled))
    return total
