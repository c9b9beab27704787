"""The two searches: for the best value at given minimum rates, and for the best common share."""

import math

import numpy as np

from cransim.kernels.families.single.data import ScaledAllocation
from cransim.kernels.problem import Problem
from cransim.solver.engine_calls import Goal
from cransim.solver.objectives.counting import peak_rates
from cransim.solver.objectives.estimates import Links
from cransim.solver.objectives.formulation import PROOF
from cransim.solver.objectives.rounds import Outcome, Rounds
from cransim.solver.objectives.terms import Terms

# Tuning values. Each further round is justified only by a wider gap, given in tolerances.
_VALUE_GAPS = 1, 5, 10, 20, 40
_SHARE_GAPS = 1, 10, 20, 30, 45, 70, 100, 150
_FIRST_SHARE = 0.94  # of the bound
_AFTER_FAILURE = 0.6
_FARTHEST = 1e30  # from the estimated share: a bound from rough prices may be almost infinite
_ROUGH = 1.5  # a bound this far above the share is compared with what each link reaches alone
_LARGE = 2**16  # links times subcarriers


def best_value(
    base: Problem, links: Links, terms: Terms, goal: Goal, start: ScaledAllocation | None
) -> Outcome:
    """The most weighted rate less the costs. The links of `start` are tried first."""
    rounds = Rounds(base, links, terms, goal)
    bound = rounds.root.bound
    cutoff = rounds.cutoff
    scale = rounds.problem.scale
    rounds.start_from(start)
    is_hopeful = rounds.root.finished or start or not rounds.may_go_on
    for turn, gap in enumerate(_gaps(base, _VALUE_GAPS) if is_hopeful else ()):
        is_close = bound - rounds.best.throughput <= gap * rounds.tolerance * scale
        if is_close or bound <= cutoff or (turn and not rounds.may_go_on):
            break
        estimate, own_bound, _ = rounds.assign(0.0, -math.inf)
        bound = min(bound, own_bound)  # in this order, a NaN is passed over
        if estimate <= cutoff:
            break
        rounds.complete(1 / (turn + 2), estimate)
    rounds.dive()
    unit = rounds.form.unit
    bound = -math.inf if bound <= cutoff else bound + PROOF * scale
    return rounds.outcome(unit * rounds.best.throughput, unit * bound)


def best_share(
    base: Problem,
    links: Links,
    terms: Terms,
    goal: Goal,
    start: ScaledAllocation | None,
    wanted: float,
) -> Outcome:
    """The largest common share of the demands. The search may end once it reaches `wanted`.

    If that is out of reach, the outcome names links that are in the way.
    """
    rounds = Rounds(base, links, terms, goal)
    scale = rounds.problem.scale
    unit = rounds.form.share
    wanted /= unit

    def share(value: float) -> float:
        return math.exp(min(value / scale, 700.0))

    rounds.start_from(start)
    bound = ceiling = share(rounds.root.bound)
    is_hopeful = rounds.root.bound > rounds.cutoff
    for turn, gap in enumerate(_gaps(base, _SHARE_GAPS) if is_hopeful else ()):
        reached = share(rounds.best.throughput)
        is_open = wanted < bound
        is_close = reached > max(bound * (1 - gap * rounds.tolerance), 0)
        if (reached >= wanted if is_open else is_close) or (turn and not rounds.may_go_on):
            break
        least = _FIRST_SHARE if reached or not turn else _AFTER_FAILURE
        trial = max(math.sqrt(reached * ceiling), least * ceiling)
        if is_open and (turn % 2 or trial > wanted):
            trial = wanted
        trial = min(max(trial, 1 / _FARTHEST), _FARTHEST)
        estimate, _, out_of_reach = rounds.assign(trial, -rounds.tolerance * scale)
        ceiling = bound = min(bound, out_of_reach)
        if bound == 0:
            break
        if estimate < 0:
            ceiling = min(bound, max(trial * share(estimate), 0.98 * trial, 1.005 * reached))
        rounds.complete(1 / (turn + 2), scale * math.log(trial) + min(estimate, 0.0))
    if not share(rounds.best.throughput) >= wanted:
        rounds.dive()
    if not bound < _ROUGH * share(rounds.best.throughput):
        is_asked = terms.demand > 0
        alone = peak_rates(base).sum(axis=1)[is_asked] / terms.demand[is_asked]
        bound = min(float(alone.min()) / unit, bound)
    bound *= 1 + PROOF
    found = rounds.outcome(unit * share(rounds.best.throughput), unit * bound)
    if bound < wanted < math.inf:
        rounds.prices = rounds.root.prices
        return found._replace(in_the_way=_in_the_way(rounds, wanted) & (terms.demand > 0))
    return found


def _gaps(problem: Problem, gaps: tuple[int, ...]) -> tuple[int, ...]:
    """On a large problem a round takes seconds, so every second one is left out.

    Rounds give each subcarrier to one link, so groups have none.
    """
    if problem.family:
        return ()
    return gaps[::2] if problem.allowed.size > _LARGE else gaps


def _in_the_way(rounds: Rounds, share: float) -> np.ndarray:
    """Links for which `share` stays out of reach when nothing is asked of the others."""
    if rounds.problem.family:
        return np.ones(rounds.surplus.size, bool)
    _, bound, _ = rounds.assign(share, -rounds.problem.scale)
    surplus = rounds.surplus
    allowance = PROOF * rounds.problem.scale
    if not bound < -allowance:
        return np.ones(surplus.size, bool)
    if bound == -math.inf:
        return surplus == -np.inf
    budgets = bound - surplus.sum() + PROOF * abs(surplus).sum()
    alone = budgets + surplus < -allowance
    if alone.any():
        return alone
    order = np.argsort(surplus)
    is_enough = budgets + surplus[order].cumsum() < -allowance
    needed = 1 + int(is_enough.argmax()) if is_enough.any() else surplus.size
    return np.isin(np.arange(surplus.size), order[:needed])
