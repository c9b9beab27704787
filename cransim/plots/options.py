"""What `plot` was asked for, checked."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cransim.model.errors import InputError, unknown_name

_SCALES = ("x", "y", "losses")


class FigureOptions(NamedTuple):
    """The keywords of `plot`. `panels` are the user's axes, if any."""

    x: str | None
    y: str | None
    curves: str | None
    labels: Mapping[Any, str]
    bound: bool | None
    bands: bool
    losses: bool | None
    note: bool
    log: frozenset[str]
    panels: list[Axes]

    @property
    def has_note(self) -> bool:
        return self.note and not self.panels

    def refuse(self, figure: str, *names: str) -> None:
        """Refuse those of the named keywords that ask for something."""
        for name in names:
            if getattr(self, name):
                raise InputError(f"{name} is given, but does not apply to {figure}.")

    def users_figure(self) -> Figure:
        owner: Any = self.panels[0].figure
        return owner.figure  # the root, also of a subfigure


def checked_scales(log: object) -> frozenset[str]:
    names = [] if log is None else [log] if isinstance(log, str) else log
    if not isinstance(names, Iterable):
        raise InputError(f"log is {log!r}, but must name axes, as in log='x' or log=('x', 'y').")
    for name in (names := list(names)):
        if name not in _SCALES:
            raise unknown_name("log axis", name, _SCALES)
    return frozenset(names)


def checked_labels(labels: object) -> Mapping[Any, str]:
    if labels is None:
        return {}
    if not isinstance(labels, Mapping):
        raise InputError(f"labels is {labels!r}, but must be a dict, as in {{'epa': 'Equal'}}.")
    for name, text in labels.items():
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"the label of {name!r} is {text!r}, but must be some text.")
    return {str(name) if isinstance(name, bool) else name: text for name, text in labels.items()}


def checked_panels(ax: object) -> list[Axes]:
    if ax is None:
        return []
    panels = list(np.ravel(np.array(ax, dtype=object)))
    if not panels or not all(isinstance(panel, Axes) for panel in panels):
        raise InputError(
            f"ax is of type {type(ax).__name__}, but must be Matplotlib axes, or a list of them."
        )
    return panels
