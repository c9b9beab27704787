"""The words on a sweep's figure: its legend, titles and axis labels."""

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
from cransim.plots.selection import axes_of
from cransim.sweeps.analysis.statistics import name_and_units
from cransim.sweeps.settings import built_in_schemes, is_namesake, scope_name
from cransim.sweeps.spec.parameters import SWEEPABLE
from cransim.sweeps.variables import BOUND_VARIABLES

BOUND = "upper_bound"

BUILT_IN = {parameter.symbol: parameter for parameter in SWEEPABLE}
_PREFIXED = ("Hz", "s")  # as in 10 MHz and 100 ns
_COUNTS = ("subcarriers", "subcarriers per RRH", "bits")  # units that a symbol does without
_UNSET = "default"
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
        self,
        labels: Mapping[Any, str],
        values: Mapping[str, list[Any]],
        own: Collection[str] = (),
        own_schemes: Collection[str] = (),
    ) -> None:
        """The `own` parameters and schemes keep their names, even if built-in ones have them."""
        self._labels, self._schemes = labels, values["scheme"]
        self._built_in = {name: found for name, found in BUILT_IN.items() if name not in own}
        self._titles = {name: found for name, found in _TITLES.items() if name not in own}
        self._own_schemes = own_schemes
        known = [BOUND, *(value for entries in values.values() for value in entries)]
        for name in labels:
            if name not in known and not any(name in titles for titles in _TITLES.values()):
                error = unknown_name("name", name, map(str, known))
                warnings.warn(f"a label is not used: {error}", stacklevel=4)

    def given(self, name: Any, default: str) -> str:
        return plain(self._labels[name]) if name in self._labels else default

    def scheme(self, name: str) -> str:
        title = name if name in self._own_schemes else _TITLES["scheme"].get(name, name)
        return self.given(name, plain(name if title in self._schemes else title))

    def value(self, axis: str, value: Any) -> str:
        """A value of an axis, with its unit if that takes a prefix."""
        value = np.asarray(value).item()
        if not isinstance(value, str):
            return number_text(value, self.prefixed_unit(axis))
        if self._is_number(axis):
            return self.given(value, _numbers_text(value, self.prefixed_unit(axis)))
        return self.given(value, plain(self._titles.get(axis, {}).get(value, value)))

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
        """What the entries from `curve` leave unsaid."""
        if axis not in self._built_in or axis in _TITLES:
            return ""
        unit = self._built_in[axis].unit
        return self.words(axis) + f" ({unit})" * (unit in _COUNTS)

    def prefixed_unit(self, axis: str) -> str:
        """An axis's unit, if that takes a prefix."""
        return _prefixed_unit(axis) if axis in self._built_in else ""

    def _is_number(self, axis: str) -> bool:
        return axis in self._built_in and not self._built_in[axis].choices


def own_parameters(dataset: xr.Dataset) -> list[str]:
    names = (str(name) for name, found in dataset.coords.items() if is_own_parameter(found))
    scopes = scope_name(dataset)
    return [name for name in names if name != scopes]


def names_of_sweep(dataset: xr.Dataset, labels: Mapping[Any, str]) -> Names:
    values = {dim: dataset[dim].values.tolist() for dim in ("scheme", *axes_of(dataset))}
    own_schemes = set(values["scheme"]) - built_in_schemes(dataset)
    return Names(labels, values, own_parameters(dataset), own_schemes)


def is_own_parameter(coordinate: xr.DataArray) -> bool:
    return coordinate.name not in BUILT_IN or is_namesake(coordinate)


def _prefixed_unit(name: str) -> str:
    unit = BUILT_IN[name].unit if name in BUILT_IN else ""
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
    if name in BOUND_VARIABLES:  # the scopes get a line of their own
        label = label.replace(", ", ",\n", 1)
    return label if units in ("", "1", _prefixed_unit(name)) else f"{label} ({plain(units)})"
