"""What is asked of the links, in the kernels' units."""

from typing import NamedTuple

import numpy as np


class Terms(NamedTuple):
    """An objective and the rates that go with it. The arrays go by link, and rates are in nats.

    The objective is the weighted rate less the costs, or else the common share of the demands.
    """

    weight: np.ndarray
    floor: np.ndarray  # the minimum rate
    demand: np.ndarray
    power_cost: np.ndarray | None = None  # of each RRH's and then each user's whole budget
    use_cost: float = 0.0  # of an RRH's use: one RRH on one subcarrier
