"""Reading a part of a stored array into the axes user × rrh × antenna × subcarrier."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cransim.io.inference.axes import Layout
from cransim.io.inference.names.parts import are_part_labels, part_labels
from cransim.io.inference.roles import ANTENNA, KEPT, STACKED, STACKED_USERS
from cransim.io.reading.sizes import FilePart
from cransim.io.variable import Variable, joined

# One read may take this many times the values wanted and this many more, since each read has a
# fixed cost, and decompresses whole chunks.
_READ_FACTOR, _READ_SPARE = 4, 2**16

Wanted = Sequence[int | np.ndarray]
"""For each stored axis, the one entry to take, or the rising entries to keep."""


class PartReader:
    """One direction of a part of a file."""

    def __init__(self, layout: Layout, part: FilePart) -> None:
        self.layout, self.part = layout, part
        antennas = np.arange(part.n_antennas) * part.has_antenna  # padding repeats the first
        labels = part_labels(layout.source[0], layout.roles)
        real_and_imag = (1, 0) if labels and not are_part_labels(*labels) else (0, 1)
        place = {
            "part": np.reshape(real_and_imag, (-1, 1, 1, 1, 1)),
            "user": part.users.reshape(-1, 1, 1, 1),
            "rrh": part.rrhs.reshape(-1, 1, 1),
            ANTENNA: antennas[..., None],
            "subcarrier": np.arange(layout.length("subcarrier") or 1),
        }
        self._kept: dict[int, np.ndarray] = {}  # by stored axis
        self._order = []  # where each value is among those kept
        for axis, index in enumerate(stored_index(layout, place | {"realization": 0})):
            if isinstance(index, np.ndarray):
                self._kept[axis] = np.unique(index)
                self._order.append(np.searchsorted(self._kept[axis], index))

    def read(self, realization: int) -> np.ndarray:
        """The `KEPT` axes; one that is not stored has length 1. Padding holds arbitrary values."""
        place = dict.fromkeys(("part", *KEPT), 0) | {"realization": realization}
        picks = stored_index(self.layout, place)
        wanted = [self._kept.get(axis, pick) for axis, pick in enumerate(picks)]
        parts = [_fetched(variable, wanted)[tuple(self._order)] for variable in self.layout.source]
        if "part" in self.layout.roles:
            parts = list(parts[0])
        return joined(*parts) if len(parts) == 2 else parts[0]


def stored_index(layout: Layout, place: Mapping[str, Any]) -> list[Any]:
    """The index on each stored axis of a `place`, which has a number or an array for each role."""
    left, index = dict(place), []
    for role, size in zip(reversed(layout.roles), reversed(layout.shape), strict=True):
        if isinstance(role, int):
            entry: Any = role
        elif role in STACKED and layout.antenna_counts:
            entry = _unequal_entries(layout.antenna_counts, role)[left["rrh"], left[ANTENNA]]
        elif role in STACKED:
            each = layout.lengths[ANTENNA]
            left["rrh"], rrh = divmod(left["rrh"], size // each)
            steps = (each, 1) if role == STACKED[0] else (1, size // each)
            entry = rrh * steps[0] + left[ANTENNA] * steps[1]
        elif role in STACKED_USERS:
            left["user"], user = divmod(left["user"], size // layout.user_antennas)
            entry = user * layout.user_antennas if role == STACKED_USERS[0] else user
        else:
            left[role], entry = divmod(left[role], size)
        index.append(entry)
    return index[::-1]


def _unequal_entries(counts: Sequence[int], role: str) -> np.ndarray:
    """rrh × antenna: the entry of a stacked axis that holds each antenna."""
    exists = np.arange(max(counts)) < np.array(counts)[:, None]
    if role == STACKED[0]:
        return np.cumsum(exists).reshape(exists.shape) - 1
    return np.cumsum(exists.T).reshape(exists.T.shape).T - 1


def _fetched(variable: Variable, wanted: Wanted) -> np.ndarray:
    """Files are read in boxes. One that would hold too much that is not wanted is halved."""
    kept = {axis: each for axis, each in enumerate(wanted) if isinstance(each, np.ndarray)}
    box = {axis: slice(int(each[0]), int(each[-1]) + 1) for axis, each in kept.items()}
    spans = {axis: span.stop - span.start for axis, span in box.items()}
    n_wanted = math.prod(map(len, kept.values()))
    if math.prod(spans.values()) > _READ_FACTOR * n_wanted + _READ_SPARE:
        axis = max(kept, key=lambda axis: spans[axis] / len(kept[axis]))
        is_early = kept[axis] < box[axis].start + spans[axis] // 2
        halves = [
            _fetched(variable, [*wanted[:axis], kept[axis][half], *wanted[axis + 1 :]])
            for half in (is_early, ~is_early)
        ]
        return np.concatenate(halves, list(kept).index(axis))
    index = tuple(box[axis] if axis in box else int(each) for axis, each in enumerate(wanted))
    values = variable.read(index[: len(variable.shape)]).reshape(list(spans.values()))
    for position, (axis, entries) in enumerate(kept.items()):
        if len(entries) < spans[axis]:
            values = values.take(entries - entries[0], position)
    return values
