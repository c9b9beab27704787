"""The channels that a batch draws, made a round at a time and shared between its solves."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress

from cransim.channel_models.draw import draw_channels
from cransim.model.channels import Channels
from cransim.sweeps.spec.grid import Point, Spec
from cransim.sweeps.user_code.own_functions import GENERATOR

Draw = Callable[[Point, int], Channels]

ROUND_LENGTH = 16
"""The realizations of one point that are solved before the next point's."""

_KEPT_LINKS = 2**18  # a larger network keeps one draw


class DrawCache:
    """The latest round's draws, which schemes share, and points that differ only in the system.

    The model's are made in one go: draws and solves in turn evict each other from the CPU's caches.
    """

    def __init__(
        self, spec: Spec, realizations: Iterable[int], generate: Draw | None = None
    ) -> None:
        self._spec, self._generate = spec, generate
        self._wanted = set() if generate else set(realizations)  # a generator may be slow
        self._round: object = None
        self._kept: dict[int, Channels] = {}

    def get(self, point: Point, realization: int) -> Channels:
        span = (
            ROUND_LENGTH if math.prod(point.shape) * (point.n_antennas or 1) <= _KEPT_LINKS else 1
        )
        end = realization - realization % span + span
        settings = self._spec.own_values(GENERATOR, point) if self._generate else point.model
        # A generator's result is checked against L, and for phases.
        checks = self._generate and (point.n_antennas, point.system.users_per_subcarrier > 1)
        if self._round != (this := (point.shape, settings, checks, end)):
            self._round, self._kept = this, {}
        if realization not in self._kept:
            draw = self._generate or self._draw
            self._kept[realization] = draw(point, realization)
            for later in self._wanted.intersection(range(realization, end)) - self._kept.keys():
                with suppress(Exception):  # raised again when its turn comes
                    self._kept[later] = draw(point, later)
        return self._kept[realization]

    def _draw(self, point: Point, realization: int) -> Channels:
        seed = self._spec.seed
        return draw_channels(*point.shape, seed=seed, realization=realization, **point.model)
