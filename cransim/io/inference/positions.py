"""The optional positions in a channel file."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cransim.io.variable import Variable
from cransim.model.errors import InputError

POSITIONS = {"user_positions": "user_xy", "rrh_positions": "rrh_xy"}
"""The options that name the positions, and the arrays that are read without them."""

_COORDINATES = (2, 3)
# Axes of nodes, coordinates and realizations. Of those that fit an array, the first counts.
_LAYOUTS = (("nc", "cn", "rnc", "ncr"), ("rcn", "cnr"))
_FORMS = [(form, width) for forms in _LAYOUTS for width in _COORDINATES for form in forms]


class Drop(NamedTuple):
    """One of a file's realizations."""

    number: int
    n_stored: int
    is_an_entry: bool  # the channels are a cell or struct array with an entry for each realization


def node_count(variable: Variable | None) -> int | None:
    """How many nodes an array of positions has, when its shape leaves no doubt."""
    if variable is None or len(variable.shape) != 2:
        return None
    if _is_complex_vector(variable):
        return max(variable.shape)
    rows, columns = variable.shape
    if rows == columns or (rows in _COORDINATES) != (columns in _COORDINATES):
        return rows if columns in _COORDINATES else columns
    return None


def readings(variable: Variable | None) -> set[tuple[int, int]]:
    """The numbers of nodes and of realizations that an array of positions may have."""
    return {(count, drops) for count, drops, _ in _forms_of(variable)} if variable else set()


def widths(variable: Variable, count: int | None) -> set[int]:
    """The numbers of coordinates that it may have, for `count` nodes if that is known."""
    return {width for nodes, _, width in _forms_of(variable) if count in (None, nodes)}


def _forms_of(variable: Variable) -> Iterator[tuple[int, int, int]]:
    """Nodes, realizations and coordinates."""
    if _is_complex_vector(variable):
        yield max(variable.shape), 1, 2
        return
    for form, width in _FORMS:
        sizes = dict(zip(form, variable.shape, strict=False))
        if len(form) == len(variable.shape) and sizes["c"] == width:
            yield sizes["n"], sizes.get("r", 1), width


def fits(variable: Variable, count: int, n_stored: int) -> bool:
    return bool(readings(variable) & {(count, 1), (count, n_stored)})


def misfit_advice(variable: Variable, count: int) -> str:
    """What to do about positions that do not fit `count` nodes and the realizations read."""
    lengths = sorted(n_drops for n_nodes, n_drops in readings(variable) if n_nodes == count)
    if not lengths:
        return "check the order of the axes."
    return (
        f"it has {lengths[0]} realizations. Write realization in axes for the channels' axis of "
        "that length, and choose one with --realization (realization=)."
    )


def read_positions(
    variables: Sequence[Variable | None],
    counts: Sequence[int],
    chosen: Sequence[np.ndarray],
    drop: Drop,
) -> list[np.ndarray | None]:
    """The positions of the `chosen` users and RRHs among the file's `counts`, one row a node."""
    return [
        _read_chosen(variable, count, nodes, drop) if variable else None
        for variable, count, nodes in zip(variables, counts, chosen, strict=True)
    ]


def _is_complex_vector(variable: Variable) -> bool:
    """Positions in the plane are often kept as x + iy."""
    shape = variable.shape
    if (
        variable.fetch is None
        or 0 in shape
        or not (len(shape) == 1 or (len(shape) == 2 and 1 in shape))
    ):
        return False
    return np.iscomplexobj(variable.read((slice(1),) * len(shape)))


def _read_chosen(variable: Variable, count: int, nodes: np.ndarray, drop: Drop) -> np.ndarray:
    span = slice(int(nodes.min()), int(nodes.max()) + 1)
    points: np.ndarray = _read(variable, count, span, drop)[nodes - span.start]
    if not np.isfinite(points).all():
        row, column = np.argwhere(~np.isfinite(points))[0]
        raise InputError(
            f"{variable.name} is {points[row, column]:g} for node {nodes[row]} (counted from 0), "
            "but must be finite."
        )
    return points


def _read(variable: Variable, count: int, nodes: slice, drop: Drop) -> np.ndarray:
    n_stored = drop.n_stored
    forms = _FORMS
    if variable.cell and drop.is_an_entry:  # there may be as many realizations as nodes
        forms = sorted(_FORMS, key=lambda each: not each[0].startswith("r"))
    if _is_complex_vector(variable):
        if max(variable.shape) == count:
            points = variable.read().ravel()[nodes]
            return np.column_stack([points.real, points.imag])
    else:
        for n_drops, number in ((n_stored, drop.number), (1, 0)):
            for form, width in forms:
                sizes = {"n": count, "c": width, "r": n_drops}
                if variable.shape == tuple(sizes[axis] for axis in form):
                    index: dict[str, int | slice] = {"n": nodes, "c": slice(None), "r": number}
                    values = variable.read(tuple(index[axis] for axis in form))
                    return values if form.index("n") < form.index("c") else values.T
    drops = f", with or without an axis of {n_stored} realizations" if n_stored > 1 else ""
    raise InputError(
        f"{variable} must be {count} × 2, or {count} × 3 with heights{drops}, to match the "
        f"channels: {misfit_advice(variable, count)}"
    )
