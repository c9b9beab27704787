"""Saving figures for the command line. Matplotlib is imported only when it is needed."""

import io
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cransim.io.targets import check_output, check_writable, write_output
from cransim.model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without dates and version numbers, the same figure gives the same bytes.
_METADATA: dict[str, dict[str, Any] | None] = {
    "png": {"Software": "Matplotlib"},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
    "eps": None,
    "pgf": None,
}


def check_figure_target(path: Path) -> None:
    kind = path.suffix[1:].lower()
    if kind not in _METADATA:
        endings = ", ".join(f".{name}" for name in _METADATA)
        raise InputError(f"cannot draw to {path}: the name must end in one of {endings}.")
    check_writable(path)
    check_output(path, f"{kind.upper()} figure")
    if kind == "pgf":
        from cransim.plots.look.style import TEX_PROGRAMS

        if not any(map(shutil.which, TEX_PROGRAMS)):
            raise InputError(
                f"cannot draw to {path}: PGF needs TeX to measure its text, but none of "
                f"{', '.join(TEX_PROGRAMS)} is installed. PDF and EPS need no TeX."
            )


def save_plot(result: Any, paths: Sequence[Path], **keywords: Any) -> None:
    """Save `plot(result, **keywords)` in the paper's style, under each name."""
    from cransim.plots.api import plot
    from cransim.plots.look.style import paper_style

    for path in paths:
        check_figure_target(path)
    with paper_style():
        figure = plot(result, **keywords)
        for path in paths:
            write_output(path, _rendered(figure, path))


def _rendered(figure: "Figure", path: Path) -> bytes:
    from matplotlib import rcParams
    from matplotlib.backends.backend_pgf import LatexError

    kind, content = path.suffix[1:].lower(), io.BytesIO()
    if kind == "pgf":
        _replace_images(figure)
    metadata: dict[str, Any] = {"metadata": _METADATA[kind]} if _METADATA[kind] else {}
    try:
        figure.savefig(content, format=kind, **metadata)
    except (LatexError, RuntimeError, ValueError) as error:
        if kind != "pgf" and not rcParams["text.usetex"]:
            raise
        cause = re.search(r"^\**! *(.+)", str(error), re.MULTILINE)
        reason = (cause[1] if cause else str(error).partition("\n")[0]).rstrip(".")
        raise InputError(f"cannot draw to {path}, since TeX failed: {reason}.") from None
    if kind == "eps":
        undated = re.sub(rb"%%CreationDate: .*\n", b"", content.getvalue(), count=1)
        # With usetex, Ghostscript signs the file, and `check_output` would not know it again.
        return re.sub(rb"%%Creator: .*", b"%%Creator: Matplotlib", undated, count=1)
    return content.getvalue()


def _replace_images(figure: "Figure") -> None:
    """By cells, since PGF keeps each image in a file of its own."""
    import numpy as np

    for panel in figure.axes:
        for image in list(panel.images):
            colours = np.asarray(image.get_array())
            y, x = (np.arange(size + 1) - 0.5 for size in colours.shape[:2])
            panel.pcolormesh(x, y, colours)
            image.remove()
