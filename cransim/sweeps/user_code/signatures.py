"""What an own function takes besides its positional arguments."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

RNG = "rng"
CHANNEL_STREAM, SCHEME_STREAM = 0, 1  # stored results depend on these values

_EMPTY = inspect.Parameter.empty

# Python 3.14 evaluates annotations on demand, and they may name what only a type checker imports.
_UNEVALUATED: dict[str, Any] = {}
if sys.version_info >= (3, 14):
    from annotationlib import Format

    _UNEVALUATED = {"annotation_format": Format.STRING}


class Keywords(NamedTuple):
    """A function's arguments by name. Those that a `functools.partial` has bound are left out."""

    required: tuple[str, ...] = ()  # keyword-only
    optional: tuple[str, ...] = ()  # keyword-only, with a default
    positional: tuple[str, ...] = ()
    has_other_rng: bool = False  # whose default is of another kind, such as a RandomState

    @property
    def names(self) -> tuple[str, ...]:
        """The keyword-only arguments."""
        return *self.required, *self.optional


def keywords_of(function: Callable[..., Any]) -> Keywords:
    bound: set[str] = set()
    while isinstance(function, functools.partial):
        bound, function = bound | function.keywords.keys(), function.func
    outer = _parameters(function, follow_wrapped=False)
    # A decorator that passes keywords on may supply some itself, so none of those is required.
    passes_on = not outer or any(entry.kind is entry.VAR_KEYWORD for entry in outer.values())
    inner = _parameters(function, follow_wrapped=True) if passes_on else {}
    free = [entry for entry in (inner | outer).values() if entry.name not in bound]
    named = {entry.name: entry.default for entry in free if entry.kind is entry.KEYWORD_ONLY}
    default = named.get(RNG)
    has_other_rng = default is not _EMPTY and not isinstance(default, np.random.Generator | None)
    if has_other_rng:
        del named[RNG]
    required = tuple(name for name, default in named.items() if default is _EMPTY and name in outer)
    return Keywords(
        required,
        tuple(name for name in named if name not in required),
        tuple(entry.name for entry in free if entry.kind is entry.POSITIONAL_OR_KEYWORD),
        has_other_rng,
    )


def annotation_texts(function: Callable[..., Any]) -> dict[str, Any]:
    """The annotations of its parameters, which from Python 3.14 on are given as text."""
    entries = _parameters(function, follow_wrapped=False).values()
    return {entry.name: entry.annotation for entry in entries if entry.annotation is not _EMPTY}


def _parameters(function: Callable[..., Any], follow_wrapped: bool) -> dict[str, inspect.Parameter]:
    try:
        signature = inspect.signature(function, follow_wrapped=follow_wrapped, **_UNEVALUATED)
    except (TypeError, ValueError):  # a compiled function may have no signature
        return {}
    return dict(signature.parameters)


def seeded_rng(seed: int, realization: int, stream: int) -> np.random.Generator:
    """A new generator, which depends on nothing else: not on the point, nor on the scheme."""
    sequence = np.random.SeedSequence(seed, spawn_key=(realization, stream))
    return np.random.Generator(np.random.PCG64(sequence))


def rng_code(seed: int, realization: int, stream: int) -> str:
    """Python that makes the same generator."""
    sequence = f"np.random.SeedSequence({seed}, spawn_key=({realization}, {stream}))"
    return f"np.random.default_rng({sequence})"
