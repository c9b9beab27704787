"""A CSV matrix: all its columns, or those that the user names."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from cransim.io.formats.csv.cells import Row, is_comment, is_words, uncommented
from cransim.io.formats.csv.columns import Columns, numbered
from cransim.io.formats.csv.header import (
    check_alike,
    column_advice,
    is_alike,
    is_header,
    role_of_series,
    shared_words,
)
from cransim.io.formats.csv.labels import are_labels, without_labels, without_titles
from cransim.io.inference.names.parts import with_labels
from cransim.io.inference.roles import role_of
from cransim.io.options import spelt
from cransim.io.variable import Variable
from cransim.model.errors import InputError, listed

_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|avg|median|std|min|max)s?:?", re.I)


def whole_matrix(given: Sequence[Row], delimiter: str) -> Variable:
    """Every column but one of labels."""
    rows = without_titles(uncommented(given))
    values = without_labels(rows)
    columns = numbered(values, delimiter)
    if not columns.names:
        raise InputError("there are row and column labels, but no values.")
    _refuse_summary(rows)
    headers = find_headers(given, delimiter)
    width = len(columns.names)
    end = _width(rows)
    doubts = [check_alike(header[end - width : end], header) for header in headers]
    header = headers[-1] if headers else []
    corner, names, empty = header[: end - width], header[end - width : end], header[end:]
    if empty and is_alike([names[-1], empty[0]]):
        doubts.append(f"there are no values for {listed(empty)}, which the matrix then lacks.")
    side = [row.cells[0] for row in rows[-len(values) :]] if width < end else []
    try:
        matrix = _stacked(columns, range(width))
    except InputError as error:
        if not header or is_alike(names):
            raise
        raise InputError(f"{error} {column_advice(header)}") from None
    doubt = next(filter(None, doubts), "")
    return _variable(matrix, names, corner, side, doubt)


def named_columns(given: Sequence[Row], delimiter: str, text: str) -> Variable:
    """The columns that `text` names, in its order."""
    wanted = [name.strip() for name in text.split(",")]
    line, header = _header_with(given, delimiter, wanted)
    rows = [row for row in uncommented(given) if row.line > line]
    if not rows:
        raise InputError("there are no rows below the header.")
    if _width(rows) == len(header) + 1 and are_labels([row.cells[0] for row in rows]):
        header = ["", *header]  # R writes no name above the row labels
    for row in rows:
        if delimiter == " " and len(row.cells) != len(header):
            raise InputError(
                f"line {row.line} has {len(row.cells)} cells, but the header has {len(header)}. "
                "With spaces between them, it is not certain which belongs to which column."
            )
        is_text = len(row.cells) == 1 and is_words(row.cells[0])
        if is_text and not is_words(rows[0].cells[0]):
            raise InputError(f"line {row.line} has only {row.cells[0][:80]!r}, and no numbers.")
    _refuse_summary(rows)
    columns = Columns(header, rows, delimiter)
    chosen = [_place(header, name) for name in wanted]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"columns is {text!r}, but must name each column once.")
    others = [column for column in range(len(header)) if column not in chosen]
    for column in others:
        if role_of(header[column]) == "user" and len(set(columns.cells(column))) < len(rows):
            raise InputError(
                f"columns is for a matrix, but {header[column]} repeats, so a row is not one "
                f"user. If a row holds one gain, name its value with {spelt('variable', 'NAME')}."
            )
    side = columns.cells(0) if 0 in others else []
    names = [header[column] for column in chosen]
    return _variable(_stacked(columns, chosen), names, header[:1] if side else [], side)


def find_headers(given: Sequence[Row], delimiter: str) -> list[list[str]]:
    """The rows above the numbers that have a name for each column, and maybe for empty ones."""
    rows = without_titles(uncommented(given))
    if not rows:
        return []
    width, headers = _width(rows), []
    labelled = are_labels([row.cells[0] for row in rows])
    for row in given:
        if row.line >= rows[0].line:
            break
        names = _names(row, delimiter)
        prose = is_comment(row) or delimiter == " " or len(names) != width
        if labelled and len(names) == width - 1:
            names = ["", *names]
        if len(names) >= width > 1 and (not prose or is_header(names)):
            headers.append(names)
    return headers


def _width(rows: Sequence[Row]) -> int:
    return max(len(row.cells) for row in rows)


def _names(row: Row, delimiter: str) -> list[str]:
    """A header's cells without a comment mark. A lone "#" above a column is its name."""
    first, *rest = row.cells
    if not is_comment(row):
        return row.cells
    first = first.lstrip("#% ")
    return [first, *rest] if first or delimiter != " " else rest


def _header_with(
    given: Sequence[Row], delimiter: str, wanted: Sequence[str]
) -> tuple[int, list[str]]:
    """The line and the names of the row that has most of `wanted`, down to the first numbers."""
    top = []
    for row in given:
        top.append((row.line, _names(row, delimiter)))
        if not is_comment(row) and any(cell and not is_words(cell) for cell in row.cells):
            break
    folded = {name.casefold() for name in wanted}
    counts = [len(folded & {name.casefold() for name in names if name}) for _, names in top]
    if any(counts):
        return max(zip(counts, top, strict=True))[1]
    headers = find_headers(given, delimiter)
    advice = column_advice(headers[-1]) if headers else "The file has no header of column names."
    raise InputError(f"there is no column {wanted[0]!r}. {advice}")


def _place(header: Sequence[str], name: str) -> int:
    places = [column for column, known in enumerate(header) if known == name] or [
        column for column, known in enumerate(header) if known.casefold() == name.casefold()
    ]
    if not (name and places):
        raise InputError(f"there is no column {name!r}. {column_advice(header)}")
    if len(places) > 1:
        raise InputError(f"two columns are named {name!r}.")
    return places[0]


def _refuse_summary(rows: Sequence[Row]) -> None:
    line, cells = rows[-1]
    if len(rows) > 1 and _SUMMARY.fullmatch(cells[0]) and not _SUMMARY.fullmatch(rows[0].cells[0]):
        raise InputError(f"line {line} is labelled {cells[0]!r}, so it holds no gains. Delete it.")


def _stacked(columns: Columns, chosen: Iterable[int]) -> np.ndarray:
    return np.stack([columns.values(column) for column in chosen], axis=1)


def _variable(
    matrix: np.ndarray,
    names: Sequence[str],
    corner: Sequence[str],
    side: Sequence[str],
    doubt: str = "",
) -> Variable:
    """`corner` holds the name of the column of row labels, which are `side`."""
    down, across = role_of_series(side), role_of_series(names)
    if not down and corner and len(corner[0]) > 1 and role_of(corner[0]) in ("user", "rrh"):
        down = role_of(corner[0]) or ""
    variable = Variable(
        "array",
        matrix.shape,
        matrix.__getitem__,
        units=shared_words(names) if names else "",
        columns=tuple(names),
        hints=(down, across) if down != across else (),
        doubt=doubt,
    )
    return with_labels(variable, {0: [side], 1: [names]})
