"""Cutting a large array into blocks, so that no step needs a copy of all of it."""

import itertools
import math
from collections.abc import Iterator, Sequence

Block = tuple[slice, ...]


def block_shape(shape: Sequence[int], values: int) -> list[int]:
    """The largest block with up to this many values that is contiguous in C order."""
    return [
        min(size, max(1, values // math.prod(shape[axis + 1 :]))) for axis, size in enumerate(shape)
    ]


def blocks(shape: Sequence[int], values: int) -> Iterator[Block]:
    """The blocks of that shape, in C order. An empty array has none."""
    if math.prod(shape):
        yield from tiles(shape, block_shape(shape, values))


def tiles(shape: Sequence[int], steps: Sequence[int]) -> Iterator[Block]:
    """The blocks whose shape is `steps`, or less at the far ends, in C order."""
    return itertools.product(*map(spans, shape, steps))


def spans(length: int, step: int) -> Iterator[slice]:
    """Slices of `step` entries, or of one at least, that cover `length`."""
    step = max(1, step)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))
