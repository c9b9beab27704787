"""Rates so small that the search overlooks them. It is then run again with larger ones."""

import numpy as np

from cransim.kernels.families.single.data import ScaledAllocation
from cransim.model.system import MAX_MIN
from cransim.solver.objectives.optimisers import Task

_TINY, _LIFTED = 1e-3, 4e-3  # in nats a symbol, or relative to the largest weight


def lifted(task: Task) -> Task | None:
    """The task with its tiny minimum rates raised, and under max-min its tiny weights, if any."""
    weight = task.problem.weight
    raised = _raised(weight) if task.system.objective == MAX_MIN else weight
    floor = _raised(task.floor)
    if (floor == task.floor).all() and (raised == weight).all():
        return None
    return task._replace(problem=task.problem._replace(weight=raised), floor=floor)


def lowered(task: Task, allocation: ScaledAllocation) -> ScaledAllocation:
    """An allocation for the `lifted` task, less the power that the true rates do not need.

    A rate is concave in the power, so a part of the power gives at least that part of the rate.
    """
    part = np.divide(
        task.floor, _raised(task.floor), out=np.ones_like(task.floor), where=task.floor > 0
    )
    own = part[allocation.user + task.floor.size // 2 * allocation.uplink]
    return allocation._replace(
        ul_power=own * allocation.ul_power, dl_power=own * allocation.dl_power
    )


def _raised(values: np.ndarray) -> np.ndarray:
    return np.where((values > 0) & (values < _TINY), _LIFTED, values)
