"""Exact passes that follow the search for prices. Any prices give a bound, so each is a proof."""

import numpy as np

from cransim.kernels.dual.column_generation import minimise_by_column_generation
from cransim.kernels.dual.workspace import DualResult, Workspace, copy_prices, dual_value
from cransim.kernels.family import revalue
from cransim.kernels.pool.options import is_row
from cransim.kernels.problem import Problem, value_scale
from cransim.kernels.settings import EVERY, KEEP_ALL, Pass, PricingRule, Selection, Settings, Update
from cransim.kernels.support.compiling import allocating, inlined, kernel

# Tuning values.
_SLACK_PER_TOLERANCE = 0.1
_MARGIN = 0.003  # in `value_unit`
_MOST_EXACT_PASSES = 3
_MUCH_LACKING = 1e-3  # of the bound: if an exact pass finds more, the greedy ones go on
_RESTART_TAU = 0.01
_RAISES = 6
_FIRST_RAISE = 0.06
_RAISE_GROWTH = 1.4


@kernel
def prove(work: Workspace, settings: Settings, best: np.ndarray, bound: float) -> Pass:
    """One exact pass at the present prices, which go to `best` if it lowers `bound`.

    The result has the lower of the two bounds.
    """
    update = Update(0, work.pool.count.size, EVERY, floor_tau=0.0)
    revalue(work.state, work.pool, work.dual.prices, update)
    slack = _SLACK_PER_TOLERANCE * settings.tolerance * work.unit
    exact = Selection(greedy=False, proves=True, exact_nodes=settings.exact_nodes, slack=slack)
    margin = _MARGIN * work.unit
    rule = PricingRule(exact, margin, variant_factor=0.0, noise=0.0, keep_factor=KEEP_ALL)
    found = dual_value(work, rule)
    if found.bound < bound:
        copy_prices(work.dual.prices, best)
    return Pass(found.reached, min(found.bound, bound), found.new_value)


@allocating
def alternate_with_proofs(
    problem: Problem,
    work: Workspace,
    settings: Settings,
    best: np.ndarray,
    passes: int,
    converged: bool,
) -> DualResult:
    """Prove a bound after greedy passes, and resume them while that finds much that they missed."""
    proof = prove(work, settings, best, np.inf)
    for _ in range(_MOST_EXACT_PASSES - 1):
        lacks_much = proof.new_value > _MUCH_LACKING * value_scale(problem, proof.bound)
        if passes == settings.max_passes or not lacks_much:
            break
        resumed = Settings(
            greedy=True,
            tolerance=settings.tolerance,
            max_passes=settings.max_passes - passes,
            max_rounds=0,
            exact_nodes=0,
            warm_start_tau=_RESTART_TAU,
            known_gap=0.0,
            cutoff=-np.inf,
            proves=False,
            keeps_proof_options=False,
        )
        found = minimise_by_column_generation(problem, work, resumed, np.empty(best.size))
        passes += found.passes
        converged = found.converged
        proof = prove(work, settings, best, proof.bound)
    return DualResult(proof.bound, proof.reached, passes, converged)


@inlined
def raise_fronthaul_prices(
    work: Workspace, settings: Settings, best: np.ndarray, bound: float
) -> float:
    """Return a lower `bound` if there is one at dearer rows.

    The prices suit what the options reach. Where a family's bound is far above that and the
    fronthaul is scarce, every subcarrier adds the difference, also those that would stay idle.
    """
    step = _FIRST_RAISE
    for _ in range(_RAISES):
        for j in range(best.size):
            work.dual.prices[j] = best[j]
            if is_row(work.pool, j):
                work.dual.prices[j] *= 1.0 + step
        before = bound
        bound = prove(work, settings, best, bound).bound
        if not bound < before:
            break
        step *= _RAISE_GROWTH
    return bound
