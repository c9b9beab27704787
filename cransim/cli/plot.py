"""`cransim plot`: a sweep as a figure."""

from pathlib import Path

import click

import cransim
from cransim.cli.flags import number_or_text
from cransim.model.errors import InputError
from cransim.plots.files import check_figure_target, save_figure


@click.command("plot")
@click.argument("dataset", metavar="F.nc", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--out",
    "targets",
    multiple=True,
    type=click.Path(path_type=Path, readable=False),
    metavar="F.png",
    help="A .png, .pdf or .svg file; may be repeated. [default: F.png and F.pdf beside F.nc]",
)
@click.option(
    "--x",
    metavar="NAME",
    help="An axis, or a variable such as ul_rate. [default: the axis with the most values]",
)
@click.option("--y", default="throughput", metavar="NAME", show_default=True, help="A variable.")
@click.option(
    "--select",
    multiple=True,
    metavar="NAME=X,...",
    help="Draw only these values of an axis or of scheme; may be repeated.",
)
def command(
    dataset: Path, targets: tuple[Path, ...], x: str | None, y: str, select: tuple[str, ...]
) -> None:
    """Draw a sweep, finished or running.

    Curves are means with 95 % confidence bands. Further axes become panels.
    """
    selection = dict(map(_selection, select))
    for target in targets:
        check_figure_target(target)
    sweep = cransim.read_sweep(dataset)

    from cransim.plots.curves import selected
    from cransim.plots.sweep import sweep_figure

    figure = sweep_figure(selected(sweep, selection), x, y)
    for target in targets or (dataset.with_suffix(".png"), dataset.with_suffix(".pdf")):
        save_figure(figure, target)
        click.echo(target)


def _selection(text: str) -> tuple[str, list[int | float | str]]:
    name, _, values = text.partition("=")
    if not values.strip():
        raise InputError(f"--select is {text!r}, but must be NAME=VALUE, as in K=8 or K=4,8.")
    return name.strip(), [number_or_text(value) for value in values.split(",")]
