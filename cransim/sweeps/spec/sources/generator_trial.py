"""Trying the user's own generator before a sweep starts. Workers do not load this."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.sweeps.spec.grid import Point, Spec
from cransim.sweeps.spec.sources.generated_channels import generate
from cransim.sweeps.user_code.object_contents import phase_digest
from cransim.sweeps.user_code.own_functions import GENERATOR, describe


def try_generator(generator: Callable[..., Any], spec: Spec, point: Point) -> Channels | None:
    """The first realization. A generator that returns the wrong thing, or varies, is refused.

    None if it raises an error of its own: it may need a worker's machine, or its solves will say.
    """
    try:
        first, second = (generate(generator, spec, point, 0) for _ in range(2))
    except InputError as error:
        named = describe(GENERATOR) in str(error)
        raise InputError(error if named else f"in {describe(GENERATOR)}: {error}") from error
    except (Exception, SystemExit):
        return None
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    if not all(np.array_equal(*pair) for pair in pairs) or (
        phase_digest(first) != phase_digest(second)
    ):
        raise InputError(
            f"{describe(GENERATOR)} gave different channels twice for one rng, so the schemes "
            "would not meet the same networks. Take every random number from its argument rng: "
            "pass that on to helpers, and to SciPy as random_state=rng."
        )
    return first
