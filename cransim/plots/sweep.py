"""A sweep's figure: a panel of means for each facet, above a panel of losses."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cransim.model.errors import InputError
from cransim.plots import labels, panels
from cransim.plots.curves import (
    Curves,
    axes_of,
    curve_axis,
    curves,
    facets_of,
    matching,
    variables_of,
    with_comparable_rates,
    without_lone_axes,
)
from cransim.plots.frame import framed
from cransim.plots.style import COLUMN_INCHES, PAGE_INCHES, paper_style, partial_look

_MOST_FACETS = 36
_MEAN_INCHES, _LOSS_INCHES = 2.2, 1.25


def sweep_figure(
    dataset: xr.Dataset, x: str | None = None, y: str = "throughput", by: str | None = None
) -> Figure:
    """Variable `y` against `x`: an axis, or another variable, which gives a trade-off curve.

    Each value of the axis `by` has its own curves.
    """
    y = matching("variable", y, variables_of(dataset))
    x = x and matching("axis or variable", x, axes_of(dataset) + variables_of(dataset))
    by = curve_axis(dataset, by, x)
    dataset = with_comparable_rates(without_lone_axes(dataset, x, by))
    axes = [axis for axis in axes_of(dataset) if axis != by]
    x_axis = x if x in axes else max(axes, key=lambda a: _length(dataset[a]), default=None)
    means = curves(dataset, y, x_axis, by)
    if means.summary["mean"].isnull().all():
        raise InputError(f"there is nothing to draw: no solve has a value for {y} yet.")
    x_means = curves(dataset, x, x_axis, by) if x and x not in axes else None
    if x_means:
        means.summary["partial"] |= x_means.summary["partial"]
    others = [axis for axis in axes if axis in means.summary.dims and axis != x_axis]
    facets = facets_of(dataset, others, _MOST_FACETS)
    with paper_style():
        figure, grid = _frame(
            dataset, y, means, len(facets), by, losses=bool(means.baseline and not x_means)
        )
        for facet, (top, *below) in zip(facets, grid, strict=True):
            shown = means._replace(summary=means.summary.sel(facet))
            top.set_title(labels.title(facet))
            if x_means:
                panels.draw_trade_off(top, x_means.summary.sel(facet), shown, x_axis)
            else:
                panels.draw_means(top, shown, x_axis)
            for panel in below:
                panels.draw_losses(panel, shown, x_axis)
        _scale_and_label(grid, dataset, means, x_axis, x if x_means else None, y)
    return figure


def _length(axis: xr.DataArray) -> tuple[bool, int]:
    return axis.dtype.kind in "iuf", axis.size


def _legend(means: Curves) -> dict[str, dict[str, Any]]:
    """Each curve, and apart from it any of its means that leave out draws."""
    entries = {}
    for name, look in means.looks.items():
        row = means.summary.sel(scheme=name)
        is_partial = bool(row["partial"].any())
        if not is_partial or (row["mean"].notnull() & ~row["partial"]).any():
            entries[name] = look
        if is_partial:
            entries.update([partial_look(name, look)])
    return entries


def _frame(
    dataset: xr.Dataset, variable: str, means: Curves, n_facets: int, by: str | None, losses: bool
) -> tuple[Figure, list[list[Axes]]]:
    """The figure with its legend and notes, and each facet's panels from top to bottom."""
    n_columns = n_facets if n_facets <= 4 else 3 if n_facets in (5, 6, 9) else 4
    n_rows = math.ceil(n_facets / n_columns)
    width = COLUMN_INCHES if n_facets <= 3 else PAGE_INCHES
    heights = [_MEAN_INCHES, _LOSS_INCHES] if losses else [_MEAN_INCHES + 0.2]
    notes = [", ".join(labels.settings(dataset, by)), *labels.notes(dataset, variable)]
    figure = framed(width, n_rows * sum(heights), _legend(means), notes)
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
            panel.grid(True)
            panel.tick_params(labelleft=column == 0, labelbottom=level == len(heights) - 1)
            stack.append(panel)
        grid.append(stack)
    return figure, grid


def _scale_and_label(
    grid: list[list[Axes]],
    dataset: xr.Dataset,
    means: Curves,
    x_axis: str | None,
    x_variable: str | None,
    y: str,
) -> None:
    top, *below = grid[0]
    columns = [stack for stack in grid if _row(stack) == _row(grid[-1])]
    if x_variable or x_axis:
        label = labels.axis_label(dataset, str(x_variable or x_axis))
        columns[(len(columns) - 1) // 2][-1].set_xlabel(label)
    if not x_variable:
        places = dataset[x_axis].values if x_axis else np.array(list(means.looks))
        logarithmic = panels.scale_x([p for stack in grid for p in stack], places, len(grid) > 1)
        panels.scale_means(top, means.summary["mean"].values, logarithmic or y == "solve_time")
    for panel in below:
        panels.scale_losses(panel, means)
    for stack in grid:
        if stack[0].get_subplotspec().is_first_col():  # type: ignore[union-attr]
            stack[0].set_ylabel(labels.axis_label(dataset, y))
            for panel in stack[1:]:
                panel.set_ylabel("Loss against\n" + f"{means.baseline} (%)".replace(", ", ",\n"))


def _row(stack: list[Axes]) -> int:
    return stack[0].get_subplotspec().rowspan.start  # type: ignore[union-attr]
