"""Splitting delimited text into cells, and cells into numbers, as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cransim.model.errors import InputError

_BLANKS = ("", "na", "n/a", "#n/a", "null", "none")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_COMMENT = re.compile(r"%|#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's error, as #DIV/0!
_SAMPLE_LINES = 40


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows that hold anything, without empty cells at their ends, and the delimiter."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _delimiter(text)
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV: {error}.") from None
    return rows, delimiter


def is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0]))


def uncommented(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not is_comment(row)]


def _delimiter(text: str) -> str:
    """The first delimiter that most lines hold. Commas come late, as they may be decimal."""
    lines = [line for line in text[: 2**20].split("\n") if line.strip()][:_SAMPLE_LINES]
    lines = [line.strip() for line in lines if not line.startswith("#")]
    for delimiter in ";\t|,":
        if 2 * sum(delimiter in line for line in lines) > len(lines):
            return delimiter
    return " "


def number(cell: str) -> complex | None:
    """The value of a cell, NaN if it is blank, None if it is no number."""
    text = cell.lower().lstrip("'").replace("\u2212", "-").replace(",", ".")
    if text in _BLANKS:
        return complex("nan")
    try:
        return None if "_" in text else complex(re.sub(r"i(\)?)$", r"j\1", text))
    except ValueError:
        return None


def numbers(name: str, cells: Sequence[str], lines: Sequence[int], delimiter: str) -> np.ndarray:
    """A column's values. A comma is decimal, unless it may as well separate thousands."""
    joined = "".join(cells)
    if "," in joined:
        with_comma = [index for index, cell in enumerate(cells) if "," in cell]
        thousands = all(_THOUSANDS.fullmatch(cells[index]) for index in with_comma)
        if "." in joined or (thousands and delimiter == ","):
            raise InputError(
                f"line {lines[with_comma[0]]} has {cells[with_comma[0]]!r} for {name}, where the "
                "comma may be decimal or separate thousands. Save the numbers with decimal points "
                "and no separators."
            )
    try:
        if "_" not in joined:
            return np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        pass
    values = [number(cell) for cell in cells]
    if None in values:
        bad = values.index(None)
        raise InputError(f"line {lines[bad]} has {cells[bad]!r} for {name}, which is no number.")
    array = np.array(values, complex)
    return array if array.imag.any() or re.search(r"\d[ij]", joined) else array.real
