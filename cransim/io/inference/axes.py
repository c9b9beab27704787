"""What each axis of a stored array means."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cransim.io.inference.axis_order import (
    AXIS_NAMES,
    BLANK,
    GIVE_L,
    Evidence,
    antenna_advice,
    inferred_roles,
)
from cransim.io.inference.channel_arrays import Source
from cransim.io.inference.roles import (
    ANTENNA,
    CUBE,
    KEPT,
    SINGLE,
    SPELLINGS,
    STACKED,
    Role,
    is_rrh_antenna,
    role_of,
)
from cransim.io.variable import joined
from cransim.model.errors import InputError, unknown_name


@dataclass(frozen=True)
class Layout:
    """A source with a role for each axis. `shape` has any dropped trailing axes put back."""

    source: Source
    shape: tuple[int, ...]
    roles: tuple[Role, ...]
    lengths: Mapping[Role, int]  # by role in the stored order, with a stacked axis as two

    def length(self, role: str) -> int | None:
        return self.lengths.get(role)

    def read(self, realization: int) -> np.ndarray:
        """One realization with the `KEPT` axes; one that is not stored has length 1."""
        picks = (realization if role == "realization" else role for role in self.roles)
        index = tuple(pick if isinstance(pick, int) else slice(None) for pick in picks)
        kept = [role for role in self.lengths if role != "realization"]
        shape = [self.lengths[role] for role in kept]
        order = [kept.index(role) for role in ("part", *KEPT) if role in kept]
        parts = [
            variable.read(index[: len(variable.shape)]).reshape(shape).transpose(order)
            for variable in self.source
        ]
        if "part" in kept:
            parts = list(parts[0])
        values = joined(*parts) if len(parts) == 2 else parts[0]
        return values.reshape([self.length(role) or 1 for role in KEPT])


def find_layout(source: Source, axes: str | None, evidence: Evidence) -> Layout:
    """Follow `axes`, or else the `evidence`."""
    variable = source[0]
    roles = _parsed(axes) if axes else inferred_roles(variable, evidence)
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
    for role, label in zip(roles, variable.dims, strict=False):
        # A single letter may be another notation's, so it can be overruled.
        held = set(_unstacked(role))
        if held <= set(KEPT) and len(label) > 1 and role_of(label) in set(CUBE) - held:
            raise InputError(f"axes takes {label} of {variable} for the {role} axis.")
    if "user" not in roles:
        raise InputError(f"axes is {axes!r}, but must name a user axis.")
    roles = tuple(0 if role in SINGLE else role for role in roles)
    lengths: dict[Role, int] = {}
    for role, size in zip(roles, shape, strict=True):
        if role in STACKED:
            both = _stacked_lengths(source, size, evidence.sizes.get(ANTENNA))
            lengths |= {part: both[part] for part in _unstacked(role)}
        elif isinstance(role, str):
            lengths[role] = size
    return Layout(source, shape, roles, lengths)


def _unstacked(role: Role) -> Sequence[Role]:
    return role.split("*") if isinstance(role, str) else [role]


def _stacked_lengths(source: Source, size: int, n_antennas: int | None) -> dict[Role, int]:
    stacks = f"an axis of {source[0]} stacks RRHs and their antennas"
    if n_antennas is None:
        raise InputError(f"{stacks}, so give the antennas on each RRH with {GIVE_L}.")
    if size % n_antennas:
        raise InputError(f"{stacks}, but its length {size} is no multiple of L = {n_antennas}.")
    return {"rrh": size // n_antennas, ANTENNA: n_antennas}


def _parsed(axes: str) -> list[Role]:
    tokens = re.findall(r"[^\s,;×]+", re.sub(r"\s*\*\s*", "*", axes.lower()))
    if len(tokens) == 1 and re.fullmatch(r"[kmlnr\d]+", tokens[0]):
        tokens = list(tokens[0])
    roles: list[Role] = []
    for token in tokens:
        role = int(token) if token.isdecimal() else token if token in SINGLE else _named(token)
        if role is None and re.fullmatch(rf"{BLANK}\d*|ORDER", token.upper()):
            raise InputError(
                f"axes still has the blank {token.upper()}. In its place write what each axis "
                f"holds: {AXIS_NAMES}."
            )
        if role is None:
            known = STACKED if "*" in token else (*SPELLINGS, ANTENNA, *SINGLE)
            raise unknown_name("axis", token, known)
        roles.append(role)
    return roles


def _named(token: str) -> str | None:
    """L is the antennas only here: in a file's own labels it often counts the RRHs."""
    parts = (
        ANTENNA if part == "l" or is_rrh_antenna(part) else role_of(part)
        for part in token.split("*")
    )
    role = "*".join(part or "" for part in parts)
    return role if role and ("*" not in role or role in STACKED) else None


def _check_role(source: Source, roles: Sequence[Role], role: Role, size: int) -> None:
    variable = source[0]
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
            keep = f" If they are the RRHs' antennas, {ANTENNA} keeps them all." * (role != "time")
            raise InputError(
                f"{variable} has {size} entries on its {role} axis, but {role!r} stands for one. "
                f"In its place, write the index of the entry to take, counted from 0.{keep}"
            )
    elif twice := [p for p in _unstacked(role) if sum(p in _unstacked(r) for r in roles) > 1]:
        raise InputError(f"{variable} is given two {twice[0]} axes, but must have one.")
    elif role == "part" and (size != 2 or len(source) > 1):
        raise InputError(f"the part axis of {variable} must hold a real and an imaginary part.")
