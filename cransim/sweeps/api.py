"""A sweep from start to end."""

import os
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client

from cransim.model.errors import InputError, require_bool
from cransim.sweeps.execution.clusters import WORKERS, given_client, local_cluster
from cransim.sweeps.execution.driver import Driver
from cransim.sweeps.execution.in_process import run_in_process
from cransim.sweeps.execution.progress import progress_bar
from cransim.sweeps.execution.signals import lost_interrupts_repeated
from cransim.sweeps.execution.work_queue import WorkQueue
from cransim.sweeps.execution.worker import version_and_digest, warm_up_for
from cransim.sweeps.report import gap_lines, problem_lines
from cransim.sweeps.spec.request import Request, make_request
from cransim.sweeps.storage.dataset import returned_dataset
from cransim.sweeps.storage.piecewise.copying import moved_to_grid
from cransim.sweeps.storage.provenance import files_behind, new_file_warnings, unidentified
from cransim.sweeps.storage.recorder import Recorder, recording
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.resume import check_sweep_output, starting_results
from cransim.sweeps.storage.store import Store
from cransim.sweeps.user_code.own_functions import OwnFunction, OwnSchemes

Cluster = AbstractContextManager[Client | None]


def sweep(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    client: Client | None = None,
    *,
    realizations: int | None = None,
    workers: int | None = None,
    own_schemes: OwnSchemes = None,
    own_channels: OwnFunction | None = None,
    redo: str | Iterable[str] | None = None,
    drop: str | Iterable[str] | None = None,
    shard: tuple[int, int] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> xr.Dataset:
    """Solve a grid of parameter values, for several schemes, on many channel realizations.

    Every point of the grid and every scheme gets the same realizations. Only what `out` lacks is
    computed, so the same call resumes or extends a sweep. A failed or infeasible solve does not
    stop the rest: it has that `status`, and a warning gives the cause. A draw whose minimum rates
    are 'unattainable' or 'undecided' is no failure, but an outage, which `summarize` counts.

    Parameters
    ----------
    spec : dict, str or path
        A TOML file, or a dictionary with the same keys. Parameters are the keywords of `System` and
        `draw_channels`, by name or symbol, and `slots` and `policy` for a sweep of schedules.
        The keyword-only arguments of own functions are parameters too.

        - realizations (100), seed (0), schemes (["optimal"]).
        - method, tolerance, work_limit: as in `solve`.
        - fixed: {parameter: value}.
        - axes: {parameter: values, or {"start", "stop", "step"}}. The grid is their product.
        - linked: {parameter: {"axis", "scale", "offset"}}, for scale · axis + offset.
        - store: "user_rates", "allocations" or both.
        - stop: {"relative_ci", "min_realizations"}, to end each point at that 95 % half-width.
        - channels: {"file", and options of `load_channels`}, in place of drawn channels.
    out : str or path, optional
        The netCDF file. Without it, nothing is kept on disk.
    client : dask.distributed.Client, optional
        The cluster to run on. By default, local processes.
    realizations : int, optional
        It replaces the spec's number.
    workers : int, optional
        The number of local processes; by default one per core.
    own_schemes : list or dict of functions, optional
        Functions ``(channels, system, *, ...)`` to run too, by name if a dictionary. Each returns
        an `Allocation` or a `BeamAllocation`, or that and a dictionary of numbers, which become
        variables. A keyword `rng` gets a NumPy generator fixed by the seed and the realization. A
        changed function is refused under a name that has results, unless it is in `redo`.
    own_channels : function, optional
        ``(rng, n_users, n_rrhs, n_subcarriers, *, ...) -> Channels``, in place of `draw_channels`.
    redo : list of str, optional
        Schemes of this sweep whose stored results to discard and compute again.
    drop : list of str, optional
        Schemes to remove from `out`. Like `redo`, it keeps the other schemes' results.
    shard : (int, int), optional
        (I, N) computes only the realizations I, I + N, I + 2N and so on, for `merge_sweeps`. It
        runs in this process, unless `workers` or `client` is given.
    overwrite : bool, default False
        Discard the sweep in `out`, and start afresh.
    quiet : bool, default False
        Show no progress, and do not list the gaps above 1 % at the end.

    Returns
    -------
    xarray.Dataset
        Over `scheme`, the axes and `realization`: `throughput`, `upper_bound`, `ul_rate` and
        `dl_rate` in bit/symbol, `objective_value`, `objective_bound`, `gap`, `sum_rate_mbps`,
        `power_w`, `ul_subcarriers`, `solve_time` and `status`. The numbers are NaN where a solve
        has no result. In an outage `objective_value` is NaN, and the rates and the power are
        those of an allocation that misses a minimum rate. Where U is above 1, the bounds and the
        gap cover zero-forcing only, and an own scheme may pass them. A large shard's variables
        take the whole grid's memory only once they are read, as those of an opened file do.

    Examples
    --------
    >>> spec = {"realizations": 5, "schemes": ["optimal", "nrs"], "axes": {"C": [16, 32, 64]}}
    >>> dict(cransim.sweep(spec, workers=1, quiet=True).throughput.sizes)
    {'scheme': 2, 'C': 3, 'realization': 5}
    """
    if client is not None and not isinstance(client, Client):
        raise InputError(f"client is {client!r}, but must be a dask.distributed.Client.")
    if client is not None and workers is not None:
        raise InputError("workers is for local processes, so it cannot go with client.")
    require_bool(overwrite=overwrite, quiet=quiet)
    cluster = given_client(client) if client else default_cluster(workers, shard is not None)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else ""
        store = Store(Path(folder, "sweep.nc") if out is None else out)
        request = make_request(
            spec, realizations, own_schemes, store.path,
            own_channels=own_channels, redo=redo, drop=drop, shard=shard,
        )  # fmt: skip
        if out is None:  # nothing is left to resume
            request = replace(request, unidentified={})
        results = run_sweep(request, store, cluster, overwrite=overwrite, quiet=quiet)
    if not quiet and (gaps := "\n".join(gap_lines(results))):
        print(gaps, file=sys.stderr)
    if problems := "\n".join(problem_lines(results)):
        warnings.warn(problems, stacklevel=2)
    return returned_dataset(results)


def default_cluster(workers: int | None, is_shard: bool) -> Cluster:
    """Local processes; or none for a shard, since a job array's task has one core as a rule."""
    workers = WORKERS.check(workers)
    return nullcontext() if is_shard and workers is None else local_cluster(workers)


def run_sweep(
    request: Request,
    store: Store,
    cluster: Cluster,
    *,
    overwrite: bool = False,
    quiet: bool = False,
    batch_size: int | None = None,
) -> Results:
    """The results that `request` asks for. `cluster` is entered only if there is work to do."""

    def say(text: str) -> None:
        if not quiet:
            print(text, file=sys.stderr)

    version_and_digest()  # of the code as it is now, in case the files change later
    if request.files:
        say(request.files.description)
    check_sweep_output(store, request.inputs, overwrite)
    with lost_interrupts_repeated(), store.locked():
        fresh = overwrite or not store.path.exists()
        request, results, discarded = starting_results(request, store, fresh)
        for text in unidentified(request):
            warnings.warn(text, stacklevel=3)
        known_files = files_behind(results)
        queue = WorkQueue(results, request.spec)
        if results.spec.shape != request.spec.shape:
            say(f"{store.path} also holds solves outside this spec; they are kept.")
        untried = [name for name in discarded if name in request.redo and queue.left]
        with ExitStack() as stack:
            if queue.left:
                warm_up_for(request.spec)  # once here, not in every worker that shares this disk
                client = stack.enter_context(cluster)
            recorder = stack.enter_context(recording(store, results, fresh=fresh, untried=untried))
            stack.enter_context(_warning_against_repeats(recorder, overwrite, bool(request.redo)))
            queue.record_skipped(recorder)
            if queue.left:
                with progress_bar(queue.total, queue.left, quiet) as on_progress:
                    work = request, results.spec, queue, recorder
                    if client:
                        Driver(client, *work, batch_size).run(on_progress)
                    else:
                        run_in_process(*work, on_progress)
    for text in new_file_warnings(known_files, results):
        warnings.warn(text, stacklevel=3)
    if results.spec.to_json() == request.spec.to_json():
        return results
    part = moved_to_grid(results, request.spec, request.fingerprints)
    part.requests = [request.spec]
    return part


@contextmanager
def _warning_against_repeats(recorder: Recorder, overwrite: bool, redo: bool) -> Iterator[None]:
    """A sweep that is cut short resumes with the same command, unless that discards again."""
    try:
        yield
    except (OSError, KeyboardInterrupt):
        if recorder.is_saving and (overwrite or redo):
            option = "--overwrite (overwrite=True)" if overwrite else "--redo (redo=)"
            warnings.warn(f"to resume, leave out {option}, or it starts again.", stacklevel=5)
        raise
