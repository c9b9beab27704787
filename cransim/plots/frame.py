"""What surrounds a figure's panels: the legend above and the notes below."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_LINE_INCHES = 0.14
_NOTE_LETTERS_PER_INCH = 20


def framed(
    width: float, height: float, looks: Mapping[str, dict[str, Any]], paragraphs: Iterable[str]
) -> Figure:
    """An empty figure with `height` inches for its panels."""
    notes = _wrapped(paragraphs, width)
    letters = max(map(len, looks))
    legend_rows = math.ceil(len(looks) / max(1, int(width / (0.42 + 0.054 * letters))))
    margins = 0.4 + _LINE_INCHES * (len(notes) + legend_rows)
    figure = Figure(figsize=(width, height + margins), layout="constrained")
    figure.legend(
        [Line2D([], [], **look) for look in looks.values()],
        list(looks),
        loc="outside upper center",
        ncols=math.ceil(len(looks) / legend_rows),
    )
    figure.supxlabel("\n".join(notes), x=0.01, ha="left", fontsize=6.5, color="0.25")
    return figure


def _wrapped(paragraphs: Iterable[str], width: float) -> list[str]:
    """The paragraphs as lines, never broken inside a formula or an equation."""
    return [
        line
        for text in paragraphs
        for line in textwrap.wrap(
            text.replace(" = ", "\u00a0=\u00a0"),
            int(width * _NOTE_LETTERS_PER_INCH) + text.count("$"),
            break_long_words=False,
            break_on_hyphens=False,
        )
    ]
