"""Short texts beside a curve's points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox, ScaledTranslation

from cransim.plots.look.style import small_points, zoom
from cransim.plots.look.text import keep_literal
from cransim.plots.look.wrapping import LINE_EMS, fitted, inches_of

_SHIFT_INCHES = np.array([4, 3]) / 72
_LONGEST_INCHES, _PAD_INCHES = 1.0, 0.02


def label_points(
    panel: Axes, points: np.ndarray, texts: Sequence[str], inches: tuple[float, float]
) -> None:
    """Write those of the texts that have room, in a panel of about this size whose scales are set.

    A text stands above its point and to the right, unless it would leave the panel there.
    """
    figure: Any = panel.figure
    size = small_points()
    taken: list[Bbox] = []
    panel.autoscale_view()
    places = (panel.transScale + panel.transLimits).transform(points) * inches
    for point, place, text in zip(points, places, texts, strict=True):
        text = fitted(text, min(_LONGEST_INCHES * zoom(), inches[0]), size)
        extent = np.array([inches_of(text, size), (1 + text.count("\n")) * LINE_EMS * size / 72])
        sides = np.where((place + extent > inches) & (2 * place > inches), -1, 1)
        shift = sides * _SHIFT_INCHES
        box = Bbox(np.sort([place + shift, place + shift + sides * extent], axis=0))
        if box.count_overlaps(taken):
            continue
        taken.append(box.padded(_PAD_INCHES * zoom()))
        beside = panel.transData + ScaledTranslation(shift[0], shift[1], figure.dpi_scale_trans)
        across, up = "left" if sides[0] > 0 else "right", "baseline" if sides[1] > 0 else "top"
        keep_literal(
            panel.text(point[0], point[1], text, transform=beside, size=size, ha=across, va=up)
        )
