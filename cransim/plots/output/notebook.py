"""Showing a figure in a notebook exactly once, whether or not it is the cell's last value."""

import sys
from typing import Any

import matplotlib
from matplotlib.figure import Figure


class _RunningCell:
    """Notes which figures a cell displays itself, and displays the others when it ends."""

    current: "_RunningCell | None" = None

    def __init__(self, shell: Any) -> None:
        self.unseen: list[Figure] = []  # ours
        self.borrowed: list[Figure] = []  # the user's, which pyplot may show when the cell ends
        self._shell, self._formatter = shell, shell.display_formatter.mimebundle_formatter
        self._earlier = self._formatter.for_type(Figure, self._on_display)
        shell.events.register("post_execute", self._on_end)

    def _on_display(self, figure: Figure) -> Any:
        if figure in self.unseen:
            self.unseen.remove(figure)
        is_pyplots = figure in self.borrowed and figure.canvas.manager is not None
        if is_pyplots and "inline" in matplotlib.get_backend():
            sys.modules["matplotlib.pyplot"].close(figure)
        return self._earlier(figure) if self._earlier else None

    def _on_end(self) -> None:
        from IPython.display import display

        _RunningCell.current = None
        self._shell.events.unregister("post_execute", self._on_end)
        self._formatter.pop(Figure, None)
        if self._earlier:
            self._formatter.for_type(Figure, self._earlier)
        for figure in self.unseen:
            display(figure)


def show_once(figure: Figure, is_ours: bool) -> None:
    """Outside a notebook's kernel, nothing happens."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if getattr(shell, "kernel", None) is None:
        return
    _teach_figures(shell)
    cell = _RunningCell.current = _RunningCell.current or _RunningCell(shell)
    (cell.unseen if is_ours else cell.borrowed).append(figure)


def _teach_figures(shell: Any) -> None:
    """Until pyplot has chosen its backend, which changes rcParams, IPython prints only a name."""
    from IPython.core.pylabtools import select_figure_formats

    formatters = shell.display_formatter.formatters.values()
    if not any(Figure in formatter for formatter in formatters):
        select_figure_formats(shell, {"png"})
