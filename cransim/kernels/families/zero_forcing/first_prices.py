"""The first prices for groups: those for single users, scaled by the size of a group."""

import numpy as np

from cransim.kernels.families.zero_forcing.state import Groups, load_channels
from cransim.kernels.pool.options import Pool, is_row
from cransim.kernels.prices import DualState
from cransim.kernels.support.compiling import kernel
from cransim.kernels.support.simd import maximum, minimum

_PRICE_FLOOR = 1e-9  # of a power's guessed price; a wider range of prices would lose digits


@kernel
def set_up(groups: Groups, pool: Pool, dual: DualState, _: np.ndarray) -> None:
    """Raise the powers' prices by a group's size, unless the SNR is low, and give them a floor.

    The floor acts as a cost. The passes add back what that takes from the dual function.
    """
    load_channels(groups)
    problem = groups.problem
    now = groups.progress[0]
    antennas = 0.0
    _, n_rrhs, n_antennas, n_subcarriers = problem.family.dl.shape
    for m in range(n_rrhs):
        antennas += n_antennas * problem.rrhs[m].capacity / n_subcarriers
    size = minimum(antennas, groups.tree.nodes.size)
    now.offset = 0.0
    size = maximum(size, min(n_antennas, groups.tree.nodes.size))
    for j in range(dual.prices.size):
        term = dual.terms[j]
        price = dual.prices[j]
        if term.scale > 0.0 and not is_row(pool, j):
            multiplier = (price - term.cost) * (1.0 + (size - 1.0) * minimum(price, 1.0))
            floor = maximum(_PRICE_FLOOR * price - term.cost, 0.0)
            term.cost += floor
            now.offset += floor
            dual.prices[j] = term.cost + multiplier
