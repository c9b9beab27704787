"""Both searches for the prices end at a valid and tight bound."""

import pytest
from reference import dual_value

from cransim import System, draw_channels, solve


def test_ellipsoid_bound_is_the_dual_value_at_its_prices():
    channels, system = draw_channels(2, 2, 4), System(dl_weight=0)
    solution = solve(channels, system, method="ellipsoid")
    expected = dual_value(channels, system, solution.prices)
    assert solution.upper_bound == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("scheme", ["optimal", "epa", "asa", "nrs"])
@pytest.mark.parametrize("limit", [2, 8, 60, [45, 1, 4, 200]])
def test_scarce_fronthaul_keeps_a_small_gap(limit, scheme):
    system = System(fronthaul_limit=limit)
    for realization in range(5):
        assert solve(draw_channels(8, 4, 256, realization=realization), system, scheme).gap < 0.01
