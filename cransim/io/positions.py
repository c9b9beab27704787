"""The optional positions in a channel file."""

from collections.abc import Sequence

import numpy as np

from cransim.io.variable import Variable
from cransim.model.errors import InputError

_COORDINATES = (2, 3)


def node_count(variable: Variable | None) -> int | None:
    """How many nodes an array of positions has, when its shape leaves no doubt."""
    if variable is None or len(variable.shape) != 2:
        return None
    rows, columns = variable.shape
    if rows == columns or (rows in _COORDINATES) != (columns in _COORDINATES):
        return rows if columns in _COORDINATES else columns
    return None


def read_positions(
    variables: Sequence[Variable | None], shape: tuple[int, ...], n_stored: int, realization: int
) -> list[np.ndarray | None]:
    """The users' and the RRHs' positions, one row a node, in one of `n_stored` realizations."""
    return [
        _read(variable, count, n_stored, realization) if variable else None
        for variable, count in zip(variables, shape, strict=False)
    ]


def _read(variable: Variable, count: int, n_stored: int, realization: int) -> np.ndarray:
    every = slice(None)
    for width in _COORDINATES:
        if variable.shape == (count, width):
            return variable.read()
        if variable.shape == (width, count):
            return variable.read().T
        if variable.shape == (n_stored, count, width):
            return variable.read((realization, every, every))
        if variable.shape == (count, width, n_stored):
            return variable.read((every, every, realization))
    raise InputError(
        f"{variable} must be {count} × 2, or {count} × 3 with heights, to match the channels. "
        "Check the order of their axes."
    )
