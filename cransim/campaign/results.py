"""A sweep's results in memory, and the pieces in which they arrive."""

import io
import json
import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from cransim.campaign.scheme_files import Digests, merge
from cransim.campaign.spec import Spec
from cransim.campaign.variables import MISSING, NO_RESULT, STATUS_DTYPE


@dataclass
class Piece:
    """The results of some cells, as tables whose columns are the stored variables."""

    solves: np.ndarray  # `cell`, `status` and the variables that each scheme has
    draws: np.ndarray  # `draw` (point · realizations + realization) and the other variables
    causes: dict[int, str] = field(default_factory=dict)  # by cell, if failed or infeasible
    versions: dict[str, str] = field(default_factory=dict)  # of the process that computed it
    scheme_files: dict[str, Digests] = field(default_factory=dict)  # by own scheme

    @classmethod
    def blank(cls, spec: Spec, cells: np.ndarray, status: str) -> Self:
        """`cells` without results."""
        draws = np.unique(cells % (spec.n_points * spec.realizations))
        piece = cls(_table(spec, cells.size, True), _table(spec, draws.size, False))
        piece.solves["cell"], piece.solves["status"], piece.draws["draw"] = cells, status, draws
        if piece.draws.dtype.names == ("draw",):
            piece.draws = piece.draws[:0]
        return piece

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        np.save(file, self.solves, allow_pickle=False)
        np.save(file, self.draws, allow_pickle=False)
        notes = {name: getattr(self, name) for name in ("causes", "versions", "scheme_files")}
        file.write(json.dumps(notes).encode())
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        file = io.BytesIO(data)
        solves, draws = np.load(file, allow_pickle=False), np.load(file, allow_pickle=False)
        notes = json.load(file)
        causes = {int(cell): cause for cell, cause in notes["causes"].items()}
        return cls(solves, draws, causes, notes["versions"], notes.get("scheme_files", {}))


class Results:
    """Every variable over (scheme, point, realization, nodes...), at first all missing."""

    def __init__(self, spec: Spec, fingerprints: dict[str, dict[str, str]]) -> None:
        self.spec = spec
        self.fingerprints = fingerprints  # {"schemes": {name: digest}, "channels": {"file": ...}}
        self.versions: dict[str, list[str]] = {}
        self.scheme_files: dict[str, Digests] = {}  # by own scheme
        self.requests = [spec]  # the specs that were run on this grid
        self.causes: dict[int, str] = {}
        self.status = np.full(spec.shape, MISSING, STATUS_DTYPE)
        sizes = spec.node_sizes
        self.arrays = {
            row.name: np.full(
                (*spec.shape[not row.per_scheme :], *(sizes[dim] for dim in row.dims)),
                np.nan,
                row.dtype,
            )
            for row in spec.variables
        }

    def has(self, *statuses: str) -> np.ndarray:
        """Which cells have one of these statuses."""
        return np.logical_or.reduce([self.status == name.encode() for name in statuses])

    def schemes_with_results(self) -> list[str]:
        rows = zip(self.spec.schemes, self.has(*NO_RESULT), strict=True)
        return [name for name, lacking in rows if not lacking.all()]

    def add(self, piece: Piece) -> None:
        """Take in a piece. Adding it again changes nothing."""
        cells = piece.solves["cell"]
        where = np.unravel_index(cells, self.spec.shape)
        draws = np.unravel_index(piece.draws["draw"], self.spec.shape[1:])
        for name, array in self.arrays.items():
            if name in (piece.solves.dtype.names or ()):
                array[where] = piece.solves[name]
            elif name in (piece.draws.dtype.names or ()):
                # Another scheme may have stored this draw, where this piece's schemes failed.
                array[draws] = np.fmax(array[draws], piece.draws[name])
        if self.causes:
            for cell in cells.tolist():
                self.causes.pop(cell, None)
        self.causes.update(piece.causes)
        for package, version in piece.versions.items():
            if version not in self.versions.setdefault(package, []):
                self.versions[package].append(version)
        for scheme, digests in piece.scheme_files.items():
            merge(self.scheme_files.setdefault(scheme, {}), digests)
        self.status[where] = piece.solves["status"]

    def asked_for(self) -> np.ndarray:
        """Which cells lie in one of the `requests`."""
        asked = np.zeros(self.spec.shape, bool)
        for request in self.requests:
            asked[np.ix_(*self.places(request))] = True
        return asked

    def places(self, other: Spec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where `other`'s schemes, points and realizations lie here; -1 for those that do not."""
        mine = self.spec
        schemes = _positions(other.schemes, mine.schemes)
        points, absent = np.zeros(other.grid_shape, int), np.zeros(other.grid_shape, bool)
        for axis, values in mine.axes.items():
            along = [-1 if name == axis else 1 for name in other.axes]
            position = _positions(other.axes[axis], values).reshape(along)
            points, absent = points * len(values) + position, absent | (position < 0)
        realizations = np.arange(other.realizations)
        realizations[mine.realizations :] = -1
        return schemes, np.where(absent, -1, points).ravel(), realizations

    def on_grid(
        self, spec: Spec, fingerprints: dict[str, dict[str, str]], afresh: Collection[str] = ()
    ) -> "Results":
        """These results on a larger or smaller grid with the same axes.

        The schemes in `afresh` start as missing.
        """
        new = Results(spec, fingerprints)
        new.versions = {package: list(used) for package, used in self.versions.items()}
        places = self.places(spec)
        for index, name in enumerate(spec.schemes):
            if name in afresh:
                places[0][index] = -1
            elif name in self.scheme_files:
                new.scheme_files[name] = dict(self.scheme_files[name])
        targets = [np.flatnonzero(place >= 0) for place in places]
        sources = [place[place >= 0] for place in places]
        new.status[np.ix_(*targets)] = self.status[np.ix_(*sources)]
        sizes = {dim: min(size, self.spec.node_sizes[dim]) for dim, size in spec.node_sizes.items()}
        for row in spec.variables:
            first, nodes = int(not row.per_scheme), [slice(sizes[dim]) for dim in row.dims]
            source: Any = (*np.ix_(*sources[first:]), *nodes)
            target: Any = (*np.ix_(*targets[first:]), *nodes)
            new.arrays[row.name][target] = self.arrays[row.name][source]
        if self.causes:
            old_cells = np.ravel_multi_index(np.ix_(*sources), self.spec.shape)
            new_cells = np.ravel_multi_index(np.ix_(*targets), spec.shape)
            kept = np.isin(old_cells, list(self.causes))
            causes = (self.causes[cell] for cell in old_cells[kept].tolist())
            new.causes = dict(zip(new_cells[kept].tolist(), causes, strict=True))
        return new


def bytes_per_solve(spec: Spec) -> float:
    """The memory that one solve's results take, with its share of its draw's."""
    solve, draw = (_table(spec, 0, per_scheme).itemsize - 8 for per_scheme in (True, False))
    return solve + draw / len(spec.schemes)


def total_bytes(spec: Spec) -> int:
    return round(math.prod(spec.shape) * bytes_per_solve(spec))


def _table(spec: Spec, length: int, per_scheme: bool) -> np.ndarray:
    sizes = spec.node_sizes
    keys = [("cell", "<i8"), ("status", STATUS_DTYPE)] if per_scheme else [("draw", "<i8")]
    columns = [
        (row.name, row.dtype, tuple(sizes[dim] for dim in row.dims))
        for row in spec.variables
        if row.per_scheme == per_scheme
    ]
    table = np.zeros(length, [*keys, *columns])
    for name, _, _ in columns:
        table[name] = np.nan
    return table


def _positions(values: tuple[object, ...], among: tuple[object, ...]) -> np.ndarray:
    position = {value: index for index, value in enumerate(among)}
    return np.array([position.get(value, -1) for value in values])
