"""How two specs, one "there" and one "here", differ in what decides a solve's numbers."""

from collections.abc import Iterator
from typing import Any

from cransim.model.parameters import PARAMETERS
from cransim.sweeps.later_names import (
    LATER_PARAMETERS,
    OPTIONAL_PARAMETERS,
    is_later_name,
    optional_symbol,
)
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.user_code.own_functions import GENERATOR


def shared_differences(there: Spec, here: Spec) -> Iterator[str]:
    """In the settings that all schemes depend on."""
    first, second = _shared_settings(there), _shared_settings(here)
    for key in first | second:
        if first.get(key) != second.get(key) and ((key in first and key in second) or "." in key):
            yield _difference(key, first.get(key), second.get(key))
    for one, other in ((there, here), (here, there)):
        for name in sorted(one.own_parameters):
            spelt = {name, optional_symbol(name), name.lower() if is_later_name(name) else name}
            if not other.claimed_names.isdisjoint(spelt):
                yield f"{name} is an own function's keyword in one and a built-in name in the other"
    for option in here.store:
        if option not in there.store:
            yield f"{option} are not stored there"


def own_differences(there: Spec, here: Spec, scheme: str) -> Iterator[str]:
    """In the own parameters of a scheme that is `there`."""
    first = _settings(there, there.needs(scheme))
    if scheme in here.schemes:
        second = _settings(here, here.needs(scheme))
    else:  # it keeps its settings, unless a scheme here sets them otherwise
        second = first | _settings(here, here.own_parameters & first.keys())
    for key in sorted(first | second):
        if (key in first, first.get(key)) != (key in second, second.get(key)):
            yield _difference(key, first.get(key), second.get(key))


def _shared_settings(spec: Spec) -> dict[str, Any]:
    built_in = [symbol for symbol in spec.stated if symbol not in spec.own_parameters]
    options = spec.channels.options if spec.channels else _settings(spec, spec.needs(GENERATOR))
    source = "a file" if spec.channels else "a generator" if spec.generator else "the model"
    return {
        "a realization": "many slots" if spec.scheduled else "one slot",
        "seed": spec.seed,
        **spec.solver_options,
        **{name: PARAMETERS[name].default for name in LATER_PARAMETERS},
        **dict.fromkeys(OPTIONAL_PARAMETERS, 1),
        **_settings(spec, built_in),
        "the source of the channels": source,
        **{f"channels.{name}": _words(value) for name, value in options.items()},
    }


def _settings(spec: Spec, symbols: Any) -> dict[str, Any]:
    """How each of these parameters is set, apart from where the grid lies."""
    links = {
        symbol: f"{link.scale:.15g} · {link.axis} + {link.offset:.15g}"
        for symbol, link in spec.linked.items()
    }
    settings = spec.fixed | dict.fromkeys(spec.axes, "an axis") | links
    return {symbol: value for symbol, value in settings.items() if symbol in symbols}


def _difference(key: str, there: Any, here: Any) -> str:
    return f"{key} is {_words(there)} there and {_words(here)} here"


def _words(value: Any) -> str:
    return "not set" if value is None else str(list(value) if isinstance(value, tuple) else value)
