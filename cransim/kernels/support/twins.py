"""A second version of each kernel, for Numba's plain compiler.

A failure of the shortcuts leaves kernels half compiled. A twin starts afresh from the same
bytecode, and calls only twins.
"""

from collections.abc import Callable
from types import CellType, FunctionType
from typing import Any, TypeVar

Original = TypeVar("Original")

# By the original's id. It is held too, so that the id stays its own.
_RECIPES: dict[int, tuple[Any, Callable[..., Any], tuple[Any, ...]]] = {}
_TWINS: dict[int, Any] = {}


def with_twin(original: Original, make: Callable[..., Any], *parts: Any) -> Original:
    """Note that the twin of `original` is what `make` gives for the twins of `parts`."""
    _RECIPES[id(original)] = original, make, parts
    return original


def calling_twins(function: Any) -> Any:
    """A copy of a Python function, in which each kernel's name stands for its twin."""
    twins, unfilled = dict(_TWINS), []

    def copy_of(source: Any) -> Any:
        cells = tuple(CellType() for _ in source.__closure__ or ())
        copy = FunctionType(
            source.__code__, dict(source.__globals__), None, source.__defaults__, cells
        )
        unfilled.append((source, copy))
        return copy

    def twin_of(value: Any) -> Any:
        if id(value) in _RECIPES and id(value) not in twins:
            _, make, parts = _RECIPES[id(value)]
            twins[id(value)] = make(*map(part_for, parts))
        return twins.get(id(value), value)

    def part_for(part: Any) -> Any:
        return twin_of(part) if id(part) in _RECIPES else copy_of(part)

    result = copy_of(function)
    while unfilled:  # only now, since a kernel may call itself
        source, copy = unfilled.pop()
        copy.__globals__.update({name: twin_of(value) for name, value in copy.__globals__.items()})
        for cell, new in zip(source.__closure__ or (), copy.__closure__ or (), strict=True):
            new.cell_contents = twin_of(cell.cell_contents)
    _TWINS.update(twins)
    return result
