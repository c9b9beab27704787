"""What `solve` and `optimize_powers` return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cransim.model.allocation import Allocation
from cransim.model.evaluation import Totals
from cransim.model.limits import weighted_note
from cransim.model.outputs import ALWAYS, BIT_PER_SYMBOL, Output, outputs_dataset
from cransim.model.system import System
from cransim.solver.schemes import FIXED_ASSIGNMENT, bound_scope

if TYPE_CHECKING:
    import xarray as xr

OPTIMAL_GAP = 1e-6

STATUSES = {
    "optimal": f"proven optimal to {OPTIMAL_GAP:g} relative",
    "converged": "finished; the optimum lies between throughput and upper_bound",
    "work_limit": "stopped at the work limit; the allocation is feasible and the bound holds",
}

_RATE, _USER, _RRH, _SUBCARRIER = BIT_PER_SYMBOL, ("user",), ("rrh",), ("subcarrier",)

# fmt: off
SOLUTION_OUTPUTS = (
    Output("throughput", _RATE, "Weighted throughput", in_sweeps=ALWAYS),
    Output("throughput_mbps", "Mbit/s", "Weighted throughput"),
    Output("upper_bound", _RATE, "Proven upper bound", in_sweeps=ALWAYS),
    Output("gap", "1", "Gap to the upper bound", in_sweeps=ALWAYS),
    Output("sum_rate_mbps", "Mbit/s", "Sum rate", in_sweeps=ALWAYS),
    Output("power_w", "W", "Power consumed", in_sweeps=ALWAYS),
    Output("status", "1", "How the solve ended"),
    Output("iterations", "1", "Work done"),
    Output("ul_rate", _RATE, "User's uplink rate", _USER, "user_rates"),
    Output("dl_rate", _RATE, "User's downlink rate", _USER, "user_rates"),
    Output("user_power_price", f"{_RATE}/W", "λ", _USER, attribute="prices.user_power"),
    Output("rrh_power_price", f"{_RATE}/W", "μ", _RRH, attribute="prices.rrh_power"),
    Output("fronthaul_price", f"{_RATE}/subcarrier", "ν", _RRH, attribute="prices.fronthaul"),
    Output("fronthaul_rate_price", "1", "ξ", _RRH, attribute="prices.fronthaul_rate"),
    Output("assigned_user", "1", "User served, -1 when idle", _SUBCARRIER, "allocations", "f4",
           attribute="allocation.user"),
    Output("uplink", "1", "The subcarrier carries an uplink", _SUBCARRIER, "allocations", "f4",
           attribute="allocation.uplink"),
    Output("rrhs", "1", "The RRH serves the subcarrier", _RRH + _SUBCARRIER, "allocations", "f4",
           attribute="allocation.rrhs"),
    Output("ul_power_w", "W", "User's transmit power", _SUBCARRIER, "allocations",
           attribute="allocation.ul_power_w"),
    Output("dl_power_w", "W", "RRH's transmit power", _RRH + _SUBCARRIER, "allocations",
           attribute="allocation.dl_power_w"),
)
# fmt: on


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

    Attributes
    ----------
    throughput, throughput_mbps : float
        The weighted sum of rates that `allocation` reaches, in bit/symbol and in Mbit/s.
    upper_bound : float
        In bit/symbol. No allocation under this scheme's restrictions has a higher throughput.
    gap : float
        1 - throughput / upper_bound.
    sum_rate_mbps : float
        What the network carries, in Mbit/s: both directions, unweighted.
    power_w : float
        The sum of all transmit powers, in watts.
    ul_rate, dl_rate : array, shape (K,)
        Each user's rate in bit/symbol, unweighted.
    status : {'optimal', 'converged', 'work_limit'}
        The gap is at most 1e-6; the solver finished with a wider gap; or it was cut short. The
        allocation and the bound are valid in all three.
    iterations : int
        The work done, in the unit of `work_limit`.
    prices : named tuple of arrays
        The Lagrange multipliers, in bit/symbol for each unit of a budget: `user_power` (K,) and
        `rrh_power` (M,) per watt, `fronthaul` (M,) per subcarrier, and `fronthaul_rate` (M,) per
        bit/symbol. The dual function at them is a bound, but may be looser than `upper_bound`.
    allocation : Allocation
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
    allocation: Allocation
    scheme: str
    method: str
    system: System

    @property
    def gap(self) -> float:
        """1 - throughput / upper_bound: the most that a better allocation could add."""
        return 1 - self.throughput / self.upper_bound if self.upper_bound > 0 else 0.0

    def __repr__(self) -> str:
        return (
            f"Solution(scheme={self.scheme!r}, "
            f"throughput={self.throughput:.6g}{weighted_note(self.system, ' (weighted)')}, "
            f"upper_bound={self.upper_bound:.6g}{self._assignment_note()}, "
            f"gap={self.gap:.2e}, status={self.status!r})"
        )

    def _repr_html_(self) -> str:
        from cransim.solver.display import solution_html  # which imports this module

        return solution_html(self)

    def to_xarray(self) -> "xr.Dataset":
        """All of the solution as a labelled dataset, with the system in its attributes."""
        dataset = outputs_dataset(self, SOLUTION_OUTPUTS, ("scheme", "method"))
        for name in ("upper_bound", "gap", "status"):
            dataset[name].attrs["long_name"] += self._assignment_note()
        return dataset

    def _assignment_note(self) -> str:
        return f" ({bound_scope(self.scheme)})" if self.scheme == FIXED_ASSIGNMENT else ""
