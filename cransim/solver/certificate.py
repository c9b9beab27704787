"""Checking a result against `evaluate`, which gives its bound and status."""

from cransim.model.evaluation import Report
from cransim.solver.instance import Units
from cransim.solver.methods import ScaledSolution
from cransim.solver.solution import OPTIMAL_GAP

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
