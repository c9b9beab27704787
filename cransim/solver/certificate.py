"""Checking a result against `evaluate`, which gives its bound and status."""

from cransim.model.evaluation import Report
from cransim.solver.engine_calls import ScaledSolution
from cransim.solver.solution import OPTIMAL_GAP, Solution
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
    if not (report.feasible and objective <= bound):
        raise RuntimeError(
            f"cransim failed its own check, which is a bug: objective {objective!r}, "
            f"bound {bound!r}, violations {report.violations}"
        )
    if objective >= bound * (1 - OPTIMAL_GAP):
        return bound, "optimal"
    return bound, "converged" if result.finished else "work_limit"


def checked_solution(
    result: ScaledSolution, units: Units, report: Report, scheme: str, method: str
) -> Solution:
    """The allocation and the rates of `report`, with the certified bound of `result`."""
    bound, status = certify(result, units, report, report.throughput)
    return Solution(
        throughput=report.throughput,
        throughput_mbps=report.throughput_mbps,
        upper_bound=bound,
        ul_rate=report.ul_rate,
        dl_rate=report.dl_rate,
        status=status,
        iterations=result.iterations,
        prices=units.prices(result.prices),
        allocation=report.allocation,
        scheme=scheme,
        method=method,
        system=report.system,
    )
