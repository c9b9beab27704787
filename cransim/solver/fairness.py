"""What `schedule` returns: the rates of every slot, and how fairly they add up."""

import math
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

import numpy as np

from cransim._version import __version__
from cransim.model.system import System

if TYPE_CHECKING:
    import xarray as xr

_RATE, _USER = "bit/symbol", ("user",)

FIELDS = {
    "throughput": ((), _RATE, "Weighted throughput"),
    "geometric_mean_rate": ((), _RATE, "Geometric mean rate"),
    "sum_log_rate": ((), "1", "Sum of log rates"),
    "starved": ((), "1", "Reachable links never served"),
    "ul_p5": ((), _RATE, "5th percentile of uplink rates"),
    "dl_p5": ((), _RATE, "5th percentile of downlink rates"),
    "ul_jain": ((), "1", "Jain's index of uplink rates"),
    "dl_jain": ((), "1", "Jain's index of downlink rates"),
    "mean_gap": ((), "1", "Mean gap of the slots"),
    "worst_gap": ((), "1", "Largest gap of a slot"),
    "status": ((), "1", "How the worst slot's solve ended"),
    "iterations": ((), "1", "Work done"),
    "ul_rate": (_USER, _RATE, "User's mean uplink rate"),
    "dl_rate": (_USER, _RATE, "User's mean downlink rate"),
    "ul_reachable": (_USER, "1", "The uplink can be served"),
    "dl_reachable": (_USER, "1", "The downlink can be served"),
    "slot_ul_rate": (("slot", "user"), _RATE, "Uplink rate"),
    "slot_dl_rate": (("slot", "user"), _RATE, "Downlink rate"),
    "slot_gap": (("slot",), "1", "1 - the slot's objective / its bound"),
}
"""A schedule's results by attribute: dimensions, units and long name."""


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """The rates of a run over T slots, in bit/symbol. A link is one user in one direction.

    docs/fairness.md defines the statistics.
    """

    slot_ul_rate: np.ndarray  # (T, K) unweighted
    slot_dl_rate: np.ndarray  # (T, K)
    slot_gap: np.ndarray  # (T,) under each slot's own weights
    ul_reachable: np.ndarray  # (K,) bool: it has a weight, and could have had a rate in some slot
    dl_reachable: np.ndarray  # (K,)
    status: str  # the worst slot's
    iterations: int  # of all slots
    policy: str
    scheme: str
    method: str
    system: System

    @property
    def ul_rate(self) -> np.ndarray:
        """Each user's mean over the slots."""
        return self.slot_ul_rate.mean(axis=0)

    @property
    def dl_rate(self) -> np.ndarray:
        return self.slot_dl_rate.mean(axis=0)

    @property
    def throughput(self) -> float:
        """The mean rates, summed under the system's own weights, whatever the policy's were."""
        system = self.system
        return float((self.ul_rate * system.ul_weight + self.dl_rate * system.dl_weight).sum())

    @property
    def sum_log_rate(self) -> float:
        """Σ weight · ln(mean rate) over the reachable links; -inf if one is starved."""
        weight, rate = self._links()
        return float((weight * np.log(rate)).sum()) if rate.all() else -math.inf

    @property
    def geometric_mean_rate(self) -> float:
        """exp(sum_log_rate / Σ weight), which ranks schedules alike; 0 if a link is starved."""
        weight, _ = self._links()
        return math.exp(self.sum_log_rate / weight.sum()) if weight.size else 0.0

    @property
    def starved(self) -> int:
        """How many reachable links had no rate in any slot."""
        return int(np.count_nonzero(self._links()[1] == 0))

    @property
    def ul_p5(self) -> float:
        return fifth_percentile(self.ul_rate)

    @property
    def dl_p5(self) -> float:
        return fifth_percentile(self.dl_rate)

    @property
    def ul_jain(self) -> float:
        return jain_index(self.ul_rate)

    @property
    def dl_jain(self) -> float:
        return jain_index(self.dl_rate)

    @property
    def mean_gap(self) -> float:
        return float(self.slot_gap.mean())

    @property
    def worst_gap(self) -> float:
        return float(self.slot_gap.max())

    def __repr__(self) -> str:
        return (
            f"Schedule(policy={self.policy!r}, slots={self.slot_gap.size}, "
            f"throughput={self.throughput:.6g}, "
            f"geometric_mean_rate={self.geometric_mean_rate:.6g}, starved={self.starved}, "
            f"worst_gap={self.worst_gap:.2e}, status={self.status!r})"
        )

    def to_xarray(self) -> "xr.Dataset":
        """All of the schedule as a labelled dataset, with the system in its attributes."""
        import xarray as xr

        variables = {
            name: (dims, getattr(self, name), {"units": units, "long_name": long_name})
            for name, (dims, units, long_name) in FIELDS.items()
        }
        n_slots, n_users = self.slot_ul_rate.shape
        attrs = {name: getattr(self, name) for name in ("policy", "scheme", "method")}
        attrs["cransim_version"] = __version__
        attrs |= {name: value for name, value in asdict(self.system).items() if value is not None}
        return xr.Dataset(variables, {"slot": range(n_slots), "user": range(n_users)}, attrs)

    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        """The reachable links' weights and mean rates."""
        system, reachable = self.system, np.array([self.ul_reachable, self.dl_reachable])
        weight = np.empty(reachable.shape)
        weight[0], weight[1] = system.ul_weight, system.dl_weight
        return weight[reachable], np.array([self.ul_rate, self.dl_rate])[reachable]


def fifth_percentile(rates: np.ndarray) -> float:
    return float(np.percentile(rates, 5))


def jain_index(rates: np.ndarray) -> float:
    """From 1/K, when one user has everything, to 1. It is 0 if nobody has anything."""
    if not rates.any():
        return 0.0
    shares = rates / rates.max()
    return float(shares.mean() ** 2 / (shares**2).mean())
