"""What the engine is asked to do, and what its parts ask of one another."""

from typing import NamedTuple

import numpy as np

KEEP_ALL = 1e9  # a `keep_factor` that drops nothing from the pool

# Which options to revalue. The last two are for prices that have not changed.
EVERY, AT_RISK, NEW = range(3)


class Settings(NamedTuple):
    """How the engine searches, where it starts and when it stops."""

    greedy: bool  # the passes choose greedily, as Algorithm 2 does, and so give no bound
    tolerance: float  # the relative gap that is good enough
    max_passes: int
    max_rounds: int  # of recovery
    exact_nodes: int  # as in `Selection`
    warm_start_tau: float  # the first τ, about the given prices' error; 0 for a cold start
    known_gap: float  # in a branch, its parent's bound less the best value so far; else 0
    cutoff: float  # a bound at or below this ends the solve
    proves: bool  # greedy passes are followed by an exact one, for its bound
    keeps_proof_options: bool  # the allocation may use what that pass finds


class Selection(NamedTuple):
    """How to search a subcarrier's options."""

    greedy: bool  # by Algorithm 2, which gives no bound
    proves: bool  # else a good option will do, and the bound on the others may be loose
    exact_nodes: int  # after this many, nodes within a growing `slack` of the best are left out
    slack: float  # what is left out may be better than the best by this much


class PricingRule(NamedTuple):
    """How a pass searches, and which options it pools. `pool/admission.py` explains the margins."""

    selection: Selection
    margin: float  # the largest shortfall at which an option joins the pool
    variant_factor: float  # a variant's margin, as a share of the fees that it changes
    noise: float  # above 0, a pass may also pool sets for gains perturbed by this much
    keep_factor: float  # a pooled option stays within this many margins of the best


class Pass(NamedTuple):
    """What a pass found. Each part is a sum over the subcarriers."""

    reached: float  # the best values that it found
    bound: float  # no option has more; +∞ after a greedy pass
    new_value: float  # the part of `reached` that is due to options new to the pool


NO_OPTION = Pass(-np.inf, -np.inf, 0.0)  # a branch leaves a subcarrier none, or a signal came


class Update(NamedTuple):
    """The options to revalue: those that are `due` on the subcarriers `first` ≤ n < `end`."""

    first: int
    end: int
    due: int  # `AT_RISK` means those that may switch off, and the new ones
    floor_tau: float  # above 0, a family with floors sets them for this τ


class Round(NamedTuple):
    """One round of the recovery."""

    settings: Settings
    number: int  # from 0
    unit: float  # the `value_unit`
    rrh_cost: float  # the objective's cost for one RRH on one subcarrier
    ledger: np.ndarray  # (2K,) of `recovery/ledger.py`
    scratch: np.ndarray  # (3, at least N and the number of prices)
