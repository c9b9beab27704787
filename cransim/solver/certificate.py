"""Checking a result against `evaluate`, which gives its bound and status."""

import math
from typing import Any

from cransim.model.evaluation import Report
from cransim.model.system import POWER
from cransim.solver.display.solution import OPTIMAL_GAP
from cransim.solver.engine_calls import ScaledSolution
from cransim.solver.families.table import scope_of
from cransim.solver.solution import UNATTAINABLE, UNDECIDED, Solution
from cransim.solver.units import Units

_ROUNDING = 1e-10  # added to the bound, relatively, to cover floating-point error


def certify(
    result: ScaledSolution, units: Units, report: Report, objective: float
) -> tuple[float, str]:
    """The bound in bit/symbol, and the status.

    Raises an error unless `report` finds the allocation feasible and `objective` is within the
    bound.
    """
    bound = result.bound * units.throughput * (1 + _ROUNDING)
    return bound, _status(report, objective, bound, result.finished)


def certify_objective(report: Report, bound: float, finished: bool) -> tuple[float, str]:
    """The same for the system's objective, whose `bound` is NaN if the rates are unattainable."""
    is_lower = report.system.objective == POWER
    bound = float(bound) * (1 - _ROUNDING if is_lower else 1 + _ROUNDING)
    if report.keeps_budgets and not report.feasible:
        return bound, UNATTAINABLE if math.isnan(bound) else UNDECIDED
    if is_lower:
        return bound, _status(report, bound, report.objective_value, finished)
    return bound, _status(report, report.objective_value, bound, finished)


def _status(report: Report, smaller: float, larger: float, finished: bool) -> str:
    if not (report.feasible and smaller <= larger):
        raise RuntimeError(
            f"cransim failed its own check, which is a bug: {smaller!r} should be at most "
            f"{larger!r}, violations {report.violations}"
        )
    if smaller >= larger * (1 - OPTIMAL_GAP):
        return "optimal"
    return "converged" if finished else "work_limit"


def checked_solution(
    result: ScaledSolution, units: Units, report: Report, scheme: str, method: str
) -> Solution:
    """The allocation and the rates of `report`, with the certified bound of `result`."""
    bound, status = certify(result, units, report, report.throughput)
    return solution_of(
        report,
        scheme,
        method,
        upper_bound=bound,
        status=status,
        iterations=result.iterations,
        prices=units.prices(result.prices),
    )


def solution_of(report: Report, scheme: str, method: str, **proof: Any) -> Solution:
    """`proof` holds the fields that `report` does not."""
    return Solution(
        throughput=report.throughput,
        throughput_mbps=report.throughput_mbps,
        ul_rate=report.ul_rate,
        dl_rate=report.dl_rate,
        allocation=report.allocation,
        scheme=scheme,
        method=method,
        system=report.system,
        _bound_scope=scope_of(scheme, report.system),
        **proof,
    )
