"""Results as an xarray dataset, and as a netCDF4 file, whose format docs/dataset.md describes."""

import json
import math
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from cransim._version import __version__
from cransim.io.netcdf_files import LIBRARY_LOCK, write_netcdf
from cransim.io.text import read_start
from cransim.model.errors import InputError
from cransim.sweeps.spec.reader import stored_spec
from cransim.sweeps.storage.added_variables import (
    FIRST_VARIABLES,
    derived,
    holds,
    with_added_variables,
)
from cransim.sweeps.storage.coordinates import coordinates, dimension_labels
from cransim.sweeps.storage.requested import requests_from_json, requests_to_json
from cransim.sweeps.storage.results import BatchResults, Results
from cransim.sweeps.variables import FAILED, INFEASIBLE

FORMAT_VERSION = 1

_PROBLEMS = "problems"
_TEXT = {"_Encoding": "utf-8"}  # characters, unlike netCDF strings, can be compressed
_CHUNK_VALUES = 2**19


def attributes(results: Results) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "spec": results.spec.to_json(),
        "cransim_version": __version__,
        "versions": json.dumps({name: sorted(used) for name, used in results.versions.items()}),
        "fingerprints": json.dumps(results.fingerprints, sort_keys=True),
        "scheme_files": json.dumps(results.scheme_files, sort_keys=True),
        "requests": requests_to_json(results.requests),
        "metrics": json.dumps(sorted(results.metrics)),
    }


def to_dataset(results: Results) -> xr.Dataset:
    """The dataset, sharing memory with `results`. Its `status` holds bytes: see `decoded`."""
    spec = results.spec
    dims = ("scheme", *spec.axes, "realization")
    shape = (len(spec.schemes), *spec.grid_shape, spec.realizations)
    variables = {}
    for row in spec.variables:
        if row.name in spec.own_parameters or row.name in results.metrics:  # see `later_names`
            continue
        first, array = int(not row.per_scheme), results.arrays[row.name]
        values = array.reshape(shape[first:] + array.shape[3 - first :])
        variables[row.name] = (dims[first:] + row.dims, values, row.attrs)
    for name, array in sorted(results.metrics.items()):
        variables[name] = (dims, array.reshape(shape), {"units": "1", "long_name": name})
    attrs = {"units": "1", "long_name": "How the solve ended"}
    variables["status"] = (dims, results.status.reshape(shape), attrs)
    return xr.Dataset(variables, coordinates(spec), attributes(results))


def decoded(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with `status` as text, in which equal entries share one string."""
    status = dataset["status"].values
    if status.dtype.kind != "S":
        return dataset
    text, left = np.empty(status.shape, object), np.ones(status.shape, bool)
    while left.any():
        name = status.flat[left.argmax()]
        same = status == name
        text[same] = np.array(name.decode(), object)
        left &= ~same
    return dataset.assign(status=dataset["status"].copy(data=text))


def write_file(results: Results, path: Path) -> None:
    """Write the file in place. The caller makes that atomic."""
    dataset = to_dataset(results)
    dataset["status"].attrs |= _TEXT
    groups = {_PROBLEMS: _problem_table(results)} if results.causes else {}
    write_netcdf(path, dataset, groups, _compression)


def read_file(path: Path) -> tuple[xr.Dataset, list[str]]:
    """The dataset in a file, with `status` as bytes, and the causes of its problems in order."""
    read_start(path, 1)
    try:
        # From memory, so that neither HDF5's file locks nor a writer's rename can interfere.
        with LIBRARY_LOCK, netCDF4.Dataset("sweep", memory=path.read_bytes()) as file:
            _check_format(path, file)
            dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_cf=False).load()
            causes = file[_PROBLEMS]["cause"][:].tolist() if _PROBLEMS in file.groups else []
    except (OSError, RuntimeError, AttributeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} is damaged, or is not a netCDF file ({reason}).") from None
    dataset["status"].attrs.pop("_Encoding", None)
    dataset = xr.decode_cf(dataset, decode_timedelta=False).load().drop_encoding()
    dataset.set_close(None)
    return with_added_variables(dataset), causes


def to_results(path: Path, dataset: xr.Dataset, causes: list[str]) -> Results:
    """The inverse of `to_dataset`. A file that was cut down or reordered since is refused."""
    fingerprints = json.loads(dataset.attrs["fingerprints"])
    spec = stored_spec(dataset.attrs["spec"], fingerprints["schemes"])
    results = Results(spec, fingerprints)
    results.versions = json.loads(dataset.attrs["versions"])
    results.scheme_files = json.loads(dataset.attrs.get("scheme_files", "{}"))
    if "requests" in dataset.attrs:
        results.requests = requests_from_json(dataset.attrs["requests"], spec)
    labels = dimension_labels(spec)
    edited = InputError(f"{path} was edited after the sweep, and no longer matches its own spec.")
    if dataset["status"].dims != tuple(labels) or not all(
        np.array_equal(dataset[dim].values, values) for dim, values in labels.items()
    ):
        raise edited
    stored = {"status": results.status}
    for row in spec.variables:
        if holds(dataset, row):
            stored[row.name] = results.arrays[row.name]
        elif row.name in FIRST_VARIABLES:
            raise edited
    for name in json.loads(dataset.attrs.get("metrics", "[]")):
        array = results.metric(name)
        stored |= {name: array} if name in dataset else {}
    for name, array in stored.items():
        if dataset[name].size != array.size:
            raise edited
        array[...] = dataset[name].values.reshape(array.shape)
    _derive(results, {row.name for row in spec.variables if not holds(dataset, row)})
    solve_ids = np.flatnonzero(results.has(FAILED, INFEASIBLE)).tolist()
    if len(causes) != len(solve_ids):  # a copy saved by xarray lacks the group
        causes = ["the cause is not in this file"] * len(solve_ids)
    results.causes = dict(zip(solve_ids, causes, strict=True))
    return results


def replay(results: Results, batches: Iterable[BatchResults]) -> None:
    """Add a journal's batches, and work out the variables that an earlier release's lack."""
    lacking: set[str] = set()
    for batch in batches:
        results.add(batch)
        lacking |= results.arrays.keys() - (batch.solves.dtype.names or ()) - FIRST_VARIABLES
    _derive(results, lacking)


def _derive(results: Results, names: Collection[str]) -> None:
    """Work out these variables wherever they have no value."""
    if names:
        dataset = to_dataset(results)
        for row in (row for row in results.spec.variables if row.name in names):
            array, values = results.arrays[row.name], derived(dataset, row)
            if values.ndim:
                np.copyto(array, values.reshape(array.shape), where=np.isnan(array))


def _check_format(path: Path, file: netCDF4.Dataset) -> None:
    names = set(file.ncattrs())
    if {"format_version", "spec"} <= names and file.format_version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {file.format_version}, but this cransim reads up to "
            f"{FORMAT_VERSION}. Upgrade cransim."
        )
    needed = {"format_version", "spec", "versions", "fingerprints"}
    if not needed <= names or "status" not in file.variables:
        raise InputError(f"{path} is not the result of a cransim sweep.")


def _problem_table(results: Results) -> xr.Dataset:
    solve_ids = sorted(results.causes)
    labels = dimension_labels(results.spec)
    position = np.unravel_index(solve_ids, [len(values) for values in labels.values()])
    columns = {dim: labels[dim][index] for dim, index in zip(labels, position, strict=True)}
    columns["status"] = results.status.flat[solve_ids].astype(str)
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
        chunks = [
            min(size, max(1, _CHUNK_VALUES // math.prod(shape[axis + 1 :])))
            for axis, size in enumerate(shape)
        ]
        encoding[name] = {"zlib": True, "complevel": 2, "shuffle": True, "chunksizes": chunks}
    return encoding
