"""The order of an array's axes, as far as its labels, its name and the known sizes show it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations, product

from cransim.io.inference.positions import node_count, readings
from cransim.io.inference.roles import (
    ANTENNA,
    CUBE,
    KEPT,
    STACKED,
    STACKED_USERS,
    Role,
    has_one_rrh,
    is_rrh_antenna,
    plain_role_of,
    role_of,
)
from cransim.io.options import spelt
from cransim.io.variable import Variable, words
from cransim.model.errors import InputError, listed
from cransim.model.parameters import ANTENNAS

OWN_NAMES = ("h_ul", "h_dl", "gain_ul", "gain_dl")
"""Arrays with these names, in any case, are in the documented order, user × rrh × subcarrier."""

BLANK = "AXIS"
"""Stands in advice for an axis of unknown meaning. No axis has this name."""

AXIS_NAMES = (
    "user, rrh, subcarrier, realization, part (real and imaginary, of length 2), rrh_antenna, or "
    "a number that picks one entry, counted from 0"
)
GIVE_L = "--L (n_antennas=)"
GIVE_USER_ANTENNAS = "--user-antennas (user_antennas=)"

_NO_SUBCARRIERS = {"realization", "realisation", "draw", "trial", "antenna", "time", "part"}


@dataclass(frozen=True)
class Evidence:
    """What is known beside the array itself."""

    sizes: Mapping[str, int]  # given by the user, by role
    positions: Sequence[Variable | None]  # the users' and the RRHs'
    fading: str | None  # N then is no axis's length, and with "rayleigh" L need not be one
    remark: str  # what else might settle the order
    antennas: tuple[int, ...]  # L as given: not at all, one number, or one for each RRH
    user_antennas: int | None


def inferred_roles(variable: Variable, evidence: Evidence) -> Sequence[Role]:
    """The one order that the evidence leaves; otherwise an error that shows what is known."""
    return (
        _by_labels(variable, evidence)
        or (KEPT if _may_be_documented(variable, evidence) and ANTENNA in evidence.sizes else None)
        or _as_cube(variable, evidence)
        or _by_sizes(variable, evidence)
    )


def antenna_advice(variable: Variable) -> str:
    """What to write for axes of antennas, and for those that hold more or less than one role."""
    stacks = (
        f" If one axis stacks the RRHs' antennas, RRH after RRH, write {STACKED[0]} and give "
        f"{GIVE_L}, as one number or as one for each RRH with commas: as rrh they would be "
        "separate RRHs, each with its own power and fronthaul. If one stacks the users' antennas, "
        f"user after user, write {STACKED_USERS[0]} and give {GIVE_USER_ANTENNAS}. In a shell, a "
        "* needs quotes."
    )
    if sum(size > 1 for size in variable.shape) < 3:
        return stacks
    return (
        " Two axes of users, such as those of a cell and the cells, are both called user; so too "
        "for rrh and realization. A user has one antenna: for an axis of its antennas, or of "
        "time, write the index of the entry to take. To keep all of the RRHs' antennas, write "
        f"{ANTENNA} for their axis.{stacks}"
    )


def _has_documented_name(variable: Variable) -> bool:
    return variable.leaf.lower() in OWN_NAMES and not (variable.dims or variable.cell)


def _may_be_documented(variable: Variable, evidence: Evidence) -> bool:
    """Whether its name and every known size fit user × rrh × rrh_antenna × subcarrier.

    Without L that is not certain, since a fourth axis may as well hold realizations.
    """
    if not _has_documented_name(variable) or len(variable.shape) != len(KEPT) or evidence.fading:
        return False
    lengths = dict(zip(KEPT, variable.shape, strict=True))
    return any(
        sizes.items() <= lengths.items()
        and ("user" in sizes or lengths["subcarrier"] >= max(variable.shape[:2]))
        for sizes in _possible_sizes(evidence)
    )


def _by_labels(variable: Variable, evidence: Evidence) -> Sequence[Role] | None:
    roles = [role_of(label) for label in variable.dims]
    if "user" not in roles:
        return None
    if repeated := {role for role in roles if role and roles.count(role) > 1}:
        # Axes are joined only when asked: beside "user", the label "k" may count subcarriers.
        plain = [plain_role_of(label) for label in variable.dims]
        named = [
            sure if role in repeated else role for role, sure in zip(roles, plain, strict=True)
        ]
        certain = [role if named.count(role) == 1 else None for role in named]
        raise _uncertain(variable, dict(enumerate(certain)), evidence)
    unknown = [
        axis for axis, role in enumerate(roles) if role is None and variable.shape[axis] != 1
    ]
    if "rrh" not in roles:
        one_rrh = not unknown and has_one_rrh(variable.dims)
        return [role or 0 for role in roles] if one_rrh else None
    if len(antennas := [axis for axis in unknown if is_rrh_antenna(variable.dims[axis])]) == 1:
        roles[antennas[0]] = ANTENNA
        unknown.remove(antennas[0])
    if not unknown:
        return [role or 0 for role in roles]
    known: dict[int, Role | None] = {axis: role or 0 for axis, role in enumerate(roles)}
    for axis in unknown:
        known[axis] = (
            0 if {"antenna", "antennas", "ant"} & set(words(variable.dims[axis])) else None
        )
    raise _uncertain(variable, known, evidence)


def _as_cube(variable: Variable, evidence: Evidence) -> Sequence[Role] | None:
    """The order of an array that has only user, rrh and subcarrier axes, if it is certain."""
    if any(min(r for _, r in found) > 1 for found in map(readings, evidence.positions) if found):
        return None  # the positions have realizations
    counts = zip(CUBE, map(node_count, evidence.positions), strict=False)
    sizes = {role: count for role, count in counts if count} | dict(evidence.sizes)
    axes = [a for a, size in enumerate(variable.shape) if size != 1 or len(variable.shape) <= 3]
    shape = [variable.shape[axis] for axis in axes]
    fits = [
        order
        for order in (permutations(CUBE[: len(shape)]) if len(shape) in (2, 3) else ())
        if all(sizes.get(role, size) == size for role, size in zip(order, shape, strict=True))
    ]
    order = fits[0] if len(fits) == 1 else None
    if _has_documented_name(variable) and len(variable.shape) == 3 and not order:
        # Against the names stand sizes that fit only other orders, or a short last axis.
        agreed = CUBE in fits and ("user" in sizes or shape[2] == max(shape))
        return CUBE if agreed or not fits else None
    if order and "subcarrier" in order:
        axis = axes[order.index("subcarrier")]
        label = words(variable.dims[axis]) if variable.dims else ()
        otherwise = evidence.fading or _NO_SUBCARRIERS & {word.removesuffix("s") for word in label}
        if otherwise and variable.shape[axis] > 1:
            return None
    return order


def _by_sizes(variable: Variable, evidence: Evidence) -> Sequence[Role]:
    """An axis's role is known if it is the same in every way to match the sizes to the axes."""
    axes = [axis for axis, size in enumerate(variable.shape) if size != 1]
    possible = list(_possible_sizes(evidence))
    if len(axes) < 2 or any(1 in (s.get("user"), s.get("subcarrier")) for s in possible):
        axes = list(range(len(variable.shape)))
    labels = {axis: plain_role_of(label) for axis, label in enumerate(variable.dims)}
    ways = [(sizes, way) for sizes in possible for way in _matches(variable, axes, labels, sizes)]
    known: dict[int, Role | None] = {}
    for axis in axes:
        roles = {way.get(axis) for _, way in ways}
        known[axis] = labels.get(axis) or (roles.pop() if len(roles) == 1 else None)
    has_rrhs = "rrh" in known.values() or (ways and all(s.get("rrh") == 1 for s, _ in ways))
    certain = [role for role in known.values() if role is not None]
    if len(set(certain)) == len(axes) and "user" in certain and has_rrhs:
        return certain
    for axis, hint in enumerate(variable.hints):
        if hint and axis in known and known[axis] is None and hint not in known.values():
            known[axis] = hint
    named = [role for role in known.values() if role]
    if len(set(named)) < len(named) or (len(named) == len(axes) and "user" not in named):
        known = dict.fromkeys(axes)  # the labels are not this model's
    raise _uncertain(variable, known, evidence)


def _possible_sizes(evidence: Evidence) -> Iterator[dict[str, int]]:
    """The given sizes, with those of each way to read the positions that agrees with them."""
    spread = {"flat": ["subcarrier"], "rayleigh": ["subcarrier", ANTENNA]}.get(
        evidence.fading or "", []
    )
    given = {role: size for role, size in evidence.sizes.items() if role not in spread}
    placed = {
        role: found
        for role, found in zip(CUBE, map(readings, evidence.positions), strict=False)
        if found
    }
    for choice in product(*placed.values()):
        sizes = {role: count for role, (count, _) in zip(placed, choice, strict=True)}
        drops = {n_realizations for _, n_realizations in choice} - {1}
        if len(drops) < 2 and all(given.get(role, n) == n for role, n in sizes.items()):
            yield given | sizes | ({"realization": drops.pop()} if drops else {})


def _matches(
    variable: Variable,
    axes: Sequence[int],
    labels: Mapping[int, str | None],
    sizes: Mapping[str, int],
) -> Iterator[dict[int, str]]:
    """Each way to give every size an axis of that length. One RRH or antenna needs none."""
    roles = [role for role, size in sizes.items() if size > 1 or role not in ("rrh", ANTENNA)]
    places = [
        [axis for axis in axes if labels.get(axis) == role]
        or [axis for axis in axes if not labels.get(axis)]
        for role in roles
    ]
    for chosen in product(*places):
        way = dict(zip(chosen, roles, strict=True))
        if len(way) == len(roles) and all(variable.shape[a] == sizes[r] for a, r in way.items()):
            yield way


def _uncertain(
    variable: Variable, known: Mapping[int, Role | None], evidence: Evidence
) -> InputError:
    """People paste advice, so an axis without evidence is left blank."""
    blanks = {axis: f"{BLANK}{axis + 1}" for axis, role in known.items() if role is None}
    order = ",".join(blanks.get(axis) or str(role) for axis, role in known.items())
    text = f"the meaning of the axes of {variable} is not certain."
    if variable.columns:
        text += f" Its columns are {listed(variable.columns)}."
    if not known:
        return InputError(f"{variable} has no axes.")
    if blanks:
        lengths = ", ".join(f"{blank} (length {variable.shape[a]})" for a, blank in blanks.items())
        text += (
            f" Give {spelt('axes', order)}, and in place of {lengths} write what the axis holds: "
            f"{AXIS_NAMES}."
        )
        if "rrh" not in known.values():
            text += " Without an rrh axis there is one RRH."
        if _may_be_documented(variable, evidence) and variable.shape[2] <= ANTENNAS.high:
            text += (
                f" If it is {' × '.join(KEPT)}, with no realizations, giving its L with {GIVE_L} "
                "is enough."
            )
    else:
        text += f" The file points to {spelt('axes', order)}."
    return InputError(text + antenna_advice(variable) + evidence.remark)
