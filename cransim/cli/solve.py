"""`cransim solve`: one realization, drawn or from a file."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import cransim
from cransim.cli.drawing import drawn_channels
from cransim.cli.flags import (
    NETWORK,
    PATH,
    SOLVER,
    SectionCommand,
    as_numbers,
    file_flags,
    given,
    parameter_flag,
    parameter_flags,
)
from cransim.cli.foresight import Plan
from cransim.cli.output.saving import check_result_target, save_result
from cransim.io.options import OPTIONS
from cransim.io.targets import make_folder
from cransim.model.errors import InputError
from cransim.model.parameters import ANTENNAS, REALIZATION, SEED, in_group
from cransim.plots.output.files import check_figure_target, save_plot
from cransim.solver.schemes import SCHEMES, find_scheme

if TYPE_CHECKING:
    from cransim import Channels

_OUTAGE = 3


@click.command("solve", cls=SectionCommand)
@click.argument("channel_file", required=False, type=PATH)
@click.option("--scheme", default="optimal", metavar="NAME", help=f"One of {', '.join(SCHEMES)}.")
@click.option("--json", "want_json", is_flag=True, help="Print the solution as one JSON object.")
@click.option("--out", type=PATH, metavar="F.nc", help="Save the solution as netCDF.")
@click.option("--plot", type=PATH, metavar="F.png", help="Draw the map and the subcarriers.")
def command(
    channel_file: Path | None,
    scheme: str,
    want_json: bool,
    out: Path | None,
    plot: Path | None,
    **flags: Any,
) -> None:
    """Solve one network, drawn or from a channel file.

    CHANNEL_FILE is .npz, .npy, .mat, netCDF, HDF5 or CSV. Without it, the channels are drawn.
    For a file whose RRHs have unequal antennas, --L takes a list such as 4,2,2.

    The exit status is 3 if a minimum rate is missed. The outputs are still written.
    """
    scheme = scheme.lower()
    find_scheme(scheme)
    settings = given(SOLVER, flags)
    system = cransim.System(**given(in_group("system"), flags))
    out, plot = out and out.expanduser(), plot and plot.expanduser()
    if out:
        check_result_target(out, "solution", *filter(None, [channel_file]))
    if plot:
        check_figure_target(plot)
    plan = Plan(system, scheme, settings)
    channels = _loaded(channel_file, plan, flags) if channel_file else _drawn(plan, flags)

    solution = cransim.solve(channels, system, scheme, **settings)

    from cransim.cli.output.report import as_json, as_text
    from cransim.solver.display.solution import status_text
    from cransim.solver.solution import OUTAGES

    click.echo(as_json(solution) if want_json else as_text(solution))
    if out:
        make_folder(out)
        save_result(solution, out)
    if plot:
        save_plot(solution, [plot], channels=channels)
    if solution.status in OUTAGES:
        click.echo(f"A minimum rate is missed. Status {status_text(solution)}.", err=True)
        sys.exit(_OUTAGE)


command.params += [
    *parameter_flags("Solver", SOLVER),
    *parameter_flags("Network", NETWORK),
    *parameter_flags("System", in_group("system")),
    *parameter_flags("Drawn channels", in_group("channel")),
    *file_flags("Channel file"),
]


def _file_options(flags: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: flags[name]
        for name in OPTIONS
        if flags[name] is not None and flags[name] is not False
    }


def _drawn(plan: Plan, flags: Mapping[str, Any]) -> "Channels":
    for name in _file_options(flags):
        count = " The numbers to draw are --K and --M." * OPTIONS[name].lists_entries
        raise InputError(f"{OPTIONS[name].flag} is for a channel file, but none is given.{count}")
    model = given((*NETWORK, *in_group("channel")), flags)
    plan.check_drawn(model)
    return drawn_channels(plan.system, model)


def _loaded(path: Path, plan: Plan, flags: Mapping[str, Any]) -> "Channels":
    from cransim.io import open_channel_file

    options = _file_options(flags)
    drawing = in_group("channel") if "fading" in options else (*in_group("channel"), SEED)
    for parameter in drawing:
        if flags[parameter.name] is not None:
            raise InputError(
                f"{parameter_flag(parameter)} is for drawn channels, but these come from {path}."
            )
    network = given((SEED, REALIZATION), flags)
    for size in (*in_group("size"), ANTENNAS):  # the reader checks these, and knows the ways out
        if flags[size.name] is not None:
            network[size.name] = as_numbers(flags[size.name])
    realization = network.pop(REALIZATION.name, REALIZATION.default)
    plan.check_options()
    file = open_channel_file(path, plan.system, **network, **options)
    plan.check_size((*file.shape, file.n_antennas), from_file=True)
    if file.lack_of_phases:
        raise InputError(f"{file.path}: {file.lack_of_phases}")
    return file.load(realization)
