"""`cransim status`."""

import sys
from pathlib import Path

import click


@click.command("status")
@click.argument("dataset", type=click.Path(path_type=Path))
def command(dataset: Path) -> None:
    """Show how far a sweep is, and what failed. Exits with 1 if solves are missing or failed."""
    from cransim.sweeps.report import REPORTED, how_to_finish, is_complete, status_lines
    from cransim.sweeps.storage.efficiency_fault import warn_of_fault
    from cransim.sweeps.storage.store import Store

    store = Store(dataset)
    running = store.is_being_written()
    if running and not store.path.exists():
        click.echo(f"{dataset}: the sweep is starting.")
        sys.exit(1)
    results = store.load(REPORTED)
    warn_of_fault(results, store.path)
    click.echo(f"{dataset}: " + "\n".join(status_lines(results)))
    if is_complete(results):
        click.echo("Complete.")
        return
    if running:
        click.echo("Running.")
    else:
        for settings in how_to_finish(results):
            click.echo(f"Unfinished: run the sweep again to resume, with {settings}")
    sys.exit(1)
