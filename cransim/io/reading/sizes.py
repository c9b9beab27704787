"""The part of a file that is read, and whether its sizes are allowed and as given."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from cransim.io.entries import chosen_ranges, distinct_entries
from cransim.io.inference.axes import Layout
from cransim.io.inference.axis_order import GIVE_L, GIVE_USER_ANTENNAS
from cransim.io.inference.roles import ANTENNA, CUBE, KEPT, STACKED, STACKED_USERS
from cransim.io.options import spelt, spelt_together
from cransim.model.errors import InputError, listed
from cransim.model.parameters import ANTENNAS, PARAMETERS, check_size, in_group

PART_OPTIONS = {"user": "users", "rrh": "rrhs"}
"""The option that chooses among the entries of each role."""
_PART_BLANKS = spelt_together(dict.fromkeys(PART_OPTIONS.values(), "START:STOP"))
_READ_A_PART = f"Read a part with one or both of {_PART_BLANKS}."


class FilePart(NamedTuple):
    """The users and RRHs that are read, by their numbers in the file."""

    users: np.ndarray
    rrhs: np.ndarray
    antennas: np.ndarray  # how many each of `rrhs` has
    n_subcarriers: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.users), len(self.rrhs), self.n_subcarriers

    @property
    def n_antennas(self) -> int:
        return int(self.antennas.max())

    @property
    def is_padded(self) -> bool:
        return bool(self.antennas.min() < self.antennas.max())

    @property
    def has_antenna(self) -> np.ndarray:
        """rrh × antenna: False where an RRH is padded."""
        return np.arange(self.n_antennas) < self.antennas[:, None]


def given_sizes(*sizes: Any) -> dict[str, int]:
    """Those of K, M and N that were given, by role."""
    checked = {}
    for role, parameter, size in zip(CUBE, in_group("size"), sizes, strict=True):
        if role in PART_OPTIONS and isinstance(size, Integral) and int(size) > parameter.high:
            raise InputError(
                f"{parameter.title} is {size}, but must be {parameter.allowed}. {_READ_A_PART} "
                f"{parameter.symbol} is then that of the part, and may be left out."
            )
        if size is not None:
            checked[role] = parameter.check(size)
    return checked


def given_antennas(value: Any) -> tuple[int, ...]:
    """L as it was given: not at all, as one number, or as one for each RRH."""
    if value is None:
        return ()
    value = value.tolist() if hasattr(value, "tolist") else value
    is_list = isinstance(value, list | tuple | range) and len(value) > 0
    return tuple(map(ANTENNAS.check, value if is_list else [value]))


def find_part(
    layouts: Sequence[Layout],
    sizes: Mapping[str, int],
    antennas: tuple[int, ...],
    options: Mapping[str, Any],
) -> FilePart:
    """What `options` choose. `sizes` are the given K, M and N by role, and `antennas` is L."""
    first = layouts[0]
    _check_directions(first, layouts[-1])
    _check_user_antennas(layouts, options.get("user_antennas", 1))
    chosen = {role: _chosen(first, role, options) for role in PART_OPTIONS}
    lengths = {role: sum(map(len, ranges)) for role, ranges in chosen.items()}
    lengths["subcarrier"] = _subcarriers(first, sizes, "fading" in options)
    _check_agreement(first, lengths, sizes, options)
    for layout in layouts:
        counts = _antenna_counts(layout, antennas, options.get("fading") == "rayleigh")
    most = counts[0]
    if len(counts) > 1:
        most = max(counts[rrh] for ranges in chosen["rrh"] for rrh in ranges)
    _check_limits(lengths, most)
    users, rrhs = (
        np.array(distinct_entries(name, chosen[role])) for role, name in PART_OPTIONS.items()
    )
    each = np.array(counts)[rrhs] if len(counts) > 1 else np.full(len(rrhs), most)
    return FilePart(users, rrhs, each, lengths["subcarrier"])


def _check_directions(uplink: Layout, downlink: Layout) -> None:
    if any(uplink.length(role) != downlink.length(role) for role in (*KEPT, "realization")):
        raise InputError(
            f"the uplink's {uplink.source[0]} and the downlink's {downlink.source[0]} differ in "
            f"shape. If their axes differ in order, give {spelt('dl_axes', 'ORDER')} too."
        )


def _check_user_antennas(layouts: Sequence[Layout], given: int) -> None:
    if given > 1 and not any(role in STACKED_USERS for each in layouts for role in each.roles):
        raise InputError(
            f"user_antennas is {given}, but {layouts[0]}, has no axis that stacks users and their "
            f"antennas. If the user axis does, user after user, write {STACKED_USERS[0]} for it "
            f"in axes. Otherwise leave out {GIVE_USER_ANTENNAS}."
        )


def _chosen(layout: Layout, role: str, options: Mapping[str, Any]) -> list[range]:
    name, count = PART_OPTIONS[role], layout.length(role) or 1
    return chosen_ranges(name, options[name], count) if name in options else [range(count)]


def _subcarriers(layout: Layout, sizes: Mapping[str, int], is_spread: bool) -> int:
    stored = layout.length("subcarrier") or 0
    if is_spread and stored > 1:
        raise InputError(f"fading is given, but {layout.source[0]} has a subcarrier axis.")
    if is_spread:
        return sizes.get("subcarrier", PARAMETERS["n_subcarriers"].default)
    if not stored:
        raise InputError(
            f"{layout}, has no subcarrier axis. If one of its axes holds subcarriers, say so in "
            "axes. Otherwise spread it over N subcarriers (--N, by default 64): "
            f"{spelt('fading', 'flat')} takes the values as they are, also for N = 1, and "
            f"{spelt('fading', 'rayleigh')} draws fading and phases with these gains as the mean."
        )
    return stored


def _check_agreement(
    layout: Layout, lengths: Mapping[str, int], sizes: Mapping[str, int], options: Mapping[str, Any]
) -> None:
    for role, parameter in zip(CUBE, in_group("size"), strict=True):
        given, length, option = sizes.get(role), lengths[role], PART_OPTIONS.get(role)
        if given is None or given == length:
            continue
        found = f"the {role} axis of {layout.source[0]} has length {length}."
        if option in options:
            found = f"{option} chooses {length}, and {parameter.symbol} counts those."
        elif role not in layout.lengths:
            found = f"{layout.source[0]} is read without an {role} axis, as one RRH."
        elif option and given < length:
            if length % given == 0 and not layout.is_regrouped:
                found += _stacking_advice(layout, role, length // given)
            found += f" To read only the first {given}, give {spelt(option, f'0:{given}')}."
        raise InputError(f"{parameter.title} is {given}, but {found}")


def _stacking_advice(layout: Layout, role: str, each: int) -> str:
    if role == "user":
        name, flag = STACKED_USERS[0], GIVE_USER_ANTENNAS
    elif ANTENNA not in layout.lengths and each <= ANTENNAS.high:
        name, flag = STACKED[0], GIVE_L
    else:
        return ""
    return f" If it stacks {each} antennas of each, write {name} in axes and give {flag}."


def _antenna_counts(layout: Layout, given: tuple[int, ...], are_drawn: bool) -> tuple[int, ...]:
    """One number for all of the file's RRHs, or one for each."""
    stored, n_rrhs = layout.length(ANTENNA), layout.length("rrh") or 1
    is_stacked = any(role in STACKED for role in layout.roles)
    stated = f"{ANTENNAS.title} is {listed(given)}"
    stacks = f"If that axis stacks the antennas of several RRHs, write {STACKED[0]} for it in axes"
    if stored is None and not are_drawn and given not in ((), (1,), (1,) * n_rrhs):
        own_axis = f"{ANTENNA} for one, or " if len(given) == 1 else ""
        raise InputError(
            f"{stated}, but {layout}, has no axis of antennas. In axes, write {own_axis}"
            f"{STACKED[0]} in place of rrh if that axis stacks them, RRH after RRH. For one "
            f"antenna, leave out {GIVE_L}."
        )
    if stored and not is_stacked and given not in ((), (stored,), (stored,) * n_rrhs):
        may_stack = stored % given[0] == 0
        if len(given) > 1:
            may_stack = sum(given) == stored and "rrh" not in layout.roles
        advice = f"{stacks}. Otherwise leave" if may_stack else "Check the axes, or leave"
        raise InputError(
            f"{stated}, but the {ANTENNA} axis of {layout.source[0]} has length {stored}. "
            f"{advice} out {GIVE_L}."
        )
    if len(given) > 1 and len(given) != n_rrhs:
        raise InputError(
            f"{stated}, but must be one number, or one for each of the file's {n_rrhs} RRHs."
        )
    if stored and stored > ANTENNAS.high:
        raise InputError(
            f"{ANTENNAS.title} is {stored} in {layout}, but must be {ANTENNAS.allowed}. "
            f"{stacks} and give {GIVE_L}."
        )
    return given or (stored or 1,)


def _check_limits(lengths: Mapping[str, int], n_antennas: int) -> None:
    check_size(1, 1, lengths["subcarrier"], n_antennas)  # which no part mends
    try:
        check_size(lengths["user"], lengths["rrh"], lengths["subcarrier"], n_antennas)
    except InputError as error:
        raise InputError(f"{error} {_READ_A_PART}") from None
