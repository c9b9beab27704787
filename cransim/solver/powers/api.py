"""`optimize_powers`: from an assignment to a checked `Solution` with its best powers."""

import math
from dataclasses import replace

import numpy as np

from cransim.model.allocation import Allocation
from cransim.model.channels import Channels
from cransim.model.errors import InputError, listed
from cransim.model.evaluation import evaluate
from cransim.model.limits import limits_of
from cransim.model.parameters import METHOD
from cransim.model.system import System
from cransim.solver.certificate import certify, checked_solution
from cransim.solver.families import single
from cransim.solver.families.table import family_for
from cransim.solver.instance import build_problem, check_snr
from cransim.solver.powers.fixed_assignment import best_powers, with_spare_rates
from cransim.solver.request import beyond_throughput, has_guarantees
from cransim.solver.schemes import FIXED_ASSIGNMENT, Scheme
from cransim.solver.solution import Solution
from cransim.solver.units import units_of

_NO_SPARE_RATE = 1e-12  # of a rate limit: uplinks that leave no more than this fill it


def optimize_powers(channels: Channels, system: System, allocation: Allocation) -> Solution:
    """Find the best powers for an assignment of users, directions and RRHs.

    It completes a method that chooses only the assignment, and mends powers that miss a budget.
    The first call on a machine compiles for some seconds.

    Parameters
    ----------
    channels : Channels
    system : System
    allocation : Allocation
        Its powers may be left out. If they are feasible, the result is at least as good.

    Returns
    -------
    Solution
        Its allocation is feasible, and has the same `user`, `uplink` and `rrhs`, also where a
        subcarrier gets no power. Its `scheme` is 'fixed-assignment'.

        `upper_bound`, `gap`, `status` and `prices` are for this assignment only: 'optimal' says
        that no other powers do better, and another assignment may do far better. For a bound on
        every allocation, use the `upper_bound` of `solve`. `prices.fronthaul` is 0, as the
        subcarriers are given. `iterations` counts the rounds of Newton's method.

    Raises
    ------
    InputError
        If no powers make the assignment feasible: it breaks the duplex mode or C, or its uplinks
        alone exceed `fronthaul_mbps`. Each RRH in a set counts, whatever its power.

    Examples
    --------
    One RRH sends to the strongest user on each subcarrier:

    >>> channels, system = cransim.draw_channels(4, 1, 16), cransim.System()
    >>> user = channels.gain_dl[:, 0].argmax(axis=0)
    >>> assignment = cransim.Allocation(user, np.zeros(16, bool), np.ones((1, 16), bool))
    >>> best = cransim.optimize_powers(channels, system, assignment)
    >>> best.status, round(best.power_w, 6)
    ('optimal', 1.0)
    """
    given = evaluate(channels, system, allocation)
    family = family_for(system)
    if family is not single.FAMILY or not isinstance(allocation, Allocation):
        advice = f", and a System without {family.asked}" if family.asked else ""
        raise InputError(
            "optimize_powers keeps one user on each subcarrier, and does not shape beams. Call it "
            f"with a plain Allocation{advice}."
        )
    if has_guarantees(system):
        raise InputError(
            f"optimize_powers finds the powers with the most throughput, and cannot take "
            f"{beyond_throughput(system)}. Call it with a System without, and score its "
            "allocation with cransim.evaluate."
        )
    assignment = allocation.user, allocation.uplink, allocation.rrhs
    violations = evaluate(channels, system, Allocation(*assignment)).violations
    if violations:
        raise InputError(
            f"no powers make this assignment feasible. Even with none, {listed(violations, 3)}."
            + _uplink_load_note(system, violations)
        )

    unlimited = replace(system, fronthaul_limit=channels.n_subcarriers, fronthaul_mbps=None)
    problem, units = build_problem(channels, unlimited, Scheme())
    check_snr(problem)
    problem = with_spare_rates(problem, _spare_nats(channels, system, allocation))
    priced = units_of(problem, units.family, units.user_power_w, units.rrh_power_w[:, 0])
    units = priced._replace(throughput=units.throughput)
    result = best_powers(problem, allocation)
    found = units.allocation(result.allocation)
    report = evaluate(channels, system, Allocation(*assignment, found.ul_power_w, found.dl_power_w))
    if given.feasible and given.throughput > report.throughput:
        certify(result, units, report, report.throughput)
        # `evaluate` lets a budget be exceeded by rounding, which can take it past the bound.
        report = given
        result = result._replace(bound=max(result.bound, given.throughput / units.throughput))
    return checked_solution(result, units, report, FIXED_ASSIGNMENT, METHOD.default)


def _spare_nats(channels: Channels, system: System, allocation: Allocation) -> np.ndarray:
    """The fronthaul rate that each RRH has left for downlinks, in nats a symbol."""
    bits = limits_of(system, channels.shape).fronthaul_bits
    if bits is None:
        return np.full(channels.n_rrhs, np.inf)
    spare = bits - 2 * system.quantizer_bits * (allocation.rrhs & allocation.uplink).sum(axis=1)
    return np.where(spare > _NO_SPARE_RATE * bits, spare * math.log(2), 0.0)


def _uplink_load_note(system: System, violations: tuple[str, ...]) -> str:
    if not any(violation.startswith("fronthaul rate") for violation in violations):
        return ""
    return (
        f" Each uplink takes 2·beta = {2 * system.quantizer_bits} bit/symbol of its RRHs' "
        "fronthaul_mbps, so fewer must be assigned."
    )
