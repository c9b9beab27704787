"""A sweep's results in memory, and the batches in which they arrive."""

import io
import json
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Self

import numpy as np

from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.user_code.own_functions import GENERATOR
from cransim.sweeps.user_code.scheme_files import Digests, merge
from cransim.sweeps.variables import MISSING, NO_RESULT, STATUS_DTYPE, StoredVariable


@dataclass
class BatchResults:
    """The results of some solves, as tables whose columns are the stored variables."""

    solves: np.ndarray  # `cell` (the solve's id), `status` and the variables that each scheme has
    draws: np.ndarray  # `draw` (point · realizations + realization) and the other variables
    causes: dict[int, str] = field(default_factory=dict)  # by solve id, if failed or infeasible
    versions: dict[str, str] = field(default_factory=dict)  # of the process that computed it
    scheme_files: dict[str, Digests] = field(default_factory=dict)  # by own function
    metrics: dict[str, list[float]] = field(default_factory=dict)  # a value, or NaN, a solve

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
        file.write(json.dumps(notes | {"metrics": self.metrics}).encode())
        return file.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        file = io.BytesIO(data)
        solves, draws = np.load(file, allow_pickle=False), np.load(file, allow_pickle=False)
        notes = json.load(file)
        causes = {int(solve_id): cause for solve_id, cause in notes["causes"].items()}
        return cls(
            solves,
            draws,
            causes,
            notes["versions"],
            *(notes.get(key, {}) for key in ("scheme_files", "metrics")),
        )


class Results:
    """Every variable over (scheme, point, realization, nodes...), at first all missing.

    A solve has a copy at each value of an axis that has no effect on its scheme.
    """

    def __init__(self, spec: Spec, fingerprints: dict[str, dict[str, str]]) -> None:
        self.spec = spec
        self.fingerprints = fingerprints  # {"schemes": {name: digest}, "channels": {"file": ...}}
        self.versions: dict[str, list[str]] = {}
        self.scheme_files: dict[str, Digests] = {}  # by own function
        self.metrics: dict[str, np.ndarray] = {}  # in the shape of `status`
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
        self._copies = cache(partial(_copies, spec))

    def has(self, *statuses: str) -> np.ndarray:
        """Which solves have one of these statuses."""
        return np.logical_or.reduce([self.status == name.encode() for name in statuses])

    def schemes_with_results(self) -> list[str]:
        rows = zip(self.spec.schemes, self.has(*NO_RESULT), strict=True)
        return [name for name, lacking in rows if not lacking.all()]

    def add(self, batch: BatchResults) -> None:
        """Take in a batch. Adding it again changes nothing."""
        rows, solve_ids = self._with_copies(batch.solves["cell"])
        where = np.unravel_index(solve_ids, self.spec.shape)
        points, realizations = np.unravel_index(batch.draws["draw"], self.spec.shape[1:])
        first, offsets = self._copies(GENERATOR)
        draws = first[points][:, None] + offsets, realizations[:, None]
        for name, array in self.arrays.items():
            if name in (batch.solves.dtype.names or ()):
                array[where] = batch.solves[name][rows]
            elif name in (batch.draws.dtype.names or ()):
                # Another scheme may have stored this draw, where this batch's schemes failed.
                array[draws] = np.fmax(array[draws], batch.draws[name][:, None])
        for name, values in batch.metrics.items():
            self.metric(name)[where] = np.array(values)[rows]
        if self.causes or batch.causes:
            originals = batch.solves["cell"][rows].tolist()
            for solve_id, original in zip(solve_ids.tolist(), originals, strict=True):
                self.causes.pop(solve_id, None)
                if original in batch.causes:
                    self.causes[solve_id] = batch.causes[original]
        self.note_versions({package: [used] for package, used in batch.versions.items()})
        for function, digests in batch.scheme_files.items():
            merge(self.scheme_files.setdefault(function, {}), digests)
        self.status[where] = batch.solves["status"][rows]

    def metric(self, name: str) -> np.ndarray:
        """A metric's values, which start as NaN."""
        if name not in self.metrics:
            self.metrics[name] = np.full(self.spec.shape, np.nan)
        return self.metrics[name]

    def note_versions(self, versions: dict[str, list[str]]) -> None:
        for package, used in versions.items():
            self.versions[package] = list(dict.fromkeys([*self.versions.get(package, ()), *used]))

    def _with_copies(self, solve_ids: np.ndarray) -> tuple[Any, np.ndarray]:
        """An index into `solve_ids`, and for each of its entries the id of that solve or a copy."""
        if not self.spec.idle_axes(GENERATOR):
            return slice(None), solve_ids
        schemes, points, realizations = np.unravel_index(solve_ids, self.spec.shape)
        rows, found = [], []
        for scheme, name in enumerate(self.spec.schemes):
            own, (first, offsets) = np.flatnonzero(schemes == scheme), self._copies(name)
            place = scheme, first[points[own]][:, None] + offsets, realizations[own, None]
            rows.append(own.repeat(offsets.size))
            found.append(np.ravel_multi_index(place, self.spec.shape).ravel())
        return np.concatenate(rows), np.concatenate(found)

    def first_copies(self, function: str) -> np.ndarray:
        """For each point, the first that is the same to a scheme, or to the GENERATOR."""
        return self._copies(function)[0]

    def asked_for(self) -> np.ndarray:
        """Which solves lie in one of the `requests`, or are copies of such."""
        masks = [self.mask_of(request) for request in self.requests]
        return self.mark_copies(np.logical_or.reduce(masks))

    def mark_copies(self, mask: np.ndarray) -> np.ndarray:
        """`mask`, changed to mark the copies of its solves too."""
        mask.flat[self._with_copies(np.flatnonzero(mask))[1]] = True
        return mask

    def mask_of(self, request: Spec) -> np.ndarray:
        """Which solves a request on this grid asks for."""
        mask, (number, n_shards) = np.zeros(self.spec.shape, bool), request.shard or (0, 1)
        schemes = _positions(request.schemes, self.spec.schemes)
        realizations = np.arange(number, request.realizations, n_shards)
        mask[np.ix_(schemes, self._points_of(request).ravel(), realizations)] = True
        return mask

    def on_grid(
        self, spec: Spec, fingerprints: dict[str, dict[str, str]], afresh: Collection[str] = ()
    ) -> "Results":
        """These results on a larger or smaller grid. The schemes in `afresh` start as missing."""
        new = Results(spec, fingerprints)
        new.take_from(self, [name for name in spec.schemes if name not in afresh])
        return new

    def take_from(
        self, other: "Results", schemes: Collection[str], where: np.ndarray | None = None
    ) -> None:
        """Copy what `other` holds of these schemes: all on this grid, or that `where` marks."""
        self.note_versions(other.versions)
        for function in other.scheme_files.keys() & {GENERATOR, *schemes}:
            merge(self.scheme_files.setdefault(function, {}), other.scheme_files[function])
        sizes = {dim: min(n, other.spec.node_sizes[dim]) for dim, n in self.spec.node_sizes.items()}
        nodes = {row: tuple(slice(sizes[dim]) for dim in row.dims) for row in self.spec.variables}
        for name in filter(other.spec.schemes.__contains__, schemes):
            target, source = self.overlap(other, name)
            if where is not None:
                chosen = where[target]
                target, source = (
                    tuple(np.broadcast_to(index, chosen.shape)[chosen] for index in place)
                    for place in (target, source)
                )
            self.status[target] = other.status[source]
            for row in filter(lambda row: row.per_scheme and row.name in other.arrays, nodes):
                found = other._with_dims_of(row)
                self.arrays[row.name][target + nodes[row]] = found[source + nodes[row]]
            for metric, values in other.metrics.items():
                if metric in self.metrics or not np.isnan(values[source]).all():
                    self.metric(metric)[target] = values[source]
            self._take_causes(other, target, source)
        for row in filter(lambda row: not row.per_scheme, nodes):
            target, source = (place[1:] + nodes[row] for place in self.overlap(other, GENERATOR))
            array = self.arrays[row.name]
            array[target] = np.fmax(array[target], other.arrays[row.name][source])

    def _with_dims_of(self, row: StoredVariable) -> np.ndarray:
        """A view of a scheme's variable. Only a grid with U above 1 has an axis of places."""
        array = self.arrays[row.name]
        extra = array.ndim - self.status.ndim - len(row.dims)
        return array[:, :, :, 0 if extra > 0 else None] if extra else array

    def overlap(self, other: "Results", function: str) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The indices here and in `other` of the solves of a scheme that lie on both grids."""
        here, there = (
            0 if function == GENERATOR else side.spec.schemes.index(function)
            for side in (self, other)
        )
        sources = other._points_of(self.spec, other.spec.idle_axes(function)).ravel()
        targets, count = np.flatnonzero(sources >= 0), min(self.spec.shape[2], other.spec.shape[2])
        realizations = np.arange(count)
        return (here, targets[:, None], realizations), (there, sources[targets, None], realizations)

    def _take_causes(self, other: "Results", target: Any, source: Any) -> None:
        if self.causes or other.causes:
            new_ids = np.ravel_multi_index(target, self.spec.shape).ravel()
            old_ids = np.ravel_multi_index(source, other.spec.shape).ravel()
            for solve_id in new_ids[np.isin(new_ids, list(self.causes))].tolist():
                del self.causes[solve_id]
            kept = np.isin(old_ids, list(other.causes))
            causes = (other.causes[solve_id] for solve_id in old_ids[kept].tolist())
            self.causes.update(zip(new_ids[kept].tolist(), causes, strict=True))

    def _points_of(self, other: Spec, idle: Collection[str] = ()) -> np.ndarray:
        """Where `other`'s points lie here; -1 for those that do not.

        Along an axis that is `idle`, or that `other` lacks, they lie at the start.
        """
        points, absent = np.zeros(other.grid_shape, int), np.zeros(other.grid_shape, bool)
        for axis, values in self.spec.axes.items():
            points = points * len(values)
            if axis in other.axes and axis not in idle:
                along = [-1 if name == axis else 1 for name in other.axes]
                position = _positions(other.axes[axis], values).reshape(along)
                points, absent = points + position, absent | (position < 0)
        return np.where(absent, -1, points)


def _copies(spec: Spec, function: str) -> tuple[np.ndarray, np.ndarray]:
    """The first copy of each point, and the steps from there to all copies."""
    points, idle = np.arange(spec.n_points).reshape(spec.grid_shape), spec.idle_axes(function)
    first = points[tuple(slice(1 if axis in idle else None) for axis in spec.axes)]
    offsets = points[tuple(slice(None if axis in idle else 1) for axis in spec.axes)]
    return np.broadcast_to(first, points.shape).ravel(), np.ravel(offsets)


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
