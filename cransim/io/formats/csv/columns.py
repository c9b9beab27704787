"""A CSV file's data rows, by column."""

from collections.abc import Collection, Sequence

import numpy as np

from cransim.io.formats.csv.cells import Row, number, numbers
from cransim.model.errors import InputError
from cransim.model.parameters import MAX_LINKS


class Columns:
    """Named columns over rows, which may end early."""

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


def numbered(rows: Sequence[Row], delimiter: str) -> Columns:
    """The columns of a file that does not name them."""
    width = max(len(row.cells) for row in rows)
    return Columns([f"column {index + 1}" for index in range(width)], rows, delimiter)


def are_indices(cells: Collection[str]) -> bool:
    """Whether the cells are whole numbers that start at 0 or 1."""
    values = np.array([number(cell) for cell in cells], complex)
    whole = values.size > 0 and (values == np.round(values.real)).all()
    return bool(whole and values.real.min() in (0, 1))
