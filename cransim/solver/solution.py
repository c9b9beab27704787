"""What `solve` and `optimize_powers` return."""

import inspect
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cransim.model.beams.allocation import AnyAllocation, BeamAllocation
from cransim.model.declaration import V0_1, V0_2_ALWAYS, V0_2_GROUPS, V0_2_OBJECTIVES
from cransim.model.evaluation import OBJECTIVE_UNITS, Totals
from cransim.model.limits import weighted_note
from cransim.model.outputs import ALWAYS, BIT_PER_SYMBOL, Output, outputs_dataset
from cransim.model.system import THROUGHPUT, System
from cransim.solver.display.gaps import gap_between, in_brackets, solve_caveat
from cransim.solver.display.solution import OUTAGES, solution_html
from cransim.solver.display.solution import STATUSES as STATUSES
from cransim.solver.families.table import scope_of
from cransim.solver.schemes import RESTRICTED, ZERO_FORCING, bound_scope

if TYPE_CHECKING:
    import xarray as xr

UNATTAINABLE, UNDECIDED = OUTAGES
OF_OBJECTIVE = "that of the objective"  # as a unit, which `OBJECTIVE_UNITS` then gives

_RATE = BIT_PER_SYMBOL
_USER = ("user",)
_RRH = ("rrh",)
_SUBCARRIER = ("subcarrier",)
PLACE, ANTENNA = GROUP_DIMS = "place", "rrh_antenna"
_GROUP = (PLACE, "subcarrier")
_BEAMS = (PLACE, "rrh", ANTENNA, "subcarrier")

# fmt: off
SOLUTION_OUTPUTS = (
    Output("throughput", _RATE, "Weighted throughput", (), ALWAYS, since=V0_1),
    Output("throughput_mbps", "Mbit/s", "Weighted throughput"),
    Output("upper_bound", _RATE, "Proven upper bound", (), ALWAYS, since=V0_1),
    Output("objective_value", OF_OBJECTIVE, "Objective's value", (), ALWAYS, since=V0_2_OBJECTIVES),
    Output("objective_bound", OF_OBJECTIVE, "Proven bound on the objective", (), ALWAYS,
           since=V0_2_OBJECTIVES),
    Output("gap", "1", "Gap to the bound", (), ALWAYS, since=V0_2_ALWAYS),
    Output("sum_rate_mbps", "Mbit/s", "Sum rate", (), ALWAYS, since=V0_2_ALWAYS),
    Output("power_w", "W", "Power consumed", (), ALWAYS, since=V0_2_ALWAYS),
    Output("status", "1", "How the solve ended"),
    Output("iterations", "1", "Work done"),
    Output("ul_rate", _RATE, "User's uplink rate", _USER, "user_rates", since=V0_1),
    Output("dl_rate", _RATE, "User's downlink rate", _USER, "user_rates", since=V0_1),
    Output("ul_limiting", "1", "User's uplink is in the way", _USER, "user_rates", "f4",
           since=V0_2_OBJECTIVES),
    Output("dl_limiting", "1", "User's downlink is in the way", _USER, "user_rates", "f4",
           since=V0_2_OBJECTIVES),
    Output("user_power_price", f"{_RATE}/W", "λ", _USER, attribute="prices.user_power"),
    Output("rrh_power_price", f"{_RATE}/W", "μ", _RRH, attribute="prices.rrh_power"),
    Output("fronthaul_price", f"{_RATE}/subcarrier", "ν", _RRH, attribute="prices.fronthaul"),
    Output("fronthaul_rate_price", "1", "ξ", _RRH, attribute="prices.fronthaul_rate"),
    Output("assigned_user", "1", "User served, -1 when idle", _SUBCARRIER, "allocations", "f4",
           "allocation.user", V0_1),
    Output("uplink", "1", "The subcarrier carries an uplink", _SUBCARRIER, "allocations", "f4",
           "allocation.uplink", V0_1),
    Output("rrhs", "1", "The RRH serves the subcarrier", _RRH + _SUBCARRIER, "allocations", "f4",
           "allocation.rrhs", V0_1),
    Output("ul_power_w", "W", "User's transmit power", _SUBCARRIER, "allocations", "f8",
           "allocation.ul_power_w", V0_1),
    Output("dl_power_w", "W", "RRH's transmit power", _RRH + _SUBCARRIER, "allocations", "f8",
           "allocation.dl_power_w", V0_1),
)
# A `BeamAllocation` has these besides, or in place of those of the same name.
GROUP_OUTPUTS = (
    Output("assigned_user", "1", "User served, -1 in an unused place", _GROUP, "allocations", "f4",
           "allocation.users", V0_1),
    Output("ul_power_w", "W", "User's transmit power", _GROUP, "allocations", "f8",
           "allocation.ul_power_w", V0_1),
    Output("beams_real", "sqrt(W) on a downlink", "Beam's real part", _BEAMS, "allocations", "f8",
           "allocation.beams.real", V0_2_GROUPS),
    Output("beams_imag", "sqrt(W) on a downlink", "Beam's imaginary part", _BEAMS, "allocations",
           "f8", "allocation.beams.imag", V0_2_GROUPS),
)
# fmt: on
BOUND_OUTPUTS = ("upper_bound", "objective_bound", "gap")


class Prices(NamedTuple):
    """The Lagrange multipliers behind the bound, in throughput per unit of each budget."""

    user_power: np.ndarray  # λ, (K,), per watt
    rrh_power: np.ndarray  # μ, (M,), per watt
    fronthaul: np.ndarray  # ν, (M,), per subcarrier
    fronthaul_rate: np.ndarray  # ξ, (M,), per bit/symbol; 0 without `fronthaul_mbps`


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Totals):
    """A feasible allocation and the proof of how close to optimal it is. `solve` returns it.

    A rate in bit/symbol is bit/s/Hz summed over the subcarriers; times B/N it is in bit/s.

    `optimize_powers` returns one too, with the scheme 'fixed-assignment'. Its bound, gap, status
    and prices are for the given users, directions and RRHs only.

    With `users_per_subcarrier` above 1, the bounds, gap and status are for zero-forcing beams
    only. An allocation with other beams, such as MMSE, may do better.

    Attributes
    ----------
    throughput, throughput_mbps : float
        The weighted sum of rates that `allocation` reaches, in bit/symbol and in Mbit/s.
    upper_bound : float
        In bit/symbol. No allocation under this scheme's restrictions has a higher throughput. It
        is NaN unless the objective is 'throughput'.
    objective_value, objective_bound : float
        What `allocation` reaches of the system's objective, and what no allocation passes.
        'throughput': `throughput` and `upper_bound`. 'max-min': the least rate ÷ weight of a link
        with a weight, in Mbit/s. 'power': `power_w`, with a lower bound. 'energy-efficiency':
        `throughput_mbps` ÷ `power_w`, in Mbit/J. The value is NaN if a minimum rate is missed, and
        the bound if the rates are unattainable.
    gap : float
        1 - the smaller ÷ the larger of those two.
    sum_rate_mbps : float
        What the network carries, in Mbit/s: both directions, unweighted.
    power_w : float
        The power consumed, in watts; by default the sum of all transmit powers.
    ul_rate, dl_rate : array, shape (K,)
        Each user's rate in bit/symbol, unweighted.
    status : {'optimal', 'converged', 'work_limit', 'unattainable', 'undecided'}
        The gap is at most 1e-6; the solver finished with a wider gap; or it was cut short. The
        allocation and the bound are valid in all three. With the last two the minimum rates are
        missed: no allocation meets them; or none was found, and there is no proof. `allocation`
        then keeps every budget, and meets as large a share of the rates as was found.
    ul_limiting, dl_limiting : array of bool, shape (K,)
        The links that are in the way. If the rates are unattainable, theirs alone are too. If that
        is undecided, the links that miss theirs. Under 'max-min', those that hold it at 0.
    iterations : int
        The work done, in the unit of `work_limit`.
    prices : named tuple of arrays
        The Lagrange multipliers, in bit/symbol for each unit of a budget: `user_power` (K,) and
        `rrh_power` (M,) per watt, `fronthaul` (M,) per subcarrier, and `fronthaul_rate` (M,) per
        bit/symbol. The dual function at them is a bound, but may be looser than `upper_bound`.
        Those of minimum rates are left out, and all are NaN where `upper_bound` is.
    allocation : Allocation or BeamAllocation
        `solve` gives the latter if `users_per_subcarrier` is above 1.
    scheme, method : str
    system : System

    Examples
    --------
    >>> solution = cransim.solve(cransim.draw_channels())
    >>> solution.throughput <= solution.upper_bound
    True
    >>> solution.to_xarray()["dl_power_w"].dims
    ('rrh', 'subcarrier')
    """

    throughput: float
    throughput_mbps: float
    upper_bound: float
    ul_rate: np.ndarray
    dl_rate: np.ndarray
    status: str
    iterations: int
    prices: Prices
    allocation: AnyAllocation
    scheme: str
    method: str
    system: System
    _bound: float = field(default=math.nan, kw_only=True)  # on an objective other than throughput
    _limiting: tuple[int, ...] = field(default=(), kw_only=True)  # user, plus K for an uplink
    _bound_scope: str | None = field(default=None, kw_only=True)  # read it with `_scope`

    @property
    def objective_bound(self) -> float:
        """No allocation does better on the system's objective."""
        return self.upper_bound if self.system.objective == THROUGHPUT else self._bound

    @property
    def gap(self) -> float:
        """1 - the smaller ÷ the larger of the objective's value and bound."""
        return float(gap_between(self.objective_value, self.objective_bound))

    @property
    def ul_limiting(self) -> np.ndarray:
        """Which users' uplinks are in the way."""
        return np.isin(np.arange(self.ul_rate.size) + self.ul_rate.size, self._limiting)

    @property
    def dl_limiting(self) -> np.ndarray:
        """Which users' downlinks are in the way."""
        return np.isin(np.arange(self.dl_rate.size), self._limiting)

    def __repr__(self) -> str:
        objective = self.system.objective
        if objective == THROUGHPUT:
            numbers = (
                f"throughput={self.throughput:.6g}{weighted_note(self.system, ' (weighted)')}, "
                f"upper_bound={self.upper_bound:.6g}"
            )
        else:
            numbers = (
                f"objective={objective!r}, objective_value={self.objective_value:.6g}, "
                f"objective_bound={self.objective_bound:.6g}"
            )
        caveat = solve_caveat(self.gap, objective, self._scope())
        return (
            f"Solution(scheme={self.scheme!r}, {numbers}{self._scope_note()}, "
            f"gap={self.gap:.2e}, status={self.status!r}{in_brackets(caveat)})"
        )

    def _repr_html_(self) -> str:
        return solution_html(self)

    def to_xarray(self) -> "xr.Dataset":
        """All of the solution as a labelled dataset, with the system in its attributes."""
        groups = GROUP_OUTPUTS if isinstance(self.allocation, BeamAllocation) else ()
        outputs = {row.name: row for row in (*SOLUTION_OUTPUTS, *groups)}
        dataset = outputs_dataset(self, outputs.values(), ("scheme", "method"))
        for name in ("objective_value", "objective_bound"):
            dataset[name].attrs["units"] = OBJECTIVE_UNITS[self.system.objective]
        for name in (*BOUND_OUTPUTS, "status"):
            dataset[name].attrs["long_name"] += self._scope_note()
        return dataset.assign_attrs(bound_scope=self._scope())

    def _scope(self) -> str:
        """What the bound covers. One built by hand, or pickled by 0.1 or 0.2, has none stored."""
        if self._bound_scope is None:
            return scope_of(self.scheme, self.system)
        return self._bound_scope

    def _scope_note(self) -> str:
        """A restricted scheme's name says enough."""
        return "" if self._scope() == RESTRICTED else in_brackets(self._scope())


def saved_scope(attrs: Mapping[str, Any]) -> str:
    """A saved result's scope. Versions 0.1 and 0.2 saved only what decided it."""
    if "bound_scope" in attrs:
        return attrs["bound_scope"]
    is_shared = attrs.get("users_per_subcarrier", 1) > 1
    return bound_scope(attrs["scheme"]) or (ZERO_FORCING if is_shared else "")


# The private fields are arguments, so that `dataclasses.replace` keeps them, but `help` omits them.
Solution.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [each for each in inspect.signature(Solution).parameters.values() if each.name[0] != "_"]
)
