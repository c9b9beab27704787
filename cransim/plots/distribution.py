"""The distribution of the users' mean rates under a schedule, uplink beside downlink."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cransim.model.errors import InputError
from cransim.model.outputs import BIT_PER_SYMBOL
from cransim.plots import labels
from cransim.plots.curves import (
    axes_of,
    curve_axis,
    facets_of,
    left_out,
    lines_of,
    with_comparable_rates,
    without_lone_axes,
)
from cransim.plots.frame import framed
from cransim.plots.style import PAGE_INCHES, paper_style, partial_look, value_looks
from cransim.scheduling.result import Schedule, fifth_percentile, jain_index
from cransim.sweeps.variables import NO_RESULT

_DIRECTIONS = {"Uplink": "user_ul_rate", "Downlink": "user_dl_rate"}
_MOST_ROWS = 8
_ROW_INCHES = 2.2
_LINEAR_RANGE = 8  # a linear scale serves while the largest rate is at most this many medians

Rates = Mapping[str, Sequence[np.ndarray]]
"""By curve, the uplink and the downlink rates, each of shape (layouts, K)."""


def schedule_figure(schedule: Schedule) -> Figure:
    n_slots, n_users = schedule.slot_ul_rate.shape
    rates = {schedule.policy: (schedule.ul_rate[None], schedule.dl_rate[None])}
    looks = {schedule.policy: value_looks([schedule.policy])[0] | {"linestyle": "-"}}
    note = f"{n_users} users over {n_slots:,} slots, scheme {schedule.scheme}."
    return _figure({"": rates}, looks, [f"{note} {_gaps(schedule.mean_gap, schedule.worst_gap)}"])


def distribution_figure(dataset: xr.Dataset, by: str | None = None) -> Figure:
    """A sweep's users, pooled over its layouts. Each value of the axis `by` is a curve."""
    by = curve_axis(dataset, by)
    dataset = with_comparable_rates(without_lone_axes(dataset, by))
    solved = ~dataset["status"].isin(NO_RESULT)
    if not solved.any():
        raise InputError("there is nothing to draw: no solve has a result yet.")
    table = dataset[list(_DIRECTIONS.values())]
    table["left_out"] = left_out(dataset, "mean_gap")
    schemes = {name: table.sel(scheme=name) for name in dataset["scheme"].values.tolist()}
    lines, looks = lines_of(schemes, None, by)
    for name in [name for name, line in lines.items() if line["left_out"].any()]:
        label, faint = partial_look(name, looks.pop(name))
        lines[label], looks[label] = lines.pop(name), faint
    dims = [axis for axis in axes_of(dataset) if axis in next(iter(lines.values())).dims]
    rows: dict[str, Rates] = {
        labels.title(facet): {
            name: [_present(line[variable].sel(facet)) for variable in _DIRECTIONS.values()]
            for name, line in lines.items()
        }
        for facet in facets_of(dataset, dims, _MOST_ROWS)
    }
    gaps = _gaps(float(dataset["mean_gap"].mean()), float(dataset["worst_gap"].max()))
    notes = labels.notes(
        dataset, "mean_gap", f"Users of {{}} layouts, with the layouts' mean Jain index. {gaps}"
    )
    units = dataset["user_ul_rate"].attrs.get("units", BIT_PER_SYMBOL)
    return _figure(rows, looks, [", ".join(labels.settings(dataset, by)), *notes], units)


def _gaps(mean: float, worst: float) -> str:
    return f"The slots' gaps are {100 * mean:.2g} % on average and {100 * worst:.2g} % at most."


def _present(rates: xr.DataArray) -> np.ndarray:
    """Without the layouts that have no result, and the users beyond this point's K."""
    return rates.dropna("realization", how="all").dropna("user", how="all").values


def _figure(
    rows: Mapping[str, Rates],
    looks: Mapping[str, dict[str, Any]],
    notes: Sequence[str],
    units: str = BIT_PER_SYMBOL,
) -> Figure:
    with paper_style():
        figure = framed(PAGE_INCHES, _ROW_INCHES * len(rows), looks, notes)
        grid = figure.subplots(len(rows), 2, sharex=True, sharey=True, squeeze=False)
        for panels, (title, rates) in zip(grid, rows.items(), strict=True):
            for side, direction in enumerate(_DIRECTIONS):
                panels[side].set_title(", ".join(filter(None, (direction, title))))
                _draw(panels[side], {name: pair[side] for name, pair in rates.items()}, looks)
            panels[0].set_ylabel("Share of users at or below")
        for panel in grid[-1]:
            panel.set_xlabel(f"User's mean rate ({units})")
        _scale(
            grid[0, 0], [part for row in rows.values() for pair in row.values() for part in pair]
        )
    return figure


def _draw(
    panel: Axes, curves: Mapping[str, np.ndarray], looks: Mapping[str, dict[str, Any]]
) -> None:
    panel.grid(True)
    for name, rates in curves.items():
        if not rates.size:
            continue
        x = np.sort(rates, axis=None)
        jain = np.mean([jain_index(layout) for layout in rates])
        panel.step(
            np.r_[x[0], x],
            np.arange(x.size + 1) / x.size,
            where="post",
            label=f"5th percentile {fifth_percentile(x):.3g}, Jain {jain:.2f}",
            markevery=0.15,
            **looks[name],
        )
    if panel.lines:
        panel.legend(loc="best")


def _scale(panel: Axes, parts: Sequence[np.ndarray]) -> None:
    """Logarithmic where the rates spread widely, but linear near zero, to show starved users."""
    served = [part[part > 0] for part in parts if part.any()]
    if served:
        top, median = max(map(np.max, served)), min(map(np.median, served))
        if top > _LINEAR_RANGE * median:
            linear = 10 ** np.floor(np.log10(median / 10))
            panel.set_xscale("symlog", linthresh=linear, linscale=0.5)
            panel.xaxis.set_major_formatter("{x:g}")
            panel.set_xlim(-0.15 * linear, 1.2 * top)
        else:
            panel.set_xlim(-0.02 * top, 1.03 * top)
    panel.set_ylim(0, 1.02)
