"""A sweep's likely mistakes of units, each kind named once, from a trial of its channels."""

from collections.abc import Iterator
from numbers import Real

import numpy as np

from cransim.channel_models.draw import draw_channels
from cransim.model.errors import listed
from cransim.model.plausibility import GainLevels, Origin, gain_levels, unit_warnings
from cransim.sweeps.spec.grid import Point, Spec
from cransim.sweeps.spec.sources.file_channels import FileChannels
from cransim.sweeps.spec.sources.generator_trial import try_generator
from cransim.sweeps.user_code.own_functions import GENERATOR, OwnFunction

_SAMPLED_SUBCARRIERS = 64
_MOST_NAMED = 5


def implausibilities(
    spec: Spec, files: FileChannels | None, generator: OwnFunction | None = None
) -> Iterator[str]:
    """From the ends of each axis, with a file's every realization or else the first.

    A generator that fails `try_generator` there is refused.
    """
    indices = _ends_of_axes(spec)
    origin: Origin = "file" if files else "generator" if generator else "model"
    tried: dict[str, list[GainLevels | None]] = {}
    cases: dict[str, dict[int, dict[int, str]]] = {}  # by kind, point and realization
    for index in indices:
        point = spec.point(index)
        checks = point.n_antennas, point.system.users_per_subcarrier > 1
        settings = (spec.own_values(GENERATOR, point), checks) if generator else point.model
        draw = repr((point.shape, settings))
        if draw not in tried:
            tried[draw] = files.levels if files else _trial(spec, point, generator)
        for realization, level in enumerate(tried[draw]):
            found = unit_warnings(level, point.system, point.shape[2], origin)
            for kind, text in found.items():
                cases.setdefault(kind, {}).setdefault(index, {})[realization] = text
    for by_point in cases.values():
        index, texts = next(iter(by_point.items()))
        place = [f"at {spec.describe_point(index)}"] if len(by_point) < len(indices) else []
        if files and len(texts) < len(files.levels):
            place.insert(0, f"{files.path}, {_realizations(list(texts))}")
        yield ": ".join([*place, next(iter(texts.values()))])


def _trial(spec: Spec, point: Point, generator: OwnFunction | None) -> list[GainLevels | None]:
    if generator is None:
        sizes = *point.shape[:2], min(point.shape[2], _SAMPLED_SUBCARRIERS)
        return [gain_levels(draw_channels(*sizes, seed=spec.seed, **point.model))]
    channels = try_generator(generator, spec, point)
    return [gain_levels(channels)] if channels else []


def _ends_of_axes(spec: Spec) -> list[int]:
    """The first point, and those that differ from it by one axis's least or greatest value."""
    indices = {0: None}
    for dim, values in enumerate(spec.axes.values()):
        is_numeric = all(isinstance(value, Real) for value in values)
        ends = (np.argmin(values), np.argmax(values)) if is_numeric else (len(values) - 1,)
        stride = int(np.prod(spec.grid_shape[dim + 1 :]))
        indices |= dict.fromkeys(int(end) * stride for end in ends)
    return list(indices)


def _realizations(numbers: list[int]) -> str:
    return f"realization{'s' * (len(numbers) > 1)} {listed(numbers, _MOST_NAMED)} (counted from 0)"
