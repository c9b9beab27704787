"""CSV files: one row for each user, RRH and subcarrier, or a bare matrix."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from cransim.io.formats.csv.cells import Row, is_words, number, split_rows, uncommented
from cransim.io.formats.csv.columns import Columns, are_indices, numbered
from cransim.io.formats.csv.header import column_advice
from cransim.io.formats.csv.labels import counts_up, without_titles
from cransim.io.formats.csv.matrix import find_headers, named_columns, whole_matrix
from cransim.io.inference.roles import has_one_rrh, role_of
from cransim.io.text import read_text
from cransim.io.variable import Variable, read_whole, words
from cransim.model.errors import InputError
from cransim.model.parameters import MAX_LINKS

_MOST_TITLE_ROWS = 50


def table_variables(path: Path, columns: str | None) -> list[Variable]:
    """Each column of values as an array over the index columns, or else one matrix."""
    rows, delimiter = split_rows(read_text(path))
    if columns:
        return [named_columns(rows, delimiter, columns)]
    for start, (_, header) in enumerate(rows[:_MOST_TITLE_ROWS]):
        roles = [role_of(cell) for cell in header]
        if roles.count("user") == roles.count("rrh") == 1 or _lists_one_rrh(rows[start:]):
            # Files that were joined repeat their header.
            data = [row for row in uncommented(rows[start:]) if row.cells != header]
            if not data:
                raise InputError("there are no rows below the header.")
            if delimiter == " " and header[0] in ("#", "%"):  # a comment mark, not a column
                header, roles = header[1:], roles[1:]
            names = [cell.lstrip("#% ") for cell in header]
            keys = [roles.index(role) for role in set(roles) - {None, "part"}]
            keys = sorted(keys + _antenna_columns(names, data))
            if len(keys) == sum(map(bool, names)):
                raise InputError(f"the header has {', '.join(names)}, but no column such as gain.")
            return _long_form(Columns(names, data, delimiter), keys)
    return [_without_header(rows, delimiter)]


def _lists_one_rrh(rows: Sequence[Row]) -> bool:
    """Whether the first row heads users and subcarriers, and no column that may number RRHs."""
    header = rows[0].cells
    if not has_one_rrh(header):
        return False
    data = [row.cells for row in uncommented(rows[1:]) if row.cells != header]
    if header[0] in ("#", "%") and data and len(data[0]) < len(header):
        header = header[1:]
    for column, name in enumerate(header):
        entries = ["".join(cells[column : column + 1]) for cells in data]
        if role_of(name) is None and are_indices(set(entries)):
            return False
        # A title above a matrix may have the same words, but then no whole numbers below them.
        values = np.array([number(entry) for entry in entries], complex)
        if role_of(name) and 2 * np.sum(values == np.round(values.real)) < len(entries):
            return False
    return all(len(cells) <= len(header) for cells in data[:1])


def _antenna_columns(names: Sequence[str], rows: Sequence[Row]) -> list[int]:
    """The columns that number several antennas, which makes each of them an axis."""
    found = []
    for column, name in enumerate(names):
        if {"antenna", "ant"}.intersection(words(name)):
            entries = {cell for row in rows for cell in row.cells[column : column + 1]}
            if len(entries) > 1 and are_indices(entries):
                found.append(column)
    return found


def _long_form(columns: Columns, keys: Sequence[int]) -> list[Variable]:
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
            fetch = read_whole(name, shape, partial(load, column))
            is_text = is_words(next(filter(None, columns.cells(column)), ""))
            variables.append(Variable(name, shape, fetch, dims, text=is_text))
    return variables


def _places(columns: Columns, keys: Sequence[int]) -> tuple[tuple[int, ...], np.ndarray]:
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
            "certain. Add the missing rows, with a gain of 0 for a blocked channel."
        )
    return shape, places


def _without_header(given: Sequence[Row], delimiter: str) -> Variable:
    """Long form when the leading columns count through a grid; otherwise a matrix."""
    plain = uncommented(given)
    rows = without_titles(plain)
    headers = find_headers(given, delimiter)
    if not rows or (is_words(rows[0].cells[-1]) and not headers):
        line, cells = (rows or plain or [Row(1, [])])[0]
        raise InputError(
            "this is no binary format that can be read, and as CSV it has no header with the "
            f"columns user, rrh, subcarrier and gain (line {line} is "
            f"{delimiter.join(cells)[:80]!r})."
        )
    width = max(len(row.cells) for row in rows)
    n_keys = _count_index_columns(rows[1:] if counts_up(rows[0].cells) else rows, width)
    if width > 2 and n_keys == width - 1:
        (values,) = _long_form(numbered(rows, delimiter), range(width - 1))
        return Variable("array", values.shape, values.fetch)
    if n_keys > 1 and len({row.cells[0] for row in rows}) < len(rows):
        raise InputError(
            f"the first {n_keys} columns look like indices, but {width - n_keys} more follow. "
            "Name the columns in a header, such as user,rrh,subcarrier,re,im."
            + (f" Or is it a matrix? {column_advice(headers[-1])}" if headers else "")
        )
    return whole_matrix(given, delimiter)


def _count_index_columns(rows: Sequence[Row], width: int) -> int:
    """How many leading columns, short of the last, could be indices. Zeros alone are not."""
    entries: list[set[str]] = []
    for column in range(width - 1):
        cells = {"".join(row.cells[column : column + 1]) for row in rows}
        if not are_indices(cells):
            break
        entries.append(cells)
    return len(entries) if any(number(cell) for cells in entries for cell in cells) else 0
