"""`cransim sweep`."""

import signal
import sys
from pathlib import Path
from typing import Any

import click

from cransim.model.errors import InputError


@click.command("sweep")
@click.argument("spec", type=click.Path(path_type=Path))
@click.option(
    "--out", type=click.Path(path_type=Path), help="The dataset. [default: SPEC's name with .nc]"
)
@click.option("--realizations", type=int, help="Use this number in place of the spec's.")
@click.option(
    "--own-scheme",
    "own_schemes",
    multiple=True,
    metavar="[NAME=]FILE.py:FUNCTION",
    help="Also run this function of (channels, system); MODULE:FUNCTION works too. Repeatable.",
)
@click.option(
    "--own-channels",
    metavar="FILE.py:FUNCTION",
    help="Draw the channels with this function of (rng, n_users, n_rrhs, n_subcarriers).",
)
@click.option(
    "--redo",
    multiple=True,
    metavar="SCHEME",
    help="Discard this scheme's results and compute them again, keeping the others'. Repeatable.",
)
@click.option(
    "--drop", multiple=True, metavar="SCHEME", help="Remove this scheme's results. Repeatable."
)
@click.option(
    "--shard",
    metavar="I/N",
    help="Compute part I of N, counted from 0, in this process; cransim merge joins the parts.",
)
@click.option("--workers", type=int, help="Local processes [default: one per core], or SLURM jobs.")
@click.option("--scheduler", metavar="ADDRESS", help="Use the Dask scheduler at this address.")
@click.option("--scheduler-file", metavar="FILE", help="Use the Dask scheduler named in this file.")
@click.option("--cluster", type=click.Choice(["slurm"]), help="Submit the workers as jobs.")
@click.option(
    "--cluster-option",
    "cluster_options",
    multiple=True,
    metavar="KEY=VALUE",
    help="Set the jobs' queue, account, walltime, memory, interface or log_directory. Repeatable.",
)
@click.option("--dry-run", is_flag=True, help="Check the spec, and estimate time and size.")
@click.option("--overwrite", is_flag=True, help="Discard what the dataset holds, and start afresh.")
@click.option("--quiet", is_flag=True, help="Show no progress.")
def command(
    spec: Path,
    out: Path | None,
    realizations: int | None,
    own_schemes: tuple[str, ...],
    own_channels: str | None,
    redo: tuple[str, ...],
    drop: tuple[str, ...],
    shard: str | None,
    dry_run: bool,
    overwrite: bool,
    quiet: bool,
    **where: Any,
) -> None:
    """Run the sweep in a TOML file. Running it again computes only what is missing."""
    from dask.system import CPU_COUNT

    from cransim.sweeps.api import run_sweep
    from cransim.sweeps.estimate import dry_run_lines
    from cransim.sweeps.report import is_complete, status_lines
    from cransim.sweeps.spec.request import make_request
    from cransim.sweeps.storage.store import Store
    from cransim.sweeps.user_code.own_functions import import_function, import_schemes

    cluster = _cluster(shard is not None, **where)
    if shard is not None and out is None:
        raise InputError("--shard needs --out, with a file of its own for each shard.")
    store = Store(out or f"{spec.stem}.nc")
    generator = None if own_channels is None else import_function("--own-channels", own_channels)
    request = make_request(
        spec, realizations, import_schemes(own_schemes), store.path,
        own_channels=generator, redo=redo, drop=drop, shard=shard,
    )  # fmt: skip
    if dry_run:
        if request.files:
            click.echo(request.files.description)
        workers = where["workers"] or (1 if shard else CPU_COUNT)
        for line in dry_run_lines(request, store, overwrite, workers):
            click.echo(line)
        return
    # A batch system ends a job with SIGTERM: save, and take the workers down, as for Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        results = run_sweep(request, store, cluster, overwrite=overwrite, quiet=quiet)
    finally:
        signal.signal(signal.SIGTERM, before)
    click.echo(f"{store.path}: " + "\n".join(status_lines(results)))
    if not is_complete(results):
        sys.exit(1)


def _cluster(
    is_shard: bool,
    workers: int | None,
    scheduler: str | None,
    scheduler_file: str | None,
    cluster: str | None,
    cluster_options: tuple[str, ...],
) -> Any:
    """The cluster that the flags ask for, not yet started."""
    from cransim.sweeps.api import default_cluster
    from cransim.sweeps.execution import clusters, slurm

    flags: dict[str, object] = {"--scheduler": scheduler, "--scheduler-file": scheduler_file}
    flags |= {"--cluster": cluster} if cluster else {"--workers": workers}
    given = [flag for flag, value in flags.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} cannot go together.")
    if cluster_options and not cluster:
        raise InputError("--cluster-option needs --cluster slurm.")
    workers = clusters.WORKERS.check(workers)
    if cluster:
        return slurm.slurm_cluster(workers or 1, slurm.slurm_settings(cluster_options))
    if scheduler is not None or scheduler_file is not None:
        return clusters.running_scheduler(scheduler, scheduler_file)
    return default_cluster(workers, is_shard)
