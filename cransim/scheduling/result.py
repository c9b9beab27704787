"""What `schedule` returns: the rates of every slot, and how fairly they add up."""

import inspect
import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from cransim.model.declaration import V0_1
from cransim.model.limits import weighted_note
from cransim.model.outputs import ALWAYS, BIT_PER_SYMBOL, Output, outputs_dataset
from cransim.model.system import System
from cransim.solver.display.gaps import gap_text, in_brackets, slots_caveat
from cransim.solver.display.solution import TextTable, as_html
from cransim.solver.families.table import scope_of
from cransim.solver.schemes import RESTRICTED

if TYPE_CHECKING:
    import xarray as xr

_RATE, _USER = BIT_PER_SYMBOL, ("user",)

# fmt: off
SCHEDULE_OUTPUTS = (
    Output("throughput", _RATE, "Weighted throughput", in_sweeps=ALWAYS, since=V0_1),
    Output("geometric_mean_rate", _RATE, "Geometric mean rate", in_sweeps=ALWAYS, since=V0_1),
    Output("sum_log_rate", "1", "Sum of log rates"),
    Output("starved", "1", "Reachable links never served", in_sweeps=ALWAYS, sweep_dtype="f4",
           since=V0_1),
    Output("ul_p5", _RATE, "5th percentile of uplink rates", in_sweeps=ALWAYS, since=V0_1),
    Output("dl_p5", _RATE, "5th percentile of downlink rates", in_sweeps=ALWAYS, since=V0_1),
    Output("ul_jain", "1", "Jain's index of uplink rates", in_sweeps=ALWAYS, since=V0_1),
    Output("dl_jain", "1", "Jain's index of downlink rates", in_sweeps=ALWAYS, since=V0_1),
    Output("mean_gap", "1", "Mean gap of the slots", in_sweeps=ALWAYS, since=V0_1),
    Output("worst_gap", "1", "Largest gap of a slot", in_sweeps=ALWAYS, since=V0_1),
    Output("status", "1", "How the worst slot's solve ended"),
    Output("iterations", "1", "Work done"),
    Output("ul_rate", _RATE, "User's mean uplink rate", _USER, in_sweeps=ALWAYS, since=V0_1),
    Output("dl_rate", _RATE, "User's mean downlink rate", _USER, in_sweeps=ALWAYS, since=V0_1),
    Output("ul_reachable", "1", "The uplink can be served", _USER),
    Output("dl_reachable", "1", "The downlink can be served", _USER),
    Output("slot_ul_rate", _RATE, "Uplink rate", ("slot", "user")),
    Output("slot_dl_rate", _RATE, "Downlink rate", ("slot", "user")),
    Output("slot_gap", "1", "1 - the slot's objective / its bound", ("slot",)),
)
# fmt: on


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """The rates of a network over T slots, and how fair they are. `schedule` returns it.

    Rates are in bit/symbol; times B/N they are in bit/s. A link is one user in one direction.

    Attributes
    ----------
    slot_ul_rate, slot_dl_rate : array, shape (T, K)
        Each user's rate in each slot, unweighted.
    ul_rate, dl_rate : array, shape (K,)
        Their means over the slots.
    throughput : float
        The mean rates, summed under the system's weights.
    ul_p5, dl_p5 : float
        The 5th percentile of the users' mean rates.
    ul_jain, dl_jain : float
        Jain's index of the users' mean rates: from 1/K to 1, and 0 if nobody has a rate.
    ul_reachable, dl_reachable : array of bool, shape (K,)
        The link has a weight above 0, and could have had a rate in some slot.
    starved : int
        How many reachable links had no rate in any slot.
    sum_log_rate : float
        Σ weight · ln(mean rate) over the reachable links; -inf if one is starved.
    geometric_mean_rate : float
        exp(sum_log_rate / Σ weight); 0 if a link is starved.
    slot_gap : array, shape (T,)
        Each slot's gap to its bound, under that slot's weights.
    mean_gap, worst_gap : float
        Their mean and largest. They certify each slot, not the schedule as a whole.
    status : {'optimal', 'converged', 'work_limit'}
        The worst slot's, as in a `Solution`.
    iterations : int
        The work of all slots.
    policy, scheme, method : str
    system : System

    Examples
    --------
    >>> run = cransim.schedule(cransim.draw_channels(4, 2, 16, slot=slot) for slot in range(20))
    >>> run.slot_dl_rate.shape, run.starved
    ((20, 4), 0)
    """

    slot_ul_rate: np.ndarray
    slot_dl_rate: np.ndarray
    slot_gap: np.ndarray
    ul_reachable: np.ndarray
    dl_reachable: np.ndarray
    status: str
    iterations: int
    policy: str
    scheme: str
    method: str
    system: System
    _bound_scope: str | None = field(default=None, kw_only=True)  # read it with `_scope`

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
            f"throughput={self.throughput:.6g}{weighted_note(self.system, ' (weighted)')}, "
            f"geometric_mean_rate={self.geometric_mean_rate:.6g}, starved={self.starved}, "
            f"worst_gap={self.worst_gap:.2e}{self._scope_note()}, status={self.status!r}"
            f"{in_brackets(self._caveat())})"
        )

    def _repr_html_(self) -> str:
        totals = schedule_totals(self)
        if self._scope() == RESTRICTED:
            totals["slots' gaps"] += f", {RESTRICTED}"
        return as_html("Schedule", totals, schedule_tables(self))

    def to_xarray(self) -> "xr.Dataset":
        """All of the schedule as a labelled dataset, with the system in its attributes."""
        dataset = outputs_dataset(self, SCHEDULE_OUTPUTS, ("policy", "scheme", "method"))
        for name in ("mean_gap", "worst_gap", "slot_gap"):
            dataset[name].attrs["long_name"] += self._scope_note()
        return dataset.assign_attrs(bound_scope=self._scope())

    def _caveat(self) -> str:
        return slots_caveat(self.slot_gap, self._scope())

    def _scope(self) -> str:
        """What the slots' bounds cover, as in a `Solution`."""
        if self._bound_scope is None:
            return scope_of(self.scheme, self.system)
        return self._bound_scope

    def _scope_note(self) -> str:
        """A restricted scheme's name says enough."""
        return "" if self._scope() == RESTRICTED else in_brackets(self._scope())

    def _links(self) -> tuple[np.ndarray, np.ndarray]:
        """The reachable links' weights and mean rates."""
        system, reachable = self.system, np.array([self.ul_reachable, self.dl_reachable])
        weight = np.empty(reachable.shape)
        weight[0], weight[1] = system.ul_weight, system.dl_weight
        return weight[reachable], np.array([self.ul_rate, self.dl_rate])[reachable]


# The private field is an argument, so that `dataclasses.replace` keeps it, but `help` omits it.
Schedule.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [each for each in inspect.signature(Schedule).parameters.values() if each.name[0] != "_"]
)


def schedule_totals(schedule: Schedule) -> dict[str, str]:
    """What the command line and a notebook show first. An own scheme has no gaps or iterations."""
    reachable = schedule.ul_reachable.sum() + schedule.dl_reachable.sum()
    gaps = f"{gap_text(schedule.mean_gap)} on average, {gap_text(schedule.worst_gap)} at most"
    gaps += schedule._scope_note()
    work = f" ({schedule.method}, {schedule.iterations:,} iterations)"
    if math.isnan(schedule.worst_gap):
        gaps, work = "unknown: the scheme gives no bound", ""
    caveat = schedule._caveat()
    return {
        "policy": f"{schedule.policy}, over {schedule.slot_gap.size:,} slots",
        "scheme": schedule.scheme + work,
        "status": schedule.status,
        "slots' gaps": gaps,
        **({"wide gaps": caveat} if caveat else {}),
        "throughput": f"{schedule.throughput:.7g} bit/symbol{weighted_note(schedule.system)}",
        "geometric mean": f"{schedule.geometric_mean_rate:.5g} bit/symbol",
        "sum of log rates": f"{schedule.sum_log_rate:.6g}",
        "starved": f"{schedule.starved} of {reachable} reachable links",
    }


def schedule_tables(schedule: Schedule) -> tuple[TextTable, TextTable]:
    """Each direction's statistics, and each user's mean rates."""

    def table(title: str, rows: dict[str, tuple[float, float]]) -> TextTable:
        cells = [(name, f"{up:.4g}", f"{down:.4g}") for name, (up, down) in rows.items()]
        return TextTable((title, "uplink", "downlink"), cells)

    statistics = {
        "Jain's index": (schedule.ul_jain, schedule.dl_jain),
        "5th percentile": (schedule.ul_p5, schedule.dl_p5),
    }
    rates = zip(schedule.ul_rate, schedule.dl_rate, strict=True)
    users = {f"user {user}": pair for user, pair in enumerate(rates)}
    return table("rates in bit/symbol", statistics), table("mean rate in bit/symbol", users)


def fifth_percentile(rates: np.ndarray) -> float:
    return float(np.percentile(rates, 5))


def jain_index(rates: np.ndarray) -> float:
    """From 1/K, when one user has everything, to 1. It is 0 if nobody has anything."""
    if not rates.any():
        return 0.0
    shares = rates / rates.max()
    return float(shares.mean() ** 2 / (shares**2).mean())
