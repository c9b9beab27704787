"""The record that describes a family of options to the rest of the solver.

To add a family, give its steps in a folder of `kernels/families/`, write a module here whose
`FAMILY` is such a record, and add a line to `table.py`. Only the first five fields are needed: the
defaults describe a family with one link on a subcarrier and no steps of its own. A family that is
like another may start from that one's record, with `_replace`.

A link is one user in one direction, numbered direction·K + user. Rates are in nats.
"""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cransim.model.beams.allocation import AnyAllocation
from cransim.model.channels import Channels
from cransim.model.system import System
from cransim.solver.schemes import Scheme

if TYPE_CHECKING:  # which spares those who only read results the import of Numba
    from cransim.kernels.problem import Problem

PART_ADVICE = " Of a channel file, read a part with --users (users=) or --rrhs (rrhs=)."


class Size(NamedTuple):
    """K, M, N and L."""

    n_users: int
    n_rrhs: int
    n_subcarriers: int
    n_antennas: int = 1

    @property
    def shape(self) -> tuple[int, int, int]:
        return self[:3]

    @property
    def n_gains(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        antennas = f"L = {self.n_antennas}, " if self.n_antennas > 1 else ""
        return f"K = {self.n_users}, M = {self.n_rrhs}, {antennas}N = {self.n_subcarriers}"


class Footprint(NamedTuple):
    """The bytes of a family's own large arrays. `resources/need.py` adds those that all share."""

    option: int = 0  # in each of the pool's slots, besides its gains and uses
    working: int = 0  # of its other working arrays
    allocation: int = 0
    channels: int = 0  # besides the gains
    rows_per_rate: int = 1  # the priced rows for each minimum rate


class SearchEffort(NamedTuple):
    """What the short search costs, and may spend. Work is about time in units of 10 ns."""

    pass_work: float  # of a pass, without the call
    node_passes: int = 13  # the most passes for one branch
    passes: int = 70  # those that a gap of 1 % justifies, however much work they are


class Family(NamedTuple):
    """A kind of option. `Any` stands for its data, or its allocation in the kernels' units."""

    # What the kernels take and give.

    data_type: type
    """The class of `Problem.family`, by which the kernels and `family_of` know the family."""
    new_data: Callable[[Channels, "Problem", Scheme], Any]
    """That data. The problem lacks the channels, which it may refuse, and any minimum rates or
    objective, which only `check_size` hears of."""
    idle: Callable[["Problem"], Any]
    """An allocation in which every subcarrier is idle, for the engine to overwrite."""
    in_watts: Callable[[Any, np.ndarray, np.ndarray], AnyAllocation]
    """An allocation in the user's units, from the users' (K,) and the RRHs' (M, 1) budgets."""
    max_snr: float
    """The largest SNR that its kernels take, as in its `Traits`."""
    duties: Callable[["Problem"], np.ndarray | None] = lambda problem: None
    """The argument of that name of `engine.run`."""
    on_subcarriers: Callable[[Any, np.ndarray], Any] = lambda data, picked: data
    """Its data for some of the subcarriers."""
    most_exact_rrhs: float = math.inf
    """With more RRHs a proof is so slow that most passes are greedy, and nothing is branched on."""
    example: System = System()
    """A system that it solves, to compile its kernels with."""

    # What it covers, and what it refuses.

    scope: str = ""
    """What to say beside its bound. Nothing, if that covers every allocation of the system."""
    asked: str = ""
    """For messages: the setting that asks for it."""
    refusals: Mapping[str, str] = {}
    """For each field of `Scheme` and each method that it cannot take, the reason."""
    check_size: Callable[[Size, Scheme, bool], None] = lambda size, rules, has_guarantees: None
    """Raises an `InputError` for too large a network, or for guarantees that it cannot take."""

    # What fits on a subcarrier.

    forwards_each_antenna: bool = False
    """An RRH quantizes each antenna's signal. Otherwise it combines them into one first."""
    n_signals: Callable[["Problem"], int] = lambda problem: 1
    """The most signals that an RRH quantizes."""
    seats: Callable[["Problem"], tuple[int, int]] = lambda problem: (1, 1)
    """The most links on a subcarrier, and the most for each RRH that serves it."""
    shortage: Callable[["Problem", np.ndarray], tuple[np.ndarray, np.ndarray]] | None = None
    """As `starved_links`, for (2K,) links that seats suffice for but that cannot all be served."""
    assigns_links: bool = False
    """A subcarrier goes to one link, and the allocation is a `ScaledAllocation`. So the steps
    apply that count a link's subcarriers: `assign_links`, `link_bound`, and branching on counts."""
    for_rates: Callable[..., "Problem"] = lambda problem, floor, demand, peak_rates: problem
    """The problem with its own rows and caps for the (2K,) minimum rates and demands. No link
    passes the (2K, N) peak rates."""

    # Trials, branching and diving.

    spare_power: float = 1.0
    """In budgets: if the strongest links need less to reach the cap, that is tried first."""
    at_cap: Callable[..., "tuple[Problem, bool] | None"] = lambda problem, snr: None
    """The problem for that trial and whether its pass is greedy, from the (2K, N) SNRs of the
    allowed links with all RRHs. None leaves the trial out."""
    fall_back: Callable[["Problem"], tuple["Problem", Callable[[Any], Any]]] | None = None
    """A problem of a simpler family to try where a wide gap is left, and a function that makes its
    allocation into one of this family that is at least as good."""
    search_effort: Callable[["Problem"], SearchEffort] | None = None
    """None leaves out the short search."""
    is_tiny: Callable[["Problem"], bool] = lambda problem: False
    """The short search goes on down to the tolerance."""
    require: Callable[["Problem", np.ndarray], "Problem"] = lambda problem, required: (
        problem._replace(allowed=problem.allowed & (required | ~required.any(axis=0)))
    )
    """A branch in which the (2K, N) `required` links have these subcarriers."""
    dive_step: Callable[..., list["Problem"]] = lambda problem, by_link, by_rrh: []
    """Problems that each settle some of the time shares, given by link (N, 2K) and by RRH (N, M).
    A dive goes on with the one whose bound is highest, and ends if there is none."""
    worth_a_dive: float = 20.0
    """The least gap at which a dive starts, in tolerances."""

    # Memory and time.

    footprint: Callable[[Size, System, bool], Footprint] = lambda size, system, has_up: Footprint()
    """Its large arrays at this size, with or without uplinks."""
    seconds: Callable[[Size, System, bool], float] = lambda size, system, has_rates: 0.0
    """About what a solve takes beyond the plainest one, for each of the K·M·N gains."""


def read_only(array: np.ndarray) -> np.ndarray:
    """Numba would compile once more for a writable array, such as an unpickled one."""
    if array.flags.writeable:
        array = array.view()
        array.flags.writeable = False
    return array
