"""The tests that a claim is put to, each with the number behind its outcome."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

import cransim
from cransim.solver.display.gaps import NOT_PROVEN

EQUAL, CLOSE, SIMILAR, MUCH = 1e-6, 0.01, 0.05, 0.10
"""What the paper's words are taken to mean, as relative differences."""


class Check(NamedTuple):
    passed: bool
    found: str
    somewhere: bool = False  # it passes at some points of the axis


class Claim(NamedTuple):
    text: str
    checks: Sequence[Check]

    @property
    def verdict(self) -> str:
        if not self.checks:
            raise ValueError(f"the claim {self.text!r} has no checks, and so no verdict")
        if all(check.passed for check in self.checks):
            return "holds"
        partly = any(check.passed or check.somewhere for check in self.checks)
        return "partly" if partly else "does not hold"


def percent(fraction: float | xr.DataArray) -> str:
    digits = np.format_float_positional(100 * float(fraction), 3, fractional=False, trim="-")
    return f"{digits} %" if abs(fraction) >= 1e-8 else "0 %"


class Sweep:
    """A sweep over one axis. Differences are paired, on the same draws."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self._summaries: dict[str, xr.Dataset] = {}  # by baseline
        (self.axis,) = set(dataset["status"].dims) - {"scheme", "realization"}
        self.values = dataset[self.axis].values.tolist()
        self.schemes = dataset["scheme"].values.tolist()
        self.first, self.last = self.values[0], self.values[-1]

    def draws(self, scheme: str, at: object, variable: str = "throughput") -> xr.DataArray:
        return self.dataset[variable].sel({"scheme": scheme, self.axis: at}, drop=True)

    def mean(self, scheme: str, at: object, variable: str = "throughput") -> float:
        return float(self.draws(scheme, at, variable).mean())

    def loss(self, scheme: str, baseline: str, at: object) -> tuple[float, float]:
        """1 - scheme / baseline, and the half-width of its 95 % interval."""
        if baseline not in self._summaries:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", NOT_PROVEN)  # the claim's figure says so
                self._summaries[baseline] = cransim.summarize(self.dataset, baseline=baseline)
        row = self._summaries[baseline].sel({"scheme": scheme, self.axis: at})
        return float(row["loss"]), float(row["loss_ci"])

    def growth(self, scheme: str) -> float:
        return self.mean(scheme, self.last) / self.mean(scheme, self.first) - 1

    def within(self, scheme: str, baseline: str, limit: float, points: Sequence = ()) -> Check:
        """The two schemes differ by at most `limit` at each of `points`, by default all."""
        losses = {at: self.loss(scheme, baseline, at)[0] for at in points or self.values}
        worst = max(losses, key=lambda at: abs(losses[at]))
        near = sum(abs(loss) <= limit for loss in losses.values())
        found = f"{percent(abs(losses[worst]))} from {baseline} {self._at(worst)}"
        if len(losses) > 1:
            found = f"close at {near} of {len(losses)} points, at its worst {found}"
        return Check(near == len(losses), f"{scheme} is {found}", near > 0)

    def above(self, upper: str, lower: str, points: Sequence = (), by: float = 0) -> Check:
        """`lower` loses more than `by` against `upper` at each point, beyond its interval."""
        losses = {at: self.loss(lower, upper, at) for at in points or self.values}
        least = min(losses, key=lambda at: losses[at][0] - losses[at][1])
        loss, half_width = losses[least]
        ahead = sum(value - half > by for value, half in losses.values())
        side = "below" if loss >= 0 else "above"
        found = f"{percent(abs(loss))} ± {percent(half_width)} {side} {upper} {self._at(least)}"
        if len(losses) > 1:
            found = f"behind at {ahead} of {len(losses)} points, at its best {found}"
        return Check(ahead == len(losses), f"{lower} is {found}", ahead > 0)

    def last_of_all(self, scheme: str, at: object) -> Check:
        """`scheme` is below the worst of the others."""
        others = (other for other in self.schemes if other != scheme)
        return self.above(min(others, key=lambda other: self.mean(other, at)), scheme, [at])

    def trend(self, scheme: str, baseline: str, sign: int) -> Check:
        """The loss rises (`sign` 1) or falls (-1) from the first point to the last."""
        (start, start_half), (end, end_half) = (
            self.loss(scheme, baseline, at) for at in (self.first, self.last)
        )
        return Check(
            sign * (end - start) > start_half + end_half,
            f"the loss of {scheme} against {baseline} goes from {percent(start)} "
            f"{self._at(self.first)} to {percent(end)} {self._at(self.last)}",
        )

    def grows(self, scheme: str, least: float = -np.inf, most: float = np.inf) -> Check:
        growth = self.growth(scheme)
        return Check(
            least <= growth <= most,
            f"{scheme} changes by {percent(growth)} from {self.axis} = {self.first} to {self.last}",
        )

    def _at(self, value: object) -> str:
        return f"at {self.axis} = {value:g}"
