"""A sweep's figure: a panel of means for each facet, above panels of outage and losses."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cransim.model.errors import InputError
from cransim.plots import labels, panels
from cransim.plots.bound import bound_curve
from cransim.plots.curves import (
    Curve,
    apart_from,
    curve_axis,
    means_of,
    scheme_curves,
    split_curves,
    with_comparable_rates,
)
from cransim.plots.look.frame import add_legend, framed, set_words
from cransim.plots.look.style import COLUMN_INCHES, PAGE_INCHES, Look, partial_look
from cransim.plots.look.text import plain
from cransim.plots.options import FigureOptions
from cransim.plots.panels import Series
from cransim.plots.selection import (
    advice_to_select,
    axes_of,
    facets_of,
    is_numeric,
    matching,
    variables_of,
    without_lone_axes,
)
from cransim.solver.schemes import bound_scope
from cransim.sweeps.objectives import main_variable, objectives_of, with_objective_units
from cransim.sweeps.outage import (
    OF_EVERY_RESULT,
    OUTAGE,
    counts_outage,
    has_result,
    in_mean,
    in_outage,
    is_outage,
    with_outage,
)
from cransim.sweeps.variables import OBJECTIVE_BOUND, OBJECTIVE_VARIABLES

_MOST_FACETS = 36
_MEAN_INCHES, _LOWER_INCHES = 2.2, 1.25
_OUTAGE_LABEL = "Outage probability"
_BASELINES = ("exhaustive", "optimal", "heuristic", None)  # None is the bound


class _Roles(NamedTuple):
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


class _Facet(NamedTuple):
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


def sweep_figure(dataset: xr.Dataset, whole: xr.Dataset, options: FigureOptions) -> Figure:
    """The means of `dataset`, which is a selection of `whole`."""
    names = labels.Names(options.labels, labels.nameable_values(whole))
    if counts_outage(whole):
        dataset, whole = with_outage(dataset), with_outage(whole)
    roles = _roles(dataset, options)
    points = {axis: dataset[axis].values for axis in axes_of(dataset)}
    sources = without_lone_axes(whole.sel(points), roles.x_axis, roles.by)
    sources = with_comparable_rates(with_objective_units(sources))
    schemes = dataset["scheme"].values.tolist()
    dataset, absent = _with_values(sources.sel(scheme=schemes), roles, names)
    curves = scheme_curves(dataset, whole, roles.variables, names)
    omissions = [*absent, *labels.omissions(dataset, roles.variables, names)]
    remarks = labels.work_limits(dataset, names)
    if {"gap", labels.BOUND, OBJECTIVE_BOUND} & set(roles.variables) and any(
        map(bound_scope, schemes)
    ):
        remarks.append("Each scheme has its own bound, which holds under its restrictions alone.")
    if _wants_bound(dataset, roles, options):
        bound = bound_curve(dataset, sources, roles.y, names)
        curves.append(bound.curve)
        remarks.append(bound.origin)
        omissions += bound.omissions
    curves = split_curves(curves, whole, roles.x_axis, roles.by, names)
    curves = apart_from(curves, [line for panel in options.panels for line in panel.lines])
    baseline = _baseline(curves, roles, options)
    places, has_outage_panel = _places(curves[0].table, roles, options)
    facets = [
        _facet(curves, place, roles, baseline, has_outage_panel, options.bands, names)
        for place in places
    ]
    _check_scales(dataset, facets, roles, options)
    hides_outage = roles.omits_outage and not has_outage_panel
    (omissions if hides_outage else remarks).extend(labels.outages(dataset, names))

    if options.panels or not options.note:
        labels.warn_of_omissions(omissions)
    if options.panels:
        figure = options.users_figure()
        grid = [options.panels[index :: len(facets)] for index in range(len(facets))]
    else:
        intervals = ", with 95 % confidence intervals" * options.bands
        served = " served" * (roles.omits_outage and roles.y not in OF_EVERY_RESULT)
        counts = f"Means of {labels.draw_count(dataset, roles.y)}{served} draws{intervals}."
        notes = [labels.settings(dataset, roles.by, names), counts, *remarks, *omissions]
        figure, grid = _frame(facets, notes if options.note else [])
    for facet, stack in zip(facets, grid, strict=True):
        _draw(stack, facet, dataset, roles, names)
    _scale(grid, facets, dataset, roles, options, names)
    lower = [_OUTAGE_LABEL] * has_outage_panel
    if baseline is not None:
        lower.append(f"Loss against\n{curves[baseline].label} (%)".replace(", ", ",\n"))
    _label(grid, dataset, roles, lower, options)
    return figure


def _roles(dataset: xr.Dataset, options: FigureOptions) -> _Roles:
    axes, variables = axes_of(dataset), variables_of(dataset)
    y = matching("variable", main_variable(dataset) if options.y is None else options.y, variables)
    x = None if options.x is None else matching("axis or variable", options.x, axes + variables)
    by = curve_axis(dataset, options.curves, x)
    free = [axis for axis in axes if axis != by and dataset.sizes[axis] > 1]
    longest = max(free, key=lambda a: (is_numeric(dataset[a]), dataset.sizes[a]), default=None)
    roles = _Roles(y, None, x, by) if x in axes else _Roles(y, x, longest, by)
    for variable in roles.variables:
        if variable in OBJECTIVE_VARIABLES and len(objectives_of(dataset)) > 1:
            raise InputError(
                f"{variable} has other units under each objective, so a figure can show only one. "
                + advice_to_select(dataset["objective"], "one")
            )
    return roles._replace(
        outage_variable=next((name for name in roles.variables if is_outage(dataset, name)), None),
        omits_outage=counts_outage(dataset) and not set(roles.variables) <= set(OF_EVERY_RESULT),
    )


def _with_values(
    dataset: xr.Dataset, roles: _Roles, names: labels.Names
) -> tuple[xr.Dataset, list[str]]:
    """The sweep without the schemes that never give a variable, and sentences that name them."""
    notes, solved = [], has_result(dataset)
    others = [dim for dim in solved.dims if dim != "scheme"]
    for variable in roles.variables:
        counted = in_mean(dataset, variable)
        known = (counted & dataset[variable].notnull()).any(others)
        if not counted.any() and in_outage(dataset).any():
            raise InputError(
                f"there is no {variable} to draw: every solve with a result misses a minimum rate. "
                f"Draw that with --y {OUTAGE} (y={OUTAGE!r})."
            )
        if not known.any():
            raise InputError(f"there is nothing to draw: no solve has a value for {variable} yet.")
        lacks = ~known & counted.any(others)
        if lacks.any():
            schemes = ", ".join(map(names.scheme, dataset["scheme"].values[lacks.values].tolist()))
            notes.append(f"No {plain(variable)} from {schemes}.")
            dataset = dataset.isel(scheme=~lacks.values)
    return dataset, notes


def _wants_bound(dataset: xr.Dataset, roles: _Roles, options: FigureOptions) -> bool:
    """Unasked, it is drawn where the distance to the proven optimum is the duality gap."""
    if roles.x_variable:
        options.refuse("one mean against another", "bound")
        return False
    if options.bound is not None:
        return options.bound
    has_both = {"exhaustive", "optimal"} <= set(dataset["scheme"].values.tolist())
    has_bounds = labels.BOUND in dataset and bool(dataset[labels.BOUND].count())
    return roles.y == "throughput" and has_both and has_bounds


def _baseline(curves: Sequence[Curve], roles: _Roles, options: FigureOptions) -> int | None:
    """The curve that losses are measured against, if there is to be a panel of them."""
    obstacles = {
        "the user's axes, which get the main curves alone": options.panels,
        "one mean against another": roles.x_variable,
        f"a figure with {roles.by} as curves": roles.by,
        "a single curve": len(curves) == 1,
        "the outage": roles.outage_variable,
    }
    for figure in (figure for figure, applies in obstacles.items() if applies):
        options.refuse(figure, "losses")
        return None
    is_usual = roles.y == "throughput" and not roles.omits_outage
    if not (is_usual if options.losses is None else options.losses):
        return None

    def preference(rank: int) -> tuple[bool, int, bool]:
        curve = curves[rank]
        order = _BASELINES.index(curve.scheme) if curve.scheme in _BASELINES else len(_BASELINES)
        return not has_result(curve.table).any(), order, curve.duplex != "flexible"

    return min(range(len(curves)), key=preference)


def _places(
    table: xr.Dataset, roles: _Roles, options: FigureOptions
) -> tuple[list[dict[str, Any]], bool]:
    """The facets, and whether each has a panel of outage. The user's axes may have room for it."""
    dims = [axis for axis in axes_of(table) if axis != roles.x_axis]
    wants_outage = roles.omits_outage and not roles.x_variable
    if not options.panels:
        return facets_of(table, dims, _MOST_FACETS), wants_outage
    places = facets_of(table, dims, len(options.panels), "ax holds")
    has_outage = wants_outage and len(options.panels) == 2 * len(places)
    if len(places) < len(options.panels) and not has_outage:
        count = f"{len(places)}" + f", or {2 * len(places)} with the outage" * wants_outage
        raise InputError(f"ax holds {len(options.panels)} axes, but the figure has {count}.")
    return places, has_outage


def _facet(
    curves: Sequence[Curve],
    place: dict[str, Any],
    roles: _Roles,
    baseline: int | None,
    has_outage_panel: bool,
    bands: bool,
    names: labels.Names,
) -> _Facet:
    summary = means_of(curves, roles.y, place, baseline)
    outage = panels.outage_series(curves, summary, bands) if has_outage_panel else []
    if roles.omits_outage:  # the served draws are the easier ones, which flatters their mean
        summary["partial"] = summary["partial"] | (summary[OUTAGE] > 0)

    def series(variable: str, means: xr.Dataset) -> list[Series]:
        kind = panels.outage_series if variable == roles.outage_variable else panels.mean_series
        return kind(curves, means, bands)

    across = roles.x_variable
    return _Facet(
        names.title(place),
        series(roles.y, summary),
        series(across, means_of(curves, across, place)) if across else [],
        [row for row in outage if row.curve.scheme],  # the bound has none
        [] if baseline is None else panels.loss_series(curves, summary, bands, baseline),
    )


def _values(dataset: xr.Dataset, facets: Sequence[_Facet], roles: _Roles, name: str) -> np.ndarray:
    """What is drawn along "x" or "y"."""
    if name == "x" and not roles.x_variable:
        return dataset[roles.x_axis].values if roles.x_axis else np.empty(0)
    rows = [row for facet in facets for row in (facet.x_means if name == "x" else facet.means)]
    means = np.concatenate([row.y for row in rows])
    return means[np.isfinite(means)]


def _check_scales(
    dataset: xr.Dataset, facets: Sequence[_Facet], roles: _Roles, options: FigureOptions
) -> None:
    """A logarithmic axis would drop some points without a word."""
    if "losses" in options.log and not facets[0].losses:
        raise InputError("log names losses, but this figure has no panel of losses.")
    for name in sorted(options.log - {"losses"}):
        values = _values(dataset, facets, roles, name)
        if name == "x" and not roles.x_variable and not panels.is_continuous(values):
            raise InputError("a logarithmic x needs an axis of two or more numbers.")
        if not values.size or values.min() <= 0:
            raise InputError(f"a logarithmic {name} needs values above 0, but some are not.")


def _legend(facets: Sequence[_Facet]) -> list[tuple[str, Look]]:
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


def _frame(facets: Sequence[_Facet], notes: Sequence[str]) -> tuple[Figure, list[list[Axes]]]:
    """The figure with its legend and notes, and each facet's panels from top to bottom."""
    n_facets = len(facets)
    n_columns = n_facets if n_facets <= 4 else 3 if n_facets in (5, 6, 9) else 4
    n_rows = math.ceil(n_facets / n_columns)
    width = COLUMN_INCHES if n_facets <= 3 else PAGE_INCHES
    lower = [_LOWER_INCHES] * len(facets[0].lower)
    heights = [_MEAN_INCHES, *lower] if lower else [_MEAN_INCHES + 0.2]
    figure = framed(width, sum(heights), n_rows, _legend(facets), notes)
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


def _draw(
    stack: Sequence[Axes], facet: _Facet, dataset: xr.Dataset, roles: _Roles, names: labels.Names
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


def _scale(
    grid: list[list[Axes]],
    facets: Sequence[_Facet],
    dataset: xr.Dataset,
    roles: _Roles,
    options: FigureOptions,
    names: labels.Names,
) -> None:
    narrow, axis = len(grid) > 1 and not options.panels, str(roles.x_axis)
    x = _values(dataset, facets, roles, "x")
    for top, *below in grid:
        if "y" in options.log:
            panels.scale_log(top, "y", _values(dataset, facets, roles, "y"))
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


def _label(
    grid: list[list[Axes]],
    dataset: xr.Dataset,
    roles: _Roles,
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
