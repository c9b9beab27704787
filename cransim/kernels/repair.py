"""Making a choice of options fit the fronthaul limits exactly."""

import numpy as np

from cransim.kernels.compiling import kernel
from cransim.kernels.layout import IDLE, UP, Pool, Problem, toggle_rrh
from cransim.kernels.options import quantized, toggle_gain


@kernel
def fit_fronthaul(problem: Problem, chosen: Pool, prices: np.ndarray, worth: np.ndarray) -> None:
    """Take overdrawn RRHs off the subcarriers where they add least, then place the spare ones.

    `chosen` has one option a subcarrier, up to date with `prices`; `worth` is scratch.
    """
    n_subcarriers, n_rrhs = problem.load.shape
    row = chosen.gains.shape[2]
    for turn in range(2 * n_rrhs):
        joins, m = turn >= n_rrhs, turn % n_rrhs
        spare = problem.capacity[m]
        for n in range(n_subcarriers):
            spare -= chosen.uses[n, 0, row + m]
        changes = int(spare if joins else -spare)
        if changes <= 0:
            continue
        for n in range(n_subcarriers):
            option, worth[n] = chosen.options[n, 0], -np.inf
            if option.user != IDLE and problem.load[n, m] > 0.0:
                gain = problem.snr[option.direction, option.user, m, n]
                if gain > 0.0 and joins == (chosen.gains[n, 0, m] == 0.0):
                    worth[n] = toggle_gain(problem, option, gain, prices[m], joins)
        for _ in range(changes):
            top = 0
            for n in range(n_subcarriers):
                if worth[n] > worth[top]:
                    top = n
            if worth[top] == -np.inf:
                break
            worth[top] = -np.inf
            toggle_rrh(problem, chosen, top, 0, m)
            option, gain = (
                chosen.options[top, 0],
                problem.snr[chosen.options[top, 0].direction, chosen.options[top, 0].user, m, top],
            )
            boost = (
                quantized(gain * option.power, problem.eta)
                if option.direction == UP
                else gain / prices[m]
            )
            option.total = max(option.total + (boost if joins else -boost), 0.0)
