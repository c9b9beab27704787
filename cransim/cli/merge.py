"""`cransim merge`."""

import sys
from pathlib import Path

import click

from cransim.cli.flags import PATH


@click.command("merge")
@click.argument("datasets", metavar="PART.nc...", nargs=-1, required=True, type=PATH)
@click.option(
    "--out",
    required=True,
    type=PATH,
    metavar="F.nc",
    help="The dataset. A sweep that it already holds is merged too.",
)
def command(datasets: tuple[Path, ...], out: Path) -> None:
    """Join the shards of a sweep. Exits with 1 if solves are missing or failed."""
    from cransim.sweeps.merge import merge_files
    from cransim.sweeps.report import is_complete, status_lines
    from cransim.sweeps.storage.efficiency_fault import warn_of_fault

    results, absent = merge_files(datasets, out)
    warn_of_fault(results, out.expanduser())
    click.echo(f"{out}: " + "\n".join([*status_lines(results), *absent]))
    if not is_complete(results):
        sys.exit(1)
