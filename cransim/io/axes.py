"""What each axis of a stored array means."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from cransim.io.naming import Source
from cransim.io.options import spelt
from cransim.io.variable import Variable, joined, words
from cransim.model.errors import InputError, unknown_name

Role = str | int
"""An axis's meaning, or the index of the one entry to take from it."""

CUBE = ("user", "rrh", "subcarrier")
OWN_NAMES = ("h_ul", "h_dl", "gain_ul", "gain_dl")
"""Arrays with these names are in the documented order, user × rrh × subcarrier."""

_SPELLINGS = {
    "user": ("user", "ue", "k"),
    "rrh": ("rrh", "ap", "bs", "rru", "ru", "m"),
    "subcarrier": ("subcarrier", "sc", "frequency", "freq", "n"),
    "realization": ("realization", "realisation", "sample", "draw", "trial", "r"),
    "part": ("part", "reim", "ri", "complex"),
}
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings}
_SINGLE = ("antenna", "time")
_FILLER = ("index", "idx", "id", "no", "number")


def role_of(label: str) -> str | None:
    """The meaning of a dimension's or a column's label, such as "User ID" or "subcarriers"."""
    word = "".join(word for word in words(label) if word not in _FILLER)
    return _ROLES.get(word) or (_ROLES.get(word.removesuffix("s")) if len(word) > 2 else None)


@dataclass(frozen=True)
class Layout:
    """A source with a role for each axis. `shape` has any dropped trailing axes put back."""

    source: Source
    shape: tuple[int, ...]
    roles: tuple[Role, ...]

    def length(self, role: str) -> int | None:
        return self.shape[self.roles.index(role)] if role in self.roles else None

    def read(self, realization: int) -> np.ndarray:
        """One realization as user × rrh × subcarrier; the last has length 1 if there is none."""
        picks = (realization if role == "realization" else role for role in self.roles)
        index = tuple(pick if isinstance(pick, int) else slice(None) for pick in picks)
        kept = [role for role, pick in zip(self.roles, index, strict=True) if pick == slice(None)]
        shape = [self.shape[self.roles.index(role)] for role in kept]
        order = [kept.index(role) for role in ("part", *CUBE) if role in kept]
        parts = [
            variable.read(index[: len(variable.shape)]).reshape(shape).transpose(order)
            for variable in self.source
        ]
        if "part" in kept:
            parts = list(parts[0])
        return np.atleast_3d(joined(*parts) if len(parts) == 2 else parts[0])


def find_layout(source: Source, axes: str | None, sizes: Mapping[str, int]) -> Layout:
    """Follow `axes`, or else the labels, the documented names or the known `sizes` by role."""
    variable = source[0]
    roles = _parsed(axes) if axes else _labelled(variable) or _by_length(variable, sizes)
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
            f"longer than 1. Name all, or all that are longer than 1.{_antenna_advice(variable)}"
        )
    for role, size in zip(roles, shape, strict=True):
        _check_role(source, roles, role, size)
    for role, label in zip(roles, variable.dims, strict=False):
        # A single letter may be another notation's, so it can be overruled.
        if role in CUBE and len(label) > 1 and role_of(label) in set(CUBE) - {role}:
            raise InputError(f"axes takes {label} of {variable} for the {role} axis.")
    if "user" not in roles or "rrh" not in roles:
        raise InputError(f"axes is {axes!r}, but must name a user and an rrh axis.")
    return Layout(source, shape, tuple(0 if role in _SINGLE else role for role in roles))


def _parsed(axes: str) -> list[Role]:
    tokens = re.findall(r"[^\s,;×]+", axes.lower())
    if len(tokens) == 1 and re.fullmatch(r"[kmnr\d]+", tokens[0]):
        tokens = list(tokens[0])
    roles: list[Role] = []
    for token in tokens:
        role = int(token) if token.isdecimal() else token if token in _SINGLE else role_of(token)
        if role is None:
            raise unknown_name("axis", token, [*_SPELLINGS, *_SINGLE])
        roles.append(role)
    return roles


def _labelled(variable: Variable) -> list[Role] | None:
    roles = [role_of(label) for label in variable.dims]
    if "user" not in roles or "rrh" not in roles:
        return None
    if any(role is None and size != 1 for role, size in zip(roles, variable.shape, strict=True)):
        raise _uncertain(variable, [role or 0 for role in roles])
    return [role or 0 for role in roles]


def _by_length(variable: Variable, sizes: Mapping[str, int]) -> list[Role]:
    shape = variable.shape
    if len(shape) > 3:
        shape = tuple(size for size in shape if size != 1)
    fits = [
        order
        for order in (permutations(CUBE[: len(shape)]) if len(shape) in (2, 3) else ())
        if all(sizes.get(role, size) == size for role, size in zip(order, shape, strict=True))
    ]
    if len(fits) == 1 and "user" in sizes and "rrh" in sizes:
        return list(fits[0])
    if variable.leaf in OWN_NAMES and len(variable.shape) == 3 and not variable.dims:
        # Against the names stand sizes that fit only other orders, or a short last axis.
        agreed = CUBE in fits and ("user" in sizes or shape[2] == max(shape))
        if agreed or not fits:
            return list(CUBE)
    if len(fits) == 1:
        return list(fits[0])
    if fits:  # people copy the example, so make it the likeliest order
        raise _uncertain(variable, min(fits, key=lambda order: order[np.argmax(shape)] != CUBE[2]))
    raise _uncertain(variable, _guess(variable))


def _guess(variable: Variable) -> Sequence[Role]:
    """An example of `axes` with the right number of entries."""
    shape = variable.shape
    if len(shape) == 6:  # Sionna's: receiver, its antenna, transmitter, its antenna, time
        return ("user", 0, "rrh", 0, 0, "subcarrier")
    if len(shape) == 4:
        if variable.matlab:
            return (*CUBE, "realization")
        return (*CUBE, "part") if shape[3] == 2 else ("realization", *CUBE)
    roles: list[Role] = [*CUBE, *[0] * len(shape)]
    return roles[: max(len(shape), 2)]


def _uncertain(variable: Variable, example: Sequence[Role]) -> InputError:
    return InputError(
        f"the meaning of the axes of {variable} is not certain. Give their order, as in "
        f"{spelt('axes', ','.join(map(str, example)))}.{_antenna_advice(variable)}"
    )


def _antenna_advice(variable: Variable) -> str:
    if len(variable.shape) <= 3:
        return ""
    return (
        " Each user and RRH has one antenna in this model: for an antenna or time axis, "
        "write the index of the entry to take, counted from 0."
    )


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
    elif role in _SINGLE:
        if size > 1:
            raise InputError(
                f"{variable} has {size} entries on its {role} axis, but the model has one. "
                f"In place of {role!r}, write the index of the entry to take, counted from 0."
            )
    elif roles.count(role) > 1:
        raise InputError(f"{variable} is given two {role} axes, but must have one.")
    elif role == "part" and (size != 2 or len(source) > 1):
        raise InputError(f"the part axis of {variable} must hold a real and an imaginary part.")
