"""Any row gets a price, whatever it stands for."""

import numpy as np
import pytest
from enumeration import enumerated_dual

from cransim import System, draw_channels
from cransim.kernels.problem import ANY, BRANCH
from cransim.solver.engine_calls import Goal, run_engine
from cransim.solver.instance import build_problem
from cransim.solver.rows import PricedRow, row_table
from cransim.solver.schemes import Scheme

ROWS = {
    "a user's most subcarriers": PricedRow(BRANCH, 0, ANY, 1.0, 1.0, 1.0),
    "least uplinks": PricedRow(BRANCH, ANY, ANY, -5.0, 0.0, -1.0),
    "a user's least uplinks with one RRH": PricedRow(BRANCH, 1, 2, -3.0, 0.0, -1.0),
    "least downlink rate": PricedRow(BRANCH, 1, ANY, -4.0, dl_use_per_nat=-1 / 12),
    "least uplink rate": PricedRow(BRANCH, 1, ANY, -3.0, ul_use_per_nat=-1 / 12),
    "most rate": PricedRow(BRANCH, ANY, ANY, 5.0, dl_use_per_nat=1 / 12, ul_use_per_nat=1 / 12),
}


@pytest.mark.parametrize("row", ROWS.values(), ids=ROWS)
def test_the_bound_is_the_minimum_of_the_dual_function(row):
    system = System(fronthaul_limit=4, ul_weight=[1, 0.7], dl_weight=[1, 0.7])
    free = build_problem(draw_channels(2, 3, 8), system, Scheme())[0]
    rows, n_rate_rows = row_table([row, *(PricedRow(*each) for each in free.rows[:3].tolist())])
    problem = free._replace(rows=rows, n_rate_rows=n_rate_rows)
    found = run_engine(problem, Goal(), max_rounds=0)
    assert found.finished
    assert found.bound < 0.99 * run_engine(free, Goal()).throughput
    assert found.bound == pytest.approx(enumerated_dual(problem, found.prices), rel=1e-9)
    for factors in np.random.RandomState(0).lognormal(0, 0.03, (4, found.prices.size)):
        assert enumerated_dual(problem, found.prices * factors) > found.bound * (1 - 1e-4)
