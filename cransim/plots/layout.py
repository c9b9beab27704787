"""The layout of a sweep's figure: its legend and panels, with their scales and labels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cransim.plots import labels, panels
from cransim.plots.look.frame import add_legend, framed, set_words
from cransim.plots.look.style import COLUMN_INCHES, PAGE_INCHES, Look, partial_look
from cransim.plots.options import FigureOptions
from cransim.plots.panels import Series
from cransim.sweeps.outage import (
    OF_EVERY_RESULT,
)

_MEAN_INCHES, _LOWER_INCHES = 2.2, 1.25


class Roles(NamedTuple):
    """What runs along the figure's axes."""

    y: str
    x_variable: str | None  # of a trade-off curve
    x_axis: str | None  # which every curve runs along
    by: str | None
    outage_variable: str | None = None  # the one of these that is the outage itself
    omits_outage: bool = False  # there are minimum rates, and a mean is over the served draws

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self.y, self.x_variable))))


class Facet(NamedTuple):
    """The points of one column of panels."""

    title: str
    means: list[Series]
    x_means: list[Series]
    outage: list[Series]
    losses: list[Series]

    @property
    def lower(self) -> list[list[Series]]:
        """The panels below the means."""
        return [rows for rows in (self.outage, self.losses) if rows]


def drawn_values(
    dataset: xr.Dataset, facets: Sequence[Facet], roles: Roles, name: str
) -> np.ndarray:
    """What is drawn along "x" or "y"."""
    if name == "x" and not roles.x_variable:
        return dataset[roles.x_axis].values if roles.x_axis else np.empty(0)
    rows = [row for facet in facets for row in (facet.x_means if name == "x" else facet.means)]
    bounds = [row.bound[row.bound > 0] for row in rows if row.bound is not None]
    means = np.concatenate([*(row.y for row in rows), *bounds])
    return means[np.isfinite(means)]


def _legend(facets: Sequence[Facet]) -> list[tuple[str, Look]]:
    """Each curve, and apart from it any of its means that leave out draws.

    Above a panel of outage most curves have such means, so they share one entry.
    """
    if facets[0].outage:
        entries = [(row.curve.label, row.curve.look) for row in facets[0].means]
        faint = [row.curve.look for facet in facets for row in facet.means if row.partial.any()]
        return entries + [partial_look("Faint", look) for look in faint[:1]]
    entries = []
    for rows in zip(*(facet.means for facet in facets), strict=True):
        label, look = rows[0].curve.label, rows[0].curve.look
        is_partial = any(row.partial.any() for row in rows)
        if not is_partial or any((~np.isnan(row.y) & ~row.partial).any() for row in rows):
            entries.append((label, look))
        if is_partial:
            entries.append(partial_look(label, look))
    return entries


def frame_facets(
    facets: Sequence[Facet], notes: Sequence[str], keys: Sequence[tuple[str, Look]]
) -> tuple[Figure, list[list[Axes]]]:
    """The figure with its legend and notes, and each facet's panels from top to bottom.

    The `keys` follow the curves in the legend.
    """
    n_facets = len(facets)
    n_columns = n_facets if n_facets <= 4 else 3 if n_facets in (5, 6, 9) else 4
    n_rows = math.ceil(n_facets / n_columns)
    width = COLUMN_INCHES if n_facets <= 3 else PAGE_INCHES
    lower = [_LOWER_INCHES] * len(facets[0].lower)
    heights = [_MEAN_INCHES, *lower] if lower else [_MEAN_INCHES + 0.2]
    figure = framed(width, sum(heights), n_rows, [*_legend(facets), *keys], notes)
    cells = figure.add_gridspec(n_rows * len(heights), n_columns, height_ratios=heights * n_rows)
    grid: list[list[Axes]] = []
    for index in range(n_facets):
        row, column = divmod(index, n_columns)
        stack: list[Axes] = []
        for level in range(len(heights)):
            first = grid[0] if grid else stack
            panel = figure.add_subplot(
                cells[row * len(heights) + level, column],
                sharex=first[0] if first else None,
                sharey=first[level] if grid else None,
            )
            panel.tick_params(labelleft=column == 0, labelbottom=level == len(heights) - 1)
            stack.append(panel)
        grid.append(stack)
    return figure, grid


def draw_facet(
    stack: Sequence[Axes], facet: Facet, dataset: xr.Dataset, roles: Roles, names: labels.Names
) -> None:
    top, *below = stack
    set_words(top, title=facet.title)
    axis = dataset[roles.x_axis] if roles.x_axis else None
    values, count = None if axis is None else axis.values, len(facet.means)
    if facet.x_means:
        panels.draw_trade_off(top, facet.x_means, facet.means)
        if axis is not None:
            panels.annotate(top, facet.x_means[0], facet.means[0], axis, names)
    else:
        panels.draw_series(top, facet.means, values, count)
    for panel, rows in zip(below, facet.lower, strict=True):
        panels.draw_zero(panel)
        panels.draw_series(panel, rows, values, count)


def scale_panels(
    grid: list[list[Axes]],
    facets: Sequence[Facet],
    dataset: xr.Dataset,
    roles: Roles,
    options: FigureOptions,
    names: labels.Names,
) -> None:
    narrow, axis = len(grid) > 1 and not options.panels, str(roles.x_axis)
    x = drawn_values(dataset, facets, roles, "x")
    for top, *below in grid:
        if "y" in options.log:
            panels.scale_log(top, "y", drawn_values(dataset, facets, roles, "y"))
        if "losses" in options.log:
            panels.scale_losses(below[-1], [row for facet in facets for row in facet.losses])
        for panel in (top, *below):
            if roles.x_variable:
                if "x" in options.log:
                    panels.scale_log(panel, "x", x)
            elif panels.is_continuous(x):
                unit = labels.prefixed_unit(axis)
                panels.number_ticks(panel, x, unit, narrow, "x" in options.log)
            else:
                texts = [names.value(axis, value) for value in x]
                panels.name_ticks(panel, texts or [r.curve.label for r in facets[0].means], narrow)


def label_panels(
    grid: list[list[Axes]],
    dataset: xr.Dataset,
    roles: Roles,
    lower: Sequence[str],
    options: FigureOptions,
) -> None:
    """`lower` are the labels of the panels below the means."""
    along = roles.x_variable or roles.x_axis
    x, y = labels.axis_label(dataset, along) if along else "", labels.axis_label(dataset, roles.y)
    if roles.omits_outage and roles.y not in OF_EVERY_RESULT:
        y += "\non the served draws"
    if options.panels:
        for stack in grid:
            for panel, text in zip(stack, (y, *lower), strict=True):
                set_words(panel, x=x, y=text)
            add_legend(stack[0])
        return
    last_row = [stack for stack in grid if _cell(stack).rowspan == _cell(grid[-1]).rowspan]
    set_words(last_row[(len(last_row) - 1) // 2][-1], x=x)
    for stack in (stack for stack in grid if _cell(stack).is_first_col()):
        for panel, text in zip(stack, (y, *lower), strict=True):
            set_words(panel, y=text)


def _cell(stack: Sequence[Axes]) -> Any:
    return stack[0].get_subplotspec()
