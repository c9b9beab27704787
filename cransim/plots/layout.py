"""The layout of a sweep's figure: its legend and panels, with their scales and labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cransim.plots import labels, panels
from cransim.plots.look.frame import Legends, add_legend, heighten
from cransim.plots.look.grid import AxisWords, Grid, framed_grid, inches_of_panel, write_on
from cransim.plots.look.point_labels import label_points
from cransim.plots.look.style import COLUMN_INCHES, PAGE_INCHES, Look, figure_size, partial_look
from cransim.plots.options import FigureOptions
from cransim.plots.panels import Series
from cransim.sweeps.analysis.outage import OF_EVERY_RESULT

_MEAN_INCHES, _LOWER_INCHES = 2.2, 1.25
_MOST_FULL_ROWS, _SQUEEZE = 2, 0.75  # more rows than so many are lower, by this factor
_DRAWN_SHARE = 0.8  # of a panel's height, between its margins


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

    place: dict[str, Any]  # the values of the other axes
    means: list[Series]
    x_means: list[Series]
    outage: list[Series]
    losses: list[Series]

    @property
    def lower(self) -> list[list[Series]]:
        """The panels below the means."""
        return [rows for rows in (self.outage, self.losses) if rows]

    def along(self, name: str) -> list[Series]:
        """The means along "x" or "y"."""
        return self.x_means if name == "x" else self.means


def drawn_values(
    dataset: xr.Dataset, facets: Sequence[Facet], roles: Roles, name: str
) -> np.ndarray:
    """What is drawn along "x" or "y"."""
    if name == "x" and not roles.x_variable:
        return dataset[roles.x_axis].values if roles.x_axis else np.empty(0)
    rows = [row for facet in facets for row in facet.along(name)]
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


def _sizes(facets: Sequence[Facet], grid: Grid) -> tuple[float, list[float]]:
    """In a paper's inches: the figure's width, and the height of each of a facet's panels."""
    lower = [_LOWER_INCHES] * len(facets[0].lower)
    heights = [_MEAN_INCHES, *lower] if lower else [_MEAN_INCHES + 0.2]
    if grid.n_rows > _MOST_FULL_ROWS:
        heights = [_SQUEEZE * height for height in heights]
    return COLUMN_INCHES if len(facets) <= 3 else PAGE_INCHES, heights


def panel_inches(facets: Sequence[Facet], options: FigureOptions) -> tuple[float, float]:
    """About how wide and how high a panel of means will be."""
    if options.panels:
        return inches_of_panel(options.panels[0])
    grid = Grid.of([facet.place for facet in facets])
    width, heights = _sizes(facets, grid)
    height = figure_size(width, sum(heights))[1] * heights[0] / sum(heights)
    return grid.panel_width(width), _DRAWN_SHARE * height


def frame_facets(
    facets: Sequence[Facet], words: AxisWords, legends: Legends
) -> tuple[Figure, list[list[Axes]]]:
    """The figure with all its words, and each facet's panels from top to bottom.

    The entries of `legends` follow the curves.
    """
    grid = Grid.of([facet.place for facet in facets])
    legends = legends._replace(entries=[*_legend(facets), *legends.entries])
    return framed_grid(grid, *_sizes(facets, grid), words, legends)


def draw_facet(stack: Sequence[Axes], facet: Facet, axis: np.ndarray | None) -> None:
    """`axis` has the values that the curves run along."""
    top, *below = stack
    count = len(facet.means)
    if facet.x_means:
        panels.draw_trade_off(top, facet.x_means, facet.means)
    else:
        panels.draw_series(top, facet.means, axis, count)
    for panel, rows in zip(below, facet.lower, strict=True):
        panels.draw_zero(panel)
        panels.draw_series(panel, rows, axis, count)


def scale_panels(
    grid: list[list[Axes]],
    facets: Sequence[Facet],
    dataset: xr.Dataset,
    roles: Roles,
    options: FigureOptions,
    names: labels.Names,
) -> None:
    inches, axis, depth = panel_inches(facets, options)[0], str(roles.x_axis), 0.0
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
                unit = names.prefixed_unit(axis)
                panels.number_ticks(panel, x, unit, inches, "x" in options.log)
            else:
                texts = [names.value(axis, value) for value in x]
                texts = texts or [row.curve.label for row in facets[0].means]
                depth = panels.name_ticks(panel, texts, inches)
    if not options.panels:
        figure: Any = grid[0][0].figure
        heighten(figure, depth * Grid.of([facet.place for facet in facets]).n_rows)


def label_trade_offs(
    grid: list[list[Axes]],
    facets: Sequence[Facet],
    axis: xr.DataArray,
    options: FigureOptions,
    names: labels.Names,
) -> None:
    """Write the values of `axis` along the first curve of one mean against another."""
    name, inches = str(axis.name), panel_inches(facets, options)
    for (top, *_), facet in zip(grid, facets, strict=True):
        points = np.stack([facet.x_means[0].y, facet.means[0].y], axis=1)
        known = np.isfinite(points).all(axis=1)
        if known.any():
            first, *others = axis.values[known]
            texts = [names.setting(name, first), *(names.value(name, value) for value in others)]
            label_points(top, points[known], texts, inches)


def axis_words(
    dataset: xr.Dataset, roles: Roles, lower: Sequence[str], names: labels.Names
) -> AxisWords:
    """`lower` are the labels of the panels below the means."""
    along = roles.x_variable or roles.x_axis
    x, y = labels.axis_label(dataset, along) if along else "", labels.axis_label(dataset, roles.y)
    if roles.omits_outage and roles.y not in OF_EVERY_RESULT:
        y += "\non the served draws"
    return AxisWords(x, [y, *lower], names.heading)


def label_users_panels(grid: list[list[Axes]], facets: Sequence[Facet], words: AxisWords) -> None:
    """Each gets all its words, since the user may have put it anywhere."""
    for stack, facet in zip(grid, facets, strict=True):
        write_on(stack, facet.place, words)
        add_legend(stack[0])
