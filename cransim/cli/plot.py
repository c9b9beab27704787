"""`cransim plot`: a sweep, a solution or a schedule as a figure."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cransim.cli.flags import PATH
from cransim.model.errors import InputError
from cransim.plots.output.files import check_figure_target, save_plot

if TYPE_CHECKING:
    import xarray as xr


def _pairs(_: click.Context, __: click.Parameter, texts: Iterable[str]) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        name, _equals, values = text.partition("=")
        if not values.strip():
            raise InputError(f"--select is {text!r}, but must be NAME=VALUE, as in K=8 or K=4,8.")
        pairs.append((name.strip(), values))
    return pairs


select_flag = click.option(
    "--select",
    multiple=True,
    metavar="NAME=X,...",
    callback=_pairs,
    help="Keep only these values of an axis or of scheme; may be repeated.",
)


def selection_in(dataset: "xr.Dataset", pairs: Iterable[tuple[str, str]]) -> dict[str, list[Any]]:
    """The flags' values by axis. A comma separates two, unless it is part of one."""
    from cransim.plots.selection import find_value, selectable

    selection: dict[str, list[Any]] = {}
    for name, text in pairs:
        dim, parts = selectable(dataset, name), text.split(",")
        while parts:
            joined = (",".join(parts[:count]) for count in range(len(parts), 0, -1))
            known = (value for value in joined if find_value(dataset[dim], value) is not None)
            value = next(known, parts[0])
            selection.setdefault(dim, []).append(value)
            del parts[: value.count(",") + 1]
    return selection


@click.command("plot")
@click.argument("datasets", metavar="F.nc...", nargs=-1, required=True, type=PATH)
@click.option(
    "--out",
    "targets",
    multiple=True,
    type=PATH,
    metavar="F.png",
    help="A .png, .pdf, .svg, .eps or .pgf file; may be repeated. "
    "[default: F.png and F.pdf beside F.nc]",
)
@click.option(
    "--x",
    metavar="NAME",
    help="An axis, or a variable such as ul_rate. [default: the numeric axis with most values]",
)
@click.option("--y", metavar="NAME", help="A variable, or outage. [default: the objective's value]")
@click.option("--curves", metavar="NAME", help="An axis to draw as curves, in place of panels.")
@select_flag
@click.option(
    "--label",
    "labels",
    multiple=True,
    metavar="NAME=TEXT",
    help="Legend text for a scheme, a value of --curves, or upper_bound; may be repeated.",
)
@click.option(
    "--bound/--no-bound",
    default=None,
    help="The proven bound. [default: beside exhaustive and optimal together]",
)
@click.option("--bands/--no-bands", default=True, help="The confidence intervals. [default: drawn]")
@click.option(
    "--losses/--no-losses", default=None, help="The panel of losses. [default: below throughput]"
)
@click.option("--note/--no-note", default=True, help="The note below the figure. [default: drawn]")
@click.option("--log", multiple=True, metavar="NAME,...", help="Logarithmic axes: x, y or losses.")
def command(
    datasets: tuple[Path, ...],
    targets: tuple[Path, ...],
    select: list[tuple[str, str]],
    labels: tuple[str, ...],
    log: tuple[str, ...],
    **keywords: Any,
) -> None:
    """Draw a sweep, finished or running, or a saved solution or schedule.

    Curves are means with 95 % confidence bands. Further axes become panels. A sweep with slots
    is drawn as the distribution of its users' rates, unless --x or --y is given. With minimum
    rates, the means are over the served draws, and a panel below gives the outage.
    """
    if targets and len(datasets) > 1:
        raise InputError(f"--out is for one dataset, but {len(datasets)} are given.")
    for text in labels:
        if "=" not in text:
            raise InputError(f"--label is {text!r}, but must be NAME=TEXT, as in epa=Equal.")
    targets = tuple(target.expanduser() for target in targets)
    for target in targets:
        check_figure_target(target)
    keywords["log"] = [name.strip() for text in log for name in text.split(",")]

    from cransim.plots.api import as_dataset, is_sweep

    for path in map(Path.expanduser, datasets):
        dataset = as_dataset(path)
        paths = targets or (path.with_suffix(".png"), path.with_suffix(".pdf"))
        selection = selection_in(dataset, select) if is_sweep(dataset) else dict(select)
        texts = dict(_label(dataset, text) for text in labels)
        save_plot(dataset, paths, select=selection, labels=texts, **keywords)
        click.echo("\n".join(map(str, paths)))


def _label(dataset: "xr.Dataset", text: str) -> tuple[Any, str]:
    """The name and the text. Either may hold an equals sign."""
    from cransim.plots.selection import find_value

    cuts = [index for index, letter in enumerate(text) if letter == "="]
    for cut in reversed(cuts):
        for dim in dataset["status"].dims:
            value = None if dim == "realization" else find_value(dataset[dim], text[:cut])
            if value is not None:
                return value, text[cut + 1 :]
    return text[: cuts[0]], text[cuts[0] + 1 :]
