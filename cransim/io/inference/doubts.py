"""Warnings about a layout that can be read, but may not be what its author meant."""

from collections.abc import Iterator

from cransim.io.inference.axes import Layout
from cransim.io.inference.complex_parts import half_axes


def layout_doubts(layout: Layout) -> Iterator[str]:
    yield from half_axes(layout.source[0], layout.roles)
