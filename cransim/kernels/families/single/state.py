"""The working arrays for single users."""

from typing import NamedTuple

import numpy as np

from cransim.kernels.families.single.data import SingleUsers
from cransim.kernels.families.single.subproblem.search import Search, new_search
from cransim.kernels.pool.options import Pool
from cransim.kernels.problem import Problem
from cransim.kernels.support.compiling import allocating

BATCH = 64  # subcarriers whose options are revalued together


class Single(NamedTuple):
    """Kernels get it as a `reference`."""

    problem: Problem
    search: Search
    inverse_mu: np.ndarray  # these two are scratch for `revalue`
    due: np.ndarray  # (2, slots) by direction


@allocating
def new_state(_: SingleUsers, problem: Problem, pool: Pool, unit: float) -> Single:
    due = np.empty((2, BATCH * max(pool.slots.shape[1], 2) + 1), np.int64)
    return Single(problem, new_search(problem), np.empty(pool.gains.shape[1]), due)
