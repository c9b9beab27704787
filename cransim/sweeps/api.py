"""A sweep from start to end."""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr
from distributed import Client
from tqdm import tqdm

from cransim.model.errors import InputError, require_bool
from cransim.sweeps.execution.clusters import WORKERS, given_client, local_cluster
from cransim.sweeps.execution.driver import Driver
from cransim.sweeps.execution.work_queue import WorkQueue
from cransim.sweeps.execution.worker import version_and_digest, warm_up_for
from cransim.sweeps.report import problem_lines
from cransim.sweeps.spec.request import Request, make_request
from cransim.sweeps.storage.dataset import decoded, to_dataset
from cransim.sweeps.storage.provenance import new_file_warnings, unidentified
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.resume import check_sweep_output, starting_results
from cransim.sweeps.storage.store import Store
from cransim.sweeps.user_code.own_schemes import OwnScheme


def sweep(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    client: Client | None = None,
    *,
    realizations: int | None = None,
    workers: int | None = None,
    own_schemes: Mapping[str, OwnScheme] | Iterable[OwnScheme] | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> xr.Dataset:
    """Solve a grid of parameter values, for several schemes, on many channel realizations.

    Every point of the grid and every scheme gets the same realizations. Only what `out` lacks is
    computed, so the same call resumes or extends a sweep. A failed or infeasible solve does not
    stop the rest: it has that `status`, and a warning gives the cause.

    Parameters
    ----------
    spec : dict, str or path
        A TOML file, or a dictionary with the same keys. Parameters are the keywords of `System` and
        `draw_channels`, by name or symbol, and `slots` and `policy` for a sweep of schedules.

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
        Functions ``(channels, system) -> Allocation`` to run too, by name if a dictionary. A
        changed function is refused under a name that has results.
    overwrite : bool, default False
        Discard the sweep in `out`, and start afresh.
    quiet : bool, default False
        Show no progress.

    Returns
    -------
    xarray.Dataset
        Over `scheme`, the axes and `realization`: `throughput`, `upper_bound`, `ul_rate` and
        `dl_rate` in bit/symbol, `gap`, `sum_rate_mbps`, `power_w`, `ul_subcarriers`, `solve_time`
        and `status`. The numbers are NaN where a solve has no result.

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
    cluster = local_cluster(WORKERS.check(workers)) if client is None else given_client(client)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else ""
        store = Store(Path(folder, "sweep.nc") if out is None else out)
        request = make_request(spec, realizations, own_schemes, store.path)
        if out is None:  # nothing is left to resume
            request = replace(request, unidentified={})
        results = run_sweep(request, store, cluster, overwrite=overwrite, quiet=quiet)
    if results.causes:
        warnings.warn("\n".join(problem_lines(results)), stacklevel=2)
    return decoded(to_dataset(results))


def run_sweep(
    request: Request,
    store: Store,
    cluster: AbstractContextManager[Client],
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
    check_sweep_output(request, store, overwrite)
    with store.locked():
        fresh = overwrite or not store.path.exists()
        request, results = starting_results(request, store, fresh)
        for text in unidentified(request):
            warnings.warn(text, stacklevel=3)
        known_files = {
            name: dict(results.scheme_files.get(name, {}))
            for name in results.schemes_with_results()
        }
        queue = WorkQueue(results, request.spec)
        if results.spec.shape != request.spec.shape:
            say(f"{store.path} also holds solves outside this spec; they are kept.")
        with ExitStack() as stack:
            if queue.left:
                warm_up_for(request.spec)  # once here, not in every worker that shares this disk
                client = stack.enter_context(cluster)
            with store.recording(results, fresh=fresh) as recorder:
                if skipped := queue.pop_skipped():
                    recorder.add(skipped)
                if queue.left:
                    with _progress(request, queue.left, quiet) as on_progress:
                        driver = Driver(client, request, results.spec, queue, recorder, batch_size)
                        driver.run(on_progress)
    for text in new_file_warnings(known_files, results):
        warnings.warn(text, stacklevel=3)
    if results.spec.to_json() == request.spec.to_json():
        return results
    return results.on_grid(request.spec, request.fingerprints)


@contextmanager
def _progress(request: Request, left: int, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    n_schemes, n_points, n_realizations = request.spec.shape
    total = n_schemes * n_points * n_realizations
    interval = 0.2 if sys.stderr.isatty() else 10  # a log file gets few lines
    with tqdm(
        total=total,
        initial=total - left,
        unit=" solves",
        disable=quiet,
        mininterval=interval,
        miniters=0,
        smoothing=0,
    ) as bar:

        def on_progress(done: int, threads: int) -> None:
            bar.set_postfix_str(f"workers: {threads}" if threads else "waiting for workers", False)
            bar.update(done)

        yield on_progress
