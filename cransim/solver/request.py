"""The checks that `solve` makes of its arguments before it solves anything."""

from functools import cache
from typing import NamedTuple

from cransim.model.errors import InputError, require_type
from cransim.model.limits import check_objective, has_min_rates, limits_of
from cransim.model.parameters import METHOD
from cransim.model.system import THROUGHPUT, System
from cransim.solver.groups.request import PART_ADVICE, check_group_method, check_group_size
from cransim.solver.schemes import SCHEMES, Scheme, find_scheme

_ELLIPSOID_WORK = 2e10  # the most RRH sets to value, which takes about ten minutes
_MOST_GUARANTEED_USERS, _MOST_GUARANTEED_PLACES = 256, 2**19  # each link has a price and a table


class Size(NamedTuple):
    """K, M, N and L."""

    n_users: int
    n_rrhs: int
    n_subcarriers: int
    n_antennas: int = 1

    @property
    def shape(self) -> tuple[int, int, int]:
        return self[:3]

    @property
    def n_links(self) -> int:
        return self.n_users * self.n_rrhs * self.n_subcarriers

    def __str__(self) -> str:
        antennas = f"L = {self.n_antennas}, " * (self.n_antennas > 1)
        return f"K = {self.n_users}, M = {self.n_rrhs}, {antennas}N = {self.n_subcarriers}"


def check_options(system: System, scheme: str, method: str = METHOD.default) -> None:
    """The part of `check_request` that holds at any size, for when that is not yet known."""
    find_scheme(scheme)
    check_objective(system)
    _check_combination(system, scheme, METHOD.check(method), has_guarantees(system))


def check_request(
    shape: tuple[int, int, int],
    system: System,
    scheme: str,
    method: str = METHOD.default,
    n_antennas: int = 1,
) -> Scheme:
    """The scheme of that name, if it can be solved by `method` on a network of `shape`."""
    require_type("system", system, System)
    rules = find_scheme(scheme)
    n_users, _, n_subcarriers = shape
    limits = limits_of(system, shape)
    method = METHOD.check(method)
    is_guaranteed = limits.has_min_rates or system.objective != THROUGHPUT
    _check_combination(system, scheme, method, is_guaranteed)
    if system.users_per_subcarrier > 1:
        check_group_size((*shape, n_antennas), scheme, is_guaranteed)
    if is_guaranteed:
        _check_guaranteed_size(shape, system)
    if rules.equal_shares:
        usable = int((limits.may_uplink | limits.may_downlink).sum())
        if n_users > usable:
            outside = " outside the guard band" if usable < n_subcarriers else ""
            raise InputError(
                f"scheme {scheme!r} gives every user ⌊N/K⌋ subcarriers, so K = {n_users} must be "
                f"at most the {usable} subcarriers{outside}."
            )
    if method == "ellipsoid":
        _check_ellipsoid(shape, rules)
    return rules


def has_guarantees(system: System) -> bool:
    """Whether `system` asks for minimum rates, or for another objective than throughput."""
    return system.objective != THROUGHPUT or has_min_rates(system)


def beyond_throughput(system: System) -> str:
    """For messages: what keeps a system from being plain."""
    return "minimum rates" if system.objective == THROUGHPUT else f"objective {system.objective!r}"


def _check_combination(system: System, scheme: str, method: str, is_guaranteed: bool) -> None:
    rules = SCHEMES[scheme]
    _check_compiler()
    if system.users_per_subcarrier > 1:
        check_group_method(scheme, method)
    if system.fronthaul_mbps is not None:
        _check_rate_limit(scheme, method)
    if is_guaranteed:
        _check_guarantees(system, scheme, method)
    if rules.equal_power and system.max_spectral_efficiency is not None:
        raise InputError(
            f"scheme {scheme!r} cannot take max_spectral_efficiency: its powers are fixed, and "
            "would be spent above the cap. Use 'optimal', 'asa' or 'nrs'."
        )
    if rules.exhaustive and method == "ellipsoid":
        raise InputError("scheme 'exhaustive' needs the default method, 'newton'.")


def _check_guarantees(system: System, scheme: str, method: str) -> None:
    rules = SCHEMES[scheme]
    asked = beyond_throughput(system)
    advice = (
        "Use 'optimal'." if system.users_per_subcarrier > 1 else "Use 'optimal', 'asa' or 'nrs'."
    )
    for is_refused, reason in (
        (rules.equal_power, "its powers are fixed, and meeting a rate or saving power moves them"),
        (
            rules.greedy,
            "its greedy rule gives no bound, and so no proof that a rate is out of reach",
        ),
        (rules.exhaustive, "its branch and bound is for plain throughput only"),
    ):
        if is_refused:
            raise InputError(f"scheme {scheme!r} cannot take {asked}: {reason}. {advice}")
    if method == "ellipsoid":
        raise InputError(
            f"method 'ellipsoid' cannot take {asked}: its first ellipsoid need not hold the best "
            "prices then. Use 'newton'."
        )


def _check_guaranteed_size(shape: tuple[int, int, int], system: System) -> None:
    n_users, _, n_subcarriers = shape
    asked = beyond_throughput(system)
    if n_users > _MOST_GUARANTEED_USERS or n_users * n_subcarriers > _MOST_GUARANTEED_PLACES:
        raise InputError(
            f"with {asked}, K must be at most {_MOST_GUARANTEED_USERS} and K·N at most "
            f"{_MOST_GUARANTEED_PLACES:,}, but K = {n_users} and N = {n_subcarriers}." + PART_ADVICE
        )


@cache  # an import statement is slow beside a solve
def _check_compiler() -> None:
    from cransim.kernels.support.compiling import IS_JIT_DISABLED

    if IS_JIT_DISABLED:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the solver runs only as compiled code. Unset it."
        )


def _check_rate_limit(scheme: str, method: str) -> None:
    supported = [name for name, rules in SCHEMES.items() if not rules.equal_power]
    if scheme not in supported:
        raise InputError(
            f"scheme {scheme!r} cannot take fronthaul_mbps. Use one of {', '.join(supported)}."
        )
    if method == "ellipsoid":
        raise InputError("method 'ellipsoid' cannot take fronthaul_mbps. Use 'newton'.")


def ellipsoid_work(shape: tuple[int, int, int], rules: Scheme) -> float:
    """About how many RRH sets that method values."""
    n_users, n_rrhs, n_subcarriers = shape
    prices = n_rrhs if rules.equal_power else n_users + 2 * n_rrhs
    sets = 1 if rules.nearest_rrh else n_rrhs if rules.greedy else 2**n_rrhs
    candidates = 2 * n_subcarriers * (1 if rules.equal_shares else n_users)
    return 10 * prices**2 * (candidates * sets + prices**2 / 10)


def _check_ellipsoid(shape: tuple[int, int, int], rules: Scheme) -> None:
    n_users, n_rrhs, n_subcarriers = shape
    work = ellipsoid_work(shape, rules)
    if work > _ELLIPSOID_WORK:
        raise InputError(
            f"method 'ellipsoid' cannot finish at K={n_users}, M={n_rrhs}, N={n_subcarriers}: it "
            f"would value about {work:.0e} RRH sets, and its limit is {_ELLIPSOID_WORK:.0e}. "
            "Use the default method, 'newton'."
        )
