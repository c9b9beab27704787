"""What `solve` returns."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cransim._version import __version__
from cransim.model.allocation import Allocation
from cransim.model.evaluation import Totals
from cransim.model.system import System

if TYPE_CHECKING:
    import xarray as xr

OPTIMAL_GAP = 1e-6

STATUSES = {
    "optimal": f"proven optimal to {OPTIMAL_GAP:g} relative",
    "converged": "finished; the optimum lies between throughput and upper_bound",
    "work_limit": "stopped at the work limit; the allocation is feasible and the bound holds",
}


class Prices(NamedTuple):
    """The Lagrange multipliers behind the bound, in throughput per unit of each budget."""

    user_power: np.ndarray  # λ, (K,), per watt
    rrh_power: np.ndarray  # μ, (M,), per watt
    fronthaul: np.ndarray  # ν, (M,), per subcarrier
    fronthaul_rate: np.ndarray  # ξ, (M,), per bit/symbol; 0 without `fronthaul_mbps`


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Totals):
    """A feasible allocation and the proof of how close to optimal it is.

    Rates are in bit/symbol: bit/s/Hz summed over the subcarriers.
    """

    throughput: float  # the weighted rate that `allocation` reaches
    throughput_mbps: float
    upper_bound: float  # no allocation under this scheme's restrictions reaches more
    ul_rate: np.ndarray  # (K,) unweighted
    dl_rate: np.ndarray  # (K,)
    status: str  # a key of STATUSES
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
            f"Solution(scheme={self.scheme!r}, throughput={self.throughput:.6g}, "
            f"upper_bound={self.upper_bound:.6g}, gap={self.gap:.2e}, status={self.status!r})"
        )

    def to_xarray(self) -> "xr.Dataset":
        """All of the solution as a labelled dataset, with the system in its attributes."""
        import xarray as xr

        chosen, prices, rate = self.allocation, self.prices, "bit/symbol"
        user, rrh, subcarrier = ("user",), ("rrh",), ("subcarrier",)
        grid = rrh + subcarrier
        table = {
            "throughput": ((), self.throughput, rate, "weighted throughput"),
            "throughput_mbps": ((), self.throughput_mbps, "Mbit/s", "weighted throughput"),
            "sum_rate_mbps": ((), self.sum_rate_mbps, "Mbit/s", "sum rate"),
            "power_w": ((), self.power_w, "W", "power consumed"),
            "upper_bound": ((), self.upper_bound, rate, "proven upper bound"),
            "gap": ((), self.gap, "1", "1 - throughput / upper_bound"),
            "status": ((), self.status, "1", "how the solve ended"),
            "iterations": ((), self.iterations, "1", "work done"),
            "ul_rate": (user, self.ul_rate, rate, "uplink rate"),
            "dl_rate": (user, self.dl_rate, rate, "downlink rate"),
            "user_power_price": (user, prices.user_power, f"{rate}/W", "λ"),
            "rrh_power_price": (rrh, prices.rrh_power, f"{rate}/W", "μ"),
            "fronthaul_price": (rrh, prices.fronthaul, f"{rate}/subcarrier", "ν"),
            "fronthaul_rate_price": (rrh, prices.fronthaul_rate, "1", "ξ"),
            "assigned_user": (subcarrier, chosen.user, "1", "user served, -1 when idle"),
            "uplink": (subcarrier, chosen.uplink, "1", "the subcarrier carries an uplink"),
            "rrhs": (grid, chosen.rrhs, "1", "the RRH serves the subcarrier"),
            "ul_power_w": (subcarrier, chosen.ul_power_w, "W", "user's transmit power"),
            "dl_power_w": (grid, chosen.dl_power_w, "W", "RRH's transmit power"),
        }
        dataset = xr.Dataset(
            {
                name: (dims, values, {"units": units, "long_name": long_name})
                for name, (dims, values, units, long_name) in table.items()
            },
            attrs={
                "scheme": self.scheme,
                "method": self.method,
                "cransim_version": __version__,
                **{name: value for name, value in asdict(self.system).items() if value is not None},
            },
        )
        return dataset.assign_coords({dim: np.arange(size) for dim, size in dataset.sizes.items()})
