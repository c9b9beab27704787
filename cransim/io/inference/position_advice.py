"""Arrays that look like positions. They change the results of `nrs`, so none is read unasked."""

import re
from collections.abc import Sequence

from cransim.io.inference.positions import POSITIONS, fits, misfit_advice, readings, widths
from cransim.io.options import spelt_together
from cransim.io.variable import Variable, words
from cransim.model.errors import InputError, listed

_PLACE = "(pos|position|loc|location|coord|coordinate|xy|xyz)s?"
_NODES = ("(user|ue|ms|ut|terminal)s?", "(rrh|ap|bs|rru|ru|gnb|enb|basestation|accesspoint)s?")


def is_named_as_positions(variable: Variable) -> bool:
    """Whether the name says "positions of nodes" and nothing else."""
    return any(_spells(variable, node) for node in _NODES)


def looks_like_positions(variable: Variable) -> bool:
    named = any(re.fullmatch(_PLACE, word) for word in words(variable.leaf))
    if variable.fetch is None or not (named or _nodes(variable) is not None):
        return False
    try:
        return bool(readings(variable))
    except InputError:  # an array that nobody asked for must not stop the reading
        return False


def position_advice(
    candidates: Sequence[Variable],
    taken: Sequence[Variable | None],
    sizes: tuple[int, int, int] | None = None,
) -> str:
    """A sentence on the unread positions among `candidates`, after a space; or nothing.

    `taken` are the users' and the RRHs' that are read. `sizes` are K, M and the number of stored
    realizations, once they are known.
    """
    missing = [side for side, variable in enumerate(taken) if variable is None]
    unread = [
        variable
        for variable in candidates
        if variable not in taken
        and _nodes(variable) in (None, *missing)
        and looks_like_positions(variable)
    ]
    if not (missing and unread):
        return ""
    pair = list(taken)  # with the only array that suits each missing side
    misfits: dict[Variable, int] = {}  # each with the number of nodes that it should have
    for side in missing:
        found = [variable for variable in unread if _nodes(variable) == side]
        if sizes:
            spare = [v for v in found if not fits(v, sizes[side], sizes[2])]
            if len(spare) == len(found):
                misfits |= dict.fromkeys(spare, sizes[side])
            else:
                found, unread = ([v for v in each if v not in spare] for each in (found, unread))
            # Names such as tx and rx do not tell the side, but two sizes that differ do.
            if not found and len(unread) == 2 and all(_nodes(v) is None for v in unread):
                sides = [[fits(v, count, sizes[2]) for count in sizes[:2]] for v in unread]
                if sorted(sides) == [[False, True], [True, False]]:
                    found = [v for v, fit in zip(unread, sides, strict=True) if fit[side]]
        pair[side] = found[0] if len(found) == 1 else None
    names = {list(POSITIONS)[side]: getattr(pair[side], "name", "NAME") for side in missing}
    text = f" {listed(unread)} may hold positions, which are read only when named"
    if misfits and sizes:
        names = dict.fromkeys(names, "NAME")
        return (
            f"{text}, with {spelt_together(names)}. But {listed(list(misfits))} cannot belong to "
            f"K = {sizes[0]} users and M = {sizes[1]} RRHs as read: "
            + misfit_advice(*next(iter(misfits.items())))
        )
    users, rrhs = pair
    counts = sizes or (None, None)
    if users and rrhs and widths(users, counts[0]) ^ widths(rrhs, counts[1]) == {2, 3}:
        return (
            f"{text}. But only one of {users.name} and {rrhs.name} has heights: save both with "
            "heights, or neither."
        )
    return f"{text}: {spelt_together(names)}."


def order_remark(
    channels: Variable, candidates: Sequence[Variable], taken: Sequence[Variable | None]
) -> str:
    """The `position_advice` on arrays that could tell which axes of `channels` hold the nodes."""
    telling = [
        variable
        for variable in candidates
        if looks_like_positions(variable)
        and any(count in (1, *channels.shape) for count, _ in readings(variable))
    ]
    advice = position_advice(telling, taken)
    return advice and f"{advice} They can settle the order."


def _nodes(variable: Variable) -> int | None:
    """0 if the name is that of users' positions, and 1 for RRHs'."""
    said = words(variable.leaf)
    placed = any(re.fullmatch(_PLACE, word) for word in said)
    sides = [
        side
        for side, node in enumerate(_NODES)
        if _spells(variable, node) or (placed and any(re.fullmatch(node, word) for word in said))
    ]
    return sides[0] if len(sides) == 1 else None


def _spells(variable: Variable, node: str) -> bool:
    return bool(re.fullmatch(f"{node}{_PLACE}|{_PLACE}{node}", "".join(words(variable.leaf))))
