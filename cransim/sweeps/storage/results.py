"""A sweep's results in memory, and the batches in which they arrive."""

import copy
import io
import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, Self

import numpy as np

from cransim.io.blocks import spans
from cransim.solver.schemes import AND
from cransim.sweeps.scope_words import parts_of
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.storage.compact.held import Held
from cransim.sweeps.storage.compact.statuses import MISSING_CODE, codes_of, is_among
from cransim.sweeps.user_code.own_functions import GENERATOR
from cransim.sweeps.user_code.scheme_files import Digests, merge
from cransim.sweeps.variables import (
    FAILED,
    MISSING,
    NO_RESULT,
    SKIPPED,
    STATUS_DTYPE,
    StoredVariable,
)

WINDOW_SOLVES = 2**18
"""How many solves a step over all results takes at a time."""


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
    """Every variable over (scheme, point, column, nodes...), at first all missing.

    The columns are the `held` realizations, by default those that the spec asks for. The solves of
    all others are missing, and take no memory. Results with only the variables in `names` serve
    for a report or a step of a copy, and cannot be saved.

    A solve has a copy at each value of an axis that has no effect on its scheme.
    """

    def __init__(
        self,
        spec: Spec,
        fingerprints: dict[str, dict[str, str]],
        held: Held | None = None,
        names: Collection[str] | None = None,
    ) -> None:
        self.spec = spec
        self.fingerprints = fingerprints  # {"schemes": {name: digest}, "channels": {"file": ...}}
        self.held = Held.asked_by(spec) if held is None else held
        self.versions: dict[str, list[str]] = {}
        self.scheme_files: dict[str, Digests] = {}  # by own function
        self.metric_names: set[str] = set()
        self.metrics: dict[str, np.ndarray] = {}  # in the shape of `codes`
        self.requests = [spec]  # the specs that were run on this grid
        self.causes: dict[int, str] = {}  # by solve id
        self.codes = np.full((*spec.shape[:2], len(self.held)), MISSING_CODE, np.uint8)  # statuses
        self.known_scopes = np.full(spec.shape[:2], None, object)  # read them with `scopes`
        self.arrays: dict[str, np.ndarray] = {}
        self._copies = cache(partial(_copies, spec))
        self.make_room(names)

    @property
    def is_whole(self) -> bool:
        """Whether these results have all their variables."""
        names = {row.name for row in self.spec.variables}
        return self.arrays.keys() == names and self.metrics.keys() == self.metric_names

    @property
    def scopes(self) -> np.ndarray:
        """What the bounds cover, by scheme and point. Where none is stored, that of a new solve."""
        is_new = np.equal(self.known_scopes, np.array(None))
        if is_new.any():
            self.known_scopes[is_new] = self.spec.scopes()[is_new]
        return self.known_scopes

    def add_scopes(self, scheme: int, points: np.ndarray, scopes: np.ndarray) -> None:
        """Note the scopes of further solves. Where one differs from the stored one, both apply."""
        known = self.known_scopes[scheme]
        differs = known[points] != scopes
        for point, scope in zip(points[differs], scopes[differs], strict=True):
            known[point] = AND.join(parts_of([known[point] or "", scope]))

    def expect(self, request: Spec) -> None:
        """Note the scopes of the solves that `request` has yet to run."""
        current = self.spec.scopes()
        if (self.scopes == current).all():
            return
        self.hold(Held.asked_by(request))
        unsolved = self.mask_of(request) & self.has(FAILED, MISSING, SKIPPED)
        is_open = np.asarray(self.mark_copies(unsolved).any(axis=2))
        self.known_scopes[is_open & self.has(*NO_RESULT).all(axis=2)] = None
        for scheme, points in enumerate(map(np.flatnonzero, is_open)):
            self.add_scopes(scheme, points, current[scheme, points])

    def make_room(self, names: Collection[str] | None) -> None:
        """Add these variables and metrics, or all, as NaN."""
        sizes = self.spec.node_sizes
        for row in self.spec.variables:
            if row.name not in self.arrays and (names is None or row.name in names):
                shape = (*self.codes.shape[not row.per_scheme :], *(sizes[dim] for dim in row.dims))
                self.arrays[row.name] = np.full(shape, np.nan, row.dtype)
        for name in self.metric_names if names is None else self.metric_names.intersection(names):
            self.metric(name)

    def metric(self, name: str) -> np.ndarray:
        """A metric's values, which start as NaN."""
        if name not in self.metrics:
            self.metrics[name] = np.full(self.codes.shape, np.nan)
            self.metric_names.add(name)
        return self.metrics[name]

    def hold(self, more: Held) -> None:
        """Make room for more realizations. The variables move one at a time, the largest first."""
        old, new = self.held, self.held.joined(more, self.spec.realizations)
        if new is old:
            return

        def moved(array: np.ndarray, axis: int, blank: float) -> np.ndarray:
            shape = (*array.shape[:axis], len(new), *array.shape[axis + 1 :])
            wider = np.full(shape, blank, array.dtype)
            source, target = array.swapaxes(0, axis), wider.swapaxes(0, axis)
            for columns in spans(len(old), WINDOW_SOLVES):
                target[new.columns(old[columns].numbers())] = source[columns]
            return wider

        for name in self.metrics:
            self.metrics[name] = moved(self.metrics[name], 2, np.nan)
        for row in sorted(self._rows, key=lambda row: -self.arrays[row.name].nbytes):
            self.arrays[row.name] = moved(self.arrays[row.name], 1 + row.per_scheme, np.nan)
        self.codes, self.held = moved(self.codes, 2, MISSING_CODE), new

    def windows(self, solves: int | None = None) -> Iterator[Self]:
        """Views of some columns each, with about this many solves, and without the causes."""
        rows = self._rows
        for columns in spans(len(self.held), self._columns_for(solves)):
            window = self._with(self.held[columns], self.codes[:, :, columns])
            window.metrics = {name: array[:, :, columns] for name, array in self.metrics.items()}
            for row in rows:
                before = (slice(None),) * (1 + row.per_scheme)
                window.arrays[row.name] = self.arrays[row.name][(*before, columns)]
            yield window

    def whole_grid(self) -> Iterator[Self]:
        """The `windows`, then windows without variables for the realizations that are not held."""
        yield from self.windows()
        if len(self.held) < self.spec.realizations:
            for span in spans(self.spec.realizations, self._columns_for(None)):
                others = np.delete(np.arange(span.start, span.stop), self.held.within(span)[1])
                codes = np.full((*self.spec.shape[:2], others.size), MISSING_CODE, np.uint8)
                yield self._with(Held(others), codes)

    def _columns_for(self, solves: int | None) -> int:
        return (solves or WINDOW_SOLVES) // (len(self.spec.schemes) * self.spec.n_points)

    def _with(self, held: Held, codes: np.ndarray) -> Self:
        other = copy.copy(self)
        other.held, other.codes = held, codes
        other.arrays, other.metrics, other.causes = {}, {}, {}
        return other

    @property
    def _rows(self) -> list[StoredVariable]:
        return [row for row in self.spec.variables if row.name in self.arrays]

    def has(self, *statuses: str) -> np.ndarray:
        """Which solves of the held realizations have one of these statuses."""
        return is_among(self.codes, *statuses)

    def schemes_with_results(self) -> list[str]:
        lacking = np.ones(len(self.spec.schemes), bool)
        for window in self.windows():
            lacking &= window.has(*NO_RESULT).all(axis=(1, 2))
        return [name for name, lacks in zip(self.spec.schemes, lacking, strict=True) if not lacks]

    def solve_ids(self, schemes: Any, points: Any, columns: np.ndarray) -> np.ndarray:
        """The ids of the solves at an index of `codes`."""
        return np.ravel_multi_index((schemes, points, self.held.numbers(columns)), self.spec.shape)

    def places(self, solve_ids: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The inverse of `solve_ids`. The column of a realization that is not held is -1."""
        schemes, points, realizations = np.unravel_index(solve_ids, self.spec.shape)
        return schemes, points, self.held.columns(realizations)

    def add(self, batch: BatchResults) -> None:
        """Take in what a batch has of the held realizations. Adding it again changes nothing."""
        rows, solve_ids = self._with_copies(batch.solves["cell"])
        where = self.places(solve_ids)
        if not (is_held := where[2] >= 0).all():
            rows, solve_ids = np.arange(batch.solves.size)[rows][is_held], solve_ids[is_held]
            where = self.places(solve_ids)
        for name in self.arrays.keys() & set(batch.solves.dtype.names or ()):
            self.arrays[name][where] = batch.solves[name][rows]
        self._add_draws(batch.draws)
        for name, values in batch.metrics.items():
            if name in self.metrics or name not in self.metric_names:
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
        self.codes[where] = codes_of(batch.solves["status"])[rows]

    def _add_draws(self, table: np.ndarray) -> None:
        _, points, columns = self.places(table["draw"])
        is_held, (first, offsets) = columns >= 0, self._copies(GENERATOR)
        draws = first[points[is_held]][:, None] + offsets, columns[is_held, None]
        for name in self.arrays.keys() & set(table.dtype.names or ()):
            # Another scheme may have stored this draw, where this batch's schemes failed.
            array = self.arrays[name]
            array[draws] = np.fmax(array[draws], table[name][is_held, None])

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
        mask = np.zeros(self.codes.shape, bool)
        for request in self.requests:
            mask |= self.mask_of(request)
        return self.mark_copies(mask)

    def mark_copies(self, mask: np.ndarray) -> np.ndarray:
        """`mask`, changed to mark the copies of its solves too."""
        for row, name in zip(mask, self.spec.schemes, strict=True):
            idle = self.spec.idle_axes(name)
            if along := tuple(index for index, axis in enumerate(self.spec.axes) if axis in idle):
                grid = row.reshape(*self.spec.grid_shape, len(self.held))
                row[...] = (grid | grid.any(axis=along, keepdims=True)).reshape(row.shape)
        return mask

    def mask_of(self, request: Spec) -> np.ndarray:
        """Which solves of the held realizations a request on this grid asks for."""
        rows, asked = np.zeros(self.spec.shape[:2], bool), Held.asked_by(request)
        schemes = _positions(request.schemes, self.spec.schemes)
        rows[np.ix_(schemes, self.points_of(request).ravel())] = True
        wanted = np.empty(len(self.held), bool)
        for columns in spans(len(self.held), WINDOW_SOLVES):
            wanted[columns] = asked.columns(self.held[columns].numbers()) >= 0
        return rows[:, :, None] & wanted

    def reopen(self, mask: np.ndarray) -> None:
        """Mark these solves, which have no result, and their copies as missing."""
        self.codes[self.mark_copies(mask)] = MISSING_CODE

    def points_of(self, other: Spec, idle: Collection[str] = ()) -> np.ndarray:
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
