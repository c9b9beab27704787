"""Fitting a request to what is stored: growing the grid, or refusing a conflict."""

from collections.abc import Iterator
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from cransim.campaign.request import Request, check_limits
from cransim.campaign.results import Results
from cransim.campaign.spec import Spec
from cransim.campaign.store import Store
from cransim.campaign.variables import MISSING, NO_RESULT, SKIPPED
from cransim.model.errors import InputError

_ADVICE = "Choose another output, or start it afresh with --overwrite (overwrite=True)."


def starting_results(request: Request, store: Store, fresh: bool) -> Results:
    """What is stored, on a grid that holds both it and the request. Nothing is written."""
    if fresh:
        return Results(request.spec, request.fingerprints)
    try:
        stored = store.load()
    except InputError as error:
        raise InputError(f"{error} {_ADVICE}") from None
    _refuse_conflicts(request, stored, store.path)
    spec = _union(stored.spec, request.spec)
    check_limits(spec)
    fingerprints = {
        kind: stored.fingerprints[kind] | digests for kind, digests in request.fingerprints.items()
    }
    if spec.to_json() == stored.spec.to_json() and fingerprints == stored.fingerprints:
        return stored
    results = stored.on_grid(spec, fingerprints)
    asked = np.ix_(*results.places(request.spec))  # whether these may be skipped is decided anew
    status = results.status[asked]
    status[status == SKIPPED.encode()] = MISSING
    results.status[asked] = status
    return results


def _refuse_conflicts(request: Request, stored: Results, path: Path) -> None:
    conflicts = [*_differences(stored.spec, request.spec)]
    digests = stored.fingerprints["channels"]
    if request.files and digests and digests != request.fingerprints["channels"]:
        conflicts.append(f"the channel file {request.files.path} has changed")
    for name, digest in request.fingerprints["schemes"].items():
        if stored.fingerprints["schemes"].get(name, digest) != digest:
            solved = ~stored.has(*NO_RESULT)[stored.spec.schemes.index(name)]
            if solved.any():
                conflicts.append(
                    f"the own scheme {name} has changed (under a new name it would be added)"
                )
    if conflicts:
        raise InputError(f"{path} holds a different sweep: {'; '.join(conflicts)}. {_ADVICE}")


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
