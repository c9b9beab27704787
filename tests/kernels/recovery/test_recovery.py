"""Allocations for problems in which the prices leave many options tied."""

import numpy as np
import pytest

from cransim import Channels, System, draw_channels, solve

pytestmark = pytest.mark.quick


def test_identical_subcarriers_are_shared_out():
    """Every option ties on every subcarrier, so the prices alone cannot choose."""
    for realization in range(10):
        drawn = draw_channels(8, 4, 1, realization=realization)
        flat = Channels(np.repeat(drawn.gain_ul, 64, 2), np.repeat(drawn.gain_dl, 64, 2))
        assert solve(flat, System(ul_weight=1.2)).gap < 2e-3


@pytest.mark.parametrize("mbps", [1e-6, 5, [5, 0, 10, 1]])
def test_scarce_fronthaul_is_filled_by_downlinks(mbps):
    solution = solve(draw_channels(), System(fronthaul_mbps=mbps))
    assert solution.throughput_mbps == pytest.approx(np.broadcast_to(mbps, 4).sum(), rel=1e-9)
