"""Equal users, RRHs or subcarriers, where many allocations are equally good."""

import numpy as np
import pytest

from cransim import Channels, System, draw_channels, solve

pytestmark = pytest.mark.quick


def assert_tight(gains, system=None):
    solution = solve(Channels(gains, gains), system)
    assert solution.status != "work_limit"
    assert solution.gap <= 0.01


@pytest.mark.parametrize("gain", [1e-15, 1e-12, 1e-8, 1.0])
@pytest.mark.parametrize("shape", [(1, 33, 64), (8, 4, 64), (17, 2, 128), (40, 1, 7), (40, 33, 64)])
def test_equal_gains(shape, gain):
    assert_tight(np.full(shape, gain))


@pytest.mark.parametrize("system", [System(fronthaul_limit=4), System(ul_weight=1.5)])
def test_gains_from_phases_alone_differ_only_in_the_last_digit(system):
    turns = np.random.RandomState(0).rand(40, 33, 64)
    assert_tight(np.abs(1e-5 * np.exp(2j * np.pi * turns)) ** 2, system)


@pytest.mark.parametrize("shape", [(1, 16, 32), (12, 1, 32), (12, 16, 1), (1, 1, 32)])
def test_one_draw_repeated_along_an_axis(shape):
    assert_tight(np.broadcast_to(draw_channels(*shape).gain_ul, (12, 16, 32)))


def test_one_uplink_among_many_equal_subcarriers():
    """Its time share is 1/32 on each, and it takes 20 of the fronthaul's 32 bits."""
    gains = np.full((1, 1, 32), 2e-12)
    system = System(fronthaul_mbps=10, user_power_dbm=23, rrh_power_dbm=10, dl_weight=0.1)
    solution = solve(Channels(gains, gains), system)
    snr = 2e-12 * 10**-0.7 / (10**-20.4 * 10e6 / 32)
    uplink = np.log2(1 + snr / (1 + 3 / 4**10 * (snr + 1)))
    assert solution.throughput == pytest.approx(uplink + 0.1 * 12, rel=1e-6)
