"""Panels in rows and columns, which are labelled once."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import (
    Affine2D,
    IdentityTransform,
    ScaledTranslation,
    Transform,
    blended_transform_factory,
)

from cransim.plots.look.frame import Legends, framed, heighten, set_words
from cransim.plots.look.style import figure_size, points_of, zoom
from cransim.plots.look.text import keep_literal
from cransim.plots.look.wrapping import LINE_EMS, fitted

Place = Mapping[str, Any]
"""A facet's value of each axis that makes panels."""

_USUAL_COLUMNS, _MOST_COLUMNS = 4, 6
# At a paper's size of text: left of the panels, between two, and for each axis that makes rows.
_LEFT_INCHES, _BETWEEN_INCHES, _SIDE_INCHES = 0.85, 0.12, 0.25
_TICK_INCHES = 0.3  # of a row's height


class AxisWords(NamedTuple):
    x: str
    y: Sequence[str]  # for each of a facet's panels, from top to bottom
    heading: Callable[[str, Any], str]  # of an axis and its value


class Grid(NamedTuple):
    """Where each facet stands. Those of a single axis run on from row to row."""

    places: Sequence[Place]
    cells: list[tuple[int, int]]  # each facet's row and column
    across: Sequence[str]  # the axes that change along a row
    down: Sequence[str]

    @classmethod
    def of(cls, places: Sequence[Place], across: Sequence[str] = ()) -> "Grid":
        """The `places` are all combinations of their axes' values."""
        axes, count = list(places[0]), len(places)
        if len(axes) < 2:
            width = count if count <= _USUAL_COLUMNS else _fullest(count)
            return cls(places, [divmod(index, width) for index in range(count)], axes, [])
        across = across or _column_axes(places)
        down = [axis for axis in axes if axis not in across]
        cells = zip(_ranks(places, down), _ranks(places, across), strict=True)
        return cls(places, list(cells), across, down)

    @property
    def n_rows(self) -> int:
        return 1 + max(row for row, _ in self.cells)

    @property
    def n_columns(self) -> int:
        return 1 + max(column for _, column in self.cells)

    def panel_width(self, width: float) -> float:
        """About how many inches a panel has, in a figure that is `width` wide in a paper."""
        margins = _LEFT_INCHES + _SIDE_INCHES * len(self.down)
        margins += _BETWEEN_INCHES * (self.n_columns - 1)
        inches = figure_size(width, 1)[0]
        return max(inches - margins * zoom(), inches / 3) / self.n_columns


def _fullest(count: int) -> int:
    """The number of columns that leaves the fewest cells empty."""
    return 3 if count == 5 else min((4, 5, 3), key=lambda columns: -count % columns)


def _ranks(places: Sequence[Place], axes: Sequence[str]) -> list[int]:
    keys = [tuple(place[axis] for axis in axes) for place in places]
    return list(map(list(dict.fromkeys(keys)).index, keys))


def _column_axes(places: Sequence[Place]) -> Sequence[str]:
    """Some of the axes, for about the usual number of columns. The later ones win a tie."""
    axes = list(places[0])
    choices = [chosen for size in range(1, len(axes)) for chosen in combinations(axes, size)]

    def awkwardness(chosen: Sequence[str]) -> tuple[bool, float]:
        columns = 1 + max(_ranks(places, chosen))
        return columns > _MOST_COLUMNS, abs(math.log(columns / _USUAL_COLUMNS))

    return min(reversed(choices), key=awkwardness)


def framed_grid(
    grid: Grid, width: float, heights: Sequence[float], words: AxisWords, legends: Legends
) -> tuple[Figure, list[list[Axes]]]:
    """The figure with all its words, and each facet's panels, which have these `heights`."""
    figure = framed(width, sum(heights), grid.n_rows, legends)
    levels = len(heights)
    cells = figure.add_gridspec(
        grid.n_rows * levels, grid.n_columns, height_ratios=[*heights] * grid.n_rows
    )
    stacks: list[list[Axes]] = []
    for row, column in grid.cells:
        stack: list[Axes] = []
        for level in range(levels):
            first = stacks[0] if stacks else stack
            panel = figure.add_subplot(
                cells[row * levels + level, column],
                sharex=first[0] if first else None,
                sharey=first[level] if stacks else None,
            )
            panel.tick_params(labelleft=column == 0, labelbottom=level == levels - 1)
            stack.append(panel)
        stacks.append(stack)
    at = dict(zip(grid.cells, stacks, strict=True))
    inches = [height * zoom() for height in heights]
    _write_headings(figure, grid, stacks, words, grid.panel_width(width), inches[0])
    _label_x(at, grid, words.x, grid.n_columns * grid.panel_width(width))
    _label_y([at[row, 0] for row in range(grid.n_rows)], words.y, inches)
    return figure, stacks


def _heading(place: Place, axes: Sequence[str], words: AxisWords, inches: float) -> str:
    text = "\n".join(words.heading(axis, place[axis]) for axis in axes)
    return fitted(text, inches, points_of("axes.titlesize"))


def _write_headings(
    figure: Figure,
    grid: Grid,
    stacks: Sequence[Sequence[Axes]],
    words: AxisWords,
    width: float,
    height: float,
) -> None:
    """Above each column, and to the right of each row. A panel of means has this size."""
    points, more_lines = points_of("axes.titlesize"), dict.fromkeys(range(grid.n_rows), 0)
    for place, (row, column), (top, *_) in zip(grid.places, grid.cells, stacks, strict=True):
        if row == 0 or not grid.down:
            title = _heading(place, grid.across, words, width)
            set_words(top, title=title)
            more_lines[row] = max(more_lines[row], title.count("\n"))
        if grid.down and column == grid.n_columns - 1:
            side = _heading(place, grid.down, words, height - _TICK_INCHES * zoom())
            beside = top.transAxes + ScaledTranslation(points / 144, 0, figure.dpi_scale_trans)
            look: dict[str, Any] = {"size": points, "ha": "center", "va": "bottom"}
            keep_literal(
                top.text(
                    1, 0.5, side, transform=beside, rotation=270, rotation_mode="anchor", **look
                )
            )
    heighten(figure, sum(more_lines.values()) * LINE_EMS * points / 72)


def _label_x(
    at: Mapping[tuple[int, int], Sequence[Axes]], grid: Grid, text: str, inches: float
) -> None:
    """Once, below the middle of all columns."""
    panel = at[grid.n_rows - 1, (grid.n_columns - 1) // 2][-1]
    set_words(panel, x=fitted(text, inches + _BETWEEN_INCHES * zoom(), points_of("axes.labelsize")))
    if grid.n_columns > 1:
        middle = _midway(at[0, 0][0], at[0, grid.n_columns - 1][0])
        transform = blended_transform_factory(middle, IdentityTransform())
        panel.xaxis.label.set(x=0, transform=transform)


def _label_y(rows: Sequence[Sequence[Axes]], texts: Sequence[str], inches: Sequence[float]) -> None:
    """Once beside the middle of all rows, unless panels of different kinds alternate."""
    points = points_of("axes.labelsize")
    if len(texts) > 1 or len(rows) == 1:
        for stack in rows:
            for panel, text, height in zip(stack, texts, inches, strict=True):
                set_words(panel, y=fitted(text, height, points))
        return
    (panel,) = rows[(len(rows) - 1) // 2]
    set_words(panel, y=fitted(texts[0], len(rows) * inches[0], points))
    middle = _midway(rows[-1][0], rows[0][0])
    panel.yaxis.label.set(y=0, transform=blended_transform_factory(IdentityTransform(), middle))


def _midway(first: Axes, last: Axes) -> Transform:
    """It keeps 0 midway from the lower left of `first` to the upper right of `last`."""
    start: Any = first.transAxes
    end: Any = last.transAxes
    corners = ScaledTranslation(0, 0, start) + ScaledTranslation(1, 1, end)
    return corners + Affine2D().scale(0.5)


def inches_of_panel(panel: Axes) -> tuple[float, float]:
    figure: Any = panel.figure
    return panel.bbox.width / figure.dpi, panel.bbox.height / figure.dpi


def write_on(stack: Sequence[Axes], place: Place, words: AxisWords) -> None:
    """All of a facet's words on the user's axes."""
    set_words(stack[0], title=_heading(place, list(place), words, inches_of_panel(stack[0])[0]))
    for panel, text in zip(stack, words.y, strict=True):
        set_words(panel, x=words.x, y=text)
