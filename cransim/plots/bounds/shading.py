"""Wide gaps, shaded from a curve to the mean of the tightest bound on it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.artist import getp
from matplotlib.axes import Axes
from matplotlib.patches import Polygon, Rectangle
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from cransim.model.errors import InputError
from cransim.model.system import POWER
from cransim.plots.bounds.values import bounds_on, tightest
from cransim.plots.curves import GAP_END
from cransim.plots.layout import Facet, panel_inches
from cransim.plots.look.frame import name_line
from cransim.plots.look.style import Look, gap_look, ink, zoom
from cransim.plots.options import FigureOptions
from cransim.plots.panels import Series, is_continuous, positions
from cransim.solver.display.gaps import WIDE_GAP, gap_text
from cransim.sweeps.analysis.objectives import gap_between
from cransim.sweeps.analysis.outage import is_served
from cransim.sweeps.compat.added_scopes import scopes_of
from cransim.sweeps.scope_words import scope_note
from cransim.sweeps.settings import built_in_schemes, objectives_of

_LAYER = 1.85  # above the confidence bands, and under their edges
_BAR_INCHES = 0.08


class _Shade(NamedTuple):
    """What is shaded of one curve in one panel."""

    row: Series
    ends: np.ndarray
    across: np.ndarray  # the points' other coordinate
    along: str = "y"  # where the means run
    is_line: bool = False  # over a numeric axis

    def as_xy(self, across: Any, along: Any) -> tuple[Any, Any]:
        return (across, along) if self.along == "y" else (along, across)


def with_bounds(
    dataset: xr.Dataset, sources: xr.Dataset, gaps: xr.DataArray, variables: Sequence[str]
) -> xr.Dataset:
    """`dataset` with each solve's tightest bound on those `variables` that its `gaps` are about.

    `sources` has the points of `dataset`, and all the sweep's schemes.
    """
    for variable in variables:
        try:
            bounds = bounds_on(sources, variable)
        except (InputError, KeyError):  # it has no bound, or the user has dropped that
            continue
        values = dataset[variable].where(is_served(dataset))
        own = bounds.sel(scheme=dataset["scheme"].values)
        errors = abs(xr.apply_ufunc(gap_between, values, own) - gaps)
        if not (errors > 1e-6).any():  # or the user has rescaled only one of the two
            is_lower = objectives_of(sources) == [POWER]
            ends = tightest(bounds, values, is_lower, built_in_schemes(sources))
            dataset = dataset.assign({GAP_END.format(variable): ends.variable})
    return dataset


def with_bound(row: Series, variable: str, place: Mapping[str, Any]) -> Series:
    """`row` with its bound's mean over the same draws, if it has a wide gap in this panel."""
    name = GAP_END.format(variable)
    if name not in row.curve.table:
        return row
    table = row.curve.table.sel(place).transpose(..., "realization")
    values, bounds = table[variable], table[name]
    if not (gap_between(values.values, bounds.values) > WIDE_GAP).any():
        return row
    lacking = (is_served(table) & values.notnull() & bounds.isnull()).any("realization")
    return row._replace(bound=np.ravel(bounds.mean("realization").where(~lacking)))


def without_unseen(facets: Sequence[Facet], options: FigureOptions) -> list[Facet]:
    """The facets without their bounds, if every gap would hide under its curve and markers."""
    width, height = panel_inches(facets, options)
    across = _widest([row for facet in facets for row in facet.x_means], "x" in options.log)
    up = _widest([row for facet in facets for row in facet.means], "y" in options.log)
    hidden_points = rcParams["lines.markersize"] + rcParams["lines.linewidth"]
    if 72 * max(width * across, height * up) > hidden_points:
        return list(facets)
    return [
        facet._replace(
            means=[row._replace(bound=None) for row in facet.means],
            x_means=[row._replace(bound=None) for row in facet.x_means],
        )
        for facet in facets
    ]


def _widest(rows: Sequence[Series], is_log: bool) -> float:
    """The widest gap, as a share of the scale that the `rows` have in common."""
    pairs = [np.stack([row.y, row.bound]) for row in rows if row.bound is not None]
    if not pairs:
        return 0.0
    ends = np.concatenate(pairs, axis=1)
    drawn = np.concatenate([ends.ravel(), *(np.ravel(row.reach) for row in rows)])
    with np.errstate(invalid="ignore", divide="ignore"):
        if is_log:
            ends, drawn = np.log(ends.clip(0)), np.log(drawn)
        widest = np.fmax.reduce(abs(ends[1] - ends[0]), initial=0)
    drawn = drawn[np.isfinite(drawn)]
    span = np.ptp(drawn) if drawn.size else 0
    return float(widest / span) if span else float(widest > 0)


def _shaded(facets: Sequence[Facet]) -> Iterator[tuple[Series, np.ndarray]]:
    for facet in facets:
        for row in (*facet.means, *facet.x_means):
            if row.bound is not None:
                yield row, row.bound


def legend_keys(facets: Sequence[Facet], gaps: xr.DataArray | None) -> list[tuple[str, Look]]:
    """For a figure without its note: an entry with the worst gap, if anything is shaded."""
    rows = [row for row, _ in _shaded(facets)]
    if not rows or gaps is None:
        return []
    label = f"Gap to the bound,\nat worst {gap_text(float(gaps.max()))}"
    label += scope_note(scopes_of(gaps), ",\n")
    colours = {str(row.curve.look["color"]) for row in rows}
    colour = rows[0].curve.look["color"] if len(colours) == 1 else ink()
    return [(label, gap_look(colour, rows[0].rank))]


def explanation(facets: Sequence[Facet]) -> list[str]:
    """A sentence for the note, if anything is shaded."""
    bounds = [bound for _, bound in _shaded(facets)]
    ending = ", or to the edge if that is infinite" * any(np.isinf(b).any() for b in bounds)
    return [f"Hatched: the gap from a curve to the tightest bound on it{ending}."] if bounds else []


def shade(
    panels: Sequence[Axes],
    facets: Sequence[Facet],
    axis: np.ndarray | None,
    keys: Sequence[tuple[str, Look]],
) -> None:
    """Shade each facet's means in its panel, whose scales are set. `axis` has the values of x."""
    shades = [list(_shades(facet, axis)) for facet in facets]
    for panel, own in zip(panels, shades, strict=True):  # all limits first, as panels share them
        for part in own:
            points = np.stack(part.as_xy(part.across, part.ends), axis=1)
            panel.update_datalim(points[np.isfinite(points).all(axis=1)])
            panel.autoscale_view()
    for panel, own in zip(panels, shades, strict=True):
        for part in own:
            _draw(panel, part._replace(ends=_inside(panel, part)))
        for label, look in keys if own else ():  # an empty patch, for a legend on these axes
            name_line(panel.add_artist(Polygon(np.empty((0, 2)), **look)), label)


def _shades(facet: Facet, axis: np.ndarray | None) -> Iterator[_Shade]:
    for row in facet.means:
        if row.bound is None:
            continue
        if facet.x_means:
            yield _Shade(row, row.bound, facet.x_means[row.rank].y)
        else:
            x = positions(row, axis, len(facet.means))
            yield _Shade(row, row.bound, x, is_line=is_continuous(axis))
    for row in facet.x_means:
        if row.bound is not None:
            yield _Shade(row, row.bound, facet.means[row.rank].y, along="x")


def _inside(panel: Axes, part: _Shade) -> np.ndarray:
    """Its ends, at the panel's edge where they are infinite, or 0 on a logarithmic scale."""
    is_log = getp(panel, f"{part.along}scale") == "log"
    outside = np.isinf(part.ends) | ((part.ends <= 0) & is_log)
    if not outside.any():
        return part.ends
    limits = getp(panel, f"{part.along}lim")
    panel.set(**{f"{part.along}lim": limits})  # so that the edge stays where it is
    return np.where(outside, np.clip(part.ends, min(limits), max(limits)), part.ends)


def _draw(panel: Axes, part: _Shade) -> None:
    """An area along the curve's line, and a bar at each point that no line reaches."""
    row = part.row
    look: Look = gap_look(row.curve.look["color"], row.rank) | {"zorder": _LAYER}
    known = np.isfinite(row.y + part.ends + part.across)
    on_line = known & ~row.partial & part.is_line
    on_line &= np.r_[False, on_line[:-1]] | np.r_[on_line[1:], False]
    if on_line.any():
        panel.fill_between(part.across, row.y, part.ends, where=on_line.tolist(), **look)
    for index in np.flatnonzero(known & ~on_line).tolist():
        _draw_bar(panel, part, index, look)


def _draw_bar(panel: Axes, part: _Shade, index: int, look: Look) -> None:
    """It is as wide on paper whatever the scales are."""
    figure: Any = panel.figure
    data: Any = panel.transData
    start, width = part.row.y[index], _BAR_INCHES * zoom()
    origin = ScaledTranslation(*part.as_xy(part.across[index], start), data)
    transform = blended_transform_factory(*part.as_xy(figure.dpi_scale_trans + origin, data))
    corner, size = part.as_xy(-width / 2, start), part.as_xy(width, part.ends[index] - start)
    panel.add_artist(Rectangle(corner, *size, transform=transform, **look))
