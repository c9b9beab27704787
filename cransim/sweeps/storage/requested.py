"""Which of a dataset's solves were asked for.

A dataset's grid holds every spec that was run on it. Where these differ along two dimensions, the
grid also has solves that none of them asked for.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.shards import Shard


def with_request(requests: Sequence[Spec], new: Spec) -> list[Spec]:
    """`requests` and `new`, without any that another contains."""
    if any(contains(old, new) for old in requests):
        return list(requests)
    return [*(old for old in requests if not contains(new, old)), new]


def requests_to_json(requests: Sequence[Spec]) -> str:
    keys = ("realizations", "schemes", "axes")
    return json.dumps(
        [
            {key: getattr(request, key) for key in keys}
            | ({"shard": request.shard} if request.shard else {})
            for request in requests
        ]
    )


def requests_from_json(text: str, spec: Spec) -> list[Spec]:
    """The requests on the grid of `spec`, whose other settings they share."""
    return [
        replace(
            spec,
            realizations=entry["realizations"],
            schemes=tuple(entry["schemes"]),
            axes={axis: _as_tuples(values) for axis, values in entry["axes"].items()},
            shard=Shard(*entry["shard"]) if "shard" in entry else None,
        )
        for entry in json.loads(text)
    ]


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def contains(outer: Spec, inner: Spec) -> bool:
    return (
        inner.realizations <= outer.realizations
        and set(inner.schemes) <= set(outer.schemes)
        and outer.shard in (None, inner.shard)
        and all(
            set(values) <= set(outer.axes.get(axis, values)) for axis, values in inner.axes.items()
        )
    )
