"""When a gap is wide, and the words for that wherever a person reads a result."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from cransim.model.outputs import per_cent
from cransim.model.system import POWER

WIDE_GAP = 0.01
NOT_PROVEN = f"not proven within {per_cent(WIDE_GAP)} % of the optimum"

_BLOCK = 2**16  # gaps that are looked at together


class WideGaps(NamedTuple):
    """The wide ones among some gaps."""

    n_wide: int
    n_known: int
    worst: float
    place: int  # of the worst, in the flattened array

    def among(self, things: str) -> str:
        return f"{self.n_wide:,} of {self.n_known:,} {things}, worst gap {gap_text(self.worst)}"

    def of_scheme(self, scope: str, title: str, scheduled: bool) -> str:
        """What follows `NOT_PROVEN` for a sweep's scheme, shown as `title`."""
        counts = f"slots of {self.among('schedules')}" if scheduled else self.among("solves")
        return within(f"{title} in {counts}".lstrip(), scope)


def gap_between(value: Any, bound: Any) -> np.ndarray:
    """1 − the smaller ÷ the larger, of numbers or arrays. It is NaN where either is."""
    with np.errstate(invalid="ignore"):
        return np.where(
            value == bound, 0.0, 1 - np.minimum(value, bound) / np.maximum(value, bound)
        )


def wide_gaps(gaps: np.ndarray) -> WideGaps | None:
    """None if no gap is wide. NaN is no gap. A contiguous array is never copied whole."""
    flat = gaps.reshape(-1)
    n_wide = 0
    n_known = 0
    place = 0
    worst = WIDE_GAP
    for start in range(0, flat.size, _BLOCK):
        block = flat[start : start + _BLOCK]
        n_wide += int(np.count_nonzero(block > WIDE_GAP))
        n_known += int(np.count_nonzero(~np.isnan(block)))
        if (block > worst).any():
            place = start + int(np.nanargmax(block))
            worst = float(flat[place])
    return WideGaps(n_wide, n_known, worst, place) if n_wide else None


def gap_text(gap: float) -> str:
    """In per cent, with enough digits that a wide one does not read as the threshold."""
    if np.isnan(gap):
        return "unknown"
    return f"{per_cent(gap, unlike=(1, WIDE_GAP) if gap > WIDE_GAP else ())} %"


def solve_caveat(gap: float, objective: str, scope: str) -> str:
    """What one solve's gap means. Nothing, unless it is wide."""
    if not gap > WIDE_GAP:
        return ""
    if objective == POWER:  # the gap is a share of the value here, and elsewhere of the bound
        return within(f"{NOT_PROVEN}, which may be {gap_text(gap)} lower", scope)
    return within(f"{NOT_PROVEN}, and may be {gap_text(gap)} below it", scope)


def slots_caveat(slot_gaps: np.ndarray, scope: str) -> str:
    """The same for a schedule."""
    found = wide_gaps(slot_gaps)
    return within(f"{NOT_PROVEN} in {found.among('slots')}", scope) if found else ""


def sweep_caveat(schemes: Iterable[str]) -> str:
    """The same for a sweep, as a sentence, from `WideGaps.of_scheme` of each scheme."""
    listing = "; ".join(schemes)
    return f"{NOT_PROVEN.capitalize()}: {listing}." if listing else ""


def in_brackets(caveat: str) -> str:
    """A caveat as it follows the status in a repr."""
    return f" ({caveat})" if caveat else ""


def within(text: str, scope: str) -> str:
    return f"{text}, {scope}" if scope else text
