"""Saving figures. Matplotlib is imported only when one is saved."""

from pathlib import Path
from typing import TYPE_CHECKING

from cransim.io.saving import atomic_write
from cransim.io.targets import check_output, check_writable
from cransim.model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without dates and version numbers, the same figure gives the same bytes.
_METADATA = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
    "svg": {"Date": None, "Creator": None},
}


def check_figure_target(path: Path) -> None:
    if path.suffix[1:].lower() not in _METADATA:
        endings = ", ".join(f".{name}" for name in _METADATA)
        raise InputError(f"cannot draw to {path}: the name must end in one of {endings}.")
    check_writable(path)
    check_output(path, f"{path.suffix[1:].upper()} figure")


def save_figure(figure: "Figure", path: Path) -> None:
    from cransim.plots.style import paper_style

    check_figure_target(path)
    kind = path.suffix[1:].lower()
    with paper_style(), atomic_write(path) as scratch:
        figure.savefig(scratch, format=kind, metadata=_METADATA[kind])
