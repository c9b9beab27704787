"""Solving requests on one network, and holding each proof against all the allocations."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import cransim
from cransim.solver.schemes import FIXED_ASSIGNMENT, SCHEMES, Scheme
from soundness.disguise import Disguise
from soundness.drawing import Keywords, Network
from soundness.witnesses import as_beams, plain_zero_forcing, with_power

PLAIN = "plain zero-forcing"  # as a scheme
ROUNDING = 1e-8  # relative; `evaluate` itself lets a budget be exceeded by a tenth of this

ERROR = "error"
FALSE_BOUND = "false bound"
FALSE_OUTAGE = "false unattainable"
FALSE_BLAME = "the links in the way can have their rates"
NO_BOUND = "no finite bound"
FAILURES = ERROR, FALSE_BOUND, FALSE_OUTAGE, FALSE_BLAME, NO_BOUND
# These two contradict no proof.
BEATEN_ZERO = "a value of 0 that is beaten"
MISSED = "undecided, though the rates can be met"

_LESS_POWER = 0.01, 0.5, 0.98


class Request(NamedTuple):
    """One call of `solve`, or of `optimize_powers` on its result."""

    system: Keywords
    scheme: str = "optimal"
    options: Keywords = {}  # noqa: RUF012 (never changed)
    disguise: int | None = None  # the seed of a `Disguise`


class Answer(NamedTuple):
    """Its result, with any disguise taken off."""

    request: Request
    system: cransim.System
    allocation: Any
    status: str = ""  # empty if nothing is claimed
    value: float = math.nan
    bound: float = math.nan
    limiting: Any = None  # (2, K) bool: the uplinks and the downlinks in the way


class Finding(NamedTuple):
    kind: str
    text: str
    requests: tuple[Request, ...]  # the one at fault, and any that shows it


def answer(network: Network, request: Request) -> Answer | Finding | None:
    """None if the request is refused. Any other exception, and any warning, is a finding."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return _solve(network, request)
    except cransim.InputError:
        return None
    except Exception as error:
        return Finding(ERROR, f"{type(error).__name__}: {error}", (request,))


def _solve(network: Network, request: Request) -> Answer:
    system = cransim.System(**request.system)
    if request.scheme == PLAIN:
        return Answer(request, system, plain_zero_forcing(network, system))
    disguise, given = None, system
    if request.disguise is not None:
        disguise = Disguise(request.disguise, network.h_ul.shape, system)
        network, given = disguise.network(network), cransim.System(**disguise.keywords())
    channels = network.channels()
    if request.scheme == FIXED_ASSIGNMENT:
        found = cransim.optimize_powers(channels, given, cransim.solve(channels, given).allocation)
    else:
        found = cransim.solve(channels, given, request.scheme, **request.options)
    allocation, value, bound = found.allocation, found.objective_value, found.objective_bound
    limiting = np.array([found.ul_limiting, found.dl_limiting])
    if disguise:
        allocation, limiting = (
            disguise.allocation(allocation),
            limiting[:, disguise.users.argsort()],
        )
        value, bound = disguise.value(value), disguise.value(bound)
    return Answer(request, system, allocation, found.status, value, bound, limiting)


def findings(network: Network, requests: Sequence[Request]) -> list[Finding]:
    """All that is wrong among these requests."""
    return compare(network, [answer(network, request) for request in requests])


def compare(network: Network, results: Sequence[Answer | Finding | None]) -> list[Finding]:
    """The errors among `results`, and for each answer the first finding of each kind."""
    found = [each for each in results if isinstance(each, Finding)]
    answers = [each for each in results if isinstance(each, Answer)]
    judge = _Judge(network, answers)
    for claim in answers:
        if claim.status:
            found += {each.kind: each for each in reversed(list(judge.doubts(claim)))}.values()
    return found


class _Judge:
    """Scores every allocation under every system, each pair once."""

    def __init__(self, network: Network, answers: Sequence[Answer]) -> None:
        self._network, self._channels, self._answers = network, network.channels(), answers
        self._reports: dict[tuple[int, cransim.System], list[Any]] = {}

    def doubts(self, claim: Answer) -> Iterator[Finding]:
        if claim.status != "unattainable" and not math.isfinite(claim.bound):
            yield Finding(NO_BOUND, f"{claim.status}, bound {claim.bound}", (claim.request,))
        for index, witness in enumerate(self._answers):
            if not _keeps_restriction(claim, witness):
                continue
            if (index, claim.system) not in self._reports:
                self._reports[index, claim.system] = self._scored(witness, claim.system)
            for report in self._reports[index, claim.system]:
                if kind := _contradiction(claim, report):
                    text = (
                        f"{claim.status}, value {claim.value:.10g}, bound {claim.bound:.10g}; "
                        f"another allocation reaches {report.objective_value:.10g}"
                    )
                    yield Finding(kind, text, (claim.request, witness.request))

    def _scored(self, witness: Answer, system: cransim.System) -> list[Any]:
        """The reports on those forms of an allocation that keep the budgets and are covered."""
        allocation = _covered(self._network, system, witness.allocation)
        if allocation is None:
            return []
        forms = [allocation]
        if (
            system == witness.system
            and not SCHEMES.get(witness.request.scheme, Scheme()).equal_power
        ):
            forms += [with_power(allocation, factor) for factor in _LESS_POWER]
        reports = [cransim.evaluate(self._channels, system, form) for form in forms]
        return [report for report in reports if report.keeps_budgets]


def _covered(network: Network, system: cransim.System, allocation: Any) -> Any:
    """The allocation in a form that the bounds for `system` cover, or None.

    With L > 1 the two kinds of allocation have different receivers: see docs/antennas.md.
    """
    if network.h_ul.shape[2] == 1 or not allocation.uplink.any():
        return allocation
    if isinstance(allocation, cransim.BeamAllocation):
        return allocation if system.users_per_subcarrier > 1 else None
    if system.users_per_subcarrier > 1 and system.fronthaul_mbps is not None:
        return as_beams(network, allocation)
    return allocation


def _keeps_restriction(claim: Answer, witness: Answer) -> bool:
    """A restricted scheme's bound covers only allocations under the same restriction."""
    if claim.request.scheme == FIXED_ASSIGNMENT:
        return isinstance(witness.allocation, cransim.Allocation) and all(
            np.array_equal(getattr(claim.allocation, name), getattr(witness.allocation, name))
            for name in ("user", "uplink", "rrhs")
        )
    own, other = (
        SCHEMES.get(each.request.scheme, Scheme())._replace(greedy=False, exhaustive=False)
        for each in (claim, witness)
    )
    if own == Scheme():
        return True
    # Equal powers follow the budgets, and equal shares the bands.
    deciding = (
        "user_power_dbm",
        "rrh_power_dbm",
        "fronthaul_limit",
        "duplex",
        "guard_subcarriers",
        "ul_band_subcarriers",
    )
    return own == other and all(
        getattr(claim.system, name) == getattr(witness.system, name) for name in deciding
    )


def _contradiction(claim: Answer, report: Any) -> str | None:
    """What a report on an allocation that keeps the budgets shows about `claim`, if anything."""
    if claim.status == "unattainable":
        if report.feasible:
            return FALSE_OUTAGE
        return FALSE_BLAME if _meets_rates(report, claim.limiting) else None
    if not report.feasible:
        return None
    value = report.objective_value
    is_lower = claim.system.objective == "power"
    if value < claim.bound * (1 - ROUNDING) if is_lower else value > claim.bound * (1 + ROUNDING):
        return FALSE_BOUND
    if claim.status == "undecided":
        return MISSED
    return BEATEN_ZERO if claim.value == 0 < value and not is_lower else None


def _meets_rates(report: Any, links: np.ndarray) -> bool:
    system = report.system
    mbps_per_bit = system.bandwidth_hz / report.allocation.uplink.size / 1e6
    is_met = (
        report.ul_rate * mbps_per_bit >= np.array(system.min_ul_mbps),
        report.dl_rate * mbps_per_bit >= np.array(system.min_dl_mbps),
    )
    return bool(np.array(is_met)[links].all())
