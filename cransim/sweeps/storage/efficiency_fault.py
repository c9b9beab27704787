"""Finding the stored solves whose proof may be false, and warning of them.

Before 0.3.0, the bound on energy efficiency could be too low where U > 1. A dataset's `versions`
tell that such a release computed a part of it, but not whether that part is still there. So a
resume or a merge records what it keeps in the `fingerprints`. Without that record, all is kept.
"""

import json
import shlex
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cransim.model.system import ENERGY_EFFICIENCY
from cransim.sweeps.settings import above_one, built_in
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.storage.compact.statuses import code_of
from cransim.sweeps.storage.dataset import to_dataset
from cransim.sweeps.storage.piecewise.copying import overlap
from cransim.sweeps.storage.results import Results
from cransim.sweeps.variables import FAILED, MISSING, SKIPPED

Record = dict[str, dict[str, str]]  # an entry of the fingerprints, or none

_RELEASES = frozenset({"0.1.0", "0.2.0"})
_SCHEME = "optimal"  # the only built-in one that these releases let take both
_KEY = "efficiency_fault"
# What a solve holds, by rank. A failed solve is tried again, and a merge prefers any result to it.
_KEPT = ("nothing", "failures", "results")
_LOWER_RANKS = {MISSING: 0, SKIPPED: 0, FAILED: 1}
_FAULT = (
    "may hold false proofs. Under energy-efficiency with U > 1, cransim before 0.3.0 could give a "
    "bound up to 39 % too low, a false 'unattainable' or a failed solve"
)


def warn_of_fault(
    found: xr.Dataset | Results, path: Path | None = None, *, stacklevel: int = 3
) -> None:
    """Warn if a sweep, a selection of one or a saved solution has a solve that may be touched.

    A dataset then remembers its `path` where xarray does, so that later warnings name it too.
    """
    if isinstance(found, Results):
        if not (_is_old(found.versions) and _may_be_touched(found.spec)):
            return
        if not _suspects_in(found).any():
            return
        found = to_dataset(found)
    elif not _is_touched_solution(found) and not _suspects(found).any():
        return
    if path:
        found.encoding["source"] = str(path)
    file = found.encoding.get("source")
    warnings.warn(
        f"{file or 'this dataset'} {_FAULT}. {_remedy(found, file)}", stacklevel=stacklevel
    )


def stored_fingerprints(attrs: Mapping[str, Any]) -> Record:
    """A file's, without the record if an old release wrote it last: its merge only copies that."""
    fingerprints = json.loads(attrs.get("fingerprints", "{}"))
    if attrs.get("cransim_version") in _RELEASES:
        fingerprints.pop(_KEY, None)
    return fingerprints


def record_after_resume(stored: Results, spec: Spec, afresh: Collection[str]) -> Record:
    """What `stored` keeps on the grid of `spec`, where the `afresh` schemes start anew."""
    if not (_is_old(stored.versions) and _may_be_touched(spec)):
        return {}
    return _record(0 if _SCHEME in afresh else _highest(_suspects_in(stored)))


def record_after_merge(there: Results, here: Results) -> Record:
    """What two sweeps keep together. `here` gives only the solves that it has got further with."""
    sides = there, here
    if not any(_is_old(side.versions) for side in sides):
        return {}
    if not any(_may_be_touched(side.spec) for side in sides):
        return {}
    if there.fingerprints.get(_KEY) == (record := _record(_KEPT.index("results")))[_KEY]:
        return record  # a merge replaces no result, so the later shards need no look
    kept = _highest(_suspects_in(there))
    ranks, taken = _ranks_in(there), _suspects_in(here)
    for source, target in overlap(there, here, [_SCHEME]):
        taken[target[1:]] *= taken[target[1:]] > ranks[source[1:]]
    return _record(max(kept, _highest(taken)))


def _highest(ranks: np.ndarray) -> int:
    return int(ranks.max(initial=0))


def _record(rank: int) -> Record:
    return {_KEY: {"kept": _KEPT[rank]}}


def _is_old(versions: Mapping[str, list[str]]) -> bool:
    return not _RELEASES.isdisjoint(versions.get("cransim", ()))


def _may_be_touched(spec: Spec) -> bool:
    """A first test, which needs no dataset."""
    return spec.has_groups and ENERGY_EFFICIENCY in spec.objectives


def _is_touched_solution(dataset: xr.Dataset) -> bool:
    attrs = dataset.attrs
    return (
        attrs.get("cransim_version") in _RELEASES
        and attrs.get("objective") == ENERGY_EFFICIENCY
        and attrs.get("users_per_subcarrier", 1) > 1
        and any(np.any(attrs.get(name, 1)) for name in ("ul_weight", "min_ul_mbps"))
    )


def _suspects(dataset: xr.Dataset) -> xr.DataArray:
    """Each solve's index in `_KEPT` if the fault may have touched it, and otherwise 0."""
    versions = json.loads(dataset.attrs.get("versions", "{}"))
    highest = _highest_old(versions, stored_fingerprints(dataset.attrs))
    if not highest or not (exposed := _exposed(dataset)).any():
        return xr.DataArray(0)
    status = dataset["status"]
    ranks = xr.full_like(status, 2, np.int8)
    for name, rank in _LOWER_RANKS.items():
        ranks = ranks.where(status != (name.encode() if status.dtype.kind == "S" else name), rank)
    return ranks.where(exposed & (ranks <= highest), 0)


def _suspects_in(results: Results) -> np.ndarray:
    """The same by point and column, without spelling out the whole grid's statuses."""
    ranks = _ranks_in(results)
    ranks[ranks > _highest_old(results.versions, results.fingerprints)] = 0
    return ranks


def _ranks_in(results: Results) -> np.ndarray:
    """Each index in `_KEPT` where the fault could act, whichever release computed the solve."""
    spec = results.spec
    if _SCHEME not in spec.schemes:
        return np.zeros(results.codes.shape[1:], np.int8)
    codes = results.codes[spec.schemes.index(_SCHEME)]
    ranks = np.full(codes.shape, 2, np.int8)
    for name, rank in _LOWER_RANKS.items():
        ranks[codes == code_of(name)] = rank
    exposed = _exposed(to_dataset(results).sel(scheme=_SCHEME)).variable
    ranks *= exposed.set_dims(dict(zip(spec.axes, spec.grid_shape, strict=True))).values.reshape(
        -1, 1
    )
    return ranks


def _highest_old(versions: Mapping[str, list[str]], fingerprints: Record) -> int:
    """The highest index in `_KEPT` that a solve of an old release may have."""
    kept = fingerprints.get(_KEY, {}).get("kept", "results")
    return _KEPT.index(kept) if _is_old(versions) else 0


def _exposed(dataset: xr.Dataset) -> xr.DataArray:
    """Where the fault could act."""
    objective = built_in(dataset, "objective")
    if objective is None or "scheme" not in dataset.coords:
        return xr.DataArray(False)
    exposed = (objective == ENERGY_EFFICIENCY) & above_one(dataset, "U")
    return exposed & (dataset["scheme"] == _SCHEME) & _wants_uplinks(dataset)


def _wants_uplinks(dataset: xr.Dataset) -> xr.DataArray:
    """Where an uplink may have a weight or a minimum rate. An axis of lists counts as such."""
    wanted = xr.DataArray(False)
    for name in ("w_k", "min_ul_mbps"):
        values = built_in(dataset, name)
        if values is None or values.dtype.kind not in "if":
            return xr.DataArray(True)
        wanted = wanted | (values > 0).any({"user"}.intersection(values.dims))
    return wanted


def _remedy(dataset: xr.Dataset, file: str | None) -> str:
    if _is_touched_solution(dataset):
        return "Solve it again: repeat the cransim solve, or the call, that wrote it."
    again = f"To solve it anew, repeat the sweep with --redo {_SCHEME} (redo={[_SCHEME]!r})"
    if not file or not {"spec", "requests", "fingerprints"} <= dataset.attrs.keys():
        return f"{again}."
    spec, requests, fingerprints = (
        json.loads(dataset.attrs[name]) for name in ("spec", "requests", "fingerprints")
    )
    words = ["cransim", "sweep", "SPEC.toml", "--out", file]
    words += ["--realizations", str(spec["realizations"])]
    shard, *others = {"/".join(map(str, request.get("shard", ()))) for request in requests}
    if shard and not others:
        words += ["--shard", shard]
    has_own = fingerprints["schemes"] or "generator" in fingerprints["channels"]
    own = ", and add the options of your own functions" if has_own else ""
    return (
        f"{again}. For SPEC.toml put its spec, with every stored axis value{own}:\n"
        f"  {shlex.join([*words, '--redo', _SCHEME])}"
    )
