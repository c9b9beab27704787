"""`cransim schedule`: one drawn layout over many slots."""

from pathlib import Path
from typing import Any

import click

import cransim
from cransim.cli.drawing import drawn_channels
from cransim.cli.flags import NETWORK, PATH, SOLVER, SectionCommand, given, parameter_flags
from cransim.cli.foresight import Plan
from cransim.cli.output.saving import check_result_target, save_result
from cransim.io.targets import make_folder
from cransim.model.parameters import in_group
from cransim.plots.output.files import check_figure_target, save_plot
from cransim.scheduling.parameters import POLICY, SCHEDULING, SLOTS
from cransim.solver.schemes import SCHEMES, find_scheme


@click.command("schedule", cls=SectionCommand)
@click.option("--scheme", default="optimal", metavar="NAME", help=f"One of {', '.join(SCHEMES)}.")
@click.option("--json", "want_json", is_flag=True, help="Print the schedule as one JSON object.")
@click.option("--out", type=PATH, metavar="F.nc", help="Save the schedule as netCDF.")
@click.option("--plot", type=PATH, metavar="F.png", help="Draw the distribution of user rates.")
def command(
    scheme: str, want_json: bool, out: Path | None, plot: Path | None, **flags: Any
) -> None:
    """Serve one drawn network fairly over many slots.

    The positions stay, and each slot has new fading.
    """
    scheme = scheme.lower()
    find_scheme(scheme)
    settings = given((POLICY, *SOLVER), flags)
    n_slots = given([SLOTS], flags).get(SLOTS.name, SLOTS.default)
    system = cransim.System(**given(in_group("system"), flags))
    model = given((*NETWORK, *in_group("channel")), flags)
    out, plot = out and out.expanduser(), plot and plot.expanduser()
    if out:
        check_result_target(out, "schedule")
    if plot:
        check_figure_target(plot)
    Plan(system, scheme, settings, n_slots).check_drawn(model)
    slots = (drawn_channels(system, model, slot) for slot in range(n_slots))

    schedule = cransim.schedule(slots, system, scheme, **settings)

    from cransim.cli.output.schedule_report import as_json, as_text

    click.echo(as_json(schedule) if want_json else as_text(schedule))
    if out:
        make_folder(out)
        save_result(schedule, out)
    if plot:
        save_plot(schedule, [plot])


command.params += [
    *parameter_flags("Schedule", SCHEDULING),
    *parameter_flags("Solver", SOLVER),
    *parameter_flags("Network", NETWORK),
    *parameter_flags("System", in_group("system")),
    *parameter_flags("Drawn channels", in_group("channel")),
]
