"""From what is asked of the links to the kernels' `Problem`, with prices to start from."""

import math
from typing import NamedTuple

import numpy as np

from cransim.kernels.families.zero_forcing.data import ZeroForcing
from cransim.kernels.problem import (
    ANY,
    LOAD_UNIT_NATS,
    MIN_RATE,
    MIN_SEATS,
    PADDING,
    ROW,
    SUBCARRIER_LIMIT,
    Problem,
    padded_length,
)
from cransim.solver.engine_calls import ScaledSolution
from cransim.solver.objectives.counting import peak_rates
from cransim.solver.objectives.estimates import Estimate
from cransim.solver.objectives.terms import Terms
from cransim.solver.rows import PricedRow, row_table

PROOF = 1e-9  # in `Problem.scale`: what a bound is raised by, to cover rounding
_FAR = 4.0  # the factor by which the size of the objective may be off
_MOST_EXPONENT = 50.0
_SPARE_SHARE, _SPARE_NATS = 1.05, 0.01  # so that the powers can aim past a minimum rate


class Formulation(NamedTuple):
    """A problem whose values are `unit` times smaller than those of its terms, and whose share is
    `share` times smaller, so that both the net weights and the share are near 1.
    """

    problem: Problem
    prices: np.ndarray  # NaN where the engine is to guess
    unit: float
    share: float


def formulate(base: Problem, terms: Terms, guess: Estimate) -> Formulation:
    n_users, n_rrhs, _ = base.dl_channel.shape
    floors = np.flatnonzero(terms.floor)
    demands = np.flatnonzero(terms.demand)
    links = np.concatenate((floors, demands))
    fronthaul = np.flatnonzero(base.rows["kind"][: base.n_rate_rows] != PADDING).size
    n_rate_rows = padded_length(fronthaul + links.size)
    rows = np.empty(n_rate_rows + base.rows.size - base.n_rate_rows, ROW)
    rows[:n_rate_rows] = PricedRow()
    rows[:fronthaul] = base.rows[:fronthaul]
    rows[n_rate_rows:] = base.rows[base.n_rate_rows :]
    own = rows[fronthaul : fronthaul + links.size]
    is_uplink = links >= n_users
    own["kind"] = MIN_RATE
    own["user"] = links % n_users
    own["budget"][: floors.size] = -terms.floor[floors] / LOAD_UNIT_NATS
    own["demand"][floors.size :] = guess.share * terms.demand[demands] / LOAD_UNIT_NATS
    own["ul_use_per_nat"] = is_uplink / -LOAD_UNIT_NATS
    own["dl_use_per_nat"] = ~is_uplink / -LOAD_UNIT_NATS

    if base.family:
        rows = np.concatenate((rows, _seat_rows(base, terms)))

    start = padded_length(n_rrhs)
    unit = guess.unit
    prices = np.full(start + rows.size + n_users, np.nan)
    costs = base.costs
    if terms.power_cost is not None:
        costs = np.zeros(prices.size)
        costs[:n_rrhs] = terms.power_cost[:n_rrhs]
        costs[-n_users:] = terms.power_cost[n_rrhs:]
        costs[start:-n_users] = terms.link_cost * (rows["kind"] == SUBCARRIER_LIMIT)
        costs /= unit
    weight = terms.weight / unit
    net_weight = guess.net_weight / unit
    rho = np.maximum(net_weight - weight, 0.02 * net_weight) / np.bincount(
        links, None, 2 * n_users
    ).clip(1)
    prices[start + fronthaul : start + fronthaul + links.size] = LOAD_UNIT_NATS * rho[links]
    is_asked = (terms.weight + terms.floor + terms.demand) > 0
    problem = base._replace(
        allowed=base.allowed & is_asked[:, None],
        weight=weight,
        guessed_weight=net_weight,
        rows=rows,
        n_rate_rows=n_rate_rows,
        costs=costs,
        share_weight=guess.value / unit if demands.size else 0.0,
        has_guarantees=True,
        scale=guess.value / unit,
        family=base.family and _with_useful_rates(base.family, terms),
    )
    return Formulation(problem, prices, unit, guess.share)


def _with_useful_rates(antennas: ZeroForcing, terms: Terms) -> ZeroForcing:
    """A link that only has to meet its minimum rate needs no more than that from one subcarrier.

    Without this cap, time sharing would fill its seats with silence, and carry the rate elsewhere.
    """
    nats = np.minimum(_SPARE_SHARE * terms.floor + _SPARE_NATS, 700.0)
    useful = np.where(terms.weight + terms.demand > 0, np.inf, np.expm1(nats))
    return antennas._replace(max_snr=np.minimum(antennas.max_snr, useful))


def _seat_rows(base: Problem, terms: Terms) -> np.ndarray:
    """The fewest groups in which each link that needs a rate must sit.

    Time sharing alone would meet a small rate with a sliver of one subcarrier.
    """
    n_users = len(base.dl_channel)
    rate = peak_rates(base).max(axis=1).clip(1e-300)
    least = np.ceil(terms.floor / rate * (1 - 1e-6)).clip(1, base.allowed.shape[1])
    rows = [
        PricedRow(
            MIN_SEATS, link % n_users, ANY, -least[link], -(link < n_users), -(link >= n_users)
        )
        for link in np.flatnonzero(terms.floor + terms.demand).tolist()
    ]
    return row_table(rows)[0]


def rescaled(
    base: Problem, terms: Terms, form: Formulation, found: ScaledSolution
) -> Formulation | None:
    """The formulation that suits what time sharing `found`, if that is far from `form`."""
    problem = form.problem
    n_users, n_rrhs, _ = base.dl_channel.shape
    rows = problem.rows[: problem.n_rate_rows]
    start = padded_length(n_rrhs)
    rho = found.prices[start : start + rows.size] * (rows["kind"] == MIN_RATE) / LOAD_UNIT_NATS
    links = (rows["user"] + n_users * (rows["ul_use_per_nat"] < 0)).clip(0)
    net_weight = problem.weight + np.bincount(links, rho, 2 * n_users)
    share = form.share
    size = abs(found.bound)
    if problem.share_weight:
        factor = math.exp(min(found.bound / problem.share_weight, _MOST_EXPONENT))
        share *= factor
    else:
        if terms.power_cost is not None and terms.weight.any():  # the two parts may cancel
            size = max(size, min(size + float(net_weight @ terms.floor), problem.scale))
        factor = size / problem.scale
    if not 0 < factor < math.inf or (found.finished and 1 / _FAR < factor < _FAR):
        return None
    change = 1.0 if problem.share_weight or terms.weight.any() else factor
    value = problem.scale * (1.0 if problem.share_weight else factor)
    guess = Estimate(form.unit * net_weight, form.unit * change, form.unit * value, share)
    return formulate(base, terms, guess)._replace(prices=found.prices / change)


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


def without_min_rates(base: Problem, problem: Problem, prices: np.ndarray) -> np.ndarray:
    """The `prices` of `problem`, laid out for the `base` that it was formulated from."""
    start = padded_length(base.rrhs.size)
    prices = np.delete(prices, slice(start + base.n_rate_rows, start + problem.n_rate_rows))
    return np.delete(prices, slice(start + base.rows.size, -len(base.dl_channel)))
