"""From a sweep to the curves of a figure: which lines there are, and their means."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from cransim.model.errors import InputError
from cransim.model.limits import in_mbps
from cransim.model.outputs import BIT_PER_SYMBOL
from cransim.plots.labels import Names, is_own_parameter
from cransim.plots.look.style import DUPLEX_LOOKS, MOST_VALUES, Look, scheme_look, value_look
from cransim.plots.selection import advice_to_select, axes_of, is_numeric, matching
from cransim.scheduling.parameters import POLICY
from cransim.sweeps.analysis.outage import OF_EVERY_RESULT, has_result
from cransim.sweeps.analysis.statistics import bare_summary, lacks_value
from cransim.sweeps.settings import built_in_schemes
from cransim.sweeps.variables import FAILED, INFEASIBLE, may_be_a_rate

LEFT_OUT = "left out"  # no identifier, so no user's parameter or metric
GAP_END = "bound on {}"  # a variable, beside it in a table if its wide gaps are shaded


class Curve(NamedTuple):
    """One line. Its `table` holds the solves' variables, their `status`, and `LEFT_OUT`."""

    scheme: str | None  # None for the bound
    label: str
    look: Look
    table: xr.Dataset
    duplex: str | None = None


def with_comparable_rates(dataset: xr.Dataset) -> xr.Dataset:
    """The sweep with its rates in Mbit/s if B or N varies, and with it the length of a symbol."""
    if not ("B" in dataset.coords and "N" in dataset.coords):
        return dataset
    if not dataset["B"].ndim and not dataset["N"].ndim:
        return dataset
    rates = {
        name: array.copy(data=in_mbps(array, dataset["B"], dataset["N"]).values).assign_attrs(
            units="Mbit/s"
        )
        for name, array in dataset.items()
        if array.attrs.get("units") == BIT_PER_SYMBOL and may_be_a_rate(str(name))
    }
    return dataset.assign(rates)


def _left_out(dataset: xr.Dataset, variables: Sequence[str]) -> xr.DataArray:
    """The solves whose absence keeps a mean from being compared with the other schemes'."""
    solved = has_result(dataset)
    absent = dataset["status"].isin((FAILED, INFEASIBLE)) | (~solved & solved.any("scheme"))
    for variable in variables:
        absent = absent | lacks_value(dataset, variable)
    return absent


def curve_axis(dataset: xr.Dataset, name: str | None, x: str | None = None) -> str | None:
    """The axis whose values are curves: the one named, or else `policy` if there is one."""
    if name is None:
        is_free = "policy" in axes_of(dataset) and x != "policy"
        is_worth = is_free and (dataset.sizes["policy"] > 1 or dataset.sizes["scheme"] == 1)
        return "policy" if is_worth else None
    if name == "scheme":
        return None
    axis = matching("axis", name, axes_of(dataset))
    if axis == x:
        raise InputError(f"{axis} cannot be both x and curves.")
    if dataset.sizes[axis] > MOST_VALUES:
        raise InputError(
            f"{axis} has {dataset.sizes[axis]} values, but curves can tell {MOST_VALUES} apart. "
            + advice_to_select(dataset[axis])
        )
    return axis


def scheme_curves(
    dataset: xr.Dataset, whole: xr.Dataset, variables: Sequence[str], names: Names
) -> list[Curve]:
    """A curve for each scheme of `dataset`, which is a selection of `whole`."""
    table = dataset[[*dict.fromkeys(variables), "status"]]
    # A variable over users lacks values only as padding.
    scalars = [name for name in variables if table[name].ndim == table["status"].ndim]
    table[LEFT_OUT] = _left_out(dataset, scalars)
    table.update({name: dataset[name] for name in map(GAP_END.format, scalars) if name in dataset})
    order = _all_schemes(whole)
    built_in = built_in_schemes(whole)
    curves = []
    for name in dataset["scheme"].values.tolist():
        look = scheme_look(name, order, built_in)
        curves.append(Curve(name, names.scheme(name), look, table.sel(scheme=name, drop=True)))
    return curves


def _all_schemes(dataset: xr.Dataset) -> list[str]:
    """With those that a user's `sel` took away, so that the others keep their looks."""
    swept = json.loads(dataset.attrs.get("spec", "{}")).get("schemes", [])
    return list(dict.fromkeys([*swept, *dataset["scheme"].values.tolist()]))


def by_value(
    curves: Sequence[Curve], axis: xr.DataArray, whole: xr.Dataset, names: Names
) -> list[Curve]:
    """Each curve split by the values of `axis`, which set its colour, and a lone one's marker.

    A scheme that does not depend on a user's own axis stays one curve.
    """
    name, values = str(axis.name), axis.values.tolist()
    order = POLICY.choices if name == POLICY.name else _ranked(whole[name], values)
    alone = len(curves) == 1
    kept = [not alone and is_own_parameter(axis) and _is_constant(c.table, name) for c in curves]
    split = []
    for curve, is_kept in zip(curves, kept, strict=True):
        if is_kept:
            split.append(curve._replace(table=curve.table.isel({name: 0}, drop=True)))
            continue
        for value in values:
            look, text = value_look(order.index(value), not any(kept)), names.curve(name, value)
            split.append(
                curve._replace(
                    label=text if alone else f"{curve.label}, {text}",
                    look=curve.look | (look if alone else {"color": look["color"]}),
                    table=curve.table.sel({name: value}, drop=True),
                )
            )
    return split


def _ranked(whole: xr.DataArray, shown: list[Any]) -> list[Any]:
    """The values in the order of their looks, which a selection keeps if there are enough."""
    values = whole.values.tolist() if whole.size <= MOST_VALUES else shown
    return sorted(values) if is_numeric(whole) else values


def _is_constant(table: xr.Dataset, axis: str) -> bool:
    first, *others = (
        table.isel({axis: i}).reset_coords(drop=True) for i in range(table[axis].size)
    )
    return bool(others) and all(map(first.equals, others))


def by_duplex(curves: Sequence[Curve], names: Names) -> list[Curve]:
    """Each curve split by duplex mode, which sets its dashes."""
    return [
        curve._replace(
            label=f"{curve.label}, {names.value('duplex', mode)}",
            look=curve.look | DUPLEX_LOOKS.get(mode, {}),
            table=curve.table.sel(duplex=mode, drop=True),
            duplex=mode,
        )
        for curve in curves
        for mode in curve.table["duplex"].values.tolist()
    ]


def split_curves(
    curves: list[Curve], whole: xr.Dataset, x_axis: str | None, by: str | None, names: Names
) -> list[Curve]:
    """A curve for each value of the axis `by`, and for each duplex mode, unless that is x."""
    table = curves[0].table
    if by:
        curves = by_value(curves, table[by], whole, names)
    if "duplex" in table.dims and "duplex" not in (x_axis, by):
        curves = by_duplex(curves, names)
    return curves


def apart_from(curves: Sequence[Curve], lines: Sequence[Line2D]) -> list[Curve]:
    """The curves, in another colour where one of the `lines` on the user's axes looks the same."""
    drawn = {(to_hex(line.get_color()), line.get_marker()) for line in lines}
    used = {colour for colour, _ in drawn} | {to_hex(curve.look["color"]) for curve in curves}
    colours = (to_hex(value_look(rank, inked=False)["color"]) for rank in range(MOST_VALUES))
    spare = [colour for colour in colours if colour not in used]
    return [
        curve._replace(look=curve.look | {"color": spare.pop(0)})
        if curve.scheme and spare and (to_hex(curve.look["color"]), curve.look["marker"]) in drawn
        else curve
        for curve in curves
    ]


def means_of(
    curves: Sequence[Curve], variable: str, facet: Mapping[str, Any], baseline: int | None = None
) -> xr.Dataset:
    """`summarize`'s result in one panel, over (scheme, x). Its schemes are the curves, in order.

    Its `partial` is true where a mean leaves out draws other than those in outage.
    """
    tables = [curve.table.sel(facet).transpose(..., "realization") for curve in curves]
    shape = len(curves), -1, tables[0].sizes["realization"]
    value = variable if variable in OF_EVERY_RESULT else "value"
    columns = {value: variable, "status": "status", "left_out": LEFT_OUT}
    stacked = xr.Dataset(
        {
            key: (
                ("scheme", "x", "realization"),
                np.reshape([t[name].values for t in tables], shape),
            )
            for key, name in columns.items()
        },
        {"scheme": [str(index) for index in range(len(curves))]},
    )
    summary = bare_summary(stacked, value, None if baseline is None else str(baseline))
    summary["partial"] = stacked["left_out"].any("realization")
    return summary.transpose("scheme", "x")
