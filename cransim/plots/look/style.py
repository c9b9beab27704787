"""Colours, markers and sizes. They follow the rcParams, which the command line sets for a paper."""

import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib import rcParams, rcParamsDefault
from matplotlib.colors import to_hex, to_rgb, to_rgba
from matplotlib.font_manager import FontProperties

Look = dict[str, Any]
"""The properties of a line."""

COLUMN_INCHES, PAGE_INCHES = 3.5, 7.16
TEX_PROGRAMS = ("xelatex", "pdflatex", "lualatex")

_PAPER_POINTS = 8
_PAPER = {
    "font.size": _PAPER_POINTS,
    "axes.titlesize": "medium",
    "figure.titlesize": "medium",
    "figure.labelsize": "medium",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "hatch.linewidth": 0.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.4,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.0,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "ps.fonttype": 42,
    "pgf.rcfonts": False,  # the document's own
    "svg.hashsalt": "cransim",
}
_SMALLER = ("legend.fontsize", "xtick.labelsize", "ytick.labelsize")

# Colours from Okabe and Ito's palette for colour-blind readers. Markers alone tell curves apart.
_INK = ""  # the text's colour, so that it shows on any background
_LOOKS = {
    "optimal": (_INK, "o", "-"),
    "heuristic": ("#D55E00", "x", "--"),
    "exhaustive": ("#56B4E9", "s", "-"),
    "epa": ("#0072B2", "^", "-."),
    "asa": ("#009E73", "D", ":"),
    "nrs": ("#CC79A7", "v", (0, (5, 1.5))),
    "epa-heuristic": ("#0072B2", "<", "-."),
    "asa-heuristic": ("#009E73", "d", ":"),
}
_OWN_COLOURS = ("#E69F00", "#7B3294", "#8C510A", "#01665E", "#B2182B")
_OWN_MARKERS = ("*", "P", "h", ">", "p", "X")
_VALUE_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7B3294")
_VALUE_MARKERS = "os^Dv*Px"
_HATCHES = "/\\|"
MOST_VALUES = len(_VALUE_MARKERS)
DUPLEX_LOOKS: dict[str, Look] = {
    "flexible": {"linestyle": "-"},
    "tdd": {"linestyle": "--", "fillstyle": "full"},
    "fdd": {"linestyle": ":", "fillstyle": "left"},
}


@contextmanager
def paper_style() -> Iterator[None]:
    """Sized for a journal's column, in all that the user's matplotlibrc does not set."""
    own = matplotlib.rc_params_from_file(matplotlib.matplotlib_fname(), use_default_template=False)
    settings: dict[Any, Any] = dict(_PAPER)
    settings |= dict.fromkeys(_SMALLER, 7 / 8 * own.get("font.size", _PAPER_POINTS))
    settings["pgf.texsystem"] = next(filter(shutil.which, TEX_PROGRAMS), TEX_PROGRAMS[0])
    settings |= {key: value for key, value in own.items() if key != "backend"}
    with matplotlib.rc_context(settings):
        yield


def zoom() -> float:
    """How much larger than a paper's the text is, and with it the figure."""
    return rcParams["font.size"] / _PAPER_POINTS


def small_points() -> float:
    return 6.5 * zoom()


def points_of(setting: Any) -> float:
    """The size of text that an entry of the rcParams sets."""
    return FontProperties(size=rcParams[setting]).get_size_in_points()


def legend_points() -> float:
    return points_of("legend.fontsize")


def has_chosen_size() -> bool:
    return list(rcParams["figure.figsize"]) != list(rcParamsDefault["figure.figsize"])


def figure_size(width: float, height: float, rows: int = 1) -> tuple[float, float]:
    """In inches: the given size, unless the user has chosen one, which then holds one row."""
    if not has_chosen_size():
        return width * zoom(), height * zoom()
    chosen = rcParams["figure.figsize"]
    return chosen[0], chosen[1] * rows


def ink(strength: float = 1.0) -> str:
    return tint(rcParams["text.color"], strength)


def tint(colour: Any, strength: float) -> str:
    """`colour` mixed into the background. Unlike transparency, this works in EPS."""
    *paper, opacity = to_rgba(rcParams["axes.facecolor"])
    background = np.array(paper if opacity else (1, 1, 1))
    return to_hex(tuple(background + strength * (np.array(to_rgb(colour)) - background)))


def _chosen_colour(rank: int) -> Any:
    """From the user's colour cycle; None if that is Matplotlib's default, or has run out."""
    cycle = rcParams["axes.prop_cycle"]
    colours = cycle != rcParamsDefault["axes.prop_cycle"] and cycle.by_key().get("color")
    return colours[rank] if colours and rank < len(colours) else None


def scheme_look(scheme: str, schemes: Sequence[str], built_in: Collection[str]) -> Look:
    """Fixed for a built-in scheme. An own one goes by its place among all the sweep's `schemes`."""
    fixed = _LOOKS.keys() & built_in
    if scheme in fixed:
        colour, marker, line = _LOOKS[scheme]
    else:
        rank = [name for name in schemes if name not in fixed].index(scheme)
        colour = _OWN_COLOURS[rank % len(_OWN_COLOURS)]
        marker, line = _OWN_MARKERS[rank % len(_OWN_MARKERS)], "-"
    colour = _chosen_colour(schemes.index(scheme)) or colour or ink()
    return {"color": colour, "marker": marker, "linestyle": line, "fillstyle": "none"}


def bound_look() -> Look:
    return {"color": ink(0.55), "marker": "+", "linestyle": ":", "fillstyle": "none"}


def gap_look(colour: Any, rank: int = 0) -> Look:
    """The properties of a patch. It is hatched, so that nobody takes it for a confidence band."""
    return {
        "facecolor": "none",
        "edgecolor": tint(colour, 0.6),
        "hatch": 5 * _HATCHES[rank % len(_HATCHES)],
        "linewidth": 0.5 * rcParams["lines.linewidth"],
    }


def value_look(rank: int, inked: bool = True) -> Look:
    """For a value of an axis. Without `inked`, the text's colour comes last instead of first."""
    colours = (ink(), *_VALUE_COLOURS) if inked else (*_VALUE_COLOURS, ink(0.55))
    colour = _chosen_colour(rank) or colours[rank]
    return {"color": colour, "marker": _VALUE_MARKERS[rank], "fillstyle": "none"}


def partial_look(label: str, look: Look) -> tuple[str, Look]:
    """The label and the look of a curve's means that leave out draws: faint, and without a line."""
    faint = {"linestyle": "none", "color": tint(look["color"], 0.4)}
    return f"{label}: draws left out, not comparable", look | faint
