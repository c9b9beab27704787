"""Fitting a request to what is stored: growing the grid, discarding, or refusing a conflict."""

import json
import shlex
import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from cransim.io.targets import ForeignFileError, check_output
from cransim.model.errors import InputError, unknown_name
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.names import OBJECTIVE_NAMES, OBJECTIVE_PARAMETERS
from cransim.sweeps.spec.request import Request
from cransim.sweeps.spec.size_limits import check_limits
from cransim.sweeps.storage.compact.held import Held
from cransim.sweeps.storage.conflicts import own_differences, scheme_namesakes, shared_differences
from cransim.sweeps.storage.efficiency_fault import record_after_resume, warn_of_fault
from cransim.sweeps.storage.joining import union, with_stored_values, without
from cransim.sweeps.storage.piecewise.copying import moved_to_grid
from cransim.sweeps.storage.provenance import (
    changed_functions,
    how_to_redo,
    joined_fingerprints,
    keeps_a_scheme,
    resume_warnings,
    with_rng_as_stored,
)
from cransim.sweeps.storage.requested import contains, with_request
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.store import Store
from cransim.sweeps.user_code.own_functions import GENERATOR, name_key
from cransim.sweeps.variables import SKIPPED

_ADVICE = "Choose another output, or discard all its results with --overwrite (overwrite=True)."


class Start(NamedTuple):
    """Where a sweep begins."""

    request: Request  # with its axis values spelt as they are stored
    results: Results  # what is kept, on a grid that also holds the request
    discarded: tuple[str, ...] = ()  # the schemes whose stored results are not among them


def check_sweep_output(store: Store, inputs: Collection[Path], overwrite: bool) -> None:
    """Refuse an output that is an input, or that holds anything but a sweep."""
    try:
        check_output(store.path, "sweep", inputs)
    except ForeignFileError:
        if not overwrite:
            try:
                store.load()
            except InputError as error:  # it says what the file is instead
                raise InputError(f"{error} Choose another output.") from None
        raise
    store.check_journal_name()


def starting_results(request: Request, store: Store, fresh: bool) -> Start:
    """Join the request with what is stored. Nothing is written."""
    if fresh:
        return Start(request, _empty(request))
    try:
        stored = store.load()
    except InputError as error:
        raise InputError(f"{error} {_ADVICE}") from None
    dropped = _dropped(request, stored, store.path)
    changed = changed_functions(request, stored)
    with_results = stored.schemes_with_results()
    discarded = tuple(name for name in with_results if name in (*request.redo, *dropped))
    kept = [name for name in with_results if name not in discarded]
    shard = request.spec.shard
    if shard and request.redo and any(old.shard != shard for old in stored.requests):
        raise InputError(
            f"{store.path} holds more than shard {shard}, and redo would discard the rest too. "
            "Leave out the shard, or redo each shard in its own file."
        )
    if not kept and GENERATOR in changed:  # it has drawn nothing that is still wanted
        return Start(request, _empty(request, stored), discarded)

    _refuse_other_sweep(request, stored, changed, store.path)
    _refuse_scheme_namesakes(request, stored, store.path)
    for name in stored.spec.schemes:
        if differences := list(own_differences(stored.spec, request.spec, name)):
            changed.setdefault(name, ", ".join(differences))
    _refuse_other_schemes(
        request, stored, {n: changed[n] for n in kept if n in changed}, store.path
    )
    afresh = {*changed, *request.redo, *dropped}
    for text in resume_warnings(request, stored, afresh, store.path):
        warnings.warn(text, stacklevel=4)
    _warn_of_narrower_redo(request, stored, store.path)

    asked = with_stored_values(with_rng_as_stored(request.spec, stored, afresh), stored.spec)
    spec = union(stored.spec, asked, afresh)
    check_limits(spec)
    record = record_after_resume(stored, spec, afresh)
    request = replace(request, spec=asked, fingerprints=request.fingerprints | record)
    fingerprints = joined_fingerprints(request, stored, spec)
    if spec.to_json() == stored.spec.to_json() and not afresh:
        results = stored
        results.fingerprints = fingerprints
    else:
        results = moved_to_grid(stored, spec, fingerprints, afresh)
        _reopen_skipped(results, request)
    if not keeps_a_scheme(stored, afresh):
        results.versions = {}
    _refuse_namesakes(results, store.path)
    earlier = (without(old, afresh) for old in stored.requests)
    results.requests = with_request([old for old in earlier if old.schemes], asked)
    results.expect(asked)
    warn_of_fault(results, store.path, stacklevel=5)
    return Start(request, results, discarded)


def _empty(request: Request, stored: Results | None = None) -> Results:
    spec = replace(request.spec, shard=None)
    results = Results(spec, joined_fingerprints(request, stored, spec), Held.asked_by(request.spec))
    results.requests = [request.spec]
    return results


def _dropped(request: Request, stored: Results, path: Path) -> list[str]:
    """The stored schemes to drop. One that was dropped before is no error: calls are repeated."""
    held = {name_key(name): name for name in stored.spec.schemes}
    for name in request.drop:
        if name_key(name) not in (*held, *stored.fingerprints.get("discarded", ())):
            raise unknown_name(f"scheme to drop from {path}:", name, stored.spec.schemes)
    return [held[key] for key in map(name_key, request.drop) if key in held]


def _refuse_other_sweep(
    request: Request, stored: Results, changed: Mapping[str, str], path: Path
) -> None:
    conflicts = [*shared_differences(stored.spec, request.spec)]
    digests = stored.fingerprints["channels"]
    if request.files and not request.files.continues(digests):
        grown = "other than by" if "first" in digests else "and that sweep cannot tell if only by"
        conflicts.append(
            f"the channel file {request.files.path} has changed, {grown} more realizations"
        )
    if GENERATOR in changed:
        conflicts.append(f"the channel generator has changed ({changed[GENERATOR]})")
    if conflicts:
        picking = _to_pick_a_value(stored.spec, request.spec)
        raise InputError(
            f"{path} holds a different sweep: {'; '.join(conflicts)}.{picking} {_ADVICE}"
        )


def _refuse_scheme_namesakes(request: Request, stored: Results, path: Path) -> None:
    """Refuse to mix an own scheme's results with those of a built-in one of the same name."""
    for name, clash in scheme_namesakes(stored.spec, request.spec).items():
        if name in request.redo:
            continue
        advice = "Choose another output."
        if name in request.spec.schemes:
            advice = f"To discard its stored results, {how_to_redo(name)}."
        if name in stored.spec.own_schemes:
            advice = f"To resume yours, pass it with --own-scheme (own_schemes=). {advice}"
        raise InputError(f"{path} holds a different sweep: {clash}. {advice}")


def _refuse_other_schemes(
    request: Request, stored: Results, changes: Mapping[str, str], path: Path
) -> None:
    """Refuse to mix two versions of a scheme, and say how to keep all the others."""
    if not changes:
        return
    conflicts = (f"the own scheme {name} has changed ({how})" for name, how in changes.items())
    options = {
        "redo": [*request.redo, *(name for name in changes if name in request.spec.schemes)],
        "drop": [*request.drop, *(name for name in changes if name not in request.spec.schemes)],
    }
    flags = (f"--{key} {shlex.quote(name)}" for key, names in options.items() for name in names)
    keywords = (f"{key}={names!r}" for key, names in options.items() if names)
    raise InputError(
        f"{path} holds a different sweep: {'; '.join(conflicts)}. To discard only those results "
        f"and keep the other schemes', give {' '.join(flags)} ({', '.join(keywords)}). To keep "
        "both versions, give the new one a new name, and bind any parameter that differs with "
        "functools.partial instead of the spec." + _to_pick_a_value(stored.spec, request.spec)
    )


def _refuse_namesakes(results: Results, path: Path) -> None:
    """Refuse a grid on which one name would have two meanings."""
    spec = results.spec
    for name in spec.own_parameters & results.metrics.keys():
        raise InputError(f"{path} holds a metric called {name}. Rename the keyword {name}.")
    for name in sorted(spec.claimed_names & {*results.metrics, *spec.own_parameters}):
        kind = "a metric" if name in results.metrics else "an own parameter"
        advice = f"Leave out {name}." if name in spec.built_in_parameters else "Leave U at 1."
        if name in OBJECTIVE_NAMES:
            advice = f"Leave out whichever it sets of {', '.join(OBJECTIVE_PARAMETERS)}."
        raise InputError(
            f"{path} holds {kind} called {name}, and this spec needs that name itself. {advice}"
        )


def _to_pick_a_value(stored: Spec, asked: Spec) -> str:
    """The way to fix a stored axis at one value, which discards nothing."""
    axes = [axis for axis in stored.axes if asked.fixed.get(axis) is not None]
    entries = (f"{axis} = [{json.dumps(asked.fixed[axis], ensure_ascii=False)}]" for axis in axes)
    return f" To keep everything, write {' and '.join(entries)} under [axes]." if axes else ""


def _warn_of_narrower_redo(request: Request, stored: Results, path: Path) -> None:
    for name in request.redo:
        earlier = (without(old, set(old.schemes) - {name}) for old in stored.requests)
        if not all(contains(request.spec, old) for old in earlier if old.schemes):
            warnings.warn(
                f"redo also discards the results of {name} in {path} at the points and "
                "realizations that this spec leaves out.",
                stacklevel=5,
            )


def _reopen_skipped(results: Results, request: Request) -> None:
    """Which of the request's solves the stopping rule skips is decided anew."""
    results.reopen(results.mask_of(request.spec) & results.has(SKIPPED))
