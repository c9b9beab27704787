"""What an own function takes besides its positional arguments."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

RNG = "rng"
CHANNEL_STREAM, SCHEME_STREAM = 0, 1  # stored results depend on these values


class Keywords(NamedTuple):
    """A function's arguments by name. Those that a `functools.partial` has bound are left out."""

    required: tuple[str, ...] = ()  # keyword-only
    optional: tuple[str, ...] = ()  # keyword-only, with a default
    positional: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The keyword-only arguments."""
        return *self.required, *self.optional


def keywords_of(function: Callable[..., Any]) -> Keywords:
    bound: set[str] = set()
    while isinstance(function, functools.partial):
        bound, function = bound | function.keywords.keys(), function.func
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a compiled function may have no signature
        return Keywords()
    free = [entry for entry in parameters if entry.name not in bound]
    named = [entry for entry in free if entry.kind is entry.KEYWORD_ONLY]
    return Keywords(
        tuple(entry.name for entry in named if entry.default is entry.empty),
        tuple(entry.name for entry in named if entry.default is not entry.empty),
        tuple(entry.name for entry in free if entry.kind is entry.POSITIONAL_OR_KEYWORD),
    )


def seeded_rng(seed: int, realization: int, stream: int) -> np.random.Generator:
    """A new generator, which depends on nothing else: not on the point, nor on the scheme."""
    sequence = np.random.SeedSequence(seed, spawn_key=(realization, stream))
    return np.random.Generator(np.random.PCG64(sequence))


def rng_code(seed: int, realization: int, stream: int) -> str:
    """Python that makes the same generator."""
    sequence = f"np.random.SeedSequence({seed}, spawn_key=({realization}, {stream}))"
    return f"np.random.default_rng({sequence})"
