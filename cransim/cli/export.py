"""`cransim export`: a sweep's means and intervals, for other programs."""

from pathlib import Path

import click

import cransim
from cransim.cli.flags import PATH
from cransim.cli.plot import select_flag, selection_in
from cransim.io.targets import check_output, check_writable, write_output
from cransim.model.errors import InputError

_FORMATS = ("csv", "mat")


@click.command("export")
@click.argument("dataset", metavar="F.nc", type=PATH)
@click.option(
    "--out",
    "targets",
    multiple=True,
    type=PATH,
    metavar="F.csv",
    help="A .csv or .mat file; may be repeated. [default: F.csv beside F.nc]",
)
@select_flag
@click.option(
    "--baseline", metavar="NAME", help="A scheme or a policy to compare with on the same draws."
)
def command(
    dataset: Path, targets: tuple[Path, ...], select: list[tuple[str, str]], baseline: str | None
) -> None:
    """Write a sweep's means and 95 % confidence intervals.

    Every variable has NAME_mean, NAME_ci (the interval's half-width) and NAME_n (the draws in the
    mean), for each scheme at each point. The solves that the means leave out are counted. With
    minimum rates, the means are over the served draws, and the outage stands beside them.
    worst_gap and n_gap_above_1_percent say how far the solves may be from the optimum.
    """
    dataset = dataset.expanduser()
    sweep = cransim.read_sweep(dataset)
    targets = tuple(target.expanduser() for target in targets) or (dataset.with_suffix(".csv"),)
    kinds = {target: target.suffix[1:].lower() for target in targets}
    for target, kind in kinds.items():
        if kind not in _FORMATS:
            raise InputError(f"cannot export to {target}: the name must end in .csv or .mat.")
        check_writable(target)
        check_output(target, f"{kind.upper()} summary", [dataset])

    from cransim.plots.selection import selected, variables_of, without_booleans
    from cransim.sweeps.analysis.export import as_csv, as_mat, summary_table

    sweep = without_booleans(sweep)
    sweep = selected(sweep, selection_in(sweep, select))
    table = summary_table(sweep, variables_of(sweep), baseline)
    for target, kind in kinds.items():
        write_output(target, as_csv(table) if kind == "csv" else as_mat(table))
        click.echo(target)
