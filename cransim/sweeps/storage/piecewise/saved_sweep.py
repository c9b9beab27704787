"""The results in a dataset and its journal: all of them, some variables, or piece by piece."""

import json
import math
from collections.abc import Callable, Collection, Iterator

import numpy as np
import xarray as xr

from cransim.model.errors import InputError
from cransim.sweeps.compat.added_variables import FIRST_VARIABLES, derived, holds
from cransim.sweeps.spec.reader import stored_spec
from cransim.sweeps.storage.compact.held import Held
from cransim.sweeps.storage.compact.statuses import codes_of
from cransim.sweeps.storage.coordinates import coordinates, dimension_labels
from cransim.sweeps.storage.dataset import grid_variables
from cransim.sweeps.storage.efficiency_fault import stored_fingerprints
from cransim.sweeps.storage.piecewise.sweep_file import SweepFile
from cransim.sweeps.storage.requested import requests_from_json
from cransim.sweeps.storage.results import BatchResults, Results
from cransim.sweeps.variables import FAILED, INFEASIBLE, MISSING

Batches = Callable[[], Iterator[BatchResults]]
"""It reads a journal from its start."""

_PIECE_BYTES = 2**24


class SavedSweep:
    """An open sweep. A file that was cut down or reordered since it was written is refused."""

    def __init__(self, file: SweepFile, journal: Batches) -> None:
        self._file, self._journal, self._attrs = file, journal, file.attrs
        self._fingerprints = stored_fingerprints(self._attrs)
        self._spec = spec = stored_spec(self._attrs["spec"], self._fingerprints["schemes"])
        self._rows = {row.name: row for row in spec.variables}
        self._stored = {name for name, row in self._rows.items() if holds(file.dataset, row)}
        self._metrics = set(json.loads(self._attrs.get("metrics", "[]")))
        self._stored_metrics = {name for name in self._metrics if name in file.dataset}
        self._check_layout()
        self._not_in_batches: set[str] = set()  # the variables that an earlier release's lack
        self.has_batches = False
        marked = self._marked_in_file()
        for batch in journal():
            self.has_batches = True
            marked[batch.solves["cell"] % spec.realizations] = True
            self._metrics |= batch.metrics.keys()
            self._not_in_batches |= self._rows.keys() - (batch.solves.dtype.names or ())
        self._not_in_batches -= FIRST_VARIABLES
        self._held = Held.at_least(marked)

    def load(self, names: Collection[str] | None = None) -> Results:
        """The results with these variables at least, or with all."""
        results = Results(self._spec, self._fingerprints, self._held, names=())
        results.versions = json.loads(self._attrs["versions"])
        results.scheme_files = json.loads(self._attrs.get("scheme_files", "{}"))
        results.metric_names = set(self._metrics)
        results.known_scopes[:] = self._scopes()
        if "requests" in self._attrs:
            results.requests = requests_from_json(self._attrs["requests"], self._spec)
        self._read("status", results.codes, results.held)
        solve_ids = results.solve_ids(*np.nonzero(results.has(FAILED, INFEASIBLE))).tolist()
        causes = self._file.causes()
        if len(causes) != len(solve_ids):  # a copy saved by xarray lacks the group
            causes = ["the cause is not in this file"] * len(solve_ids)
        results.causes = dict(zip(solve_ids, causes, strict=True))
        self._fill(results, names)
        return results

    def pieces(self, outline: Results) -> Iterator[Results]:
        """Small results that have each value once. `outline` is from `load(())`.

        A piece has few variables and many realizations, since that is how the file is laid out.
        It is emptied when the next is asked for.
        """
        for names in self._groups(outline.codes.size):
            size = sum(map(self._bytes_a_solve, names))
            for piece in outline.windows(_PIECE_BYTES // size + 1):
                self._fill(piece, names)
                yield piece
                piece.arrays, piece.metrics = {}, {}

    def _scopes(self) -> np.ndarray:
        """By scheme and point. A file is saved before its journal starts, so they cover that."""
        sizes = {"scheme": len(self._spec.schemes)}
        sizes |= zip(self._spec.axes, self._spec.grid_shape, strict=True)
        scopes = self._file.scopes().variable.astype(object).set_dims(sizes)
        return scopes.values.reshape(self._spec.shape[:2])

    def _groups(self, solves: int) -> list[list[str]]:
        """The variables to read together. Some of an earlier release need the others."""
        names = list(dict.fromkeys([*self._rows, *sorted(self._metrics)]))
        is_small = solves * sum(map(self._bytes_a_solve, names)) <= _PIECE_BYTES
        return [names] if is_small or self._lacking else [[name] for name in names]

    def _bytes_a_solve(self, name: str) -> int:
        if name not in self._rows:
            return 8
        row = self._rows[name]
        return np.dtype(row.dtype).itemsize * math.prod(self._nodes(name))

    def _nodes(self, name: str) -> tuple[int, ...]:
        sizes = self._spec.node_sizes
        return tuple(sizes[dim] for dim in self._rows[name].dims)

    @property
    def _lacking(self) -> set[str]:
        return (self._rows.keys() - self._stored) | self._not_in_batches

    def _fill(self, results: Results, names: Collection[str] | None) -> None:
        """Add variables to results that have none, and then the journal's batches."""
        if names is not None and self._lacking.intersection(names):
            names = {*names, *FIRST_VARIABLES}
        results.make_room(names)
        for name in self._stored.intersection(results.arrays):
            self._read(name, results.arrays[name], results.held)
        for name in self._stored_metrics.intersection(results.metrics):
            self._read(name, results.metrics[name], results.held)
        _derive(results, results.arrays.keys() - self._stored)
        for batch in self._journal():
            results.add(batch)
        _derive(results, results.arrays.keys() & self._not_in_batches)

    def _read(self, name: str, array: np.ndarray, held: Held) -> None:
        """Fill `array` with a variable's values at the `held` realizations."""
        shape, axis = self._file.dataset.variables[name].shape, self._axis(name)
        target = array.reshape(*shape[:axis], len(held), *shape[axis + 1 :])
        for block in self._file.blocks(name):
            columns, offsets = held.within(block[axis])
            if offsets.size:
                values = self._file.read(name, block).take(offsets, axis)
                place = (*block[:axis], columns, *block[axis + 1 :])
                target[place] = codes_of(values) if name == "status" else values

    def _axis(self, name: str) -> int:
        return self._file.dataset.variables[name].dims.index("realization")

    def _marked_in_file(self) -> np.ndarray:
        """The realizations of which the file has anything. Gains outlive a dropped scheme."""
        marked = np.zeros(self._spec.realizations, bool)
        for name in ("status", *(name for name in self._stored if not self._rows[name].per_scheme)):
            axis = self._axis(name)
            for block in self._file.blocks(name):
                if not marked[block[axis]].all():
                    values = self._file.read(name, block)
                    found = ~(_is_missing(values) if name == "status" else np.isnan(values))
                    marked[block[axis]] |= found.any(tuple(np.delete(range(found.ndim), axis)))
        return marked

    def _check_layout(self) -> None:
        dataset, labels = self._file.dataset, dimension_labels(self._spec)
        dims, shape = tuple(labels), tuple(map(len, labels.values()))
        layouts = dict.fromkeys(("status", *self._stored_metrics), (dims, shape))
        for name in self._stored:
            row = self._rows[name]
            first = int(not row.per_scheme)
            layouts[name] = dims[first:] + row.dims, shape[first:] + self._nodes(name)
        if not (
            FIRST_VARIABLES.intersection(self._rows) <= self._stored
            and all(
                (dataset.variables[name].dims, dataset.variables[name].shape) == layout
                for name, layout in layouts.items()
            )
            and all(np.array_equal(dataset[dim].values, labels[dim]) for dim in dims[:-1])
            and self._file.counts_realizations()
        ):
            raise InputError(
                f"{self._file.path} was edited after the sweep, and no longer matches its own spec."
            )


def _is_missing(statuses: np.ndarray) -> np.ndarray:
    return statuses == (MISSING.encode() if statuses.dtype.kind == "S" else MISSING)


def _derive(results: Results, names: Collection[str]) -> None:
    """Work out these variables wherever they have no value."""
    if not names:
        return
    parameters = coordinates(results.spec)
    del parameters["realization"]
    for window in results.windows():
        dataset = xr.Dataset(grid_variables(window), parameters)
        for row in (row for row in results.spec.variables if row.name in names):
            array, values = window.arrays[row.name], derived(dataset, row)
            if values.ndim:
                np.copyto(array, values.reshape(array.shape), where=np.isnan(array))
