"""Results as an xarray dataset, and as a netCDF4 file, whose format docs/dataset.md describes."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cransim._version import __version__
from cransim.io.blocks import block_shape
from cransim.io.netcdf_files import write_netcdf
from cransim.sweeps.scope_words import scope_note
from cransim.sweeps.settings import scope_coordinate
from cransim.sweeps.spec.size_limits import total_bytes
from cransim.sweeps.storage.compact.spread import Spread
from cransim.sweeps.storage.compact.statuses import spellings
from cransim.sweeps.storage.coordinates import coordinates, dimension_labels
from cransim.sweeps.storage.requested import requests_to_json
from cransim.sweeps.storage.results import Results
from cransim.sweeps.variables import BOUND_VARIABLES, STATUS_DTYPE

FORMAT_VERSION = 1
PROBLEMS = "problems"
CHUNK_VALUES = 2**19

_TEXT = {"_Encoding": "utf-8"}  # characters, unlike netCDF strings, can be compressed
_LAZY_ABOVE_BYTES = 2**25


def attributes(results: Results) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "spec": results.spec.to_json(),
        "cransim_version": __version__,
        "versions": json.dumps({name: sorted(used) for name, used in results.versions.items()}),
        "fingerprints": json.dumps(results.fingerprints, sort_keys=True),
        "scheme_files": json.dumps(results.scheme_files, sort_keys=True),
        "requests": requests_to_json(results.requests),
        "metrics": json.dumps(sorted(results.metric_names)),
    }


def to_dataset(results: Results, status_dtype: np.dtype | type = STATUS_DTYPE) -> xr.Dataset:
    """The dataset on the whole grid. It shares memory with `results`, or reads them on demand."""
    spec, held = results.spec, results.held
    variables = grid_variables(results)
    for name, variable in variables.items():
        texts = spellings(status_dtype) if name == "status" else None
        if texts is not None or len(held) < spec.realizations:
            axis = variable.dims.index("realization")
            spread = Spread(variable.values, axis, held, spec.realizations, texts)
            variables[name] = xr.Variable(variable.dims, spread.as_data(), variable.attrs)
    coords = coordinates(spec)
    scopes = xr.Variable(("scheme", *spec.axes), results.scopes.reshape(-1, *spec.grid_shape))
    coords |= scope_coordinate(scopes, {*coords, *spec.stated, *results.metric_names})
    note = scope_note(results.scopes)
    for name in (variables.keys() & BOUND_VARIABLES) - results.metric_names:
        variables[name].attrs["long_name"] += note
    return xr.Dataset(variables, coords, attributes(results))


def returned_dataset(results: Results) -> xr.Dataset:
    """What a user gets: `status` is text, and all is in memory but for a large grid's shard."""
    dataset, spec = to_dataset(results, object), results.spec
    is_lazy = len(results.held) < spec.realizations and total_bytes(spec) > _LAZY_ABOVE_BYTES
    return dataset if is_lazy else dataset.load()


def grid_variables(results: Results) -> dict[str, xr.Variable]:
    """Views of the variables, with a dimension for each axis. `status` holds codes."""
    spec = results.spec
    dims = ("scheme", *spec.axes, "realization")
    shape = (len(spec.schemes), *spec.grid_shape, len(results.held))
    variables = {}
    for row in spec.variables:
        is_free = row.name not in spec.own_parameters | results.metric_names  # theirs wins
        if is_free and row.name in results.arrays:
            first, array = int(not row.per_scheme), results.arrays[row.name]
            values = array.reshape(shape[first:] + array.shape[3 - first :])
            variables[row.name] = xr.Variable(dims[first:] + row.dims, values, row.attrs)
    for name, array in sorted(results.metrics.items()):
        variables[name] = xr.Variable(dims, array.reshape(shape), {"units": "1", "long_name": name})
    attrs = {"units": "1", "long_name": "How the solve ended"}
    return variables | {"status": xr.Variable(dims, results.codes.reshape(shape), attrs)}


def write_file(results: Results, path: Path) -> None:
    """Write the file in place. The caller makes that atomic."""
    assert results.is_whole
    dataset = to_dataset(results)
    dataset["status"].attrs |= _TEXT
    groups = {PROBLEMS: _problem_table(results)} if results.causes else {}
    write_netcdf(path, dataset, groups, _compression)


def _problem_table(results: Results) -> xr.Dataset:
    solve_ids = sorted(results.causes)
    labels = dimension_labels(results.spec)
    position = np.unravel_index(solve_ids, [len(values) for values in labels.values()])
    columns = {
        dim: np.asarray(labels[dim][index]) for dim, index in zip(labels, position, strict=True)
    }
    columns["status"] = spellings(str)[results.codes[results.places(np.array(solve_ids))]]
    columns["cause"] = np.array([results.causes[solve_id] for solve_id in solve_ids], object)
    table = xr.Dataset({name: ("problem", values) for name, values in columns.items()})
    for name, values in columns.items():
        if values.dtype.kind in "OU":
            table[name] = ("problem", np.array([text.encode() for text in values]), _TEXT)
    return table


def _compression(dataset: xr.Dataset) -> dict[Any, dict[str, Any]]:
    encoding: dict[Any, dict[str, Any]] = {}
    for name, array in dataset.variables.items():
        if array.ndim == 0 or array.dtype.kind == "U" or name in dataset.coords:
            encoding[name] = {"_FillValue": None} if array.dtype.kind == "f" else {}
            if name != "realization":
                continue
        shape = (*array.shape, array.dtype.itemsize) if array.dtype.kind == "S" else array.shape
        chunks = tuple(block_shape(shape, CHUNK_VALUES))
        encoding[name] = {"zlib": True, "complevel": 2, "shuffle": True, "chunksizes": chunks}
    return encoding
