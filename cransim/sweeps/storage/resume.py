"""Fitting a request to what is stored: growing the grid, or refusing a conflict."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from cransim.io.targets import ForeignFileError, check_output
from cransim.model.errors import InputError
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.request import Request
from cransim.sweeps.spec.single_precision import decimal_of_single
from cransim.sweeps.spec.size_limits import check_limits
from cransim.sweeps.storage.provenance import changed_schemes, resume_warnings
from cransim.sweeps.storage.requested import with_request
from cransim.sweeps.storage.results import Results
from cransim.sweeps.storage.store import Store
from cransim.sweeps.variables import MISSING, SKIPPED

_ADVICE = "Choose another output, or discard all its results with --overwrite (overwrite=True)."


def check_sweep_output(request: Request, store: Store, overwrite: bool) -> None:
    """Refuse an output that is an input, or that holds anything but a sweep."""
    try:
        check_output(store.path, "sweep", request.inputs)
    except ForeignFileError:
        if not overwrite:
            try:
                store.load()
            except InputError as error:  # it says what the file is instead
                raise InputError(f"{error} Choose another output.") from None
        raise
    store.check_journal_name()


def starting_results(request: Request, store: Store, fresh: bool) -> tuple[Request, Results]:
    """What is stored, on a grid that holds both it and the request. Nothing is written.

    The request comes back with its axis values spelt as they are stored.
    """
    if fresh:
        return request, Results(request.spec, request.fingerprints)
    try:
        stored = store.load()
    except InputError as error:
        raise InputError(f"{error} {_ADVICE}") from None
    changed = changed_schemes(request, stored)
    _refuse_conflicts(request, stored, changed, store.path)
    for text in resume_warnings(request, stored, store.path):
        warnings.warn(text, stacklevel=4)
    request = replace(request, spec=_with_stored_values(request.spec, stored.spec))
    spec = _union(stored.spec, request.spec)
    check_limits(spec)
    fingerprints = stored.fingerprints | {
        kind: stored.fingerprints.get(kind, {}) | digests
        for kind, digests in request.fingerprints.items()
    }
    if spec.to_json() == stored.spec.to_json() and not changed:
        results = stored
        results.fingerprints = fingerprints
    else:
        results = stored.on_grid(spec, fingerprints, afresh=changed)
        asked = np.ix_(*results.positions_of(request.spec))  # which may be skipped is decided anew
        status = results.status[asked]
        status[status == SKIPPED.encode()] = MISSING
        results.status[asked] = status
    results.requests = with_request(stored.requests, request.spec)
    return request, results


def _refuse_conflicts(
    request: Request, stored: Results, changed: Mapping[str, str], path: Path
) -> None:
    conflicts = [*_differences(stored.spec, request.spec)]
    digests = stored.fingerprints["channels"]
    if request.files and digests and digests != request.fingerprints["channels"]:
        conflicts.append(f"the channel file {request.files.path} has changed")
    conflicts += [
        f"the own scheme {name} has changed ({changed[name]}; under a new name it would be added)"
        for name in stored.schemes_with_results()
        if name in changed
    ]
    if conflicts:
        raise InputError(f"{path} holds a different sweep: {'; '.join(conflicts)}. {_ADVICE}")


def _with_stored_values(asked: Spec, stored: Spec) -> Spec:
    """`asked` with each axis value that differs from a stored one only by single precision."""
    axes = {}
    for axis, values in asked.axes.items():
        spelt = {decimal_of_single(value): value for value in stored.axes[axis]}
        spelt |= {value: value for value in stored.axes[axis]}
        found = (spelt.get(value, spelt.get(decimal_of_single(value), value)) for value in values)
        axes[axis] = tuple(dict.fromkeys(found))
    return replace(asked, axes=axes)


def _differences(stored: Spec, asked: Spec) -> Iterator[str]:
    there, here = _settings(stored), _settings(asked)
    for key in there | here:
        if there.get(key) != here.get(key) and ((key in there and key in here) or "." in key):
            values = (_words(settings.get(key)) for settings in (there, here))
            yield "{} is {} there and {} here".format(key, *values)
    for option in asked.store:
        if option not in stored.store:
            yield f"{option} are not stored there"


def _settings(spec: Spec) -> dict[str, Any]:
    """All that decides a solve's numbers, apart from where it lies on the grid."""
    options = spec.channels.options if spec.channels else {}
    return {
        "a realization": "many slots" if spec.scheduled else "one slot",
        "seed": spec.seed,
        **spec.solver_options,
        **spec.fixed,
        **dict.fromkeys(spec.axes, "an axis"),
        **{
            symbol: f"{link.scale:.15g} · {link.axis} + {link.offset:.15g}"
            for symbol, link in spec.linked.items()
        },
        "the source of the channels": "a file" if spec.channels else "the model",
        **{f"channels.{name}": value for name, value in options.items()},
    }


def _words(value: Any) -> str:
    return "not set" if value is None else str(list(value) if isinstance(value, tuple) else value)


def _union(stored: Spec, asked: Spec) -> Spec:
    axes = {}
    for axis, values in stored.axes.items():
        axes[axis] = _joined(values, asked.axes[axis])
        is_new_order = axes[axis] not in (values, asked.axes[axis])
        if is_new_order and all(isinstance(value, Real) for value in axes[axis]):
            axes[axis] = tuple(sorted(axes[axis]))
    return replace(
        asked,
        realizations=max(stored.realizations, asked.realizations),
        schemes=_joined(stored.schemes, asked.schemes),
        axes=axes,
        store=stored.store,
    )


def _joined(stored: tuple[Any, ...], asked: tuple[Any, ...]) -> tuple[Any, ...]:
    return asked if set(stored) <= set(asked) else tuple(dict.fromkeys(stored + asked))
