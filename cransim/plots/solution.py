"""One solution: the map of which RRHs serve whom, and who uses each subcarrier at each RRH."""

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.evaluation import OBJECTIVE_UNITS
from cransim.model.limits import weighted_note
from cransim.model.system import POWER, THROUGHPUT, System
from cransim.plots.labels import Names
from cransim.plots.look.style import PAGE_INCHES, figure_size, ink, legend_points, tint, zoom
from cransim.plots.look.text import keep_literal
from cransim.plots.options import FigureOptions
from cransim.solver.display.gaps import NOT_PROVEN, WIDE_GAP, gap_text, solve_caveat
from cransim.solver.solution import OUTAGES, saved_scope

_MOST_NAMED = 20
_DIRECTIONS = (("Uplink", True, (0, (2, 1))), ("Downlink", False, "-"))


class _Assignment(NamedTuple):
    users: np.ndarray  # (largest group, N), in rising order, with -1 in the last places
    uplink: np.ndarray  # (N,)
    rrhs: np.ndarray  # (M, N)


def solution_figure(
    solution: xr.Dataset, channels: Channels | None, options: FigureOptions
) -> Figure:
    """`solution` is the dataset of a `Solution`. Each user keeps one colour."""
    options.refuse("a solution", "x", "y", "curves", "bound", "losses", "log")
    names = Names(options.labels, {"scheme": [solution.attrs["scheme"]]})
    shape = tuple(solution.sizes[dim] for dim in ("user", "rrh", "subcarrier"))
    if channels is not None and channels.shape != shape:
        raise InputError(f"the channels have (K, M, N) = {channels.shape}, the solution {shape}.")
    if len(options.panels) not in (0, 1, 3):
        raise InputError(
            f"ax holds {len(options.panels)} axes, but must hold 1 for the map, or 3 for the map, "
            "the uplink and the downlink."
        )
    allocation = _assignment(solution)
    colours = _user_colours(shape[0])
    if options.panels:
        figure, (area, *grids) = options.users_figure(), options.panels
    else:
        figure = Figure(figure_size(PAGE_INCHES, 3.6), layout="constrained")
        area, *grids = figure.subplot_mosaic("MU;MD", width_ratios=(2, 3)).values()
        _add_legend(figure, allocation, colours)
        if options.note:
            keep_literal(figure.suptitle(_title(solution, names)))
    has_caveat = solution["status"].item() in OUTAGES or solution["gap"] > WIDE_GAP
    if has_caveat and not options.has_note:
        outcome = ", ".join(filter(None, (_outcome(solution), saved_scope(solution.attrs))))
        warnings.warn(f"{outcome}, and the figure does not say so.", stacklevel=3)
    _draw_map(area, channels, allocation, colours)
    for grid, (name, uplink, _) in zip(grids, _DIRECTIONS, strict=False):
        _draw_grid(grid, name, allocation, allocation.uplink == uplink, colours)
        grid.set_xlabel("" if uplink else "Subcarrier")
    return figure


def _assignment(solution: xr.Dataset) -> _Assignment:
    users = np.atleast_2d(solution["assigned_user"].transpose(..., "subcarrier").values).astype(int)
    order = np.argsort(np.where(users < 0, np.inf, users), axis=0)
    largest = max(np.count_nonzero(users >= 0, axis=0).max(), 1)
    flags = (solution[name].values.astype(bool) for name in ("uplink", "rrhs"))
    return _Assignment(np.take_along_axis(users, order, 0)[:largest], *flags)


def _title(solution: xr.Dataset, names: Names) -> str:
    scheme = names.scheme(solution.attrs["scheme"])
    outcome = _outcome(solution).replace(f" {NOT_PROVEN}", f"\n{NOT_PROVEN}")
    return f"{scheme}: {outcome}\n{saved_scope(solution.attrs)}".rstrip()


def _outcome(solution: xr.Dataset) -> str:
    if (status := solution["status"].item()) in OUTAGES:
        return f"the minimum rates are missed ({status})"
    objective = solution.attrs.get("objective", THROUGHPUT)  # an earlier release saved none
    value = float(solution["throughput" if objective == THROUGHPUT else "objective_value"])
    weights = {name: np.ravel(solution.attrs[name]).tolist() for name in ("ul_weight", "dl_weight")}
    name = "" if objective == THROUGHPUT else f"{objective} "
    note, side = (
        ("", "lower") if objective == POWER else (weighted_note(System(**weights)), "upper")
    )
    gap = float(solution["gap"])
    proof = solve_caveat(gap, objective, "") or f"within {gap_text(gap)} of its {side} bound"
    if np.isnan(gap):
        proof = "without a bound"
    return f"{name}{value:.6g} {OBJECTIVE_UNITS[objective]}{note}, {proof}"


def _add_legend(figure: Figure, allocation: _Assignment, colours: np.ndarray) -> None:
    served = np.unique(allocation.users[allocation.users >= 0])
    handles = [
        Line2D([], [], color=ink(), marker="^", linestyle="none", label="RRH"),
        *(
            Line2D([], [], color=ink(0.6), ls=line, label=name.lower())
            for name, _, line in _DIRECTIONS
        ),
        *(Patch(color=colours[k], label=f"user {k}") for k in served if served.size <= _MOST_NAMED),
    ]
    fitting = max(1, int(figure.get_figwidth() / (0.11 * legend_points())))
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), fitting))


def _user_colours(n_users: int) -> np.ndarray:
    if n_users > 20:
        return colormaps["turbo"](np.linspace(0, 1, n_users))
    strong_first = np.r_[0:20:2, 1:20:2]
    return colormaps["tab20"](strong_first[:n_users])


def _draw_map(
    panel: Axes, channels: Channels | None, allocation: _Assignment, colours: np.ndarray
) -> None:
    """A line's width grows with its subcarriers. Without positions, the nodes are in two rows."""
    n_users, (n_rrhs, n_subcarriers) = len(colours), allocation.rrhs.shape
    panel.grid(False)
    if channels is not None and channels.user_xy is not None and channels.rrh_xy is not None:
        users, rrhs = channels.user_xy[:, :2], channels.rrh_xy[:, :2]
        panel.set(xlabel="x (m)", ylabel="y (m)")
        panel.set_aspect("equal", adjustable="datalim")
    else:
        users, rrhs = _in_a_row(n_users, 0), _in_a_row(n_rrhs, 1)
        panel.set_axis_off()
        panel.set_title("Serving RRHs (no positions given)")
    for _, uplink, line in _DIRECTIONS:
        rrh, place, subcarrier = np.nonzero(_pairs(allocation, allocation.uplink == uplink))
        pair = allocation.users[place, subcarrier] * n_rrhs + rrh
        pairs, counts = np.unique(pair, return_counts=True)
        user, rrh = np.divmod(pairs, n_rrhs)
        lines = LineCollection(
            list(np.stack([users[user], rrhs[rrh]], axis=1)),
            colors=[tint(colour, 1 if uplink else 0.55) for colour in colours[user]],
            linewidths=0.5 + 4 * counts / n_subcarriers,
            linestyles=line,
            zorder=2.1 if uplink else 2,
        )
        panel.add_collection(lines)
    panel.scatter(
        users[:, 0], users[:, 1], c=colours, s=28, edgecolors=ink(), linewidths=0.4, zorder=3
    )
    panel.scatter(rrhs[:, 0], rrhs[:, 1], c=ink(), s=36, marker="^", zorder=2.5)
    for nodes, prefix, offset in ((users, "", (4, 3)), (rrhs, "R", (4, -8))):
        for index, point in enumerate(nodes if len(nodes) <= _MOST_NAMED else ()):
            panel.annotate(
                f"{prefix}{index}", point, offset, textcoords="offset points", fontsize=7 * zoom()
            )
    panel.margins(0.1)


def _pairs(allocation: _Assignment, direction: np.ndarray) -> np.ndarray:
    """Whether each RRH serves each place of the subcarriers in `direction`, shape (M, U, N)."""
    return allocation.rrhs[:, None] & direction & (allocation.users >= 0)


def _in_a_row(count: int, height: float) -> np.ndarray:
    return np.stack([(np.arange(count) + 0.5) / count, np.full(count, height)], axis=1)


def _draw_grid(
    panel: Axes, name: str, allocation: _Assignment, direction: np.ndarray, colours: np.ndarray
) -> None:
    """An RRH's row has a stripe for each place in a group."""
    pairs, sizes = _pairs(allocation, direction), (direction & (allocation.users >= 0)).sum(axis=0)
    n_rrhs, n_places, n_subcarriers = pairs.shape
    image = np.where(pairs[..., None], colours[allocation.users], to_rgba(ink(0.04)))
    panel.imshow(
        image.reshape(n_rrhs * n_places, n_subcarriers, -1),
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, n_subcarriers - 0.5, n_rrhs - 0.5, -0.5),
    )
    panel.grid(False)
    title = f"{name}: {np.count_nonzero(sizes)} of {n_subcarriers} subcarriers"
    if n_places > 1 and sizes.any():
        title += f", {sizes[sizes > 0].mean():.2g} users each on average"
        for edge in np.arange(0.5, n_rrhs - 1) if n_rrhs <= _MOST_NAMED else ():
            panel.axhline(edge, color=ink(), linewidth=min(0.8, 4 / n_rrhs))
    panel.set(title=title, ylabel="RRH")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
