"""Drawing curves in one panel, and choosing the scales."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from cransim.plots.curves import Curve
from cransim.plots.labels import number_text
from cransim.plots.look.frame import name_line
from cransim.plots.look.style import Look, ink, partial_look, points_of, tint, zoom
from cransim.plots.look.text import literal_ticks
from cransim.plots.look.wrapping import LINE_EMS, inches_of, wrapped
from cransim.plots.selection import is_numeric

_MOST_MARKERS = 16
_UPRIGHT_INCHES = 1.6  # the longest text below a tick
_TICK_LETTERS = 18  # in an inch
_BAND_LAYER, _EDGE_LAYER = 0.4, 1.9  # under the grid, and under the lines


class Series(NamedTuple):
    """One curve's points in one panel."""

    curve: Curve
    rank: int  # among all curves
    y: np.ndarray
    half: np.ndarray | None  # of the intervals, if they are drawn; or a row below and one above
    partial: np.ndarray
    bound: np.ndarray | None = None  # the mean of the tightest, if the gap to that is shaded

    @property
    def reach(self) -> np.ndarray:
        """Three rows: the means, and the ends of the intervals that are drawn."""
        below, above = np.broadcast_to(0 if self.half is None else self.half, (2, self.y.size))
        return np.stack([self.y, _comparable(self) - below, _comparable(self) + above])


def mean_series(curves: Sequence[Curve], summary: xr.Dataset, bands: bool) -> list[Series]:
    y, half, partial = (summary[name].values for name in ("mean", "ci", "partial"))
    partial = partial & ~np.isnan(y)
    return [
        Series(curve, rank, y[rank], half[rank] if bands else None, partial[rank])
        for rank, curve in enumerate(curves)
    ]


def outage_series(curves: Sequence[Curve], summary: xr.Dataset, bands: bool) -> list[Series]:
    """Each curve's outage probability, whose interval is lopsided."""
    share = summary["outage"]
    reach = xr.concat([share - summary["outage_low"], summary["outage_high"] - share], "side")
    return mean_series(curves, summary.assign(mean=share, ci=reach.transpose("scheme", ...)), bands)


def loss_series(
    curves: Sequence[Curve], summary: xr.Dataset, bands: bool, baseline: int
) -> list[Series]:
    """Each curve's loss against the baseline on the same draws, in per cent."""
    losses = {"mean": 100 * summary["loss"], "ci": 100 * summary["loss_ci"]}
    losses["partial"] = summary["partial"] | summary["partial"].isel(scheme=baseline, drop=True)
    rows = mean_series(curves, xr.Dataset(losses), bands)
    return [row for row in rows if row.rank != baseline]


def is_continuous(axis: np.ndarray | None) -> bool:
    return axis is not None and is_numeric(axis) and axis.size > 1


def draw_series(panel: Axes, rows: Sequence[Series], axis: np.ndarray | None, count: int) -> None:
    """Lines in bands over a numeric axis; points with error bars over any other.

    `count` is the number of curves in the figure.
    """
    if axis is not None and is_continuous(axis):
        _draw_bands(panel, rows, axis)
    for row in rows:
        look = row.curve.look
        if axis is not None and is_continuous(axis):
            # A point between two missing ones shows only by its marker.
            gaps = np.isnan(_comparable(row)).any()
            every = 1 if gaps else math.ceil(axis.size / _MOST_MARKERS)
            _draw_points(panel, axis, row, look | {"markevery": every})
            continue
        x = positions(row, axis, count)
        _draw_bars(panel, x, row)
        _draw_points(panel, x, row, look | {"linestyle": "none"})


def positions(row: Series, axis: np.ndarray | None, count: int) -> np.ndarray:
    """Where a curve's points lie along x. Over names, the `count` curves stand side by side."""
    if axis is None:
        return np.array([row.rank])
    shift = 0.5 * ((row.rank + 0.5) / count - 0.5)
    return axis if is_continuous(axis) else np.arange(axis.size) + shift


def draw_zero(panel: Axes) -> None:
    panel.axhline(0, color=ink(0.5), linewidth=0.6 * rcParams["lines.linewidth"], zorder=1.8)


def _comparable(row: Series) -> np.ndarray:
    return np.where(row.partial, np.nan, row.y)


def _draw_bands(panel: Axes, rows: Sequence[Series], x: np.ndarray) -> None:
    """Pale and opaque, so that overlaps do not darken. Every band's edges show above them all."""
    bands = [(row, row.half) for row in rows if row.half is not None]
    for row, _ in sorted(bands, key=lambda band: -np.nansum(band[1])):
        _, low, high = row.reach
        colour = row.curve.look["color"]
        panel.fill_between(x, low, high, facecolor=tint(colour, 0.12), lw=0, zorder=_BAND_LAYER)
        panel.fill_between(
            x,
            low,
            high,
            facecolor="none",
            edgecolor=tint(colour, 0.45),
            linestyle=row.curve.look["linestyle"],
            linewidth=0.4 * rcParams["lines.linewidth"],
            zorder=_EDGE_LAYER + row.rank / 1000,
        )


def _draw_bars(panel: Axes, x: np.ndarray, row: Series, x_half: np.ndarray | None = None) -> None:
    if row.half is not None:
        width, colour = 0.6 * rcParams["lines.linewidth"], row.curve.look["color"]
        y = _comparable(row)
        panel.errorbar(x, y, row.half, x_half, fmt="none", color=colour, elinewidth=width)


def _draw_points(panel: Axes, x: np.ndarray, row: Series, look: Look) -> None:
    """The curve, and apart from it the means that leave out draws."""
    name_line(panel.plot(x, _comparable(row), **look)[0], row.curve.label)
    if row.partial.any():
        label, faint = partial_look(row.curve.label, row.curve.look)
        name_line(panel.plot(x[row.partial], row.y[row.partial], **faint)[0], label)


def draw_trade_off(panel: Axes, across: Sequence[Series], up: Sequence[Series]) -> None:
    """One mean against another."""
    for x, y in zip(across, up, strict=True):
        _draw_bars(panel, x.y, y, x.half)
        _draw_points(panel, x.y, y, y.curve.look)
    panel.margins(0.08)


def _tick_text(unit: str, value: float, _: int | None) -> str:
    return number_text(float(value), unit)


def plain_ticks(axis: Axis, unit: str = "") -> None:
    axis.set_major_formatter(FuncFormatter(partial(_tick_text, unit)))


def name_ticks(panel: Axes, texts: Sequence[str], inches: float) -> float:
    """A tick for each of some names, at 0, 1, 2 and so on, in a panel that is `inches` wide.

    It returns the height that they take beyond one line's.
    """
    points = points_of("xtick.labelsize")
    line, room = LINE_EMS * points / 72, 0.9 * inches / len(texts)
    words = [word for text in texts for word in text.split()]
    lines = [wrapped(text, room, points) for text in texts]
    depth = line * max(map(len, lines))
    if depth > 3 * line or any(inches_of(word, points) > room for word in words):
        most = max(1, int(room / line))
        lines = [_upright(text, most, points) for text in texts]
        depth = max(inches_of(part, points) for parts in lines for part in parts)
        panel.tick_params(axis="x", labelrotation=90)
    panel.set_xticks(range(len(texts)))
    panel.xaxis.set_major_formatter(literal_ticks(["\n".join(parts) for parts in lines]))
    panel.set_xlim(-0.5, len(texts) - 0.5)
    return max(0, depth - line)


def _upright(text: str, most: int, points: float) -> list[str]:
    """In at most so many lines, which are short if they can be."""
    inches = _UPRIGHT_INCHES * zoom()
    while len(lines := wrapped(text, inches, points)) > most:
        inches *= 1.25
    return lines or [""]


def number_ticks(panel: Axes, values: np.ndarray, unit: str, inches: float, log: bool) -> None:
    """A tick at each value if a panel so wide has room, and otherwise at round ones."""
    if log:
        scale_log(panel, "x", values)
    log = panel.get_xscale() == "log"  # the user's axes may be so already
    places = np.log(values) if log and values[0] > 0 else values
    letters = 1 + max(len(number_text(value, unit)) for value in values.tolist())
    room = round(_TICK_LETTERS * inches / zoom())
    if room < 3 * letters:
        panel.tick_params(axis="x", labelrotation=90)
        letters = 3
    least = np.ptp(places) * letters / room
    if np.diff(places).min() >= least or (log and room < 10 * letters):
        panel.set_xticks(values[_spaced(places, least)])
        if log:
            panel.xaxis.set_minor_locator(NullLocator())
    elif not log:
        bins, whole = max(2, min(8, room // (letters + 1))), values.dtype.kind != "f"
        panel.xaxis.set_major_locator(MaxNLocator(bins, steps=(1, 2, 4, 5, 10), integer=whole))
    plain_ticks(panel.xaxis, unit)


def _spaced(places: np.ndarray, least: float) -> list[int]:
    """The indices of those ascending places that lie at least so far beyond the last one kept."""
    kept = [0]
    for index in range(1, places.size):
        if places[index] - places[kept[-1]] >= least:
            kept.append(index)
    return kept


def scale_log(panel: Axes, name: str, values: np.ndarray) -> None:
    """Make the axis "x" or "y" logarithmic, with plain numbers. The values are above 0."""
    panel.set(**{f"{name}scale": "log"})
    axis = panel.xaxis if name == "x" else panel.yaxis
    span = np.nanmax(values) / np.nanmin(values)
    if span < 5:
        axis.set_major_locator(MaxNLocator(6, steps=(1, 2, 5, 10)))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 300 else (1,)))
    axis.set_minor_locator(NullLocator())
    plain_ticks(axis)


def scale_losses(panel: Axes, rows: Sequence[Series]) -> None:
    """Logarithmic, but linear around zero, since a loss can have either sign."""
    peaks = [peak for row in rows if (peak := np.nan_to_num(abs(row.y), posinf=0).max()) > 0]
    if peaks:
        linear = 10.0 ** math.floor(math.log10(max(min(peaks), max(peaks) / 300)))
        panel.set_yscale("symlog", linthresh=linear, linscale=0.7)
        plain_ticks(panel.yaxis)
        panel.autoscale_view()
