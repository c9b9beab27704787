"""Text that shows as it was typed, whether Matplotlib or TeX sets it.

A label is built in Matplotlib's notation: our formulas between dollar signs, and users' text
through `plain`. Whether TeX will read it is known only when the figure is saved, so the artists
here translate it then.
"""

import re
from collections.abc import Sequence
from typing import Any

from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter

_FORMULA = re.compile(r"((?<!\\)\$[^$]*\$)")
_TEX = str.maketrans(
    {letter: "\\" + letter for letter in "{}&#%_"}
    | {
        "\\": r"\textbackslash{}",
        "$": r"\textdollar{}",  # Matplotlib would take a backslash off again
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        "-": "-{}",  # two would make a dash
        "\N{NO-BREAK SPACE}": "~",
    }
)


def plain(text: object) -> str:
    """A user's text, safe from being read as a formula."""
    return str(text).replace("$", r"\$")


def for_tex(label: str) -> str:
    """A label as TeX source, in which only its formulas are evaluated."""
    parts = _FORMULA.split(label)
    parts[::2] = [part.replace(r"\$", "$").translate(_TEX) for part in parts[::2]]
    return "".join(parts)


def _as_set_by(text: Text, label: str) -> str:
    canvas = getattr(text.figure, "canvas", None)  # `savefig` puts the format's own in place
    is_pgf = type(canvas).__name__ == "FigureCanvasPgf"
    return for_tex(label) if text.get_usetex() or is_pgf else label


class _LiteralText(Text):
    """What the user later puts in it with `set_text` follows Matplotlib's usual rules."""

    literal: str

    def get_text(self) -> str:
        label = super().get_text()
        return _as_set_by(self, label) if label == self.literal else label


class _LiteralTicks(FixedFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        axis: Any = self.axis
        return _as_set_by(axis.label, super().__call__(x, pos))


def keep_literal(*texts: Text) -> None:
    """Keep TeX from evaluating what these say. Legends and axes make their own `Text`s."""
    for text in texts:
        text.__class__ = _LiteralText
        vars(text)["literal"] = Text.get_text(text)
        text.set_parse_math(True)  # which also undoes `plain`


def literal_ticks(labels: Sequence[str]) -> FixedFormatter:
    return _LiteralTicks(labels)
