"""A share t of their demands that all links get, and that adds A·ln t to the objective.

It takes t·demand of each row's budget. At given prices the best t is A / Σ demand·θ, so it needs
no variable of its own.
"""

import numpy as np

from cransim.kernels.prices import DualState
from cransim.kernels.support.compiling import inlined, kernel
from cransim.kernels.support.logarithm import log


@kernel
def common_share(dual: DualState, prices: np.ndarray) -> float:
    """The best t, or 0 if the objective has none."""
    total = 0.0
    if dual.share_weight > 0.0:
        for j in range(prices.size):
            total += dual.terms[j].demand * prices[j]
    return dual.share_weight / total if total > 0.0 else 0.0


@inlined
def share_value(dual: DualState, prices: np.ndarray) -> float:
    """Its part of the dual function."""
    if dual.share_weight == 0.0:
        return 0.0
    return dual.share_weight * (log(common_share(dual, prices)) - 1.0)


@inlined
def add_share_terms(dual: DualState) -> None:
    """Add its part to the gradient and to the Hessian's lower triangle."""
    share = common_share(dual, dual.prices)
    terms = dual.terms
    for i in range(terms.size):
        dual.gradient[i] -= share * terms[i].demand
        if terms[i].demand > 0.0:
            for j in range(i + 1):
                curvature = share * share * terms[i].demand * terms[j].demand / dual.share_weight
                dual.hessian[i, j] += curvature
