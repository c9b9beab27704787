"""What surrounds a figure's panels: the legend above and the notes below."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from matplotlib import rcParams
from matplotlib.artist import Artist, getp
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cransim.plots.look.style import (
    Look,
    figure_size,
    has_chosen_size,
    ink,
    legend_points,
    small_points,
)
from cransim.plots.look.text import for_tex, keep_literal
from cransim.plots.look.wrapping import fitted, inches_of, wrapped

_LINE_INCHES = 0.14
_LABELS: WeakKeyDictionary[Artist, str] = WeakKeyDictionary()


class Legends(NamedTuple):
    """What a figure says above and below its panels."""

    entries: Sequence[tuple[str, Look]]
    paragraphs: Sequence[str]
    title: str = ""  # of the entries


def framed(width: float, height: float, rows: int, legends: Legends) -> Figure:
    """An empty figure with `height` inches for each row of panels, at a paper's size of text."""
    entries, inches = legends.entries, 0.98 * figure_size(width, height)[0]
    notes = [line for text in legends.paragraphs for line in wrapped(text, inches, small_points())]
    title = wrapped(legends.title, inches, legend_points())
    labels, columns = _legend_layout([label for label, _ in entries], inches)
    legend_rows = len(title) + math.ceil(sum(1 + label.count("\n") for label in labels) / columns)
    margins = 0.4 + _LINE_INCHES * (len(notes) + legend_rows)
    figure = Figure(figure_size(width, rows * height + margins, rows), layout="constrained")
    handles = [Patch(**look) if "hatch" in look else Line2D([], [], **look) for _, look in entries]
    place: Any = "outside upper center"
    legend = figure.legend(handles, ["-"] * len(labels), loc=place, ncols=columns)
    _write(legend, labels)
    if title:
        legend.set_title("\n".join(title))
        legend.get_title().set_fontsize(legend_points())
        keep_literal(legend.get_title())
    if notes:
        style = {"ha": "left", "fontsize": small_points(), "fontweight": "normal"}
        keep_literal(figure.supxlabel("\n".join(notes), x=0.01, color=ink(0.75), **style))
    return figure


def heighten(figure: Figure, inches: float) -> None:
    """Make room for more text, unless the user has chosen the figure's size."""
    if not has_chosen_size():
        figure.set_figheight(figure.get_figheight() + inches)


def _legend_layout(labels: Sequence[str], inches: float) -> tuple[list[str], int]:
    """The labels, broken where the figure is too narrow for one, and the number of columns."""
    spacing: tuple[Any, ...] = (
        "legend.handlelength",
        "legend.handletextpad",
        "legend.columnspacing",
    )
    handle = sum(rcParams[name] for name in spacing) * legend_points() / 72
    labels = [fitted(text, inches - handle, legend_points()) for text in labels]
    widest = max(inches_of(text, legend_points()) for text in labels)
    fitting = max(1, int(inches / (handle + widest)))
    return labels, math.ceil(len(labels) / math.ceil(len(labels) / fitting))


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
