"""The checks that `solve` makes of its arguments before it solves anything."""

from cransim.model.errors import InputError, require_type
from cransim.model.limits import check_objective, has_min_rates, limits_of
from cransim.model.parameters import METHOD
from cransim.model.system import THROUGHPUT, System
from cransim.solver.families.record import PART_ADVICE, Size
from cransim.solver.families.table import family_for
from cransim.solver.schemes import SCHEMES, Scheme, find_scheme

_ELLIPSOID_WORK = 2e10  # the most RRH sets to value, which takes about ten minutes

# With guarantees each link has a price and a table.
_MOST_USERS = 256
_MOST_PLACES = 2**19  # K·N

# Why a field of `Scheme`, or a method, does not go with a setting.
_WITH_GUARANTEES = {
    "equal_power": "its powers are fixed, and meeting a rate or saving power moves them",
    "greedy": "its greedy rule gives no bound, and so no proof that a rate is out of reach",
    "exhaustive": "its branch and bound is for plain throughput only",
    "ellipsoid": "its first ellipsoid need not hold the best prices then",
}
_WITH_RATE_LIMIT = {
    "equal_power": "its powers are fixed, and a downlink's rate must fit the limit",
    "ellipsoid": "it is the paper's, which counts subcarriers",
}
_WITH_CAP = {"equal_power": "its powers are fixed, and would be spent above the cap"}


def check_options(system: System, scheme: str, method: str = METHOD.default) -> None:
    """The part of `check_request` that holds at any size, for when that is not yet known."""
    find_scheme(scheme)
    check_objective(system)
    _check_combination(system, scheme, METHOD.check(method))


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
    n_users, n_rrhs, n_subcarriers = shape
    limits = limits_of(system, shape)
    method = METHOD.check(method)
    _check_combination(system, scheme, method)
    is_guaranteed = has_guarantees(system)
    family_for(system).check_size(Size(*shape, n_antennas), rules, is_guaranteed)
    if is_guaranteed and (n_users > _MOST_USERS or n_users * n_subcarriers > _MOST_PLACES):
        raise InputError(
            f"with {beyond_throughput(system)}, K must be at most {_MOST_USERS} and K·N at most "
            f"{_MOST_PLACES:,}, but K = {n_users} and N = {n_subcarriers}.{PART_ADVICE}"
        )
    if rules.equal_shares:
        usable = int((limits.may_uplink | limits.may_downlink).sum())
        if n_users > usable:
            outside = " outside the guard band" if usable < n_subcarriers else ""
            raise InputError(
                f"scheme {scheme!r} gives every user ⌊N/K⌋ subcarriers, so K = {n_users} must be "
                f"at most the {usable} subcarriers{outside}."
            )
    if method == "ellipsoid" and (work := ellipsoid_work(shape, rules)) > _ELLIPSOID_WORK:
        raise InputError(
            f"method 'ellipsoid' cannot finish at K={n_users}, M={n_rrhs}, N={n_subcarriers}: it "
            f"would value about {work:.0e} RRH sets, and its limit is {_ELLIPSOID_WORK:.0e}. "
            "Use the default method, 'newton'."
        )
    return rules


def has_guarantees(system: System) -> bool:
    """Whether `system` asks for minimum rates, or for another objective than throughput."""
    return system.objective != THROUGHPUT or has_min_rates(system)


def beyond_throughput(system: System) -> str:
    """For messages: what keeps a system from being plain."""
    return "minimum rates" if system.objective == THROUGHPUT else f"objective {system.objective!r}"


def _check_combination(system: System, scheme: str, method: str) -> None:
    """Refuse a scheme or a method that cannot take a setting, and name those that take all."""
    if scheme == "optimal" and method == "newton":
        return
    family = family_for(system)
    refusals = {family.asked: family.refusals}
    if system.fronthaul_mbps is not None:
        refusals["fronthaul_mbps"] = _WITH_RATE_LIMIT
    if has_guarantees(system):
        refusals[beyond_throughput(system)] = _WITH_GUARANTEES
    if system.max_spectral_efficiency is not None:
        refusals["max_spectral_efficiency"] = _WITH_CAP

    def objection(rules: Scheme) -> str:
        for asked, reasons in refusals.items():
            for trait, reason in reasons.items():
                if getattr(rules, trait, False):
                    return f"cannot take {asked}: {reason}"
        return ""

    if cause := objection(SCHEMES[scheme]):
        others = " or ".join(repr(name) for name, rules in SCHEMES.items() if not objection(rules))
        raise InputError(f"scheme {scheme!r} {cause}. Use {others}.")
    for asked, reasons in refusals.items():
        if method in reasons:
            raise InputError(
                f"method {method!r} cannot take {asked}: {reasons[method]}. Use 'newton'."
            )
    if SCHEMES[scheme].exhaustive and method == "ellipsoid":
        raise InputError("scheme 'exhaustive' needs the default method, 'newton'.")


def ellipsoid_work(shape: tuple[int, int, int], rules: Scheme) -> float:
    """About how many RRH sets that method values."""
    n_users, n_rrhs, n_subcarriers = shape
    prices = n_rrhs if rules.equal_power else n_users + 2 * n_rrhs
    sets = 1 if rules.nearest_rrh else n_rrhs if rules.greedy else 2**n_rrhs
    candidates = 2 * n_subcarriers * (1 if rules.equal_shares else n_users)
    return 10 * prices**2 * (candidates * sets + prices**2 / 10)
