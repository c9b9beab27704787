"""The words on a sweep's figure: legend, axis labels, settings, and what the means leave out."""

import json
import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.ticker import EngFormatter

from cransim.model.errors import unknown_name
from cransim.model.parameters import PARAMETERS
from cransim.plots.look.text import plain
from cransim.plots.selection import axes_of, is_numeric
from cransim.solver.display.gaps import SCOPE_OF_GROUPS
from cransim.solver.schemes import SCHEMES, ZERO_FORCING
from cransim.solver.solution import OUTAGES, UNATTAINABLE
from cransim.sweeps.objectives import above_one, is_namesake
from cransim.sweeps.outage import has_result, in_mean
from cransim.sweeps.spec.parameters import SWEEPABLE
from cransim.sweeps.statistics import lacks_value, name_and_units
from cransim.sweeps.variables import BOUND_VARIABLES, FAILED, INFEASIBLE, MISSING, ZERO_FORCING_NOTE

BOUND = "upper_bound"

_BUILT_IN = {parameter.symbol: parameter for parameter in SWEEPABLE}
_ALWAYS_SHOWN = ("K", "M", "N", "C", "policy", "slots")
_NO_SETTINGS = ("scheme", "realization", "user", "rrh", "subcarrier")
_PREFIXED = ("Hz", "s")  # as in 10 MHz and 100 ns
_COUNTS = ("subcarriers", "subcarriers per RRH", "bits")  # units that a symbol does without
_UNSET = "default"
_MOST_LISTED = 6
_TITLES = {
    "scheme": {
        "optimal": "Optimal",
        "heuristic": "Heuristic",
        "exhaustive": "Exhaustive",
        "epa": "EPA",
        "asa": "ASA",
        "nrs": "NRS",
        "epa-heuristic": "EPA (heuristic)",
        "asa-heuristic": "ASA (heuristic)",
    },
    "policy": {"proportional-fair": "Proportional fair", "sum-rate": "Sum rate"},
    "duplex": {"flexible": "flexible FDD", "tdd": "TDD", "fdd": "fixed FDD"},
}


class Names:
    """What a figure calls the schemes, the bound and the axes' values: `labels`, or our titles."""

    def __init__(
        self, labels: Mapping[Any, str], values: Mapping[str, list[Any]], own: Collection[str] = ()
    ) -> None:
        """The `own` parameters keep their names, even if a built-in one has the same."""
        self._labels, self._schemes = labels, values["scheme"]
        self._built_in = {name: found for name, found in _BUILT_IN.items() if name not in own}
        known = [BOUND, *(value for entries in values.values() for value in entries)]
        for name in labels:
            if name not in known and not any(name in titles for titles in _TITLES.values()):
                error = unknown_name("name", name, map(str, known))
                warnings.warn(f"a label is not used: {error}", stacklevel=4)

    def given(self, name: Any, default: str) -> str:
        return plain(self._labels[name]) if name in self._labels else default

    def scheme(self, name: str) -> str:
        title = _TITLES["scheme"].get(name, name)
        return self.given(name, plain(name if title in self._schemes else title))

    def value(self, axis: str, value: Any) -> str:
        """A value of an axis, with its unit if that takes a prefix."""
        value = np.asarray(value).item()
        if not isinstance(value, str):
            return number_text(value, prefixed_unit(axis))
        if self._is_number(axis):
            return self.given(value, _numbers_text(value, prefixed_unit(axis)))
        return self.given(value, plain(_TITLES.get(axis, {}).get(value, value)))

    def amount(self, axis: str, value: Any, omitted: Collection[str] = _COUNTS) -> str:
        """A value with its unit, unless that is one of the `omitted`."""
        text, value = self.value(axis, value), np.asarray(value).item()
        unit = self._built_in[axis].unit if self._is_number(axis) else ""
        is_bare = isinstance(value, str) and (value in self._labels or text == _UNSET)
        return text if is_bare or unit in ("", *_PREFIXED, *omitted) else f"{text} {unit}"

    def short(self, axis: str) -> str:
        """A parameter within a sentence: its symbol, or else its words."""
        if axis not in self._built_in:
            return plain(axis)
        if _has_symbol(axis):
            return symbol(axis)
        words = self._built_in[axis].label
        return words if words[:2].isupper() else words[0].lower() + words[1:]

    def words(self, axis: str) -> str:
        """Such as "User power P_u"."""
        if axis not in self._built_in:
            return plain(axis)
        words = self._built_in[axis].label
        return f"{words} {symbol(axis)}" if _has_symbol(axis) else words

    def setting(self, axis: str, value: Any) -> str:
        return f"{self.short(axis)} = {self.amount(axis, value)}"

    def heading(self, axis: str, value: Any) -> str:
        """Of a panel, a row or a column."""
        return f"{self.words(axis)} = {self.amount(axis, value, ())}"

    def curve(self, axis: str, value: Any) -> str:
        """A value of the axis that is drawn as curves: short, since it stands in a legend."""
        parameter = self._built_in.get(axis)
        if parameter and (parameter.choices or (parameter.unit and not _has_symbol(axis))):
            return self.given(value, self.amount(axis, value))
        return self.given(value, self.setting(axis, value))

    def legend_title(self, axis: str | None) -> str:
        """What the numbers from `curve` leave unsaid."""
        if axis is None or not self._is_number(axis):
            return ""
        unit = self._built_in[axis].unit
        return self.words(axis) + f" ({unit})" * (unit in _COUNTS)

    def _is_number(self, axis: str) -> bool:
        return axis in self._built_in and not self._built_in[axis].choices


def own_parameters(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, found in dataset.coords.items() if is_own_parameter(found)]


def nameable_values(dataset: xr.Dataset) -> dict[str, list[Any]]:
    """The schemes and the values of each axis."""
    return {dim: dataset[dim].values.tolist() for dim in ("scheme", *axes_of(dataset))}


def is_own_parameter(coordinate: xr.DataArray) -> bool:
    return coordinate.name not in _BUILT_IN or is_namesake(coordinate)


def prefixed_unit(name: str) -> str:
    unit = _BUILT_IN[name].unit if name in _BUILT_IN else ""
    return unit if unit in _PREFIXED else ""


def number_text(value: Any, unit: str = "") -> str:
    """To six digits, and without an exponent unless it is tiny or huge."""
    if not isinstance(value, float) and not unit:
        return plain(value).replace("-", "−")
    if unit:
        return EngFormatter(unit, usetex=False, useMathText=False).format_data(value)
    return f"{float(f'{value:g}'):.12g}".replace("-", "−")


def _numbers_text(label: str, unit: str) -> str:
    """An axis with lists, or with a value that is not set, is labelled by JSON text."""
    try:
        value = json.loads(label)
    except ValueError:  # the user has renamed the labels
        return plain(label)
    if isinstance(value, list):
        return f"[{', '.join(number_text(entry, unit) for entry in value)}]"
    return _UNSET if value is None else number_text(value, unit)


def _has_symbol(name: str) -> bool:
    return any(p.symbol == name != p.name for p in PARAMETERS.values())


def symbol(name: str) -> str:
    """A parameter's symbol as the paper prints it; other names as they are."""
    if not _has_symbol(name):
        return plain(name)
    letter, index = re.split(r"_|(?=\d)|$", name, maxsplit=1)
    letter = "\\" + letter if len(letter) > 1 else letter
    index = f"\\mathrm{{{index}}}" if len(index) > 1 else index
    return f"${letter}_{{{index}}}$" if index else f"${letter}$"


def axis_label(dataset: xr.Dataset, name: str) -> str:
    """Such as "User power P_u (dBm)"."""
    label, units = name_and_units(dataset, name)
    label = (
        f"{plain(label)} {symbol(name)}" if label != name and _has_symbol(name) else plain(label)
    )
    label = label.replace(ZERO_FORCING_NOTE, ZERO_FORCING_NOTE.replace(" ", "\n", 1))
    return label if units in ("", "1", prefixed_unit(name)) else f"{label} ({plain(units)})"


def settings(dataset: xr.Dataset, by: str | None, names: Names) -> str:
    """The sizes, and each parameter that is the user's, off its default, or follows an axis.

    With the axis `by` as curves, also a lone scheme, which the legend then leaves unsaid.
    """
    shown = []
    if by and dataset.sizes["scheme"] == 1:
        shown.append(f"scheme = {names.scheme(dataset['scheme'].item())}")
    for name in dict.fromkeys([*_BUILT_IN, *map(str, dataset.coords)]):
        if name not in dataset.coords or name in (*dataset.dims, *_NO_SETTINGS):
            continue
        coordinate = dataset[name]
        parameter = None if is_own_parameter(coordinate) else _BUILT_IN[name]
        if coordinate.ndim == 0:
            if not parameter or name in _ALWAYS_SHOWN or coordinate.item() != parameter.default:
                shown.append(names.setting(name, coordinate.item()))
        elif coordinate.ndim == 1:
            shown.append(_following(coordinate, dataset[coordinate.dims[0]], names))
    return ", ".join(shown)


def _following(coordinate: xr.DataArray, axis: xr.DataArray, names: Names) -> str:
    follower, leader = str(coordinate.name), str(axis.name)
    if leader in ("user", "rrh"):
        return f"{names.short(follower)} per {leader}"
    if np.unique(coordinate).size == 1:
        return names.setting(follower, coordinate[0])
    if is_numeric(coordinate) and is_numeric(axis):
        offset = (coordinate - axis).values
        if np.allclose(offset, offset[0], rtol=0, atol=1e-9):
            step = f" {'+' if offset[0] > 0 else '−'} {names.value(follower, abs(offset[0]))}"
            return f"{names.short(follower)} = {names.short(leader)}{step * bool(offset[0])}"
        if coordinate.dtype.kind == "f" and (scale := _scale(coordinate.values, axis.values)):
            return f"{names.short(follower)} = {number_text(scale)} · {names.short(leader)}"
        if coordinate.size > 2 and np.unique(coordinate[1:]).size == 1:
            first = f"{names.amount(follower, coordinate[0])} at {names.setting(leader, axis[0])}"
            return f"{names.setting(follower, coordinate[1])} ({first})"
    return f"{names.short(follower)} follows {names.short(leader)}"


def _scale(values: np.ndarray, along: np.ndarray) -> float:
    """The factor from `along` to `values`, or 0 if there is none."""
    largest = np.argmax(abs(along))
    scale = float(values[largest] / along[largest])
    return scale if np.allclose(values, scale * along, rtol=1e-9, atol=0) else 0.0


def draw_count(dataset: xr.Dataset, variable: str) -> str:
    """How many draws a mean has."""
    known = in_mean(dataset, variable) & ~lacks_value(dataset, variable)
    counts = known.sum("realization")
    most = int(counts.max())
    least = int(counts.where(counts > 0, most).min())  # a point without a result has no mean
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def omissions(dataset: xr.Dataset, variables: list[str], names: Names) -> list[str]:
    """A sentence for each kind of solve that the figure leaves out."""
    status, lines = dataset["status"], []
    if missing := int((status == MISSING).sum()):
        lines.append(f"Unfinished: {missing:,} of {status.size:,} solves have not run.")
    for variable in variables:
        if count := int((in_mean(dataset, variable) & dataset[variable].isnull()).sum()):
            lines.append(f"{count:,} solves have no {plain(variable)}, left out.")
        if count := int(np.isinf(dataset[variable]).sum()):
            lines.append(f"{count:,} solves have an infinite {plain(variable)}, and so no mean.")
    for scheme in dataset["scheme"].values.tolist():
        own = status.sel(scheme=scheme)
        for name in (FAILED, INFEASIBLE):
            if count := int((own == name).sum()):
                lines.append(f"{names.scheme(scheme)}: {count:,} {name} of {own.size:,}, left out.")
    return lines


def outages(dataset: xr.Dataset, names: Names) -> list[str]:
    """A sentence for each scheme that misses minimum rates."""
    lines = []
    for scheme in dataset["scheme"].values.tolist():
        own = dataset.sel(scheme=scheme)
        proven, undecided = (int((own["status"] == name).sum()) for name in OUTAGES)
        if proven or undecided:
            share = f"{proven + undecided:,} of {int(has_result(own).sum()):,} solves in outage"
            lines.append(f"{names.scheme(scheme)}: {share}, {undecided:,} of them undecided.")
    return lines


def zero_forcing(dataset: xr.Dataset, variables: list[str], caveat: str) -> list[str]:
    """Sentences for what leaves out other beams, beyond what the `caveat` of wide gaps says."""
    is_shared, lines = above_one(dataset, "U"), []
    if is_shared.any() and not caveat:
        if set(BOUND_VARIABLES) & set(variables):
            lines.append(SCOPE_OF_GROUPS)
        elif dataset["scheme"].isin(list(SCHEMES)).any():
            lines.append(f"With U > 1, the built-in schemes solve {ZERO_FORCING}.")
    if (is_shared & (dataset["status"] == UNATTAINABLE)).any():
        lines.append(f"With U > 1, outage is proven {ZERO_FORCING}.")
    return lines


def work_limits(dataset: xr.Dataset, names: Names) -> list[str]:
    """A sentence for each scheme that was cut short."""
    stopped = dataset["status"] == "work_limit"
    return [
        f"{names.scheme(row['scheme'].item())} stopped at its work limit in {_where(row, names)}."
        for row in stopped.transpose("scheme", ...)
        if row.any()
    ]


def _where(stopped: xr.DataArray, names: Names) -> str:
    counts = stopped.sum("realization")
    if counts.ndim != 1 or np.count_nonzero(counts) > _MOST_LISTED:
        return f"{int(counts.sum()):,} of {stopped.size:,} solves"
    axis, draws = str(counts.dims[0]), stopped.sizes["realization"]
    return ", ".join(
        f"{int(count):,} of {draws:,} draws at {names.setting(axis, count[axis])}"
        for count in counts
        if count
    )


def warn_of_omissions(lines: list[str]) -> None:
    """For a figure without its note."""
    if text := " ".join(filter(None, lines)):
        warnings.warn(text.replace(r"\$", "$"), stacklevel=4)
