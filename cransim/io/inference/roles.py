"""What an axis can mean, and the labels that say so."""

import re
from collections.abc import Sequence

from cransim.io.variable import words

Role = str | int
"""An axis's meaning, or the index of the one entry to take from it."""

CUBE = ("user", "rrh", "subcarrier")
ANTENNA = "rrh_antenna"
KEPT = ("user", "rrh", ANTENNA, "subcarrier")
"""The axes of one realization, in the order of its coefficients."""
STACKED = (f"rrh*{ANTENNA}", f"{ANTENNA}*rrh")
"""One axis that holds both, the second running fastest."""
STACKED_USERS = ("user*antenna", "antenna*user")
"""The same for users and their antennas, of which the first is read."""
JOINABLE = ("user", "rrh", "realization")
"""Roles that several axes may share, the later running fastest."""
SINGLE = ("antenna", "time")
"""Axes that must have one entry."""

SPELLINGS = {
    "user": ("user", "ue", "k"),
    "rrh": ("rrh", "ap", "bs", "rru", "ru", "m"),
    "subcarrier": ("subcarrier", "sc", "frequency", "freq", "n"),
    "realization": ("realization", "realisation", "sample", "draw", "trial", "r"),
    "part": ("part", "reim", "ri", "complex"),
}
_ROLES = {spelling: role for role, spellings in SPELLINGS.items() for spelling in spellings}
_FILLER = ("index", "idx", "id", "no", "number")


def role_of(label: str) -> str | None:
    """The meaning of a dimension's or a column's label, such as "User ID" or "subcarriers"."""
    word = _core(label)
    return _ROLES.get(word) or (_ROLES.get(word.removesuffix("s")) if len(word) > 2 else None)


def plain_role_of(label: str) -> str | None:
    """The meaning of a label that has no other: "N" may count RRHs, and "SC" small cells."""
    word = _core(label)
    vague = word.startswith("sample") or (len(word) <= 2 and word not in ("ue", "ap", "bs", "ru"))
    return None if vague else role_of(label)


def unstacked(role: Role) -> Sequence[Role]:
    """The roles that one axis gives to the channels. A user's antennas are none of those."""
    if role in STACKED_USERS:
        return ["user"]
    return role.split("*") if isinstance(role, str) else [role]


def is_user_antenna(label: str) -> bool:
    """Whether a label, such as "antenna" or "ue_ant", may mean the antennas of a user."""
    owner = re.fullmatch(r"(\w*?)(antenna|ant)s?", _core(label))
    return bool(owner and owner[1] in ("", *SPELLINGS["user"]))


def is_rrh_antenna(label: str) -> bool:
    """Whether a label, such as "bs_antenna", says that the antennas are the RRHs'."""
    owner = re.fullmatch(r"(\w{2,}?)(antenna|ant)s?", _core(label))
    return bool(owner and owner[1] in SPELLINGS["rrh"])


def has_one_rrh(labels: Sequence[str]) -> bool:
    """Whether labels name users and subcarriers, and nothing that may mean RRHs."""
    roles = [role_of(label) for label in labels]
    named = roles.count("user") == 1 and "subcarrier" in roles and "rrh" not in roles
    return named and all(role_of(label) in ("user", plain_role_of(label)) for label in labels)


def _core(label: str) -> str:
    return "".join(word for word in words(label) if word not in _FILLER)
