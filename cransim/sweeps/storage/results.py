"""A sweep's results in memory, and the batches in which they arrive."""

import io
import json
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.user_code.scheme_files import Digests, merge
from cransim.sweeps.variables import MISSING, NO_RESULT, STATUS_DTYPE


@dataclass
class BatchResults:
    """The results of some solves, as tables whose columns are the stored variables."""

    solves: np.ndarray  # `cell` (the solve's id), `status` and the variables that each scheme has
    draws: np.ndarray  # `draw` (point · realizations + realization) and the other variables
    causes: dict[int, str] = field(default_factory=dict)  # by solve id, if failed or infeasible
    versions: dict[str, str] = field(default_factory=dict)  # of the process that computed it
    scheme_files: dict[str, Digests] = field(default_factory=dict)  # by own scheme

    @classmethod
    def blank(cls, spec: Spec, solve_ids: np.ndarray, status: str) -> Self:
        """`solve_ids` without results."""
        draws = np.unique(solve_ids % (spec.n_points * spec.realizations))
        batch = cls(_table(spec, solve_ids.size, True), _table(spec, draws.size, False))
        batch.solves["cell"], batch.solves["status"], batch.draws["draw"] = solve_ids, status, draws
        if batch.draws.dtype.names == ("draw",):
            batch.draws = batch.draws[:0]
        return batch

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
        causes = {int(solve_id): cause for solve_id, cause in notes["causes"].items()}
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
        """Which solves have one of these statuses."""
        return np.logical_or.reduce([self.status == name.encode() for name in statuses])

    def schemes_with_results(self) -> list[str]:
        rows = zip(self.spec.schemes, self.has(*NO_RESULT), strict=True)
        return [name for name, lacking in rows if not lacking.all()]

    def add(self, batch: BatchResults) -> None:
        """Take in a batch. Adding it again changes nothing."""
        solve_ids = batch.solves["cell"]
        where = np.unravel_index(solve_ids, self.spec.shape)
        draws = np.unravel_index(batch.draws["draw"], self.spec.shape[1:])
        for name, array in self.arrays.items():
            if name in (batch.solves.dtype.names or ()):
                array[where] = batch.solves[name]
            elif name in (batch.draws.dtype.names or ()):
                # Another scheme may have stored this draw, where this batch's schemes failed.
                array[draws] = np.fmax(array[draws], batch.draws[name])
        if self.causes:
            for solve_id in solve_ids.tolist():
                self.causes.pop(solve_id, None)
        self.causes.update(batch.causes)
        for package, version in batch.versions.items():
            if version not in self.versions.setdefault(package, []):
                self.versions[package].append(version)
        for scheme, digests in batch.scheme_files.items():
            merge(self.scheme_files.setdefault(scheme, {}), digests)
        self.status[where] = batch.solves["status"]

    def asked_for(self) -> np.ndarray:
        """Which solves lie in one of the `requests`."""
        asked = np.zeros(self.spec.shape, bool)
        for request in self.requests:
            asked[np.ix_(*self.positions_of(request))] = True
        return asked

    def positions_of(self, other: Spec) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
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
        positions_of = self.positions_of(spec)
        for index, name in enumerate(spec.schemes):
            if name in afresh:
                positions_of[0][index] = -1
            elif name in self.scheme_files:
                new.scheme_files[name] = dict(self.scheme_files[name])
        targets = [np.flatnonzero(place >= 0) for place in positions_of]
        sources = [place[place >= 0] for place in positions_of]
        new.status[np.ix_(*targets)] = self.status[np.ix_(*sources)]
        sizes = {dim: min(size, self.spec.node_sizes[dim]) for dim, size in spec.node_sizes.items()}
        for row in spec.variables:
            first, nodes = int(not row.per_scheme), [slice(sizes[dim]) for dim in row.dims]
            source: Any = (*np.ix_(*sources[first:]), *nodes)
            target: Any = (*np.ix_(*targets[first:]), *nodes)
            new.arrays[row.name][target] = self.arrays[row.name][source]
        if self.causes:
            old_ids = np.ravel_multi_index(np.ix_(*sources), self.spec.shape)
            new_ids = np.ravel_multi_index(np.ix_(*targets), spec.shape)
            kept = np.isin(old_ids, list(self.causes))
            causes = (self.causes[solve_id] for solve_id in old_ids[kept].tolist())
            new.causes = dict(zip(new_ids[kept].tolist(), causes, strict=True))
        return new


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
