"""The channels that a batch draws, made a round at a time and shared between its solves."""

import math
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from cransim.channel_models.draw import draw_channels
from cransim.model.channels import Channels
from cransim.sweeps.spec.grid import Point

ROUND_LENGTH = 16
"""The realizations of one point that are solved before the next point's."""

_KEPT_LINKS = 2**18  # a larger network keeps one draw


class DrawCache:
    """The latest round's draws, which schemes share, and points that differ only in the system.

    They are made in one go: draws and solves in turn evict each other from the CPU's caches.
    """

    def __init__(self, seed: int, realizations: Iterable[int]) -> None:
        self._seed, self._wanted = seed, set(realizations)
        self._round: object = None
        self._kept: dict[int, Channels] = {}

    def get(self, point: Point, realization: int) -> Channels:
        span = ROUND_LENGTH if math.prod(point.shape) <= _KEPT_LINKS else 1
        end = realization - realization % span + span
        if self._round != (point.shape, point.model, end):
            self._round, self._kept = (point.shape, point.model, end), {}
        if realization not in self._kept:
            draw = partial(draw_channels, *point.shape, seed=self._seed, **point.model)
            self._kept[realization] = draw(realization=realization)
            for later in self._wanted.intersection(range(realization, end)) - self._kept.keys():
                with suppress(Exception):  # raised again when its turn comes
                    self._kept[later] = draw(realization=later)
        return self._kept[realization]
