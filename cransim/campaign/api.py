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

from cransim.campaign.clusters import WORKERS, given_client, local_cluster
from cransim.campaign.dataset import decoded, to_dataset
from cransim.campaign.driver import Driver
from cransim.campaign.own_schemes import OwnScheme
from cransim.campaign.plan import Plan
from cransim.campaign.provenance import doubts_after, unidentified
from cransim.campaign.report import problem_lines
from cransim.campaign.request import Request, make_request
from cransim.campaign.results import Results
from cransim.campaign.resume import check_sweep_output, starting_results
from cransim.campaign.store import Store
from cransim.campaign.worker import identity, warm_up_for
from cransim.model.errors import InputError, require_bool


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
    """Run a sweep, or the part of it that `out` lacks, and return the dataset of `spec`.

    `spec` is a TOML file or a dictionary with the same keys (docs/sweeps.md). Without `out`,
    nothing is kept on disk. The work runs on the Dask `client`, or else on `workers` local
    processes, by default one per core. `own_schemes` are functions
    `(channels, system) -> Allocation` to run on the same draws (docs/own-schemes.md).

    A failed or infeasible solve does not stop the rest: it has that `status`, and a warning
    gives the cause.
    """
    if client is not None and not isinstance(client, Client):
        raise InputError(f"client is {client!r}, but must be a dask.distributed.Client.")
    if client is not None and workers is not None:
        raise InputError("workers is for local processes, so it cannot go with client.")
    require_bool(overwrite=overwrite, quiet=quiet)
    place = local_cluster(WORKERS.check(workers)) if client is None else given_client(client)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else ""
        store = Store(Path(folder, "sweep.nc") if out is None else out)
        request = make_request(spec, realizations, own_schemes, store.path)
        if out is None:  # nothing is left to resume
            request = replace(request, unidentified={})
        results = run_sweep(request, store, place, overwrite=overwrite, quiet=quiet)
    if results.causes:
        warnings.warn("\n".join(problem_lines(results)), stacklevel=2)
    return decoded(to_dataset(results))


def run_sweep(
    request: Request,
    store: Store,
    place: AbstractContextManager[Client],
    *,
    overwrite: bool = False,
    quiet: bool = False,
    batch_size: int | None = None,
) -> Results:
    """The results that `request` asks for. `place` is entered only if there is work to do."""

    def say(text: str) -> None:
        if not quiet:
            print(text, file=sys.stderr)

    identity()  # of the code as it is now, in case the files change later
    if request.files:
        say(request.files.description)
    check_sweep_output(request, store, overwrite)
    with store.locked():
        fresh = overwrite or not store.path.exists()
        request, results = starting_results(request, store, fresh)
        for doubt in unidentified(request):
            warnings.warn(doubt, stacklevel=3)
        known_files = {
            name: dict(results.scheme_files.get(name, {}))
            for name in results.schemes_with_results()
        }
        plan = Plan(results, request.spec)
        if results.spec.shape != request.spec.shape:
            say(f"{store.path} also holds solves outside this spec; they are kept.")
        with ExitStack() as stack:
            if plan.left:
                warm_up_for(request.spec)  # once here, not in every worker that shares this disk
                client = stack.enter_context(place)
            with store.recording(results, fresh=fresh) as recorder:
                if skipped := plan.pop_skipped():
                    recorder.add(skipped)
                if plan.left:
                    with _progress(request, plan.left, quiet) as on_progress:
                        driver = Driver(client, request, results.spec, plan, recorder, batch_size)
                        driver.run(on_progress)
    for doubt in doubts_after(known_files, results):
        warnings.warn(doubt, stacklevel=3)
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
