"""Splitting delimited text into cells, and cells into numbers, as spreadsheets save them."""

import csv
import io
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cransim.io.formats.csv.display_formats import is_bracketed, is_displayed_number, why_no_number
from cransim.model.errors import InputError

_BLANKS = ("", "na", "n/a", "#n/a", "null", "none")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_COMMENT = re.compile(r"%|#(?!N/A$|[A-Z/0]+[!?]$)")  # but not a spreadsheet's error, as #DIV/0!
_BETWEEN_PARTS = re.compile(r"(?<=[\d.]) *(?:\+ *(?=-))?([-+]) *(?=[\d.])")  # 1 + 2i, 1+-2j
_IMAGINARY_ALONE = re.compile(r"[-+][\d.,]+(e[-+]?\d+)?[ij]", re.IGNORECASE)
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
    if "_" in text or text in ("i", "j") or is_bracketed(text):
        return None
    if " " in text or "+-" in text:
        text = _BETWEEN_PARTS.sub(r"\1", text)
    try:
        return complex(re.sub(r"i(\)?)$", r"j\1", text))
    except ValueError:
        return None


def is_words(cell: str) -> bool:
    """Whether a cell may be a title or a label: no number, not even one that will be refused."""
    return number(cell) is None and not is_displayed_number(cell)


def numbers(name: str, cells: Sequence[str], lines: Sequence[int], delimiter: str) -> np.ndarray:
    """A column's values. A comma is decimal, unless it may as well separate thousands."""
    joined = "".join(cells)
    if "," in joined:
        with_comma = [index for index, cell in enumerate(cells) if "," in cell]
        thousands = all(_THOUSANDS.fullmatch(cells[index]) for index in with_comma)
        first = with_comma[0]
        if number(cells[first]) is None and cells[first].startswith("("):
            raise _no_number(name, cells[first], lines[first])
        if "." in joined or (thousands and delimiter == ","):
            raise InputError(
                f"line {lines[first]} has {cells[first]!r} for {name}, where the "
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
        raise _no_number(name, cells[bad], lines[bad])
    if delimiter == " " and _are_split_off(cells):
        raise InputError(
            f"line {lines[0]} has {cells[0]!r} for {name}, which may be the imaginary part of the "
            "number before it. Write complex numbers without spaces, as 1+2j."
        )
    array = np.array(values, complex)
    return array if array.imag.any() or re.search(r"\d[ijIJ]", joined) else array.real


def _are_split_off(cells: Sequence[str]) -> bool:
    """Whether a column holds only imaginary numbers with a sign, as the format "%f %+fj" gives."""
    return all(map(_IMAGINARY_ALONE.fullmatch, cells))


def _no_number(name: str, cell: str, line: int) -> InputError:
    return InputError(f"line {line} has {cell!r} for {name}, {why_no_number(cell)}")
