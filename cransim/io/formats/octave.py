"""The text format that Octave's plain `save` writes."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cransim.io.formats.workspace.arrays import loaded_variables
from cransim.io.formats.workspace.values import Entries, Numbers, Struct, Value, struct_array
from cransim.io.text import read_text
from cransim.io.variable import Variable
from cransim.model.errors import InputError

_KEYWORD = re.compile(r"\s*[#%]\s*(\w+)\s*:\s*(.*?)\s*$")
_NUMERIC = re.compile(r"(float |u?int\d+ )?(complex )?(scalar|matrix)")
_PAIR = re.compile(r"\(([^(),\s]+),([^(),\s]+)\)")
# The first line is optional, and a CSV file's comments may give a name and a type too.
_START = re.compile(
    r"\A\s*[#%] Created by Octave"
    r"|^# name: .*\n# type: (.*scalar$|.*\n# (rows|ndims|elements|base, limit).*$)",
    re.MULTILINE,
)


def is_octave_text(start: str) -> bool:
    return bool(_START.search(start))


def octave_variables(path: Path) -> list[Variable]:
    """The variables of a workspace. Of two with one name the later counts, as in Octave."""
    reader = _Reader(read_text(path))
    values = dict(iter(reader.next_value, None))
    if not values:
        raise InputError("this is Octave's text format, but without a variable; save it again.")
    return [array for name, value in values.items() for array in loaded_variables(name, value)]


@dataclass
class _Block:
    """The lines from one "# name:" to the next."""

    name: str
    line: int
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.keywords.get("type", "").removeprefix("global ")

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.name} from line {self.line} is damaged or cut short ({cause}).")

    def count(self, text: str) -> int:
        if not text.isdecimal():
            raise self.damaged(f"a size is {text!r}")
        return int(text)

    def shape(self) -> tuple[int, ...]:
        if "ndims" not in self.keywords:
            return tuple(self.count(self.keywords.get(key, "")) for key in ("rows", "columns"))
        sizes = self.rows[0].split() if self.rows else []
        if len(sizes) != self.count(self.keywords["ndims"]):
            raise self.damaged("its sizes do not match ndims")
        return tuple(map(self.count, sizes))

    def numbers(self) -> np.ndarray:
        """A matrix is written row by row; an array with `ndims` has its first index fastest."""
        shape = (1, 1) if self.kind.endswith("scalar") else self.shape()
        by_column = "ndims" in self.keywords
        cells = " ".join(self.rows[by_column:]).split()
        if len(cells) != math.prod(shape):
            raise self.damaged(f"it has {len(cells)} values in place of {math.prod(shape)}")
        number = self._complex if "complex" in self.kind else self._real
        return np.array([number(cell) for cell in cells]).reshape(
            shape, order="F" if by_column else "C"
        )

    def _real(self, cell: str) -> float:
        try:
            value = math.nan if cell == "NA" else float(cell.replace("_", "?"))
        except ValueError:
            raise self.damaged(f"{cell[:40]!r} is no number") from None
        # Single precision is written with just enough digits to be rounded back to it.
        return float(np.float32(value)) if "float" in self.kind else value

    def _complex(self, cell: str) -> complex:
        pair = _PAIR.fullmatch(cell)
        return complex(*map(self._real, pair.groups() if pair else (cell, "0")))


class _Reader:
    """Takes one value after another from the text, each with all that is nested in it."""

    def __init__(self, text: str) -> None:
        self._lines, self._at = text.split("\n"), 0

    def next_value(self) -> tuple[str, Value] | None:
        """A name and its value, or None at the end."""
        block = self._next_block()
        if block is None:
            return None
        if not block.kind:
            raise block.damaged("it has no type")
        if _NUMERIC.fullmatch(block.kind):
            if self._at == len(self._lines) and self._lines[-1].strip():
                raise block.damaged("its last line has no end, so the last number may lack digits")
            numbers = block.numbers()
            return block.name, Numbers(numbers.shape, numbers.__getitem__)
        if block.kind == "cell":
            shape = block.shape()
            entries = [value for _, value in self._nested(block, math.prod(shape))]
            return block.name, Entries(shape, entries.__getitem__)
        if block.kind.endswith("string"):
            return block.name, "char"
        # Objects and function handles have fields too, which are passed over.
        fields = dict(self._nested(block, block.count(block.keywords.get("length", "0"))))
        if block.kind == "scalar struct":
            return block.name, Struct(list(fields), fields.__getitem__)
        return block.name, struct_array(fields) if block.kind == "struct" else block.kind

    def _nested(self, block: _Block, count: int) -> list[tuple[str, Value]]:
        values: list[tuple[str, Value]] = []
        for _ in range(count):
            value = self.next_value()
            if value is None or (value[0] == "<cell-element>") != (block.kind == "cell"):
                raise block.damaged(f"it has {len(values)} entries in place of {count}")
            values.append(value)
        return values

    def _next_block(self) -> _Block | None:
        block = None
        while self._at < len(self._lines):
            line = self._lines[self._at]
            keyword = _KEYWORD.match(line)
            if keyword and keyword[1] == "name":
                if block:
                    break
                block = _Block(keyword[2], self._at + 1)
            self._at += 1
            if block and keyword:
                block.keywords.setdefault(keyword[1], keyword[2])
                if keyword[1] == "length" and block.kind.endswith("string"):
                    self._skip_text(block.count(keyword[2]))
            elif block and line.strip() and not line.lstrip().startswith(("#", "%")):
                block.rows.append(line)
        return block

    def _skip_text(self, n_bytes: int) -> None:
        """A string's own lines may look like keywords."""
        while n_bytes > 0 and self._at < len(self._lines):
            n_bytes -= len(self._lines[self._at].encode()) + 1
            self._at += 1
