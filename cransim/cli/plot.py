"""`cransim plot`: a sweep as a figure."""

from pathlib import Path

import click

import cransim
from cransim.cli.flags import PATH, number_or_text
from cransim.model.errors import InputError
from cransim.plots.files import check_figure_target, save_figure


@click.command("plot")
@click.argument("datasets", metavar="F.nc...", nargs=-1, required=True, type=PATH)
@click.option(
    "--out",
    "targets",
    multiple=True,
    type=PATH,
    metavar="F.png",
    help="A .png, .pdf or .svg file; may be repeated. [default: F.png and F.pdf beside F.nc]",
)
@click.option(
    "--x",
    metavar="NAME",
    help="An axis, or a variable such as ul_rate. [default: the numeric axis with most values]",
)
@click.option("--y", metavar="NAME", help="A variable. [default: throughput]")
@click.option("--curves", metavar="NAME", help="An axis to draw as curves, in place of panels.")
@click.option(
    "--select",
    multiple=True,
    metavar="NAME=X,...",
    help="Draw only these values of an axis or of scheme; may be repeated.",
)
def command(
    datasets: tuple[Path, ...],
    targets: tuple[Path, ...],
    x: str | None,
    y: str | None,
    curves: str | None,
    select: tuple[str, ...],
) -> None:
    """Draw a sweep, finished or running.

    Curves are means with 95 % confidence bands. Further axes become panels. A sweep with slots
    is drawn as the distribution of its users' rates, unless --x or --y is given.
    """
    selection = [_selection(text) for text in select]
    if targets and len(datasets) > 1:
        raise InputError(f"--out is for one dataset, but {len(datasets)} are given.")
    for target in targets:
        check_figure_target(target)

    from cransim.plots.curves import selected
    from cransim.plots.distribution import distribution_figure
    from cransim.plots.sweep import sweep_figure

    for dataset in datasets:
        sweep = selected(cransim.read_sweep(dataset), selection)
        if "policy" in sweep.coords and not (x or y):
            figure = distribution_figure(sweep, curves)
        else:
            figure = sweep_figure(sweep, x, y or "throughput", curves)
        for target in targets or (dataset.with_suffix(".png"), dataset.with_suffix(".pdf")):
            save_figure(figure, target)
            click.echo(target)


def _selection(text: str) -> tuple[str, list[int | float | str]]:
    name, _, values = text.partition("=")
    if not values.strip():
        raise InputError(f"--select is {text!r}, but must be NAME=VALUE, as in K=8 or K=4,8.")
    return name.strip(), [number_or_text(value) for value in values.split(",")]
