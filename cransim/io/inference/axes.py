"""What each axis of a stored array means."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from cransim.io.inference.axis_order import (
    AXIS_NAMES,
    BLANK,
    GIVE_L,
    GIVE_USER_ANTENNAS,
    Evidence,
    antenna_advice,
    inferred_roles,
)
from cransim.io.inference.channel_arrays import Source
from cransim.io.inference.roles import (
    ANTENNA,
    CUBE,
    JOINABLE,
    KEPT,
    SINGLE,
    SPELLINGS,
    STACKED,
    STACKED_USERS,
    Role,
    is_rrh_antenna,
    is_user_antenna,
    role_of,
    unstacked,
)
from cransim.io.variable import Variable
from cransim.model.errors import InputError, listed


@dataclass(frozen=True)
class Layout:
    """A source with a role for each axis. `shape` has any dropped trailing axes put back.

    `lengths` are the whole file's, by role in the stored order. A stacked axis gives two, and
    joined axes give one.
    """

    source: Source
    shape: tuple[int, ...]
    roles: tuple[Role, ...]
    lengths: Mapping[Role, int]
    antenna_counts: tuple[int, ...] = ()  # of each RRH, where a stacked axis was given a list
    user_antennas: int = 1  # of each user on a stacked axis

    def length(self, role: str) -> int | None:
        return self.lengths.get(role)

    @property
    def node_counts(self) -> tuple[int, int]:
        """The file's users and RRHs."""
        return self.lengths["user"], self.lengths.get("rrh", 1)

    @property
    def is_regrouped(self) -> bool:
        """Whether axes are stacked or joined, so that their indices are not the nodes' numbers."""
        named = [role for role in self.roles if isinstance(role, str)]
        return len(set(named)) < len(named) or any("*" in role for role in named)

    @property
    def has_realizations_as_entries(self) -> bool:
        """Whether the source is a cell or struct array whose outer axis is the realizations'."""
        long = [role for role, size in zip(self.roles, self.shape, strict=True) if size > 1]
        return self.source[0].cell and long[:1] == ["realization"]

    @property
    def order(self) -> str:
        return " × ".join(map(str, self.roles))

    def __str__(self) -> str:
        return f"{self.source[0]}, read as {self.order}"


def find_layout(source: Source, axes: str | None, evidence: Evidence) -> Layout:
    """Follow `axes`, or else the `evidence`."""
    named = _parsed(source, axes) if axes else inferred_roles(source[0], evidence)
    shape, roles = _fitted(source, named)
    is_stacked = any(role in STACKED for role in roles)
    counts = evidence.antennas if is_stacked and len(evidence.antennas) > 1 else ()
    if counts and "rrh" in roles:
        raise InputError(
            f"L lists each RRH's antennas, so the stacked axis of {source[0]} must hold all RRHs, "
            "but axes names a further rrh axis. Pick one entry of that by its number."
        )
    lengths: dict[Role, int] = {}
    for role, size in zip(roles, shape, strict=True):
        if isinstance(role, int):
            continue
        held: Mapping[Role, int] = {role: size}
        if role in STACKED:
            held = _stacked_rrhs(source[0], size, evidence.antennas, "rrh" not in roles)
        elif role in STACKED_USERS:
            held = _stacked_users(source[0], size, evidence.user_antennas)
        for part in unstacked(role):
            lengths[part] = lengths.get(part, 1) * held[part]
    return Layout(source, shape, roles, lengths, counts, evidence.user_antennas or 1)


def _fitted(source: Source, roles: Sequence[Role]) -> tuple[tuple[int, ...], tuple[Role, ...]]:
    """The array's shape and a role for each of its axes, if it can have these `roles`."""
    variable = source[0]
    shape = variable.shape
    long = sum(size != 1 for size in shape)
    if len(roles) > len(shape) and variable.matlab:
        shape += (1,) * (len(roles) - len(shape))
    elif len(roles) == long:
        remaining = iter(roles)
        roles = [0 if size == 1 else next(remaining) for size in shape]
    if len(roles) != len(shape):
        raise InputError(
            f"axes names {len(roles)} axes, but {variable} has {len(shape)}, {long} of them "
            f"longer than 1. Name all, or all that are longer than 1.{antenna_advice(variable)}"
        )
    for role, size in zip(roles, shape, strict=True):
        _check_role(source, roles, role, size)
    _check_labels(variable, roles)
    if not any("user" in unstacked(role) for role in roles):
        raise InputError(f"axes is {','.join(map(str, roles))!r}, but must name a user axis.")
    return shape, tuple(0 if role in SINGLE else role for role in roles)


def _check_labels(variable: Variable, roles: Sequence[Role]) -> None:
    """A single letter may be another notation's, and users may be stored by their RRH."""
    labelled = list(zip(roles, variable.dims, strict=False))
    has_users = any(role == role_of(label) == "user" for role, label in labelled)
    for role, label in labelled:
        held = set(unstacked(role))
        if len(label) == 1 or (has_users and (role, role_of(label)) == ("user", "rrh")):
            continue
        if held <= set(KEPT) and role_of(label) in set(CUBE) - held:
            raise InputError(f"axes takes {label} of {variable} for the {role} axis.")


def _stacked_rrhs(
    variable: Variable, size: int, antennas: tuple[int, ...], holds_all: bool
) -> dict[Role, int]:
    stacks = f"an axis of {variable} stacks RRHs and their antennas"
    unequal = f" If the RRHs differ, list one number for each, with commas; they add up to {size}."
    unequal *= holds_all
    if not antennas:
        raise InputError(f"{stacks}, so give the antennas on each RRH with {GIVE_L}.{unequal}")
    if len(antennas) > 1:
        if sum(antennas) != size:
            raise InputError(
                f"{stacks}, but its length {size} is not the sum of L = {listed(antennas)}, which "
                f"is {sum(antennas)}. L lists all of the file's RRHs."
            )
        return {"rrh": len(antennas), ANTENNA: max(antennas)}
    if size % antennas[0]:
        raise InputError(
            f"{stacks}, but its length {size} is no multiple of L = {antennas[0]}.{unequal}"
        )
    return {"rrh": size // antennas[0], ANTENNA: antennas[0]}


def _stacked_users(variable: Variable, size: int, antennas: int | None) -> dict[Role, int]:
    stacks = f"an axis of {variable} stacks users and their antennas"
    if antennas is None:
        raise InputError(
            f"{stacks}, so give the antennas of each user with {GIVE_USER_ANTENNAS}. The first "
            "antenna of each is read."
        )
    if size % antennas:
        raise InputError(
            f"{stacks}, but its length {size} is no multiple of user_antennas = {antennas}."
        )
    return {"user": size // antennas}


def _parsed(source: Source, axes: str) -> list[Role]:
    tokens = re.findall(r"[^\s,;×]+", re.sub(r"\s*\*\s*", "*", axes.lower()))
    if len(tokens) == 1 and re.fullmatch(r"[kmlnr\d]+", tokens[0]):
        tokens = list(tokens[0])
    roles: list[Role] = []
    for token in tokens:
        role = _named(token)
        if role is None and re.fullmatch(rf"{BLANK}\d*|ORDER", token.upper()):
            raise InputError(
                f"axes still has the blank {token.upper()}. In its place write what each axis "
                f"holds: {AXIS_NAMES}."
            )
        if role is None:
            raise InputError(
                f"unknown axis {token!r}.{_suggestion(source, tokens, token)} An axis is "
                f"{AXIS_NAMES}.{antenna_advice(source[0])}"
            )
        roles.append(role)
    return roles


def _named(token: str) -> Role | None:
    """L is the antennas only here: in a file's own labels it often counts the RRHs."""
    if token.isdecimal():
        return int(token)
    if token in SINGLE:
        return token
    role = "*".join(map(_named_part, token.split("*")))
    known = (*SPELLINGS, ANTENNA, *STACKED, *STACKED_USERS)
    return role if role in known else None


def _named_part(word: str) -> str:
    if word == "l" or is_rrh_antenna(word):
        return ANTENNA
    return "antenna" if is_user_antenna(word) else role_of(word) or ""


def _suggestion(source: Source, tokens: Sequence[str], unknown: str) -> str:
    """The closest name, if the array would take it in that place."""
    known: Sequence[str] = (*SPELLINGS, ANTENNA, *SINGLE)
    if "*" in unknown:
        owners = set(map(_named_part, unknown.split("*"))) & {*SPELLINGS}
        known = [name for name in (*STACKED, *STACKED_USERS) if owners <= {*unstacked(name)}]
    for name in get_close_matches(unknown, known, n=1):
        try:
            _fitted(source, [name if token == unknown else _named(token) or 0 for token in tokens])
        except InputError:
            return ""
        needs = dict.fromkeys(STACKED, GIVE_L) | dict.fromkeys(STACKED_USERS, GIVE_USER_ANTENNAS)
        return f" Did you mean {name!r}{f', with {needs[name]}' if name in needs else ''}?"
    return ""


def _check_role(source: Source, roles: Sequence[Role], role: Role, size: int) -> None:
    variable = source[0]
    held = [part for each in roles for part in unstacked(each) if part not in JOINABLE]
    if size == 0:
        raise InputError(f"{variable} is empty.")
    if isinstance(role, int):
        if role >= size:
            raise InputError(
                f"axes picks entry {role} from an axis of length {size} of {variable}, "
                "but entries count from 0."
            )
    elif role in SINGLE:
        if size > 1:
            keep = f" If they are the RRHs' antennas, {ANTENNA} keeps them all."
            keep *= role != "time" and ANTENNA not in held
            raise InputError(
                f"{variable} has {size} entries on its {role} axis, but {role!r} stands for one. "
                f"In its place, write the index of the entry to take, counted from 0.{keep}"
            )
    elif twice := [part for part in unstacked(role) if held.count(part) > 1]:
        raise InputError(
            f"{variable} is given two {twice[0]} axes, but must have one. Only axes of "
            f"{', '.join(JOINABLE)} are joined."
        )
    elif role == "part" and (size != 2 or len(source) > 1):
        raise InputError(f"the part axis of {variable} must hold a real and an imaginary part.")
