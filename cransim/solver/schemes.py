"""The schemes. Each is a set of restrictions on the same solver."""

from typing import NamedTuple

from cransim.model.declaration import UNRELEASED, V0_1, Release
from cransim.model.errors import InputError, unknown_name


class Scheme(NamedTuple):
    greedy: bool = False  # Algorithm 2 selects the RRHs
    equal_power: bool = False  # EPA, equal power allocation
    equal_shares: bool = False  # ASA, average subcarrier assignment
    nearest_rrh: bool = False  # NRS, nearest RRH selection
    exhaustive: bool = False  # branch and bound closes the gap


class DeclaredScheme(NamedTuple):
    name: str
    rules: Scheme
    since: Release = UNRELEASED


DECLARED_SCHEMES = (
    DeclaredScheme("optimal", Scheme(), since=V0_1),
    DeclaredScheme("heuristic", Scheme(greedy=True), since=V0_1),
    DeclaredScheme("exhaustive", Scheme(exhaustive=True), since=V0_1),
    DeclaredScheme("epa", Scheme(equal_power=True), since=V0_1),
    DeclaredScheme("asa", Scheme(equal_shares=True), since=V0_1),
    DeclaredScheme("nrs", Scheme(nearest_rrh=True), since=V0_1),
    DeclaredScheme("epa-heuristic", Scheme(equal_power=True, greedy=True), since=V0_1),
    DeclaredScheme("asa-heuristic", Scheme(equal_shares=True, greedy=True), since=V0_1),
)
SCHEMES = {scheme.name: scheme.rules for scheme in DECLARED_SCHEMES}
RESERVED_SCHEMES = frozenset(each.name for each in DECLARED_SCHEMES if each.since.is_reserved)
"""In a sweep, a user's own scheme may have any other name."""

FIXED_ASSIGNMENT = "fixed-assignment"  # the scheme of a result from `optimize_powers`
RESTRICTED = "under this scheme's restrictions"
ZERO_FORCING = "for zero-forcing beams only"  # its family imports Numba
AND = "; "  # joins a scope's parts


def find_scheme(name: str) -> Scheme:
    if callable(name):
        raise InputError(
            "scheme is a function, but must be a built-in scheme's name. Score your own function's "
            "allocation with cransim.evaluate, or pass it to cransim.sweep in own_schemes."
        )
    if not isinstance(name, str) or name not in SCHEMES:
        raise unknown_name("scheme", name, SCHEMES)
    return SCHEMES[name]


def bound_scope(name: str) -> str:
    """The scheme's part of `scope_of`."""
    if name == FIXED_ASSIGNMENT:
        return "for this assignment only"
    rules = SCHEMES.get(name, Scheme())
    restricted = rules.equal_power or rules.equal_shares or rules.nearest_rrh
    return RESTRICTED if restricted else ""
