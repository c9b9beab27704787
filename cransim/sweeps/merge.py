"""Joining sweeps that were run apart, such as the shards of a job array."""

import glob
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from cransim.model.errors import InputError, listed
from cransim.sweeps.report import counts, problem_lines
from cransim.sweeps.spec.size_limits import check_limits
from cransim.sweeps.storage.compact.held import Held
from cransim.sweeps.storage.compact.statuses import code_of
from cransim.sweeps.storage.conflicts import own_differences, scheme_namesakes, shared_differences
from cransim.sweeps.storage.dataset import returned_dataset
from cransim.sweeps.storage.efficiency_fault import warn_of_fault
from cransim.sweeps.storage.joining import union
from cransim.sweeps.storage.piecewise.copying import (
    copy_statuses,
    copy_values,
    moved_to_grid,
    overlap,
)
from cransim.sweeps.storage.piecewise.saved_sweep import SavedSweep
from cransim.sweeps.storage.provenance import code_differences, code_doubts, merged_fingerprints
from cransim.sweeps.storage.recorder import recording
from cransim.sweeps.storage.requested import with_request
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.resume import check_sweep_output
from cransim.sweeps.storage.store import Store
from cransim.sweeps.variables import FAILED, INFEASIBLE, MISSING, SKIPPED

FileName = str | os.PathLike[str]

_LEAST_FIRST = (MISSING, SKIPPED, FAILED, INFEASIBLE)  # any result ranks above these
_SPARSE = 1 / 8  # of the realizations; beyond it, room for all is made once, not for each file


class Merged(NamedTuple):
    results: Results
    absent: list[str]  # a sentence about the shards that are missing, for each way of sharding


def merge_sweeps(paths: FileName | Iterable[FileName], out: FileName | None = None) -> xr.Dataset:
    """Join the shards of a sweep, or any sweeps with the same settings, into one.

    The result is what one sweep would have given, times aside, and `sweep` can extend it. A solve
    that several files hold counts once. A warning lists the shards that are missing, whose solves
    have the status "missing".

    Parameters
    ----------
    paths : list of str or path
        The sweeps' files, finished or not; or one pattern, such as ``"part*.nc"``.
    out : str or path, optional
        The netCDF file to write. A sweep that it already holds is merged too.

    Returns
    -------
    xarray.Dataset
        As from `sweep`.

    Raises
    ------
    InputError
        If two files differ in a setting, an own function or their channels. It names which.

    Examples
    --------
    >>> spec = {"realizations": 4}
    >>> for i in range(2):
    ...     _ = cransim.sweep(spec, out=f"part{i}.nc", shard=(i, 2), quiet=True)
    >>> int(cransim.merge_sweeps("part*.nc", "all.nc").throughput.count())
    4
    """
    results, absent = merge_files(paths, out)
    warn_of_fault(results, None if out is None else Store(out).path)
    if not absent and (missing := int(counts(results)[MISSING].sum())):
        absent = [f"{missing:,} solves are missing."]
    for text in (*absent, "\n".join(problem_lines(results))):
        if text:
            warnings.warn(text, stacklevel=2)
    return returned_dataset(results)


def merge_files(paths: FileName | Iterable[FileName], out: FileName | None) -> Merged:
    stores = [Store(path) for path in _file_names(paths)]
    if out is None:
        return _merged(stores)
    target = Store(out)
    check_sweep_output(target, (), overwrite=False)
    for store in stores:  # before the output's folder is made
        if not store.path.exists():
            raise InputError(f"cannot read {store.path}: no such file.")
    with target.locked():
        holds_sweep = target.path.exists() and target.path.stat().st_size > 0
        merged = _merged([*stores, Store(out)] if holds_sweep else stores)
        with recording(target, merged.results, fresh=not holds_sweep):
            return merged


def _file_names(paths: FileName | Iterable[FileName]) -> Sequence[FileName]:
    if isinstance(paths, str | os.PathLike):
        pattern = os.path.expanduser(paths)
        return [paths] if os.path.exists(pattern) else sorted(glob.glob(pattern)) or [paths]
    names = list(paths) if isinstance(paths, Iterable) else []
    if not names:
        raise InputError(f"paths is {paths!r}, but must name at least one sweep's file.")
    return names


def _merged(stores: Sequence[Store]) -> Merged:
    """The files are read one at a time and in pieces, so only the merged results take memory."""
    results, first = stores[0].load(), stores[0].path
    requests, unlike = list(results.requests), {}
    doubts: dict[str, Path] = {}
    for store in stores[1:]:
        with store.opened() as saved:
            part = saved.load(names=())
            if conflicts := list(dict.fromkeys(_conflicts(results, part))):
                others = first if store is stores[1] else f"the files before it, from {first}"
                raise InputError(
                    f"{store.path} (here) holds a different sweep from {others} (there): "
                    f"{'; '.join(conflicts)}. Nothing was written."
                )
            for text in code_doubts(results, part):
                doubts.setdefault(text, store.path)
            results = _with_room_for(results, part)
            if count := _take_better(results, part, saved):
                unlike[store.path] = count
        requests += part.requests
    results.requests = []
    for request in requests:  # all of the sweep is wanted now
        results.requests = with_request(results.requests, replace(request, shard=None))
    unsure = (
        f"{text} between {path} and the files before it. Are they one scheme's results?"
        for text, path in doubts.items()
    )
    for text in (*unsure, *_doubts(results, unlike)):
        warnings.warn(text, stacklevel=4)
    splits = sorted({request.shard.n_shards for request in requests if request.shard})
    return Merged(results, [text for count in splits if (text := _absent_shards(results, count))])


def _conflicts(there: Results, here: Results) -> Iterator[str]:
    yield from shared_differences(there.spec, here.spec)
    yield from scheme_namesakes(there.spec, here.spec).values()
    yield from (f"{o} are not stored here" for o in there.spec.store if o not in here.spec.store)
    for name in there.spec.schemes:
        yield from own_differences(there.spec, here.spec, name)
    for first, second in ((there, here), (here, there)):
        for name in first.metric_names & second.spec.own_parameters:
            yield f"{name} is a metric in one and a parameter in the other"
        for name in first.metric_names & second.spec.claimed_names:
            yield f"{name} is a metric in one and a built-in name in the other"
    yield from code_differences(there, here)


def _with_room_for(results: Results, part: Results) -> Results:
    spec = replace(union(results.spec, part.spec), stop=results.spec.stop or part.spec.stop)
    fingerprints = merged_fingerprints(results, part)
    if spec.to_json() != results.spec.to_json():
        check_limits(spec)
        results = moved_to_grid(results, spec, fingerprints)
    results.fingerprints = fingerprints
    is_sparse = len(results.held) + len(part.held) <= _SPARSE * spec.realizations
    results.hold(part.held if is_sparse else Held(range(spec.realizations)))
    return results


def _take_better(results: Results, part: Results, saved: SavedSweep) -> int:
    """Copy the solves that `part` has got further with. Returns how many results disagree."""
    schemes, better, unlike = part.spec.schemes, np.zeros(results.codes.shape, bool), 0
    for source, target in overlap(part, results, schemes):
        better[target] = _rank(part.codes[source]) > _rank(results.codes[target])
    copy_statuses(part, results, schemes, better)
    for piece in saved.pieces(part):
        copy_values(piece, results, schemes, better)
        if "throughput" not in piece.arrays:
            continue
        for source, target in overlap(piece, results, schemes):
            both = ~better[target] & (_rank(piece.codes[source]) == len(_LEAST_FIRST))
            throughputs = results.arrays["throughput"][target], piece.arrays["throughput"][source]
            unlike += int(np.count_nonzero(both & (throughputs[0] != throughputs[1])))
    return unlike


def _rank(codes: np.ndarray) -> np.ndarray:
    is_status = [codes == code_of(name) for name in _LEAST_FIRST]
    return np.select(is_status, range(len(is_status)), len(is_status))


def _doubts(results: Results, unlike: dict[Path, int]) -> Iterator[str]:
    if unlike:
        yield (
            f"{sum(unlike.values()):,} solves in {listed(list(unlike), 5)} have another throughput "
            "in an earlier file, whose results are kept. Does an own function draw random numbers "
            "other than from rng, or did they run on different software or processors?"
        )
    if len(codes := results.versions.get("cransim_code", ())) > 1:
        yield f"the results come from {len(codes)} different copies of cransim's code."


def _absent_shards(results: Results, n_shards: int) -> str:
    lacking = np.zeros(min(n_shards, results.spec.realizations), bool)
    for window in results.whole_grid():
        columns = np.flatnonzero((window.has(MISSING) & window.asked_for()).any(axis=(0, 1)))
        lacking[window.held.numbers(columns) % n_shards] = True
    runs = np.flatnonzero(np.diff(lacking, prepend=False, append=False)).reshape(-1, 2).tolist()
    spans = ",".join(f"{start}-{end - 1}" if end - start > 1 else f"{start}" for start, end in runs)
    return spans and f"{lacking.sum():,} of {n_shards:,} shards are missing or unfinished: {spans}"
