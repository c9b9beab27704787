"""The distribution of the users' mean rates under a schedule, uplink beside downlink."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cransim.model.errors import InputError
from cransim.model.outputs import BIT_PER_SYMBOL
from cransim.plots import labels, notes
from cransim.plots.curves import (
    LEFT_OUT,
    Curve,
    curve_axis,
    scheme_curves,
    split_curves,
    with_comparable_rates,
)
from cransim.plots.look.frame import Legends, add_legend, name_line
from cransim.plots.look.grid import AxisWords, Grid, framed_grid, write_on
from cransim.plots.look.style import COLUMN_INCHES, PAGE_INCHES, Look, partial_look, value_look
from cransim.plots.options import FigureOptions
from cransim.plots.panels import plain_ticks, scale_log
from cransim.plots.selection import axes_of, facets_of, without_lone_axes
from cransim.scheduling.parameters import POLICY
from cransim.scheduling.result import fifth_percentile, jain_index
from cransim.solver.display.gaps import gap_text, slots_caveat
from cransim.solver.solution import saved_scope
from cransim.sweeps.analysis.objectives import gaps_of
from cransim.sweeps.analysis.outage import has_result
from cransim.sweeps.analysis.statistics import gap_caveat
from cransim.sweeps.compat.added_scopes import scopes_of
from cransim.sweeps.scope_words import family_words

USER_RATES = ("user_ul_rate", "user_dl_rate")
_DIRECTIONS = ("Uplink", "Downlink")
_DIRECTION = "link direction"  # no identifier, so no user's parameter
_MOST_ROWS = 8
_ROW_INCHES = 2.2


class _Rates(NamedTuple):
    """One curve in one row of panels."""

    label: str
    look: Look
    rates: list[np.ndarray]  # uplink and downlink, each of shape (layouts, K)


class _Row(NamedTuple):
    place: Mapping[str, Any]
    curves: Sequence[_Rates]


def schedule_figure(schedule: xr.Dataset, options: FigureOptions) -> Figure:
    """`schedule` is the dataset of a `Schedule`."""
    options.refuse("a schedule", "x", "y", "curves")
    _check(options)
    policy, scheme = schedule.attrs["policy"], schedule.attrs["scheme"]
    names = labels.Names(options.labels, {"scheme": [scheme], "policy": [policy]})
    look = value_look(POLICY.choices.index(policy)) | {"linestyle": "-"}
    rates = [schedule[name].values[None] for name in ("ul_rate", "dl_rate")]
    size = f"{schedule.sizes['user']} users over {schedule.sizes['slot']:,} slots"
    scope = saved_scope(schedule.attrs)
    note = f"{size}, scheme {names.scheme(scheme)}. {_gaps(schedule, scope)}"
    caveat = slots_caveat(schedule["slot_gap"].values, scope)
    caveats = [f"{caveat[0].upper()}{caveat[1:]}."] if caveat else []
    if not options.has_note:
        notes.warn_of_omissions(caveats)
    curve = _Rates(names.value("policy", policy), look, rates)
    return _figure([_Row({}, [curve])], Legends([], [note, *caveats]), names, options)


def distribution_figure(dataset: xr.Dataset, whole: xr.Dataset, options: FigureOptions) -> Figure:
    """A sweep's users, pooled over its layouts. `dataset` is a selection of `whole`."""
    _check(options)
    names = labels.names_of_sweep(whole, options.labels)
    by = curve_axis(dataset, options.curves)
    dataset = with_comparable_rates(without_lone_axes(dataset, by))
    if not has_result(dataset).any():
        raise InputError("there is nothing to draw: no solve has a result yet.")
    curves = split_curves(scheme_curves(dataset, whole, USER_RATES, names), whole, None, by, names)
    places = facets_of(dataset, axes_of(curves[0].table), _MOST_ROWS)
    rows = [_Row(place, [_rates(curve, place) for curve in curves]) for place in places]
    layouts = notes.draw_count(dataset, "mean_gap")
    omissions = [gap_caveat(gaps_of(dataset), names.scheme), *notes.omissions(dataset, [], names)]
    gaps = _gaps(dataset, scopes_of(dataset))
    paragraphs = [
        notes.settings(dataset, by, names),
        f"Users of {layouts} layouts, with the layouts' mean Jain index. {gaps}",
        *notes.work_limits(dataset, names),
        *omissions,
    ]
    if not options.has_note:
        notes.warn_of_omissions(omissions)
    units = dataset[USER_RATES[0]].attrs.get("units", BIT_PER_SYMBOL)
    return _figure(rows, Legends([], paragraphs, names.legend_title(by)), names, options, units)


def _check(options: FigureOptions) -> None:
    options.refuse("the distribution of user rates", "bound", "losses")
    if "losses" in options.log:
        raise InputError("log names losses, but the distribution of user rates has none.")


def _gaps(dataset: xr.Dataset, scopes: xr.DataArray | str) -> str:
    """An own scheme has none."""
    known = dataset["mean_gap"].notnull()
    if not known.any():
        return ""
    mean, worst = float(dataset["mean_gap"].mean()), float(dataset["worst_gap"].max())
    whose = "built-in schemes'" if (has_result(dataset) & ~known).any() else "slots'"
    scope = "".join(f", {words.text}" for words in family_words(scopes))
    return f"The {whose} gaps are {gap_text(mean)} on average and {gap_text(worst)} at most{scope}."


def _rates(curve: Curve, place: Mapping[str, object]) -> _Rates:
    """Without the layouts that have no result, and the users beyond this point's K."""
    label, look = curve.label, curve.look
    if curve.table[LEFT_OUT].any():
        label, look = partial_look(label, look)
    table = curve.table.sel(place).transpose("realization", "user")
    rates = [
        table[name].dropna("realization", how="all").dropna("user", how="all").values
        for name in USER_RATES
    ]
    return _Rates(label, look, rates)


def _figure(
    rows: Sequence[_Row],
    legends: Legends,
    names: labels.Names,
    options: FigureOptions,
    units: str = BIT_PER_SYMBOL,
) -> Figure:
    """The curves become the entries of `legends`."""

    def heading(axis: str, value: Any) -> str:
        return _DIRECTIONS[value] if axis == _DIRECTION else names.heading(axis, value)

    given = options.panels
    if given and len(given) not in (len(rows), 2 * len(rows)):
        raise InputError(
            f"ax holds {len(given)} axes, but must hold {len(rows)}, or {2 * len(rows)} to draw "
            "uplink and downlink apart."
        )
    words = AxisWords(f"User's mean rate ({units})", ["Share of users at or below"], heading)
    sides = _used_sides(rows) if len(given) <= len(rows) else [0, 1]
    is_shared = len(given) == len(rows)
    columns = [{}] if is_shared else [{_DIRECTION: side} for side in sides]
    places = [{**column, **row.place} for row in rows for column in columns]
    if given:
        figure, panels = options.users_figure(), given
        for panel, place in zip(panels, places, strict=True):
            write_on([panel], place, words)
    else:
        idle = [name.lower() for side, name in enumerate(_DIRECTIONS) if side not in sides]
        paragraphs = [*legends.paragraphs, *(f"The {name} carries nothing." for name in idle)]
        entries = [(curve.label, curve.look) for curve in rows[0].curves]
        legends = Legends(entries, paragraphs if options.note else [], legends.title)
        width = PAGE_INCHES if len(sides) > 1 else COLUMN_INCHES
        grid = Grid.of(places, [_DIRECTION])
        figure, stacks = framed_grid(grid, width, [_ROW_INCHES], words, legends)
        panels = [panel for (panel,) in stacks]
    for index, (panel, place) in enumerate(zip(panels, places, strict=True)):
        for side in sides if is_shared else [place[_DIRECTION]]:
            _draw(panel, rows[index // len(columns)].curves, side, is_shared, bool(given))
        add_legend(panel)
    rates = [curve.rates[side] for row in rows for curve in row.curves for side in sides]
    for panel in panels:
        _scale(panel, rates, options.log)
    return figure


def _used_sides(rows: Sequence[_Row]) -> list[int]:
    """The directions that carry something anywhere in the figure; both if neither does."""
    curves = [curve for row in rows for curve in row.curves]
    return [side for side in (0, 1) if any(curve.rates[side].any() for curve in curves)] or [0, 1]


def _draw(panel: Axes, curves: Sequence[_Rates], side: int, shared: bool, named: bool) -> None:
    """One direction. In a panel that both share, the uplink is dashed and its markers are full."""
    for label, look, both in curves:
        if not both[side].size:
            continue
        x = np.sort(both[side], axis=None)
        if shared:
            label = f"{label}, {_DIRECTIONS[side].lower()}"
            dashes = "none" if look["linestyle"] == "none" else ("--", "-")[side]
            look = look | {"linestyle": dashes, "fillstyle": ("full", "none")[side]}
        if not named:
            jain = np.mean([jain_index(layout) for layout in both[side]])
            label = f"5th percentile {fifth_percentile(x):.3g}, Jain {jain:.2f}"
        shares = np.arange(x.size + 1) / x.size
        (line,) = panel.step(np.r_[x[0], x], shares, where="post", markevery=0.15, **look)
        name_line(line, label)


def _scale(panel: Axes, parts: Sequence[np.ndarray], log: frozenset[str]) -> None:
    """A logarithmic rate is linear near zero, to show starved users."""
    served = [part[part > 0] for part in parts if part.any()]
    if served and "x" in log:
        linear = 10 ** np.floor(np.log10(min(map(np.median, served)) / 10))
        panel.set_xscale("symlog", linthresh=linear, linscale=0.5)
        panel.set_xlim(-0.15 * linear, 1.2 * max(map(np.max, served)))
        plain_ticks(panel.xaxis)
    elif served:
        panel.update_datalim([(0, 0)])
        panel.autoscale_view()
    if "y" in log:
        least = 1 / max(part.size for part in parts)
        scale_log(panel, "y", np.array([least, 1]))
        panel.set_ylim(0.8 * least, 1.1)
    else:
        panel.set_ylim(0, 1.02)
