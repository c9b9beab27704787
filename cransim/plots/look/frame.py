"""What surrounds a figure's panels: the legend above and the notes below."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any
from unicodedata import east_asian_width
from weakref import WeakKeyDictionary

from matplotlib import rcParams
from matplotlib.artist import Artist, getp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cransim.plots.look.style import Look, figure_size, ink, legend_points, small_points
from cransim.plots.look.text import for_tex, keep_literal

_LINE_INCHES = 0.14
_LETTER_INCHES = 0.0077  # for each point of a font's size
_LABELS: WeakKeyDictionary[Artist, str] = WeakKeyDictionary()


def framed(
    width: float,
    height: float,
    rows: int,
    entries: Sequence[tuple[str, Look]],
    paragraphs: Iterable[str],
) -> Figure:
    """An empty figure with `height` inches for each row of panels, at a paper's size of text."""
    inches = figure_size(width, height)[0]
    letters = int(inches / (_LETTER_INCHES * small_points()))
    notes = [line for text in paragraphs for line in _wrapped(text, letters)]
    labels, columns = _legend_layout([label for label, _ in entries], inches)
    legend_rows = math.ceil(sum(1 + label.count("\n") for label in labels) / columns)
    margins = 0.4 + _LINE_INCHES * (len(notes) + legend_rows)
    figure = Figure(figure_size(width, rows * height + margins, rows), layout="constrained")
    handles = [Patch(**look) if "hatch" in look else Line2D([], [], **look) for _, look in entries]
    place: Any = "outside upper center"
    _write(figure.legend(handles, ["-"] * len(labels), loc=place, ncols=columns), labels)
    if notes:
        style = {"ha": "left", "fontsize": small_points(), "fontweight": "normal"}
        keep_literal(figure.supxlabel("\n".join(notes), x=0.01, color=ink(0.75), **style))
    return figure


def _legend_layout(labels: Sequence[str], inches: float) -> tuple[list[str], int]:
    """The labels, broken where the figure is too narrow for one, and the number of columns."""
    spacing: tuple[Any, ...] = (
        "legend.handlelength",
        "legend.handletextpad",
        "legend.columnspacing",
    )
    handle = sum(rcParams[name] for name in spacing) * legend_points() / 72
    letter = _LETTER_INCHES * legend_points()
    most = int((inches - handle) / letter)
    labels = [text if _width(text) <= most else "\n".join(_wrapped(text, most)) for text in labels]
    fitting = max(1, int(inches / (handle + letter * max(map(_width, labels)))))
    return labels, math.ceil(len(labels) / math.ceil(len(labels) / fitting))


def _width(text: str) -> int:
    """In letters. Capitals and Chinese characters are wide."""
    if "\n" in text:
        return max(map(_width, text.split("\n")))
    wide = sum(0.25 * letter.isupper() + (east_asian_width(letter) == "W") for letter in text)
    return len(text) - text.count("$") + int(wide)


def _wrapped(text: str, letters: int) -> list[str]:
    """The text as lines, never broken inside a formula, a comparison or a percentage."""
    text = text.replace(" > ", "\0>\0").replace(" %", "\0%")
    lines = textwrap.wrap(
        text.replace(" = ", "\u00a0=\u00a0"),
        max(1, letters) + text.count("$"),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def _write(legend: Legend, labels: Sequence[str | None]) -> None:
    """Set afterwards, since Matplotlib leaves out an entry that starts with an underscore."""
    for text, label in zip(legend.get_texts(), labels, strict=True):
        if label is not None:
            text.set_text(label)
            keep_literal(text)


def name_line(line: Artist, label: str) -> None:
    """Label a line for `add_legend`, and safely for a legend that the user makes."""
    _LABELS[line] = label
    label = for_tex(label) if rcParams["text.usetex"] else label
    line.set_label(f" {label}" if label.startswith("_") else label)


def add_legend(panel: Axes) -> None:
    """A legend inside the panel, of our lines and of those that the user drew."""
    handles, labels = panel.get_legend_handles_labels()
    # Our line of one name and colour, such as the bound, is listed once however often it is drawn.
    entries = {
        (label, _colour(handle)) if handle in _LABELS else id(handle): (handle, label)
        for handle, label in zip(handles, labels, strict=True)
    }
    if entries:
        kept, texts = zip(*entries.values(), strict=True)
        _write(panel.legend(kept, texts), [_LABELS.get(handle) for handle in kept])


def _colour(handle: Artist) -> str:
    return str(getp(handle, "color" if isinstance(handle, Line2D) else "edgecolor"))


def set_words(panel: Axes, *, title: str = "", x: str = "", y: str = "") -> None:
    """Those that are empty stay as they are."""
    for write, text in ((panel.set_title, title), (panel.set_xlabel, x), (panel.set_ylabel, y)):
        if text:
            keep_literal(write(text))
