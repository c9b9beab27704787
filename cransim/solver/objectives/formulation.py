"""From what is asked of the links to the kernels' `Problem`, with prices to start from."""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels.problem import LOAD_UNIT_NATS, MIN_RATE, SUBCARRIER_LIMIT, Problem
from cransim.solver.engine_calls import ScaledSolution
from cransim.solver.families.table import family_of
from cransim.solver.objectives.estimates import Estimate, Links
from cransim.solver.objectives.terms import Terms
from cransim.solver.prices import joined, parts_of
from cransim.solver.rows import PricedRow, with_rows

PROOF = 1e-9  # in `Problem.scale`: what a bound is raised by, to cover rounding
_FAR = 4.0  # the factor by which the size of the objective may be off
_MOST_EXPONENT = 50.0


class Formulation(NamedTuple):
    """A problem whose values are `unit` times smaller than those of its terms, and whose share is
    `share` times smaller, so that both the net weights and the share are near 1.
    """

    problem: Problem
    prices: np.ndarray  # NaN where the engine is to guess
    unit: float
    share: float


def formulate(links: Links, terms: Terms, guess: Estimate) -> Formulation:
    """Each minimum rate is a row −R ≤ −floor, and each demand a row t·demand − R ≤ 0.

    Their prices ρ start at the guessed net weight less the link's own weight.
    """
    base = links.problem
    n_users, n_rrhs, _ = base.dl_channel.shape
    rows = []
    for field, nats in (("budget", -terms.floor), ("demand", guess.share * terms.demand)):
        for link in np.flatnonzero(nats).tolist():
            use = "dl_use_per_nat" if link < n_users else "ul_use_per_nat"
            values = {field: nats[link] / LOAD_UNIT_NATS, use: -1 / LOAD_UNIT_NATS}
            rows.append(PricedRow(MIN_RATE, link % n_users, **values))
    unit = guess.unit
    is_asked = (terms.weight + terms.floor + terms.demand) > 0
    problem = with_rows(base, rows)._replace(
        allowed=base.allowed & is_asked[:, None],
        weight=terms.weight / unit,
        guessed_weight=guess.net_weight / unit,
        share_weight=guess.value / unit if terms.demand.any() else 0.0,
        scale=guess.value / unit,
        has_guarantees=True,
    )
    problem = family_of(base).for_rates(problem, terms.floor, terms.demand, links.peak_rates)
    if terms.power_cost is not None:
        rrhs, users = np.split(terms.power_cost, [n_rrhs])
        fees = terms.use_cost * (problem.rows["kind"] == SUBCARRIER_LIMIT)
        problem = problem._replace(costs=joined(problem, rrhs=rrhs, rows=fees, users=users) / unit)

    is_rate, owners = _rate_rows(problem)
    rho = np.maximum(problem.guessed_weight - problem.weight, 0.02 * problem.guessed_weight)
    prices = np.full_like(joined(problem), np.nan)
    parts_of(problem, prices).rows[is_rate] = (
        LOAD_UNIT_NATS * rho[owners] / np.bincount(owners)[owners]
    )
    return Formulation(problem, prices, unit, guess.share)


def _rate_rows(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are minimum rates or demands, and the link of each of those."""
    is_rate = problem.rows["kind"] == MIN_RATE
    rows = problem.rows[is_rate]
    return is_rate, rows["user"] + len(problem.dl_channel) * (rows["ul_use_per_nat"] < 0)


def better_guess(terms: Terms, form: Formulation, found: ScaledSolution) -> Estimate | None:
    """The estimate that suits what time sharing `found`, if that is far from `form`."""
    problem = form.problem
    is_rate, owners = _rate_rows(problem)
    rho = parts_of(problem, found.prices).rows[is_rate] / LOAD_UNIT_NATS
    net_weight = problem.weight + np.bincount(owners, rho, problem.weight.size)
    guess = Estimate(form.unit * net_weight, form.unit * problem.scale, form.unit, form.share)
    if problem.share_weight:
        factor = math.exp(min(found.bound / problem.share_weight, _MOST_EXPONENT))
        guess = guess._replace(share=form.share * factor)
    else:
        size = abs(found.bound)
        if terms.power_cost is not None and terms.weight.any():  # the two parts may cancel
            size = max(size, min(size + float(net_weight @ terms.floor), problem.scale))
        factor = size / problem.scale
        guess = guess._replace(value=form.unit * size)
        if not terms.weight.any():
            guess = guess._replace(unit=form.unit * factor)
    if not 0 < factor < math.inf or (found.finished and 1 / _FAR < factor < _FAR):
        return None
    return guess


def converted(found: ScaledSolution, old: Formulation, new: Formulation) -> ScaledSolution:
    """`found` for `old`, with its value and bound in the units of `new`."""
    factor = old.unit / new.unit
    shift = 0.0
    if new.problem.share_weight:
        factor = new.problem.share_weight / old.problem.share_weight
        shift = new.problem.share_weight * (math.log(old.share) - math.log(new.share))
    rounding = PROOF * old.problem.scale
    return found._replace(
        throughput=factor * found.throughput + shift,
        bound=factor * (found.bound + rounding) + shift,
    )
