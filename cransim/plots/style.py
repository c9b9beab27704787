"""How every figure looks: sized for a journal's column, and legible in grey."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any

import matplotlib.style

from cransim.model.parameters import PARAMETERS
from cransim.scheduling.parameters import POLICY

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16
BOUND = "dual bound"

_SETTINGS = {
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "figure.labelsize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "cransim",
}

# Colours from Okabe and Ito's palette for colour-blind readers. Markers alone tell curves apart.
_LOOKS = {
    "optimal": ("#000000", "o", "-"),
    "heuristic": ("#D55E00", "x", "--"),
    "exhaustive": ("#56B4E9", "s", "-"),
    "epa": ("#0072B2", "^", "-."),
    "asa": ("#009E73", "D", ":"),
    "nrs": ("#CC79A7", "v", (0, (5, 1.5))),
    "epa-heuristic": ("#0072B2", "<", "-."),
    "asa-heuristic": ("#009E73", "d", ":"),
    BOUND: ("#777777", "+", ":"),
}
_OWN_COLOURS = ("#E69F00", "#7B3294", "#8C510A", "#01665E", "#B2182B")
_OWN_MARKERS = ("*", "P", "h", ">", "p", "X")
_VALUE_COLOURS = (
    "#000000",
    "#D55E00",
    "#0072B2",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "0.5",
)
_VALUE_MARKERS = "os^Dv*Px"
MOST_VALUES = len(_VALUE_COLOURS)
_DUPLEX = {
    "flexible": ("flexible FDD", {"linestyle": "-"}),
    "tdd": ("TDD", {"linestyle": "--", "fillstyle": "full"}),
    "fdd": ("fixed FDD", {"linestyle": ":", "fillstyle": "left"}),
}


@contextmanager
def paper_style() -> Iterator[None]:
    """Matplotlib's defaults and ours, whatever the user's own settings are."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


def scheme_looks(schemes: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Line properties by scheme: fixed for the built-in ones, and in turn for a user's own."""
    spare = zip(cycle(_OWN_COLOURS), cycle(_OWN_MARKERS), cycle("-"))
    looks = {}
    for scheme in schemes:
        colour, marker, line = _LOOKS.get(scheme) or next(spare)
        looks[scheme] = {"color": colour, "marker": marker, "linestyle": line, "fillstyle": "none"}
    return looks


def value_looks(values: Sequence[Any]) -> list[dict[str, Any]]:
    """A colour and a marker for each value of an axis. A policy always has the same."""
    ranks = (
        POLICY.choices.index(value) if value in POLICY.choices else rank
        for rank, value in enumerate(values)
    )
    return [
        {"color": _VALUE_COLOURS[rank], "marker": _VALUE_MARKERS[rank], "fillstyle": "none"}
        for rank in ranks
    ]


def partial_look(name: str, look: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The name and the look of a curve's means that leave out draws: faint, and without a line."""
    return f"{name}: draws left out, not comparable", {**look, "linestyle": "none", "alpha": 0.35}


def duplex_look(duplex: str) -> tuple[str, dict[str, Any]]:
    """A duplex mode's name, and how it changes a scheme's line."""
    return _DUPLEX.get(duplex, (duplex, {}))


def plain(text: object) -> str:
    """A user's text, safe from being read as a formula."""
    return str(text).replace("$", r"\$")


def symbol(name: str) -> str:
    """A parameter's symbol as the paper prints it; other names as they are."""
    if not any(p.symbol == name != p.name for p in PARAMETERS.values()):
        return plain(name)
    letter, index = re.split(r"_|(?=\d)|$", name, maxsplit=1)
    letter = "\\" + letter if len(letter) > 1 else letter
    index = f"\\mathrm{{{index}}}" if len(index) > 1 else index
    return f"${letter}_{{{index}}}$" if index else f"${letter}$"
