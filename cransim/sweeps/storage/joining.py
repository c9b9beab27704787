"""The grid that holds two specs, and the one that is left when schemes are discarded."""

from collections.abc import Collection
from dataclasses import replace
from numbers import Real
from typing import Any

from cransim.model.errors import InputError
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.reader import with_defaults
from cransim.sweeps.spec.single_precision import decimal_of_single
from cransim.sweeps.spec.typed_values import distinct, label_of
from cransim.sweeps.user_code.own_functions import GENERATOR


def union(stored: Spec, asked: Spec, afresh: Collection[str] = ()) -> Spec:
    """The spec of the grid that holds both. The `afresh` schemes keep only their place in it."""
    kept = without(stored, afresh)
    axes = {}
    for axis in stored.axes | asked.axes:
        old, new = kept.axes.get(axis, ()), asked.axes.get(axis, ())
        if values := _joined(old, new):
            is_new_order = values not in (old, new) and all(isinstance(v, Real) for v in values)
            axes[axis] = tuple(sorted(values)) if is_new_order else values
    schemes = tuple(name for name in stored.schemes if name not in afresh or name in asked.schemes)
    joined = replace(
        asked,
        realizations=max(stored.realizations, asked.realizations),
        schemes=_joined(schemes, asked.schemes),
        fixed=kept.fixed | asked.fixed,
        axes=axes,
        linked=asked.linked | kept.linked,
        store=stored.store,
        takes=kept.takes | asked.takes,
        shard=None,
        own_schemes=kept.own_schemes | asked.own_schemes,
    )
    for axis in joined.own_parameters & axes.keys():
        distinct(f"with its stored values, the axis {axis}", map(label_of, axes[axis]))
    for symbol, link in joined.linked.items():
        if not all(isinstance(value, Real) for value in axes[link.axis]):
            raise InputError(f"the stored {symbol} follows {link.axis}, which must stay numbers.")
    return with_defaults(joined)


def without(spec: Spec, schemes: Collection[str]) -> Spec:
    """`spec` without these schemes, and without the own parameters that only they need."""
    left = tuple(name for name in spec.schemes if name not in schemes)
    unused = spec.own_parameters.difference(*map(spec.needs, (GENERATOR, *left)))

    def used(table: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in table.items() if key not in unused}

    return replace(
        spec,
        schemes=left,
        fixed=used(spec.fixed),
        axes=used(spec.axes),
        linked=used(spec.linked),
        takes={name: names for name, names in spec.takes.items() if name in (GENERATOR, *left)},
        own_schemes=spec.own_schemes.intersection(left),
    )


def with_stored_values(asked: Spec, stored: Spec) -> Spec:
    """`asked` with each axis value that differs from a stored one only by single precision."""
    axes = {}
    for axis, values in asked.axes.items():
        known = () if axis in asked.own_parameters else stored.axes[axis]
        spelt = {decimal_of_single(value): value for value in known}
        spelt |= {value: value for value in known}
        found = (spelt.get(value, spelt.get(decimal_of_single(value), value)) for value in values)
        axes[axis] = tuple(dict.fromkeys(found))
    return replace(asked, axes=axes)


def _joined(stored: tuple[Any, ...], asked: tuple[Any, ...]) -> tuple[Any, ...]:
    return asked if set(stored) <= set(asked) else tuple(dict.fromkeys(stored + asked))
