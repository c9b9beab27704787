"""Warnings about a layout that can be read, but may not be what its author meant."""

from collections.abc import Iterator

from cransim.io.inference.axes import Layout
from cransim.io.inference.complex_parts import half_axes, mislabelled_parts
from cransim.io.inference.names.octave_order import reversed_axes


def layout_doubts(layout: Layout) -> Iterator[str]:
    """The warnings. Labels that rule the layout out are an `InputError`."""
    yield from mislabelled_parts(layout.source[0], layout.roles)
    yield from half_axes(layout.source[0], layout.roles)
    yield from reversed_axes(layout)
