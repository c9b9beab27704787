"""CSV files: one row for each user, RRH and subcarrier, or a bare matrix."""

import math
import re
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from cransim.io.axes import role_of
from cransim.io.cells import Row, number, numbers, split_rows
from cransim.io.margins import counts_up, without_labels, without_titles
from cransim.io.text import read_text
from cransim.io.variable import Variable, read_whole, words
from cransim.model.errors import InputError
from cransim.model.parameters import MAX_LINKS

_MOST_TITLE_ROWS = 50
_COMMENT = re.compile(r"%|#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's error, as #DIV/0!


class _Columns:
    """The data rows, by column."""

    def __init__(self, names: Sequence[str], rows: Sequence[Row], delimiter: str) -> None:
        for line, cells in rows:
            if len(cells) > len(names):
                raise InputError(
                    f"line {line} has {len(cells)} cells, but there are {len(names)} columns. "
                    "With decimal commas, separate the cells with semicolons."
                )
        self.names, self._rows, self._delimiter = names, rows, delimiter
        self.lines = [row.line for row in rows]

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self._rows]

    def values(self, column: int) -> np.ndarray:
        return numbers(self.names[column], self.cells(column), self.lines, self._delimiter)

    def indices(self, column: int) -> np.ndarray:
        values = self.values(column)
        valid = (values == np.round(values.real)) & (values.real >= 0) & (values.real <= MAX_LINKS)
        if not valid.all():
            bad = int(np.argmin(valid))
            raise InputError(
                f"line {self.lines[bad]} has {self.cells(column)[bad]!r} for "
                f"{self.names[column]}, but must have an index counted from 0 or 1."
            )
        return values.real.astype(np.int64)


def table_variables(path: Path) -> list[Variable]:
    """Each column of values as an array over the index columns."""
    rows, delimiter = split_rows(read_text(path))
    for start, (_, header) in enumerate(rows[:_MOST_TITLE_ROWS]):
        roles = [role_of(cell) for cell in header]
        if roles.count("user") == roles.count("rrh") == 1:
            # Files that were joined repeat their header.
            data = [row for row in _uncommented(rows[start:]) if row.cells != header]
            if not data:
                raise InputError("there are no rows below the header.")
            if delimiter == " " and header[0] in ("#", "%"):  # a comment mark, not a column
                header, roles = header[1:], roles[1:]
            names = [cell.lstrip("#% ") for cell in header]
            keys = [roles.index(role) for role in set(roles) - {None, "part"}]
            keys = sorted(keys + _antenna_columns(names, data))
            if len(keys) == sum(map(bool, names)):
                raise InputError(f"the header has {', '.join(names)}, but no column such as gain.")
            return _long_form(_Columns(names, data, delimiter), keys)
    return [_without_header(_uncommented(rows), delimiter)]


def _antenna_columns(names: Sequence[str], rows: Sequence[Row]) -> list[int]:
    """The columns that number several antennas, which makes each of them an axis."""
    found = []
    for column, name in enumerate(names):
        if {"antenna", "ant"}.intersection(words(name)):
            entries = {cell for row in rows for cell in row.cells[column : column + 1]}
            if len(entries) > 1 and _are_indices(entries):
                found.append(column)
    return found


def _are_indices(cells: Collection[str]) -> bool:
    """Whether the cells are whole numbers that start at 0 or 1."""
    values = np.array([number(cell) for cell in cells], complex)
    whole = values.size > 0 and (values == np.round(values.real)).all()
    return bool(whole and values.real.min() in (0, 1))


def _uncommented(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not _COMMENT.match(row.cells[0])]


def _long_form(columns: _Columns, keys: Sequence[int]) -> list[Variable]:
    shape, places = _places(columns, keys)
    dims = tuple(columns.names[key] for key in keys)

    def load(column: int) -> np.ndarray:
        values = columns.values(column)
        grid = np.full(shape, np.nan, values.dtype)
        grid.flat[places] = values
        return grid

    variables = []
    for column, name in enumerate(columns.names):
        if name and columns.names.count(name) > 1:
            raise InputError(f"two columns are named {name!r}.")
        if name and column not in keys:
            variables.append(
                Variable(name, shape, read_whole(name, shape, partial(load, column)), dims)
            )
    return variables


def _places(columns: _Columns, keys: Sequence[int]) -> tuple[tuple[int, ...], np.ndarray]:
    """The grid that the index columns span, and each row's flat position in it."""
    indices = np.array([columns.indices(key) for key in keys])
    firsts = indices.min(axis=1)
    for key, first in zip(keys, firsts, strict=True):
        if first > 1:
            raise InputError(f"{columns.names[key]} starts at {first}, but must count from 0 or 1.")
    shape = tuple((indices.max(axis=1) - firsts + 1).tolist())
    if math.prod(shape) > MAX_LINKS:
        raise InputError(
            f"the indices span {' × '.join(map(str, shape))} entries, but a CSV file may span "
            f"{MAX_LINKS:,}."
        )
    places = np.ravel_multi_index(tuple(indices - firsts[:, None]), shape)
    order = np.argsort(places, kind="stable")
    repeats = np.flatnonzero(np.diff(places[order]) == 0)
    if repeats.size:
        earlier, later = (columns.lines[row] for row in order[repeats[0] : repeats[0] + 2])
        names = ", ".join(columns.names[key] for key in keys)
        raise InputError(
            f"line {later} repeats the {names} of line {earlier}. Put two directions in two "
            "columns, gain_ul and gain_dl, and name any further index column subcarrier, "
            "realization or antenna."
        )
    if places.size < math.prod(shape) and firsts.min() != firsts.max():
        raise InputError(
            f"rows are missing, and {columns.names[keys[firsts.argmax()]]} starts at 1 while "
            f"{columns.names[keys[firsts.argmin()]]} starts at 0, so its first index is not "
            "certain. Add the missing rows, with a gain of 0 for a blocked link."
        )
    return shape, places


def _without_header(given: Sequence[Row], delimiter: str) -> Variable:
    """Long form when the leading columns count through a grid; otherwise a matrix."""
    rows = without_titles(given)
    if not rows or number(rows[0].cells[-1]) is None:
        line, cells = (rows or given or [Row(1, [])])[0]
        raise InputError(
            "this is no binary format that can be read, and as CSV it has no header with the "
            f"columns user, rrh, subcarrier and gain (line {line} is "
            f"{delimiter.join(cells)[:80]!r})."
        )
    width = max(len(row.cells) for row in rows)
    n_keys = _count_index_columns(rows[1:] if counts_up(rows[0].cells) else rows, width)
    if width > 2 and n_keys == width - 1:
        (values,) = _long_form(_numbered(rows, delimiter), range(width - 1))
        return Variable("array", values.shape, values.fetch)
    if n_keys > 1 and len({row.cells[0] for row in rows}) < len(rows):
        raise InputError(
            f"the first {n_keys} columns look like indices, but {width - n_keys} more follow. "
            "Name the columns in a header, such as user,rrh,subcarrier,re,im."
        )
    columns = _numbered(without_labels(rows), delimiter)
    if not columns.names:
        raise InputError("there are row and column labels, but no values.")
    matrix = np.stack([columns.values(column) for column in range(len(columns.names))], axis=1)
    return Variable("array", matrix.shape, matrix.__getitem__)


def _count_index_columns(rows: Sequence[Row], width: int) -> int:
    """How many leading columns, short of the last, could be indices. Zeros alone are not."""
    entries: list[set[str]] = []
    for column in range(width - 1):
        cells = {"".join(row.cells[column : column + 1]) for row in rows}
        if not _are_indices(cells):
            break
        entries.append(cells)
    return len(entries) if any(number(cell) for cells in entries for cell in cells) else 0


def _numbered(rows: Sequence[Row], delimiter: str) -> _Columns:
    width = max(len(row.cells) for row in rows)
    return _Columns([f"column {index + 1}" for index in range(width)], rows, delimiter)
