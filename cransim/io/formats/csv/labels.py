"""The titles and the row and column labels around a CSV file's numbers."""

import re
from collections.abc import Sequence

from cransim.io.formats.csv.cells import Row, is_words
from cransim.model.errors import InputError

_PART = r"\d+[., ]\d+( ?e[\W_]+\d+)?"
_BROKEN_NUMBER = re.compile(  # as in 1.5e 05, or in 1.5 2.5j
    rf"\W?\d+[., ]\d+ ?e[\W_]+\d+|\W*{_PART}[\W_]+{_PART} ?[ij]\W*", re.IGNORECASE
)


def without_titles(rows: Sequence[Row]) -> list[Row]:
    """The rows from the first that is not a title or a row of names."""
    start = 0
    while start < len(rows) and _are_names([cell for cell in rows[start].cells if cell]):
        if all(_BROKEN_NUMBER.fullmatch(cell) for cell in rows[start].cells):
            raise InputError(
                f"line {rows[start].line} has {rows[start].cells[0]!r}, which is no number."
            )
        start += 1
    return list(rows[start:])


def without_labels(rows: Sequence[Row]) -> list[Row]:
    """A matrix without the names or numbers of its rows and columns, as pandas writes them."""
    corner, *header = rows[0].cells
    side = [row.cells[0] for row in rows[1:]]
    named_corner = not corner or is_words(corner)
    if named_corner and counts_up(header) and are_labels(side):
        return _without_first_column(rows[1:])
    if len(rows) > 1 and _are_numbering(rows[0].cells, rows[1:], f"line {rows[0].line}"):
        rows = rows[1:]
    side, rest = [row.cells[0] for row in rows], _without_first_column(rows)
    has_values = any(row.cells for row in rest)
    if has_values and (_are_names(side) or _are_numbering(side, rest, "the first column")):
        return rest
    return list(rows)


def are_labels(cells: Sequence[str]) -> bool:
    return counts_up(cells) or _are_names(cells)


def _without_first_column(rows: Sequence[Row]) -> list[Row]:
    return [Row(line, cells[1:]) for line, cells in rows]


def _are_names(cells: Sequence[str]) -> bool:
    """Text that repeats is no set of names: it may mark blocked channels."""
    return all(map(is_words, cells)) and len(set(cells)) == len(cells) > 0


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    counted = [str(index) for index in range(len(cells) + 1)]
    return bool(cells) and list(cells) in (counted[:-1], counted[1:])


def _are_numbering(cells: Sequence[str], others: Sequence[Row], place: str) -> bool:
    """Whether the cells number the nodes. Among whole numbers they may as well be values."""
    if len(cells) < 2 or not counts_up(cells):
        return False
    if all(cell.lstrip("-").isdecimal() for row in others for cell in row.cells):
        raise InputError(
            f"{place} counts {', '.join(cells[:4])}, so it may hold labels or values. Delete it "
            f"if it holds labels, or else write {cells[0]} as {cells[0]}.0."
        )
    return True
