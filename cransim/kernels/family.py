"""What a family of options gives the engine. docs/families.md says how to add one.

An option is one way to use a subcarrier: a direction, members and an RRH set, with their best
powers at the present prices. Its value is Σ weight·rate − Σ price·use. A family is a kind of
option. It has two named tuples: its `data`, which is `Problem.family`, and its working `state`. Its
steps are the kernels of these names in the `steps.py` beside them. It may leave out an optional
step, whose body here then stands in. Steps are chosen when the engine is compiled, so a solve
compiles only its own family.

A proof rests on the `bound` of `price_pass`; on `revalue`, if a pass trusts the pooled values; on
any cost that `set_up` changes; and on the three steps for bounds by link. A mistake in any other
step costs time or value, or gives an allocation that `evaluate` rejects.
"""

from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.pool.options import Pool
from cransim.kernels.prices import DualState
from cransim.kernels.problem import Problem
from cransim.kernels.settings import Pass, PricingRule, Round, Selection, Update
from cransim.kernels.support.steps import allocating_step, optional_step, step

State = Any
Duties = np.ndarray | None  # a family's own scratch for minimum rates; None compiles less


class Traits(NamedTuple):
    """A family's constants. Those from `margin_factor` on are tuning values.

    Build it outside any kernel, since Numba drops a named tuple's defaults.
    """

    max_snr: float  # a problem with a larger one is refused
    has_user_columns: bool  # `Pool.uses` holds the users' powers, in place of `OPTION`'s `power`
    has_floors: bool = False  # it gives `smooth_corners`
    margin_factor: float = 3.0  # on the margins of the search for prices
    share_of_unexplored: float = 0.02  # of what passes leave open: the finest accuracy to seek
    first_gap: float = 2.0  # in tolerances: the gap that ends the recovery after one round
    first_shortfall: float = 0.3  # in `value_unit`: the most of an option in the first round
    repair_loss: float = 1.0  # in `value_unit`: of taking an RRH off a subcarrier
    power_accuracy: float = 0.05  # the part of the tolerance that the powers may leave
    last_decrement: float = 0.001  # the part of that which ends Newton's method on the powers


# Setting up.


@step
def traits(data: Any) -> Traits:
    raise NotImplementedError


@allocating_step
def new_options(data: Any, n_slots: int) -> np.ndarray:
    """Records with the fields of `OPTION`, and any of the family's own."""
    raise NotImplementedError


@allocating_step
def new_state(data: Any, problem: Problem, pool: Pool, unit: float) -> State:
    """The working arrays. `unit` is about the value of one nat."""
    raise NotImplementedError


@optional_step
def set_up(state: State, pool: Pool, dual: DualState, strongest: np.ndarray, is_warm: bool) -> None:
    """Fill the state, and improve the guess in `dual.prices`. Given prices follow if `is_warm`."""


@optional_step
def seed_pool(state: State, pool: Pool, time_shares: Any) -> None:
    """Fill the empty pool with those options of `TimeShares` that the problem still allows."""


# The search for prices.


@step
def price_pass(state: State, pool: Pool, prices: np.ndarray, rule: PricingRule) -> Pass:
    """Find each subcarrier's best option, and pool it and those within `rule.margin` of it.

    The pool is up to date with `prices`, and must stay so. Each subcarrier must end with an option,
    if only that of idling. The bound must cover every option that the problem allows.
    """
    raise NotImplementedError


@step
def revalue(state: State, pool: Pool, prices: np.ndarray, update: Update) -> None:
    """Bring the options that are due up to date: their powers, `value`, `uses` and `is_new`."""
    raise NotImplementedError


@step
def assemble(state: State, pool: Pool, dual: DualState, tau: float, width: int) -> int:
    """Fill the options' part of the gradient and of the Hessian's lower triangle, for the first
    `width` prices, and return the Hessian's size. `dual/hessian.py` has the shared parts.
    """
    raise NotImplementedError


@step
def n_members(state: State, pool: Pool, slot: int) -> int:
    """The users of an option; at most `Problem.group_size`."""
    raise NotImplementedError


@step
def member_of(state: State, pool: Pool, slot: int, j: int) -> tuple[int, float]:
    """The user and the rate of an option's member j."""
    raise NotImplementedError


# The recovery, in the order of a round. Slot n of `chosen` is the option of subcarrier n.


@optional_step
def refine_model(state: State, pool: Pool, model: np.ndarray, duties: Duties) -> None:
    """Improve on the options' shortfalls in `recovery/loss_model.py`."""


@step
def choose(state: State, pool: Pool, slot: int, n: int) -> None:
    """Copy the option in `slot` to slot `n`."""
    raise NotImplementedError


@optional_step
def prepare_choice(state: State, chosen: Pool, dual: DualState, now: Round, duties: Duties) -> None:
    """Change the choice before it is made to meet the limits on subcarriers and uplinks."""


@step
def toggle_benefit(state: State, chosen: Pool, prices: np.ndarray, n: int, m: int) -> float:
    """About what the value before fees gains if RRH m joins or leaves; −∞ if it cannot join."""
    raise NotImplementedError


@step
def toggle_rrh(state: State, chosen: Pool, prices: np.ndarray, n: int, m: int) -> None:
    """Add RRH m to the set of subcarrier n, or take it out. No other RRH may join."""
    raise NotImplementedError


@optional_step
def improve_choice(state: State, chosen: Pool, dual: DualState, now: Round, duties: Duties) -> None:
    """Change the choice afterwards, within those limits."""


@optional_step
def smooth_corners(state: State, chosen: Pool, prices: np.ndarray, tau: float) -> bool:
    """Give each option that may switch off a floor, and a silent copy. Returns whether any may."""
    return False


@optional_step
def drop_silent_members(state: State, chosen: Pool, ledger: np.ndarray) -> bool:
    """Drop the members that the best prices leave without power. Returns whether there were any."""
    return False


@step
def scale_to_budgets(state: State, chosen: Pool, scratch: np.ndarray) -> None:
    """Make the powers meet their budgets and the fronthaul rates, and update rates and `uses`."""
    raise NotImplementedError


@optional_step
def control_powers(state: State, chosen: Pool, ledger: np.ndarray) -> bool:
    """Set the powers for given rates, where prices could not. Returns whether that worked."""
    return False


@step
def write_allocation(state: State, chosen: Pool, allocation: Any) -> None:
    raise NotImplementedError


# Bounds by link, for a family in which each subcarrier has one link.


@optional_step
def bound_links(state: State, prices: np.ndarray, selection: Selection, values: np.ndarray) -> None:
    """Fill the lines of `values` (2K, N) that are not NaN with bounds on the links' values."""
    for link in range(values.shape[0]):
        for n in range(values.shape[1]):
            values[link, n] = np.inf


@step
def net_weights(state: State, prices: np.ndarray, weights: np.ndarray) -> None:
    """Fill `weights` (2K,), and charge `prices` from now on. Only `assignment/` calls it."""
    raise NotImplementedError


@step
def value_link(
    state: State, prices: np.ndarray, link: int, n: int, weight: float, price: float, slack: float
) -> tuple[float, float, float]:
    """A bound on a link's value with at least one RRH, at this net `weight` and `price` of its own
    power; and the rate and that power of the best set. Only `assignment/` calls it.
    """
    raise NotImplementedError
