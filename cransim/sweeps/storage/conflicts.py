"""How two specs, one "there" and one "here", differ in what decides a solve's numbers."""

from collections.abc import Iterator
from typing import Any

from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.names import LATER_PARAMETERS, as_symbol
from cransim.sweeps.user_code.own_functions import GENERATOR, name_key


def shared_differences(there: Spec, here: Spec) -> Iterator[str]:
    """In the settings that all schemes depend on."""
    first, second = _shared_settings(there), _shared_settings(here)
    for key in first | second:
        if first.get(key) != second.get(key) and ((key in first and key in second) or "." in key):
            yield _difference(key, first.get(key), second.get(key))
    for one, other in ((there, here), (here, there)):
        for name in sorted(one.own_parameters):
            if as_symbol(name) in other.claimed_names:
                yield f"{name} is an own function's keyword in one and a built-in name in the other"
    for option in here.store:
        if option not in there.store:
            yield f"{option} are not stored there"


def scheme_namesakes(there: Spec, here: Spec) -> dict[str, str]:
    """The schemes `there` whose name is an own scheme's on one side only, and that in words."""
    is_own_here = {name_key(name): name in here.own_schemes for name in here.schemes}
    found = {}
    for name in there.schemes:
        is_own = name in there.own_schemes
        if is_own_here.get(name_key(name), is_own) != is_own:
            own, built_in = ("there", "here") if is_own else ("here", "there")
            found[name] = f"{name} is an own scheme {own} and a built-in one {built_in}"
    return found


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
    options = spec.channels.options if spec.channels else _settings(spec, spec.needs(GENERATOR))
    source = "a file" if spec.channels else "a generator" if spec.generator else "the model"
    return {
        "a realization": "many slots" if spec.scheduled else "one slot",
        "seed": spec.seed,
        **spec.solver_options,
        **{symbol: parameter.default for symbol, parameter in LATER_PARAMETERS.items()},
        **_settings(spec, spec.built_in_parameters),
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
