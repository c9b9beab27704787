"""Calling an own scheme, and checking what it returns."""

import time
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from cransim.model.beams.allocation import AnyAllocation, BeamAllocation
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.evaluation import Report, evaluate
from cransim.model.limits import limits_of
from cransim.model.system import System
from cransim.solver.request import has_guarantees
from cransim.solver.solution import Solution
from cransim.sweeps.spec.grid import Point, Spec
from cransim.sweeps.spec.names import RESERVED_SYMBOLS
from cransim.sweeps.user_code.own_functions import OwnFunction
from cransim.sweeps.user_code.signatures import RNG, SCHEME_STREAM, seeded_rng
from cransim.sweeps.variables import DATASET_NAMES, MOST_METRICS

_TAKEN = DATASET_NAMES | RESERVED_SYMBOLS
_LONGEST_NAME = 200  # bytes
_WEAKER = 0.99999


class InfeasibleError(Exception):
    """An own scheme's allocation breaks a constraint other than a minimum rate."""


class OwnSolver:
    """An own scheme at one point and on one realization, for one slot or for many."""

    def __init__(
        self, function: OwnFunction, name: str, spec: Spec, point: Point, realization: int
    ) -> None:
        self._function, self._keywords = function, spec.own_values(name, point)
        self._taken = {*point.own, *spec.claimed_names}
        if RNG in spec.takes.get(name, ()):
            self._keywords[RNG] = seeded_rng(spec.seed, realization, SCHEME_STREAM)
        self._metrics: dict[str, list[float]] = {}
        self.seconds = 0.0
        self.calls = 0

    def __call__(self, channels: Channels, system: System) -> Report:
        """The score of the scheme's allocation, which keeps the budgets."""
        given = with_fronthaul_limit(system, channels.shape)
        self.calls += 1
        start = time.perf_counter()
        allocation = self._function(channels, given, **self._keywords)
        self.seconds += time.perf_counter() - start
        if isinstance(allocation, tuple) and len(allocation) == 2:
            allocation, metrics = allocation
            self._note(metrics)
        if isinstance(allocation, Solution):
            raise InputError(
                "an own scheme must return an Allocation, such as solution.allocation."
            )
        report = evaluate(channels, system, allocation)
        if not report.keeps_budgets:
            if evaluate(channels, system, _a_little_weaker(allocation)).keeps_budgets:
                raise InfeasibleError(
                    "a budget is missed by rounding alone, as in single precision. "
                    + _remedy(allocation, not has_guarantees(system))
                )
            raise InfeasibleError("; ".join(report.violations))
        return report

    @property
    def metrics(self) -> dict[str, float]:
        """Each metric's mean over the calls that returned it."""
        return {name: sum(values) / len(values) for name, values in self._metrics.items()}

    def _note(self, metrics: Any) -> None:
        if not isinstance(metrics, Mapping):
            raise InputError(
                f"the metrics are of type {type(metrics).__name__}, but must be a dictionary, as "
                'in: return allocation, {"rounds": 3}.'
            )
        for name, value in metrics.items():
            if name not in self._metrics:
                self._check_name(name)
            number = value.tolist() if hasattr(value, "tolist") else value
            if not isinstance(number, Real):
                raise InputError(
                    f"the metric {name} is of type {type(value).__name__}, but must be one real "
                    "number."
                )
            self._metrics.setdefault(str(name), []).append(float(number))

    def _check_name(self, name: Any) -> None:
        if not (
            isinstance(name, str)
            and name.isprintable()
            and name[:1].isalnum()
            and "/" not in name
            and name == unicodedata.normalize("NFC", name).strip()
            and len(name.encode()) <= _LONGEST_NAME
        ):
            raise InputError(
                f"the metric {name!r} needs a name that netCDF can store: up to {_LONGEST_NAME} "
                "bytes, a letter or digit first, and no / or space at the end."
            )
        if name in _TAKEN or name in self._taken:
            raise InputError(
                f"the metric {name} has the name of a variable, parameter or dimension of the "
                "dataset. Rename it."
            )
        if len(self._metrics) == MOST_METRICS:
            raise InputError(f"an own scheme may return up to {MOST_METRICS} metrics.")


def _a_little_weaker(allocation: AnyAllocation) -> AnyAllocation:
    ul_power_w = _WEAKER * allocation.ul_power_w
    if isinstance(allocation, BeamAllocation):
        with np.errstate(invalid="ignore"):  # they may be infinite
            return replace(allocation, ul_power_w=ul_power_w, beams=_WEAKER * allocation.beams)
    return replace(allocation, ul_power_w=ul_power_w, dl_power_w=_WEAKER * allocation.dl_power_w)


def _remedy(allocation: AnyAllocation, can_optimize: bool) -> str:
    if isinstance(allocation, BeamAllocation):
        return f"Scale the powers and the beams by {_WEAKER}."
    best = "Return cransim.optimize_powers(channels, system, allocation).allocation, or scale"
    return f"{best if can_optimize else 'Scale'} the powers by {_WEAKER}."


@lru_cache(maxsize=256)
def with_fronthaul_limit(system: System, shape: tuple[int, int, int]) -> System:
    """`system` as an own scheme gets it: with the default C worked out."""
    if system.fronthaul_limit is not None:
        return system
    return replace(system, fronthaul_limit=int(limits_of(system, shape).fronthaul_limit[0]))
