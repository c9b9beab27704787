"""A shard: the part of a sweep that one job of an array computes."""

import re
from numbers import Integral
from typing import NamedTuple

from cransim.model.errors import InputError

_MOST_SHARDS = 10**7


class Shard(NamedTuple):
    """The realizations that leave the remainder `number` when divided by `n_shards`."""

    number: int
    n_shards: int

    def __str__(self) -> str:
        return f"{self.number}/{self.n_shards}"


def checked_shard(value: object) -> Shard:
    """A shard from the pair (I, N), or from the text I/N."""
    pair = value
    if isinstance(value, str) and (match := re.fullmatch(r"\s*(\d{1,18})/(\d{1,18})\s*", value)):
        pair = int(match[1]), int(match[2])
    if not (
        isinstance(pair, tuple | list)
        and len(pair) == 2
        and all(isinstance(part, Integral) and not isinstance(part, bool) for part in pair)
    ):
        raise InputError(f"shard is {value!r}, but must be like 3/100, or (3, 100) in Python.")
    shard = Shard(*map(int, pair))
    if not 1 <= shard.n_shards <= _MOST_SHARDS:
        raise InputError(f"shard is {shard}, but there must be from 1 to {_MOST_SHARDS:,} shards.")
    if not 0 <= shard.number < shard.n_shards:
        raise InputError(
            f"shard is {shard}, but shards count from 0, so these go from 0 to "
            f"{shard.n_shards - 1}."
        )
    return shard
