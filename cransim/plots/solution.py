"""One solution: the map of nodes and links, and who uses each subcarrier at each RRH."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from cransim.model.allocation import Allocation
from cransim.model.channels import Channels
from cransim.model.limits import weighted_note
from cransim.plots.style import PAGE_INCHES, paper_style
from cransim.solver.solution import Solution

_MOST_NAMED = 20
_DIRECTIONS = (("Uplink", True, (0, (2, 1))), ("Downlink", False, "-"))


def solution_figure(channels: Channels, solution: Solution) -> Figure:
    """Each user keeps one colour. Without positions, the map is two rows of nodes."""
    allocation, colours = solution.allocation, _user_colours(channels.n_users)
    with paper_style():
        figure = Figure(figsize=(PAGE_INCHES, 3.6), layout="constrained")
        panels = figure.subplot_mosaic(
            [["map", "Uplink"], ["map", "Downlink"]], width_ratios=(2, 3)
        )
        _draw_map(panels["map"], channels, allocation, colours)
        for name, uplink, _ in _DIRECTIONS:
            _draw_grid(panels[name], name, allocation, allocation.uplink == uplink, colours)
        panels["Downlink"].set_xlabel("Subcarrier")
        figure.suptitle(
            f"{solution.scheme}: {solution.throughput:.6g} bit/symbol"
            f"{weighted_note(solution.system)}, "
            f"within {100 * solution.gap:.2g} % of its upper bound"
        )
        served = np.unique(allocation.user[allocation.user >= 0])
        handles = [
            Line2D([], [], color="k", marker="^", linestyle="none", label="RRH"),
            *(
                Line2D([], [], color="0.4", ls=line, label=name.lower())
                for name, _, line in _DIRECTIONS
            ),
            *(
                Patch(color=colours[k], label=f"user {k}")
                for k in served
                if served.size <= _MOST_NAMED
            ),
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 9))
    return figure


def _user_colours(n_users: int) -> np.ndarray:
    if n_users > 20:
        return colormaps["turbo"](np.linspace(0, 1, n_users))
    strong_first = np.r_[0:20:2, 1:20:2]
    return colormaps["tab20"](strong_first[:n_users])


def _draw_map(panel: Axes, channels: Channels, allocation: Allocation, colours: np.ndarray) -> None:
    """A link's width grows with the subcarriers on it."""
    n_users, n_rrhs, n_subcarriers = channels.shape
    if channels.user_xy is not None and channels.rrh_xy is not None:
        users, rrhs = channels.user_xy[:, :2], channels.rrh_xy[:, :2]
        panel.set(xlabel="x (m)", ylabel="y (m)")
        panel.set_aspect("equal", adjustable="datalim")
    else:
        users, rrhs = _in_a_row(n_users, 0), _in_a_row(n_rrhs, 1)
        panel.set_axis_off()
        panel.set_title("Links (the channels have no positions)")
    for _, uplink, line in _DIRECTIONS:
        rrh, subcarrier = np.nonzero(
            allocation.rrhs & (allocation.uplink == uplink) & (allocation.user >= 0)
        )
        links, counts = np.unique(allocation.user[subcarrier] * n_rrhs + rrh, return_counts=True)
        user, rrh = np.divmod(links, n_rrhs)
        lines = LineCollection(
            list(np.stack([users[user], rrhs[rrh]], axis=1)),
            colors=colours[user],
            linewidths=0.5 + 4 * counts / n_subcarriers,
            linestyles=line,
            alpha=0.9 if uplink else 0.55,
        )
        panel.add_collection(lines)
    panel.scatter(
        users[:, 0], users[:, 1], c=colours, s=28, edgecolors="k", linewidths=0.4, zorder=3
    )
    panel.scatter(rrhs[:, 0], rrhs[:, 1], c="k", s=36, marker="^", zorder=2.5)
    for nodes, prefix, offset in ((users, "", (4, 3)), (rrhs, "R", (4, -8))):
        for index, point in enumerate(nodes if len(nodes) <= _MOST_NAMED else ()):
            panel.annotate(
                f"{prefix}{index}", point, offset, textcoords="offset points", fontsize=7
            )
    panel.margins(0.1)


def _in_a_row(count: int, height: float) -> np.ndarray:
    return np.stack([(np.arange(count) + 0.5) / count, np.full(count, height)], axis=1)


def _draw_grid(
    panel: Axes, name: str, allocation: Allocation, direction: np.ndarray, colours: np.ndarray
) -> None:
    used = direction & (allocation.user >= 0)
    image = np.where(
        (allocation.rrhs & used)[..., None], colours[allocation.user], (0.96,) * 3 + (1,)
    )
    panel.imshow(image, aspect="auto", interpolation="nearest")
    panel.set(title=f"{name}: {used.sum()} of {used.size} subcarriers", ylabel="RRH")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
