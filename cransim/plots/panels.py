"""Drawing curves in one panel, and choosing the scales."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from cransim.plots.curves import Curves
from cransim.plots.labels import setting, value_text
from cransim.plots.style import partial_look

_BAND_ALPHA = 0.2
_MOST_MARKERS = 16
_PLAIN = FuncFormatter(lambda value, _: value_text(float(value)))


def draw_means(panel: Axes, curves: Curves, x_axis: str | None) -> None:
    for name in curves.looks:
        row = curves.summary.sel(scheme=name)
        means, half = row["mean"].values, row["ci"].values
        _draw(panel, curves, name, x_axis, means, half, row["partial"].values)


def draw_losses(panel: Axes, curves: Curves, x_axis: str | None) -> None:
    """Each curve's loss against the baseline on the same draws, in per cent."""
    panel.axhline(0, color="0.5", linewidth=0.6)
    for name in curves.looks:
        if name != curves.baseline:
            row = 100 * curves.summary[["loss", "loss_ci"]].sel(scheme=name)
            partial = curves.summary["partial"].sel(scheme=name).values
            _draw(panel, curves, name, x_axis, row["loss"].values, row["loss_ci"].values, partial)


def _draw(
    panel: Axes,
    curves: Curves,
    name: str,
    x_axis: str | None,
    y: np.ndarray,
    half: np.ndarray,
    partial: np.ndarray,
) -> None:
    """A line in its band over a numeric axis; points with error bars over any other."""
    look, names = curves.looks[name], list(curves.looks)
    axis = curves.summary[x_axis].values if x_axis else None
    if axis is not None and axis.dtype.kind in "iuf" and axis.size > 1:
        y = _set_apart(panel, axis, y, partial, name, look)
        panel.fill_between(axis, y - half, y + half, color=look["color"], alpha=_BAND_ALPHA, lw=0)
        # A point between two missing ones shows only by its marker.
        every = 1 if np.isnan(y).any() else math.ceil(axis.size / _MOST_MARKERS)
        panel.plot(axis, y, label=name, markevery=every, **look)
        return
    rank = names.index(name)
    shift = 0.5 * ((rank + 0.5) / len(names) - 0.5)
    x = np.array([rank]) if axis is None else np.arange(axis.size) + shift
    y = _set_apart(panel, x, y, partial, name, look)
    _bars(panel, x, y, name, look | {"linestyle": "none"}, yerr=half)


def _set_apart(
    panel: Axes, x: Any, y: Any, partial: Any, name: str, look: dict[str, Any]
) -> np.ndarray:
    """Draw the `partial` points in their own way, and return `y` without them."""
    x, y, partial = np.atleast_1d(x, y, partial)
    if partial.any():
        label, faint = partial_look(name, look)
        panel.plot(x[partial], y[partial], label=label, **faint)
    return np.where(partial, np.nan, y)


def _bars(panel: Axes, x: Any, y: Any, name: str, look: dict[str, Any], **errors: Any) -> None:
    x, y = np.atleast_1d(x, y)
    panel.errorbar(x, y, linestyle="none", color=look["color"], elinewidth=0.6, **errors)
    panel.plot(x, y, label=name, **look)


def draw_trade_off(panel: Axes, x_means: xr.Dataset, curves: Curves, x_axis: str | None) -> None:
    """One mean against another, with the axis's values written along the first curve."""
    for index, (name, look) in enumerate(curves.looks.items()):
        x, y = x_means.sel(scheme=name), curves.summary.sel(scheme=name)
        partial = y["partial"].values
        whole = _set_apart(panel, x["mean"].values, y["mean"].values, partial, name, look)
        _bars(panel, x["mean"].values, whole, name, look, xerr=x["ci"], yerr=y["ci"])
        if index == 0 and x_axis:
            _annotate(panel, np.stack([x["mean"], y["mean"]], axis=1), y[x_axis])
    panel.margins(0.08)


def _annotate(panel: Axes, points: np.ndarray, axis: xr.DataArray) -> None:
    """Label the points, leaving out those that would crowd the one before."""
    known = np.isfinite(points).all(axis=1)
    if not known.any():
        return
    spacing, last = 0.07 * np.ptp(points[known], axis=0), None
    for point, value in zip(points[known], axis.values[known], strict=True):
        if last is None or (abs(point - last) > spacing).any():
            text = setting(str(axis.name), value) if last is None else value_text(value)
            panel.annotate(text, tuple(point), (4, 3), textcoords="offset points", fontsize=6.5)
            last = point


def scale_x(panels: Sequence[Axes], values: np.ndarray, narrow: bool) -> bool:
    """Ticks for the shared axis. True if it is logarithmic, as for values that keep doubling."""
    first = panels[0]
    if values.dtype.kind not in "iuf" or values.size == 1:
        texts = [value_text(value) for value in values]
        first.set_xticks(range(values.size), texts)
        first.set_xlim(-0.5, values.size - 0.5)
        if sum(map(len, texts)) > (12 if narrow else 36):
            for panel in panels:
                panel.tick_params(axis="x", labelrotation=45)
        return False
    logarithmic = bool(
        values.size > 3 and values[0] > 0 and (values[1:] / values[:-1]).min() >= 1.9
    )
    if logarithmic:
        first.set_xscale("log")
        first.xaxis.set_minor_locator(NullLocator())
        first.xaxis.set_major_formatter(_PLAIN)
    evenly = logarithmic or np.diff(values).min() >= np.ptp(values) / 16
    if evenly and values.size <= (4 if narrow else 10):
        first.set_xticks(values)
    elif not logarithmic:
        whole = values.dtype.kind != "f"
        first.xaxis.set_major_locator(
            MaxNLocator(4 if narrow else 8, steps=(1, 2, 4, 5, 10), integer=whole)
        )
    return logarithmic


def scale_means(panel: Axes, means: np.ndarray, may_be_logarithmic: bool) -> None:
    low, high = np.nanmin(means), np.nanmax(means)
    if may_be_logarithmic and low > 0 and high > 8 * low:
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
        panel.yaxis.set_major_formatter(_PLAIN)
        panel.yaxis.set_minor_locator(NullLocator())


def scale_losses(panel: Axes, curves: Curves) -> None:
    """Linear around zero and logarithmic beyond, when a linear scale would flatten a curve."""
    losses = abs(100 * curves.summary["loss"].drop_sel(scheme=curves.baseline))
    peaks = losses.fillna(0).max([dim for dim in losses.dims if dim != "scheme"]).values
    peaks = peaks[peaks > 0]
    if peaks.size and peaks.max() > 20 * peaks.min():
        linear = 10.0 ** math.floor(math.log10(max(peaks.min(), peaks.max() / 300)))
        panel.set_yscale("symlog", linthresh=linear, linscale=0.7)
        panel.yaxis.set_major_formatter(_PLAIN)
        panel.autoscale_view()
