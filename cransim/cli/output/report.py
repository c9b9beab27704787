"""A solution as text for people, and as JSON."""

import json
import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from cransim.solver.display.solution import TextTable, solution_tables, solution_totals
from cransim.solver.solution import SOLUTION_OUTPUTS, Solution

_MOST_ROWS = 32


def as_json(solution: Solution) -> str:
    """One object with the `Solution`'s names."""
    outputs = {row.name: plain(row.of(solution)) for row in SOLUTION_OUTPUTS if not row.attribute}
    if solution._scope_note():
        outputs["bound_scope"] = solution._scope()
    return json.dumps(plain(solution) | outputs, allow_nan=False)


def plain(value: Any) -> Any:
    """`value` in JSON's types. A number that is not finite becomes null."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "c":
        return {"real": plain(value.real), "imag": plain(value.imag)}
    if is_dataclass(value):
        names = (field.name for field in fields(value) if not field.name.startswith("_"))
        return {name: plain(getattr(value, name)) for name in names}
    if hasattr(value, "_asdict"):
        return {name: plain(entry) for name, entry in value._asdict().items()}
    if isinstance(value, np.ndarray | np.generic):
        finite = np.isfinite(value)
        return value.tolist() if finite.all() else np.where(finite, value, np.array(None)).tolist()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_text(solution: Solution) -> str:
    """The totals, then a row for each user and each RRH."""
    head = "\n".join(f"{name:<13}{text}" for name, text in solution_totals(solution).items())
    return "\n\n".join((head, *map(_table, solution_tables(solution))))


def first_rows(lines: list[str]) -> list[str]:
    """The lines of a long table, cut short with a note."""
    more = len(lines) - _MOST_ROWS
    note = [f"... and {more} more; --json and --out hold them all"] if more > 0 else []
    return lines[:_MOST_ROWS] + note


def _table(table: TextTable) -> str:
    widths = [4, *map(len, table.header[1:])]
    header, *rows = ("  ".join(map(str.rjust, row, widths)) for row in (table.header, *table.rows))
    return "\n".join((header, *first_rows(rows)))
