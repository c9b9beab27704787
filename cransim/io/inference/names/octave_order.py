"""Octave's HDF5, whose datasets have the axes in the reverse of the order that Octave shows."""

from collections.abc import Iterator, Sequence

from cransim.io.inference.axes import Layout
from cransim.io.inference.roles import ANTENNA, Role
from cransim.io.options import spelt

_LETTERS = {"user": "K", "rrh": "M", ANTENNA: "L", "subcarrier": "N", "realization": "R"}


def reversed_axes(layout: Layout) -> Iterator[str]:
    """A warning if given axes may be meant as Octave shows them. Its advice ends the warning."""
    variable, roles = layout.source[0], list(layout.roles)
    if not variable.octave_advice or len(roles) != len(variable.shape):
        return
    renaming, has_one_order = variable.octave_advice
    shape = variable.shape
    turned = _turned(roles, shape)
    is_same = all(a == b or size == 1 for a, b, size in zip(roles, turned, shape, strict=True))
    if is_same or _is_reversed(roles, shape):
        return
    sizes = ", ".join(
        f"{letter} = {layout.lengths[role]}"
        for role, letter in _LETTERS.items()
        if role in layout.lengths
    )
    text = (
        f"Octave shows the axes of {variable.name} in reverse, as "
        f"{' × '.join(map(str, shape[::-1]))}. It is read as stored, with {sizes}. If the axes "
        "were named in Octave's order,"
    )
    words = [role for role in roles if isinstance(role, str)]
    if has_one_order and _is_reversed(turned, shape) and len(set(words)) == len(words):
        yield f"{text} give {spelt('axes', _written(turned))}."
    else:
        yield f"{text} keep them and give {renaming}, which reads the axes as Octave shows them."


def _turned(roles: Sequence[Role], shape: Sequence[int]) -> list[Role]:
    """The reverse order. Axes of length 1 that were left unnamed stay where they are."""
    if any(size == 1 and role != 0 for role, size in zip(roles, shape, strict=True)):
        return list(roles[::-1])
    long = [role for role, size in zip(roles, shape, strict=True) if size > 1]
    return [long.pop() if size > 1 else 0 for size in shape]


def _is_reversed(roles: Sequence[Role], shape: Sequence[int]) -> bool:
    """Whether an order has plainly been reversed for the file.

    People save the subcarriers after the users, and they outnumber what a reversal would make of
    them. Either sign alone also occurs in an order as Octave shows it.
    """
    users = [axis for axis, role in enumerate(roles) if "user" in str(role).split("*")]
    if "subcarrier" not in roles or not users:
        return False
    axis, mirror = (order.index("subcarrier") for order in (roles, _turned(roles, shape)))
    return axis < users[0] and shape[axis] > shape[mirror]


def _written(roles: Sequence[Role]) -> str:
    if all(role in _LETTERS for role in roles):
        return "".join(_LETTERS[str(role)] for role in roles)
    return ",".join(map(str, roles))
