"""A sweep's figure: a panel of means for each facet, above panels of outage and losses."""

from collections.abc import Sequence
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from cransim.model.errors import InputError
from cransim.plots import labels, notes, panels
from cransim.plots.bounds import shading
from cransim.plots.bounds.curve import bound_curve
from cransim.plots.curves import (
    Curve,
    apart_from,
    curve_axis,
    means_of,
    scheme_curves,
    split_curves,
    with_comparable_rates,
)
from cransim.plots.layout import (
    Facet,
    Roles,
    axis_words,
    draw_facet,
    frame_facets,
    label_trade_offs,
    label_users_panels,
    scale_panels,
)
from cransim.plots.log_scales import for_log_scales
from cransim.plots.look.frame import Legends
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
from cransim.sweeps.analysis.objectives import gaps_of, main_variable, with_objective_units
from cransim.sweeps.analysis.outage import (
    OF_EVERY_RESULT,
    OUTAGE,
    counts_outage,
    has_result,
    in_mean,
    in_outage,
    is_outage,
    with_outage,
)
from cransim.sweeps.analysis.statistics import gap_caveat
from cransim.sweeps.compat.added_scopes import scopes_of
from cransim.sweeps.scope_words import restriction_in
from cransim.sweeps.settings import objectives_of
from cransim.sweeps.variables import OBJECTIVE_BOUND, OBJECTIVE_VARIABLES

_MOST_FACETS = 36
_OUTAGE_LABEL = "Outage probability"
_BASELINES = ("exhaustive", "optimal", "heuristic", None)  # None is the bound


def sweep_figure(dataset: xr.Dataset, whole: xr.Dataset, options: FigureOptions) -> Figure:
    """The means of `dataset`, which is a selection of `whole`."""
    names = labels.names_of_sweep(whole, options.labels)
    if counts_outage(whole):
        dataset, whole = with_outage(dataset), with_outage(whole)
    roles = _roles(dataset, options)
    points = {axis: dataset[axis].values for axis in axes_of(dataset)}
    sources = without_lone_axes(whole.sel(points), roles.x_axis, roles.by)
    sources = with_comparable_rates(with_objective_units(sources))
    schemes = dataset["scheme"].values.tolist()
    dataset, absent = _with_values(sources.sel(scheme=schemes), roles, names)
    gaps = gaps_of(dataset)
    caveat = gap_caveat(gaps, names.scheme)
    if gaps is not None and caveat and options.bound is not False:
        dataset = shading.with_bounds(dataset, sources, gaps, roles.variables)
    curves = scheme_curves(dataset, whole, roles.variables, names)
    omissions = [*absent, *notes.omissions(dataset, roles.variables, names)]
    remarks = notes.work_limits(dataset, names)
    is_restricted = restriction_in(scopes_of(dataset))
    if {"gap", labels.BOUND, OBJECTIVE_BOUND} & set(roles.variables) and is_restricted:
        remarks.append("Each scheme has its own bound, which holds under its restrictions alone.")
    remarks += notes.family_scopes(dataset, roles.variables, caveat)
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
        _facet(curves, place, roles, baseline, has_outage_panel, options.bands) for place in places
    ]
    facets, off_scale = for_log_scales(dataset, facets, roles, options)
    facets = shading.without_unseen(facets, options)
    omissions += off_scale
    hides_outage = roles.omits_outage and not has_outage_panel
    (omissions if hides_outage else remarks).extend(notes.outages(dataset, names))

    lower = [_OUTAGE_LABEL] * has_outage_panel
    if baseline is not None:
        lower.append(_loss_label(curves[baseline]))
    words = axis_words(dataset, roles, lower, names)
    keys = [] if options.has_note else shading.legend_keys(facets, gaps)
    if not options.has_note:
        notes.warn_of_omissions(omissions if keys else [caveat, *omissions])
    if options.panels:
        figure = options.users_figure()
        grid = [options.panels[index :: len(facets)] for index in range(len(facets))]
    else:
        intervals = ", with 95 % confidence intervals" * options.bands
        served = " served" * (roles.omits_outage and roles.y not in OF_EVERY_RESULT)
        counts = f"Means of {notes.draw_count(dataset, roles.y)}{served} draws{intervals}."
        paragraphs = [notes.settings(dataset, roles.by, names), counts, caveat]
        paragraphs += [*shading.explanation(facets), *remarks, *omissions]
        legends = Legends(keys, paragraphs if options.note else [], names.legend_title(roles.by))
        figure, grid = frame_facets(facets, words, legends)
    axis = dataset[roles.x_axis].values if roles.x_axis else None
    for facet, stack in zip(facets, grid, strict=True):
        draw_facet(stack, facet, axis)
    scale_panels(grid, facets, dataset, roles, options, names)
    shading.shade([stack[0] for stack in grid], facets, axis, keys)
    if roles.x_variable and roles.x_axis:
        label_trade_offs(grid, facets, dataset[roles.x_axis], options, names)
    if options.panels:
        label_users_panels(grid, facets, words)
    return figure


def _loss_label(baseline: Curve) -> str:
    name = baseline.label.replace(", ", ",\n").replace(" zero-forcing", "\nzero-forcing")
    return f"Loss against\n{name} (%)"


def _roles(dataset: xr.Dataset, options: FigureOptions) -> Roles:
    axes, variables = axes_of(dataset), variables_of(dataset)
    y = matching("variable", main_variable(dataset) if options.y is None else options.y, variables)
    x = None if options.x is None else matching("axis or variable", options.x, axes + variables)
    by = curve_axis(dataset, options.curves, x)
    free = [axis for axis in axes if axis != by and dataset.sizes[axis] > 1]
    longest = max(free, key=lambda a: (is_numeric(dataset[a]), dataset.sizes[a]), default=None)
    roles = Roles(y, None, x, by) if x in axes else Roles(y, x, longest, by)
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
    dataset: xr.Dataset, roles: Roles, names: labels.Names
) -> tuple[xr.Dataset, list[str]]:
    """The sweep without the schemes that never give a variable, and sentences that name them."""
    sentences, solved = [], has_result(dataset)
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
            sentences.append(f"No {plain(variable)} from {schemes}.")
            dataset = dataset.isel(scheme=~lacks.values)
    return dataset, sentences


def _wants_bound(dataset: xr.Dataset, roles: Roles, options: FigureOptions) -> bool:
    """Unasked, it is drawn where the distance to the proven optimum is the duality gap."""
    if roles.x_variable:
        options.refuse("one mean against another", "bound")
        return False
    if options.bound is not None:
        return options.bound
    has_both = {"exhaustive", "optimal"} <= set(dataset["scheme"].values.tolist())
    has_bounds = labels.BOUND in dataset and bool(dataset[labels.BOUND].count())
    return roles.y == "throughput" and has_both and has_bounds


def _baseline(curves: Sequence[Curve], roles: Roles, options: FigureOptions) -> int | None:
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
    table: xr.Dataset, roles: Roles, options: FigureOptions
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
    roles: Roles,
    baseline: int | None,
    has_outage_panel: bool,
    bands: bool,
) -> Facet:
    summary = means_of(curves, roles.y, place, baseline)
    outage = panels.outage_series(curves, summary, bands) if has_outage_panel else []
    if roles.omits_outage:  # the served draws are the easier ones, which flatters their mean
        summary["partial"] = summary["partial"] | (summary[OUTAGE] > 0)

    def series(variable: str, means: xr.Dataset) -> list[Series]:
        kind = panels.outage_series if variable == roles.outage_variable else panels.mean_series
        return [shading.with_bound(row, variable, place) for row in kind(curves, means, bands)]

    across = roles.x_variable
    return Facet(
        place,
        series(roles.y, summary),
        series(across, means_of(curves, across, place)) if across else [],
        [row for row in outage if row.curve.scheme],  # the bound has none
        [] if baseline is None else panels.loss_series(curves, summary, bands, baseline),
    )
