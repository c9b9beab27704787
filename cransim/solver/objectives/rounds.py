"""The steps of a search under minimum rates.

Time sharing gives the first prices. Each round then assigns whole subcarriers to the links at those
prices, which also gives a bound; lets the engine choose the RRHs and powers for that assignment;
and moves the prices towards those that it ends with.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.assignment.search import AssignmentEffort, assign_links
from cransim.kernels.families.single.data import ScaledAllocation
from cransim.kernels.families.zero_forcing.data import FEW_GROUP_RRHS
from cransim.kernels.problem import IDLE, Problem, padded_length
from cransim.solver.engine_calls import (
    MAX_ROUNDS,
    Goal,
    ScaledSolution,
    WarmStart,
    best_of,
    no_time_shares,
    run_engine,
    zero_prices,
)
from cransim.solver.instance import check_snr
from cransim.solver.objectives.counting import quotas
from cransim.solver.objectives.diving import dive, dive_groups
from cransim.solver.objectives.estimates import Links, estimate
from cransim.solver.objectives.formulation import (
    PROOF,
    Formulation,
    converted,
    formulate,
    rescaled,
    without_min_rates,
)
from cransim.solver.objectives.terms import Terms

_HOPELESS = 30.0  # in `Problem.scale`: a share's value below which the engine gives up

# Tuning values. Accuracies are in tolerances.
_TAU = 0.05
_ROOT_PASSES = 30
_ROUND_PASSES = 25
_RESCALINGS = 3
_ROOT_ACCURACY = 0.6
_ROUND_ACCURACY = 0.2
_TABLE_ACCURACY = 0.04
_BOUND_ACCURACY = 0.2
_MANY_SUBCARRIERS = 24  # for each link with a rate; time sharing is then worth rounding itself
_RECOVERIES = 3
_STEPS = 50
_AUCTION_STEPS = 30
_KICKS = 4
_MISLED, _MISLED_STEP, _MISLED_FACTOR = 0.2, 0.5, 2.0  # the first is in `Problem.scale`
_CYCLE_WORK = 2e8  # exchanges, times the links and subcarriers that each one looks at
_WORTH_A_DIVE = 20.0
_DIVE_ACCURACY = 2.0
_MOST_DIVING_SUBCARRIERS = 512
_WORTH_A_GROUP_DIVE = 60.0
_MOST_DIVING_SHARES = 2**14
_MOST_PRICE_FACTOR, _PRICE_RISE = 2.5, 0.01  # from one round's prices to the engine's


class Outcome(NamedTuple):
    """What a search has found. Values are in the units of its terms, or are shares."""

    value: float  # −∞ without an allocation
    bound: float  # −∞ if the minimum rates are unattainable
    allocation: Any  # as in a `ScaledSolution`, or None
    prices: np.ndarray  # of time sharing, but for those of the minimum rates
    in_the_way: np.ndarray  # (2K,) bool
    passes: int
    finished: bool

    def then(self, later: "Outcome") -> "Outcome":
        """The `later` outcome, with the work of both."""
        return later._replace(passes=self.passes + later.passes)


def nothing(problem: Problem) -> Outcome:
    no_links = np.zeros(problem.weight.size, bool)
    return Outcome(-math.inf, math.inf, None, zero_prices(problem), no_links, 0, True)


class Rounds:
    """The state of a search, in the units of `form`. It begins with time sharing, the `root`."""

    def __init__(self, base: Problem, links: Links, terms: Terms, goal: Goal) -> None:
        self._base = base
        self._links = links
        self._terms = terms
        self.tolerance = goal.gap()
        self._passes = 0
        self._limit = math.inf if goal.work_limit is None else goal.work_limit
        self.form = formulate(base, terms, estimate(links, terms))
        self.root, self._time_shares = self._share_time()
        n_links, n_subcarriers = base.allowed.shape
        self.best = self.root
        self.prices = self.root.prices
        self._reserve = 0.0
        self._times_misled = 0
        self._most_promising = -math.inf, self.problem, self.prices
        self.owner = np.empty(0, int) if base.family else _rounded(self._time_shares, n_links)
        self.surplus = np.zeros(n_links)
        self._is_needed = np.zeros(n_subcarriers, bool)
        self._has_slack = np.zeros(n_links, bool)

    @property
    def problem(self) -> Problem:
        return self.form.problem

    @property
    def cutoff(self) -> float:
        """Every allocation that meets the minimum rates is worth more than this."""
        problem = self.problem
        terms = self._terms
        if problem.share_weight:
            return -_HOPELESS * problem.scale
        most_cost = terms.link_cost * problem.rrhs["capacity"].sum()
        most_cost += 0.0 if terms.power_cost is None else terms.power_cost.sum()
        least = (terms.weight @ terms.floor - most_cost) / self.form.unit
        return float(least - PROOF * (problem.scale + abs(least)))

    @property
    def may_go_on(self) -> bool:
        return self._passes < self._limit

    def assign(self, share: float, target: float) -> tuple[float, float, float]:
        """Improve `owner`, and return what `assign_links` does."""
        allowed = self.tolerance * self.problem.scale
        n_links = self.surplus.size
        cycles = max(int(_CYCLE_WORK / (n_links * self.owner.size)), n_links)
        cycles = min(64 + 4 * self.owner.size, cycles)
        accuracy = _TABLE_ACCURACY * allowed
        enough = _BOUND_ACCURACY * allowed
        effort = AssignmentEffort(accuracy, cycles, _STEPS, _AUCTION_STEPS, _KICKS, target, enough)
        needs = np.maximum(share * self.form.share * self._terms.demand, self._terms.floor)
        arrays = (
            quotas(self.problem, self._links, needs, self._reserve),
            self.owner,
            self.surplus,
            self._is_needed,
            self._has_slack,
        )
        return assign_links(self.problem, self.prices, share, effort, *arrays)

    def complete(self, step: float, expected: float = -math.inf) -> None:
        """Solve for the RRHs and powers of `owner`, and move the prices `step` towards theirs.

        The subcarriers that no minimum rate needs are open to all links with slack. If the result
        is far below the `expected` value, the prices misled the assignment about a budget.
        """
        problem = self.problem
        is_open = self.owner == np.arange(problem.weight.size)[:, None]
        is_open |= self._has_slack[:, None] & ~self._is_needed
        fixed = problem._replace(
            allowed=problem.allowed & is_open, must_serve=self._is_needed.copy()
        )
        cutoff = max(self.cutoff, min(self.best.throughput, self.root.bound) - 0.1 * problem.scale)
        goal = self._goal(_ROUND_ACCURACY, _ROUND_PASSES, cutoff)
        factor = _MOST_PRICE_FACTOR
        found = self._solved(fixed, goal, self.prices, _RECOVERIES)
        if found.bound < expected - _MISLED * problem.scale:
            self._times_misled += 1
            step = max(step, _MISLED_STEP)
            factor = factor * _MISLED_FACTOR**self._times_misled
            self._keep_reserve()
            fixed = fixed._replace(must_serve=problem.must_serve)  # an RRH may have too many
            found = self._solved(fixed, goal, self.prices, _RECOVERIES)
        if found.bound > self._most_promising[0]:
            self._most_promising = found.bound, fixed, found.prices

        budget = np.concatenate((np.ones(padded_length(problem.rrhs.size)), problem.rows["budget"]))
        shared = np.flatnonzero(budget > 0)  # unlike the links' rates and the users' powers
        before = self.prices[shared]
        self.prices = self.prices.copy()
        most = factor * before + _PRICE_RISE * problem.scale / budget[shared]
        self.prices[shared] += step * (np.minimum(found.prices[shared], most) - before)

    def dive(self) -> None:
        """Round the RRHs of the most promising assignment step by step, if they lost much."""
        bound, fixed, start = self._most_promising
        enough = _WORTH_A_DIVE * self.tolerance * fixed.scale

        def solve(
            problem: Problem, prices: np.ndarray, time_shares: np.ndarray, recovers: bool = True
        ) -> ScaledSolution:
            cutoff = (
                max(self.cutoff, self.best.throughput + 0.5 * enough) if recovers else -math.inf
            )
            goal = self._goal(_DIVE_ACCURACY, _ROUND_PASSES, cutoff)
            return self._solved(problem, goal, prices, (_RECOVERIES - 1) * recovers, time_shares)

        def is_promising(bound: float) -> bool:
            return self.may_go_on and bound > max(self.cutoff, self.best.throughput + enough)

        if self._base.family:
            enough = _WORTH_A_GROUP_DIVE * self.tolerance * fixed.scale + 2 * self.root.looseness
            if (
                is_promising(self.root.bound)
                and fixed.rrhs.size <= FEW_GROUP_RRHS
                and self._time_shares.size <= _MOST_DIVING_SHARES
            ):
                dive_groups(self.problem, start, self._time_shares, solve, is_promising)
        elif is_promising(bound) and self.owner.size <= _MOST_DIVING_SUBCARRIERS:
            dive(fixed, start, solve, is_promising)

    def start_from(self, allocation: ScaledAllocation | None) -> None:
        """Complete the assignment of `allocation`, if there is one."""
        if allocation is not None and not self._base.family:
            user = allocation.user
            n_users = self.surplus.size // 2
            self.owner = np.where(user == IDLE, IDLE, user + n_users * allocation.uplink)
            self._is_needed[:] = user != IDLE
            self._has_slack[:] = False
            self.complete(0.5 if self.root.finished else 1.0)

    def outcome(self, value: float, bound: float) -> Outcome:
        allocation = self.best.allocation if self.best.throughput > -math.inf else None
        prices = without_min_rates(self._base, self.problem, self.root.prices * self.form.unit)
        no_links = np.zeros(self.surplus.size, bool)
        return Outcome(value, bound, allocation, prices, no_links, self._passes, self.may_go_on)

    def _share_time(self) -> tuple[ScaledSolution, np.ndarray]:
        """Solve the root, in a new `form` each time that the last one's units prove far off.

        The result has the lowest bound and the best allocation of all those solves.
        """
        base = self._base
        terms = self._terms
        last = math.inf
        earlier: list[tuple[ScaledSolution, Formulation]] = []
        n_rates = np.count_nonzero(terms.floor + terms.demand)
        accuracy = _ROOT_ACCURACY
        rounds = int(base.allowed.shape[1] >= _MANY_SUBCARRIERS * n_rates)
        if base.family or not n_rates:  # no assignment follows
            rounds = MAX_ROUNDS
            accuracy = _ROUND_ACCURACY
        for left in range(_RESCALINGS, -1, -1):
            time_shares = no_time_shares(base)
            start = WarmStart(self.form.prices, _TAU)
            goal = self._goal(accuracy, _ROOT_PASSES, self.cutoff)
            root = self._counted(run_engine(self.problem, goal, start, rounds, time_shares))
            if math.isnan(root.bound):
                check_snr(base)
                root = root._replace(bound=math.inf)  # as a NaN it would read as unattainable
            bound = root.bound * self.form.unit
            if not self.problem.share_weight and abs(last - bound) < self.tolerance * abs(bound):
                root = root._replace(finished=True)  # it has stalled
            if (
                base.family
                and self.problem.share_weight
                and last < math.inf
                and abs(bound) < self.tolerance * self.problem.scale * self.form.unit
            ):
                root = root._replace(
                    finished=True
                )  # the same for a share, whose unit is the last bound
            may_rescale = left and root.bound > self.cutoff and self.may_go_on
            form = rescaled(base, terms, self.form, root) if may_rescale else None
            if form is None:
                break
            earlier.append((root, self.form))
            self.form = form
            last = bound
        for found, form in earlier:
            root = best_of(root, converted(found, form, self.form))
        return root, time_shares

    def _keep_reserve(self) -> None:
        """If `owner` leaves the RRHs no room to serve a subcarrier together, leave more."""
        places = self.problem.rrhs["capacity"].sum()
        if places - np.count_nonzero(self.owner != IDLE) <= self._reserve:
            n_needed = np.count_nonzero(self._terms.floor + self._terms.demand)
            self._reserve = max(min(2 * self._reserve + 1, places - n_needed), 0.0)

    def _solved(
        self,
        problem: Problem,
        goal: Goal,
        prices: np.ndarray,
        rounds: int,
        *time_shares: np.ndarray,
    ) -> ScaledSolution:
        """Run the engine on a restricted problem, and keep the best allocation."""
        found = self._counted(
            run_engine(problem, goal, WarmStart(prices, _TAU), rounds, *time_shares)
        )
        if found.throughput > self.best.throughput:
            self.best = found
        return found

    def _goal(self, accuracy: float, passes: int, cutoff: float) -> Goal:
        limit = int(max(min(passes, self._limit - self._passes), 1))
        return Goal(False, accuracy * self.tolerance, limit, cutoff)

    def _counted(self, found: ScaledSolution) -> ScaledSolution:
        self._passes += found.iterations
        return found


def _rounded(time_shares: np.ndarray, n_links: int) -> np.ndarray:
    """A link for each subcarrier, such that each link gets about as many as its time shares."""
    n_subcarriers = len(time_shares)
    places = time_shares[:, :, 0].astype(int) + n_links * np.arange(n_subcarriers)[:, None]
    shares = np.bincount(places.ravel(), time_shares[:, :, -1].ravel(), n_subcarriers * n_links)
    shares = shares.reshape(n_subcarriers, n_links)
    owner = shares.argmax(axis=1)
    owed = np.zeros(n_links)
    for n in np.flatnonzero(shares.max(axis=1) < 0.7).tolist():
        owed += shares[n]
        owner[n] = (owed - (shares[n] < 0.02) * 1e9).argmax()
        owed[owner[n]] -= shares[n].sum()
    owner[shares.sum(axis=1) < 0.5] = IDLE
    return owner
