"""The words on a sweep's figure: axis labels, the settings, and what the means leave out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cransim.model.parameters import in_group
from cransim.plots.style import plain, symbol
from cransim.sweeps.spec.parameters import SWEEPABLE
from cransim.sweeps.statistics import lacks_value, name_and_units
from cransim.sweeps.variables import FAILED, INFEASIBLE, MISSING, NO_RESULT

_ALWAYS_SHOWN = (*(parameter.symbol for parameter in in_group("size")), "C", "policy", "slots")
_MOST_LISTED = 6
_MEANS = "Means of {} draws, with 95 % confidence intervals."


def axis_label(dataset: xr.Dataset, name: str) -> str:
    """Such as "User power P_u (dBm)"."""
    label, units = name_and_units(dataset, name)
    label = plain(label)
    if symbol(name) != plain(name):
        label += f" {symbol(name)}"
    return label if units in ("", "1") else f"{label} ({plain(units)})"


def value_text(value: Any) -> str:
    value = np.asarray(value).item()
    return f"{value:g}".replace("-", "−") if isinstance(value, float) else plain(value)


def setting(name: str, value: Any) -> str:
    return f"{symbol(name)} = {value_text(value)}"


def title(facet: Mapping[str, Any]) -> str:
    return ", ".join(setting(*entry) for entry in facet.items())


def curve_name(axis: xr.DataArray, value: Any) -> str:
    """A value of the axis that is drawn as curves: short, since it stands in a legend."""
    if axis.dtype.kind not in "iuf":
        return value_text(value)
    name, units = str(axis.name), axis.attrs.get("units", "1")
    if symbol(name) == plain(name) and units != "1":
        return f"{value_text(value)} {plain(units)}"
    return setting(name, value)


def settings(dataset: xr.Dataset, by: str | None) -> list[str]:
    """The sizes, and every parameter that is not at its default or that follows an axis.

    With the axis `by` as curves, also what the legend then leaves unsaid.
    """
    shown = []
    if by and dataset[by].dtype.kind in "iuf":
        shown.append(f"{plain(dataset[by].attrs.get('long_name', by))} as in the legend")
    if by and dataset.sizes["scheme"] == 1:
        shown.append(f"scheme = {value_text(dataset['scheme'][0])}")
    for parameter in SWEEPABLE:
        name = parameter.symbol
        if name not in dataset.coords or name in dataset.dims:
            continue
        coordinate = dataset[name]
        if coordinate.ndim == 0:
            if name in _ALWAYS_SHOWN or coordinate.item() != parameter.default:
                unit = parameter.unit if parameter.unit in ("dBm", "dB", "Hz") else ""
                shown.append(f"{setting(name, coordinate.item())} {unit}".rstrip())
        elif coordinate.ndim == 1:
            shown.append(_following(coordinate, dataset[coordinate.dims[0]]))
    return shown


def _following(coordinate: xr.DataArray, axis: xr.DataArray) -> str:
    name, leader = symbol(str(coordinate.name)), symbol(str(axis.name))
    if axis.name in ("user", "rrh"):
        return f"{name} per {axis.name}"
    if np.unique(coordinate).size == 1:
        return setting(str(coordinate.name), coordinate[0])
    if coordinate.dtype.kind in "iuf" and axis.dtype.kind in "iuf":
        offset = (coordinate - axis).values
        if np.allclose(offset, offset[0], rtol=0, atol=1e-9):
            return f"{name} = {leader}" + (f" {offset[0]:+g}".replace("+", "+ ") * bool(offset[0]))
        if coordinate.size > 2 and np.unique(coordinate[1:]).size == 1:
            first = f"{value_text(coordinate[0])} at {setting(str(axis.name), axis[0])}"
            return f"{setting(str(coordinate.name), coordinate[1])} ({first})"
    return f"{name} follows {leader}"


def notes(dataset: xr.Dataset, variable: str, first: str = _MEANS) -> list[str]:
    """How many draws a mean has, and each kind of solve that is left out or was cut short."""
    status = dataset["status"]
    lacking = lacks_value(dataset, variable)
    solved = (~status.isin(NO_RESULT) & ~lacking).sum("realization")
    most = int(solved.max())
    least = int(solved.where(solved > 0, most).min())  # a point without a result has no mean
    draws = f"{most:,}" if least == most else f"{least:,} to {most:,}"
    lines = [first.format(draws)]
    if missing := int((status == MISSING).sum()):
        lines.append(f"Unfinished: {missing:,} of {status.size:,} solves have not run.")
    if lacking.any():
        lines.append(f"{int(lacking.sum()):,} solves have no {plain(variable)}, left out.")
    for scheme in dataset["scheme"].values.tolist():
        own = status.sel(scheme=scheme)
        for name in (FAILED, INFEASIBLE):
            if count := int((own == name).sum()):
                lines.append(f"{plain(scheme)}: {count:,} {name} of {own.size:,}, left out.")
        stopped = own == "work_limit"
        if stopped.any():
            lines.append(f"{plain(scheme)} stopped at its work limit in {_where(stopped)}.")
    return lines


def _where(stopped: xr.DataArray) -> str:
    counts = stopped.sum("realization")
    if counts.ndim != 1 or np.count_nonzero(counts) > _MOST_LISTED:
        return f"{int(counts.sum()):,} of {stopped.size:,} solves"
    axis, draws = str(counts.dims[0]), stopped.sizes["realization"]
    return ", ".join(
        f"{int(count):,} of {draws:,} draws at {setting(axis, count[axis])}"
        for count in counts
        if count
    )
