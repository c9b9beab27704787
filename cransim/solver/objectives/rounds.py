"""The steps of a search under minimum rates.

Time sharing gives the first prices. Each round then assigns whole subcarriers to the links at those
prices, which also gives a bound; lets the engine choose the RRHs and powers for that assignment;
and moves the prices towards those that it ends with.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cransim.kernels.assignment.search import AssignmentEffort, assign_links
from cransim.kernels.pool.time_shares import TimeShares, no_time_shares
from cransim.kernels.problem import IDLE, MIN_RATE, REQUIRED, Problem
from cransim.solver.engine_calls import (
    MAX_ROUNDS,
    Goal,
    ScaledSolution,
    WarmStart,
    best_of,
    link_shares,
    rrh_shares,
    run_engine,
    zero_prices,
)
from cransim.solver.families.single import WHOLE
from cransim.solver.families.table import family_of
from cransim.solver.objectives.counting import quotas
from cransim.solver.objectives.estimates import Links, estimate
from cransim.solver.objectives.formulation import PROOF, better_guess, converted, formulate
from cransim.solver.objectives.terms import Terms
from cransim.solver.prices import carried_over, joined

_HOPELESS = 30.0  # in `Problem.scale`: a share's value below which the engine gives up

# Tuning values. Accuracies are in tolerances.
_TAU = 0.05
_PASSES = 30
_RESCALINGS = 3
_ROOT_ACCURACY = 0.6
_ROUND_ACCURACY = 0.2
_TABLE_ACCURACY = 0.04
_BOUND_ACCURACY = 0.2
_MANY_SUBCARRIERS = 20  # for each link with a rate; time sharing is then worth rounding itself
_MISLED = 0.2  # in `Problem.scale`
_CYCLE_WORK = 2e8  # exchanges, times the links and subcarriers that each one looks at
_DIVE_ACCURACY = 2.0
_MOST_DIVING_SUBCARRIERS = 512
_DIVE_STEPS = 20
_MARGINS = 1e-3, 5e-3
_PRICE_FACTOR = 2.5  # these two limit a price's rise from one round to the next
_PRICE_RISE = 0.01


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
    return Outcome(
        -math.inf, math.inf, None, zero_prices(problem), no_links, passes=0, finished=True
    )


class _Solved(NamedTuple):
    """A problem, and what the engine has made of it."""

    problem: Problem
    found: ScaledSolution
    time_shares: TimeShares


class Rounds:
    """The state of a search, in the units of `form`. It begins with time sharing, the `root`.

    Only a family that `assigns_links` has rounds. Any other recovers an allocation from the root,
    and dives from there.
    """

    def __init__(self, links: Links, terms: Terms, goal: Goal) -> None:
        base = links.problem
        self._links = links
        self._terms = terms
        self.family = family_of(base)
        self.tolerance = goal.gap()
        self._passes = 0
        self._limit = math.inf if goal.work_limit is None else goal.work_limit
        self.form = formulate(links, terms, estimate(links, terms))
        root = self._share_time()
        self.root = root.found
        self.best = self.root
        self.prices = self.root.prices
        self._times_misled = 0
        self._most_promising = root
        if self.family.assigns_links:
            self._most_promising = root._replace(found=self.root._replace(bound=-math.inf))
            shares = link_shares(base, root.time_shares)
            self.owner = np.where(shares.sum(axis=1) < 0.5, IDLE, shares.argmax(axis=1))
        n_links, n_subcarriers = base.allowed.shape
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
        most_cost = terms.use_cost * problem.rrhs["capacity"].sum()
        if terms.power_cost is not None:
            most_cost += terms.power_cost.sum()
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
        effort = AssignmentEffort(
            accuracy=_TABLE_ACCURACY * allowed,
            cycles=min(64 + 4 * self.owner.size, cycles),
            steps=50,
            auction_steps=30,
            kicks=4,
            target=target,
            enough=_BOUND_ACCURACY * allowed,
        )
        needs = np.maximum(share * self.form.share * self._terms.demand, self._terms.floor)
        limits = quotas(self._links, needs)
        results = self.owner, self.surplus, self._is_needed, self._has_slack
        return assign_links(self.problem, self.prices, share, effort, limits, *results)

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
        goal = self._goal(_ROUND_ACCURACY, cutoff)
        factor = _PRICE_FACTOR
        solved = self._solve(fixed, goal, self.prices, MAX_ROUNDS)
        if solved.found.bound < expected - _MISLED * problem.scale:
            self._times_misled += 1
            step = max(step, 0.5)
            factor *= 2**self._times_misled
            fixed = fixed._replace(must_serve=problem.must_serve)  # an RRH may have too many
            solved = self._solve(fixed, goal, self.prices, MAX_ROUNDS)
        if solved.found.bound > self._most_promising.found.bound:
            self._most_promising = solved

        budget = joined(problem, rrhs=1, rows=problem.rows["budget"])
        shared = budget > 0  # unlike the links' rates and the users' powers
        before = self.prices[shared]
        self.prices = self.prices.copy()
        most = factor * before + _PRICE_RISE * problem.scale / budget[shared]
        self.prices[shared] += step * (np.minimum(solved.found.prices[shared], most) - before)

    def dive(self) -> None:
        """Settle the most promising time shares step by step, if rounding them at once lost much.

        A link with few subcarriers cannot make up for a lost RRH or seat. After each step the
        prices are found again, so that the other links adapt to it.
        """
        problem, found, time_shares = self._most_promising
        _, n_rrhs, n_subcarriers = problem.dl_channel.shape
        if n_subcarriers > _MOST_DIVING_SUBCARRIERS or n_rrhs > self.family.most_exact_rrhs:
            return
        enough = self.family.worth_a_dive * self.tolerance * problem.scale + 2 * self.root.looseness

        def solve(branch: Problem) -> _Solved:
            goal = self._goal(_DIVE_ACCURACY, max(self.cutoff, self.best.throughput + 0.5 * enough))
            copy = TimeShares(*map(np.copy, time_shares))
            return self._solve(branch, goal, found.prices, MAX_ROUNDS - 1, copy)

        def is_promising() -> bool:
            return self.may_go_on and found.bound > max(self.cutoff, self.best.throughput + enough)

        for margin in _MARGINS:
            if problem.must_serve.any() and is_promising():
                solve(self._with_margin(problem, found.prices, margin))
        for _ in range(_DIVE_STEPS):
            if not is_promising():
                return
            shares = link_shares(problem, time_shares), rrh_shares(time_shares)
            branches = [solve(branch) for branch in self.family.dive_step(problem, *shares)]
            if not branches:
                return
            problem, found, time_shares = max(branches, key=lambda each: each.found.bound)

    def _with_margin(self, problem: Problem, prices: np.ndarray, margin: float) -> Problem:
        """`problem`, where needed subcarriers keep every RRH that slightly higher rates would use.

        If the power budgets bind, time sharing buys only just enough RRHs, and rounding is fatal.
        """
        rows = problem.rows.copy()
        rows["budget"][rows["kind"] == MIN_RATE] *= 1 + margin
        goal = self._goal(_DIVE_ACCURACY, cutoff=-math.inf)
        higher = self._run(problem._replace(rows=rows), goal, prices, rounds=0)
        is_kept = (rrh_shares(higher.time_shares) > WHOLE) & problem.must_serve[:, None]
        return problem._replace(membership=(REQUIRED * is_kept).astype(np.int8))

    def start_from(self, allocation: Any) -> None:
        """Complete the assignment of `allocation`, if there is one."""
        if allocation is not None and self.family.assigns_links:
            user = allocation.user
            n_users = self.surplus.size // 2
            self.owner = np.where(user == IDLE, IDLE, user + n_users * allocation.uplink)
            self._is_needed[:] = user != IDLE
            self.complete(0.5 if self.root.finished else 1.0)

    def outcome(self, value: float, bound: float) -> Outcome:
        allocation = self.best.allocation if self.best.throughput > -math.inf else None
        prices = carried_over(self.root.prices * self.form.unit, self.problem, self._links.problem)
        no_links = np.zeros(self.surplus.size, bool)
        return Outcome(value, bound, allocation, prices, no_links, self._passes, self.may_go_on)

    def _share_time(self) -> _Solved:
        """Solve the root, in a new `form` each time that the last one's units prove far off.

        The result has the lowest bound and the best allocation of all those solves.
        """
        terms = self._terms
        last = math.inf
        earlier = []
        n_rates = np.count_nonzero(terms.floor + terms.demand)
        accuracy = _ROOT_ACCURACY
        rounds = 1 if self.problem.allowed.shape[1] >= _MANY_SUBCARRIERS * n_rates else 0
        if not (self.family.assigns_links and n_rates):  # no assignment follows
            rounds = MAX_ROUNDS
            accuracy = _ROUND_ACCURACY
        for left in range(_RESCALINGS, -1, -1):
            form = self.form
            goal = self._goal(accuracy, self.cutoff)
            problem, root, time_shares = self._run(form.problem, goal, form.prices, rounds)
            if math.isnan(root.bound):  # it would read as unattainable
                root = root._replace(bound=math.inf)
            bound = root.bound * form.unit
            if problem.share_weight:  # its unit is the last bound
                has_stalled = last < math.inf and abs(root.bound) < self.tolerance * problem.scale
            else:
                has_stalled = abs(last - bound) < self.tolerance * abs(bound)
            root = root._replace(finished=root.finished or has_stalled)
            may_rescale = left and root.bound > self.cutoff and self.may_go_on
            guess = better_guess(terms, form, root) if may_rescale else None
            if guess is None:
                break
            earlier.append((root, form))
            prices = root.prices * (form.unit / guess.unit)
            self.form = formulate(self._links, terms, guess)._replace(prices=prices)
            last = bound
        for found, form in earlier:
            root = best_of(root, converted(found, form, self.form))
        return _Solved(problem, root, time_shares)

    def _solve(self, *arguments: Any) -> _Solved:
        """`_run` on a restricted problem, whose allocation is kept if it is the best."""
        solved = self._run(*arguments)
        if solved.found.throughput > self.best.throughput:
            self.best = solved.found
        return solved

    def _run(
        self,
        problem: Problem,
        goal: Goal,
        prices: np.ndarray,
        rounds: int,
        time_shares: TimeShares | None = None,
    ) -> _Solved:
        """Run the engine from `prices`, with `rounds` of recovery. It overwrites `time_shares`."""
        time_shares = time_shares or no_time_shares(problem)
        start = WarmStart(prices, _TAU)
        found = run_engine(problem, goal, start, max_rounds=rounds, time_shares=time_shares)
        self._passes += found.iterations
        return _Solved(problem, found, time_shares)

    def _goal(self, accuracy: float, cutoff: float) -> Goal:
        limit = int(max(min(_PASSES, self._limit - self._passes), 1))
        return Goal(tolerance=accuracy * self.tolerance, work_limit=limit, cutoff=cutoff)
