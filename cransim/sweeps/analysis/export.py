"""A sweep's summary as the bytes of a CSV file or a MAT-file."""

import calendar
import csv
import io
import re
import warnings
from collections.abc import Container, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.io import savemat

from cransim.io.targets import MAT_HEADER
from cransim.sweeps.analysis.objectives import gaps_of, with_objective_units
from cransim.sweeps.analysis.outage import counts_outage, in_mean, in_outage
from cransim.sweeps.analysis.statistics import (
    bare_summary,
    gap_caveat,
    gap_columns,
    lacks_value,
    warn_of_repeats,
)
from cransim.sweeps.compat.added_scopes import scopes_of
from cransim.sweeps.scope_words import family_words, having
from cransim.sweeps.settings import scope_name
from cransim.sweeps.variables import (
    FAILED,
    INFEASIBLE,
    MISSING,
    NO_RESULT,
    OBJECTIVE_VARIABLES,
    OUTAGE_COLUMNS,
)

_COUNTS = ("n_solved", "n_work_limit", *(f"n_{status}" for status in NO_RESULT))
_PAIRED = ("difference", "difference_ci", "loss", "loss_ci", "n_pairs")

_MONTHS = "|".join(name for name in (*calendar.month_name, *calendar.month_abbr, "sept") if name)
# A spreadsheet leaves alone what starts with a letter, unless it is one of these.
_CONVERTED = re.compile(rf"(true|false|nan|inf|infinity)\s*|({_MONTHS})\W*\d[\W\d]*", re.I)
_FORMULA_INSIDE = re.compile(r"(?<=[;\t])(?=[ \"]*[=+\-@])")  # where ; separates the cells
_UPSETS_TEX = re.compile(r'[,"%#{}\\^]')
_COMMENT = "text%"  # TeX reads a line only up to the per cent sign


class SummaryTable(NamedTuple):
    """The results have the dimensions `labels`: the scheme, then the axes."""

    labels: dict[str, np.ndarray]
    followers: dict[str, np.ndarray]  # the parameters that change with an axis
    settings: dict[str, np.ndarray]  # the other parameters
    results: dict[str, np.ndarray]
    units: dict[str, str]
    caveat: str  # about the wide gaps, if there are any


def summary_table(
    dataset: xr.Dataset, variables: Sequence[str], baseline: str | None
) -> SummaryTable:
    """The outage, and each variable's mean, interval and draws, then the gaps.

    It warns of what is left out, and of wide gaps.
    """
    dataset = with_objective_units(dataset)
    shared = (*_COUNTS, *(OUTAGE_COLUMNS if counts_outage(dataset) else ()))
    status = dataset["status"].transpose("scheme", ..., "realization")
    dims = [str(dim) for dim in status.dims[:-1]]
    results: dict[str, np.ndarray] = {}
    units: dict[str, str] = {}
    # The objective goes last, so that the columns of earlier releases keep their places.
    for variable in sorted(variables, key=OBJECTIVE_VARIABLES.__contains__):
        summary = _summary(dataset, dims, variable, baseline)
        known = dataset[variable].where(in_mean(dataset, variable)).count("realization")
        columns = {name: summary[name] for name in shared if name not in results}
        columns |= {f"{variable}_{name}": summary[name] for name in ("mean", "ci")}
        columns[f"{variable}_n"] = known.transpose(*dims).assign_attrs(units="1")
        columns |= {f"{variable}_{name}": summary[name] for name in _PAIRED if name in summary}
        for name, array in columns.items():
            name = _unused(name, results)
            results[name], units[name] = array.values, array.attrs["units"]
    _warn(dataset, variables)

    gaps = gaps_of(dataset)
    table = SummaryTable({}, {}, {}, results, units, gap_caveat(gaps))
    if table.caveat:
        warnings.warn(table.caveat, stacklevel=2)
    grid = status.isel(realization=0, drop=True)
    others = [name for name in dataset.coords if name not in (*dataset.dims, scope_name(dataset))]
    for name in map(str, (*dims, *others)):
        coordinate = dataset[name]
        column = _unused(name, units)
        units[column] = coordinate.attrs.get("units", "")
        if name in dims:
            table.labels[column] = coordinate.values
        elif coordinate.dims and set(coordinate.dims) <= set(dims):
            table.followers[column] = coordinate.broadcast_like(grid).transpose(*dims).values
        else:
            table.settings[column] = coordinate.values
    # These are named last, so that a user's parameter keeps its name.
    scopes = scopes_of(dataset).broadcast_like(grid).transpose(*dims).values
    for words in family_words(scopes):
        name = _unused(words.column, units)
        results[name] = having(scopes, words.text).astype(int)
        units[name] = "1"
    for name, (array, unit, _) in gap_columns(gaps).items():
        name = _unused(name, units)
        results[name], units[name] = array.transpose(*dims).values, unit
    return table


def _summary(
    dataset: xr.Dataset, dims: list[str], variable: str, baseline: str | None
) -> xr.Dataset:
    """`summarize`, without the names of users' parameters, which may be "mean" or "loss"."""
    pair = dataset[[variable, "status"]].reset_coords(drop=True)
    pair = pair.rename({dim: f"axis {dim}" for dim in dims if dim not in ("scheme", "policy")})
    summary = bare_summary(pair, variable, baseline)
    return summary.transpose(*(dim if dim in summary.dims else f"axis {dim}" for dim in dims))


def _warn(dataset: xr.Dataset, variables: Iterable[str]) -> None:
    warn_of_repeats(dataset)
    statuses = (FAILED, INFEASIBLE, MISSING)
    counts = {f"{name} solves": (dataset["status"] == name).sum() for name in statuses}
    counts["solves in outage"] = in_outage(dataset).sum()
    counts |= {
        f"solves that have no {name}": lacks_value(dataset, name).sum() for name in variables
    }
    if parts := [f"{int(count):,} {what}" for what, count in counts.items() if count]:
        warnings.warn(f"the means leave out {', '.join(parts)}.", stacklevel=3)


def _unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def as_csv(table: SummaryTable) -> bytes:
    """A row for each scheme at each point.

    pgfplots picks rows by numbers, so each dimension with text also has a column of ranks. It
    knows no quoting, so a column whose text would upset it goes last, in a TeX comment.
    """
    ranks = np.indices([labels.size for labels in table.labels.values()])
    columns: dict[str, np.ndarray] = {}
    for rank, (name, labels) in zip(ranks, table.labels.items(), strict=True):
        columns[name] = labels[rank]
        if _is_text(labels):
            columns[_unused(f"{name}_index", table.units)] = rank
    columns |= table.followers | table.results
    cells = {name: list(map(_cell, column.ravel().tolist())) for name, column in columns.items()}
    cells = {_FORMULA_INSIDE.sub("'", name): column for name, column in cells.items()}
    upsetting = [name for name in cells if _UPSETS_TEX.search("".join((name, *cells[name])))]
    last = {name: cells.pop(name) for name in upsetting}
    if last:
        cells |= {_COMMENT: [_COMMENT] * ranks[0].size} | last
    is_ascii = all("".join((name, *column)).isascii() for name, column in cells.items())
    if not is_ascii:  # Excel then needs a byte order mark, which TeX takes for part of a name
        cells = {_unused("row", cells): list(map(str, range(ranks[0].size)))} | cells
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([cells, *zip(*cells.values(), strict=True)])
    return text.getvalue().encode("utf-8" if is_ascii else "utf-8-sig")


def _is_text(values: np.ndarray) -> bool:
    return values.dtype.kind not in "iuf"


def _cell(value: object) -> str:
    """Numbers in full. Text gets an apostrophe where a spreadsheet would evaluate or convert it."""
    if type(value) in (int, float):
        return repr(value)
    text = _FORMULA_INSIDE.sub("'", str(value))
    return text if text[:1].isalpha() and not _CONVERTED.fullmatch(text) else f"'{text}"


def as_mat(table: SummaryTable) -> bytes:
    """Arrays over the scheme and the axes, whose names `dims` lists. Text is in cell arrays."""
    arrays = table.labels | table.followers | table.results | table.settings
    names = _matlab_names(arrays)
    content: dict[str, Any] = {names[name]: _for_matlab(values) for name, values in arrays.items()}
    content["dims"] = _for_matlab(np.array([names[name] for name in table.labels]))
    content["units"] = {names[name]: table.units[name] for name in arrays}
    if table.caveat:
        content[_unused("wide_gaps", content)] = table.caveat
    file = io.BytesIO()
    savemat(file, content, long_field_names=True, do_compression=True, oned_as="column")
    header = MAT_HEADER.ljust(116)  # in place of the date
    return header + file.getvalue()[len(header) :]


def _matlab_names(names: Iterable[str]) -> dict[str, str]:
    """MATLAB's names are ASCII, start with a letter, and have at most 63 characters."""
    found: dict[str, str] = {}
    for name in names:
        valid = re.sub(r"\W", lambda letter: f"u{ord(letter[0]):04x}", name, flags=re.ASCII)
        valid = valid if valid[0].isalpha() else f"x{valid}"
        valid = valid if len(valid) <= 60 else valid[:40] + valid[-20:]
        found[name] = _unused(valid, {"dims", "units", *found.values()})
    return found


def _for_matlab(values: np.ndarray) -> Any:
    """Whole numbers as doubles too, since MATLAB would round whatever is computed from them."""
    if not _is_text(values):
        return values.astype(float)
    return values.astype(str).astype(object) if values.ndim else str(values)
