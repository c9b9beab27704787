"""A sweep's likely mistakes of units, each kind named once."""

from collections.abc import Iterator
from functools import cache
from numbers import Real

import numpy as np

from cransim.channel_models.draw import draw_channels
from cransim.model.errors import listed
from cransim.model.plausibility import GainLevels, gain_levels, unit_warnings
from cransim.sweeps.spec.file_channels import FileChannels
from cransim.sweeps.spec.grid import Spec

_SAMPLED_SUBCARRIERS = 64
_MOST_NAMED = 5


def implausibilities(spec: Spec, files: FileChannels | None) -> Iterator[str]:
    """From the ends of each axis, with a file's every realization or the model's first."""

    @cache
    def drawn(shape: tuple[int, ...], model: tuple[tuple[str, object], ...]) -> GainLevels | None:
        sizes = *shape[:2], min(shape[2], _SAMPLED_SUBCARRIERS)
        return gain_levels(draw_channels(*sizes, seed=spec.seed, **dict(model)))  # type: ignore[arg-type]

    indices = _ends_of_axes(spec)
    cases: dict[str, dict[int, dict[int, str]]] = {}  # by kind, point and realization
    for index in indices:
        point = spec.point(index)
        levels = files.levels if files else [drawn(point.shape, tuple(point.model.items()))]
        for realization, level in enumerate(levels):
            found = unit_warnings(level, point.system, point.shape[2], from_file=bool(files))
            for kind, text in found.items():
                cases.setdefault(kind, {}).setdefault(index, {})[realization] = text
    for by_point in cases.values():
        index, texts = next(iter(by_point.items()))
        place = [f"at {spec.describe_point(index)}"] if len(by_point) < len(indices) else []
        if files and len(texts) < len(files.levels):
            place.insert(0, f"{files.path}, {_realizations(list(texts))}")
        yield ": ".join([*place, next(iter(texts.values()))])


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
