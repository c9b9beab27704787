"""An antenna that is zero everywhere does not exist, and up to 256 may."""

import numpy as np
import pytest

import cransim
from cransim import BeamAllocation, Channels, System, solve

pytestmark = pytest.mark.quick

BIT_MBPS = 100 / 8  # one bit a symbol, on one of eight subcarriers
UPLINKS = {"users_per_subcarrier": 2, "dl_weight": 0, "bandwidth_hz": 100e6}


def with_antennas(channels, counts, width):
    """Each RRH's first antennas, padded with zeros."""
    exists = (np.arange(width) < np.array(counts)[:, None])[..., None]
    padding = (0, 0), (0, 0), (0, width - channels.n_antennas), (0, 0)
    pair = (np.pad(h, padding) * exists for h in (channels.h_ul, channels.h_dl))
    return Channels.from_coefficients(*pair)


@pytest.mark.parametrize("settings", [{}, {"objective": "max-min"}], ids=str)
def test_padding_changes_nothing(settings):
    channels = cransim.draw_channels(3, 2, 8, n_antennas=2)
    system = System(**UPLINKS, **settings, fronthaul_mbps=3 * 40 * BIT_MBPS)
    plain = solve(channels, system)
    padded = solve(with_antennas(channels, [2, 2], 4), system)
    assert padded.objective_value == pytest.approx(plain.objective_value, rel=2e-3)
    assert padded.allocation.rrhs.sum(axis=1).tolist() == [3, 3]


def test_each_rrh_forwards_its_own_antennas():
    channels = with_antennas(cransim.draw_channels(3, 3, 8, n_antennas=4), [4, 2, 1], 4)
    system = System(**UPLINKS, fronthaul_limit=8, fronthaul_mbps=80 * BIT_MBPS)
    found = solve(channels, system)
    assert found.allocation.rrhs.sum(axis=1).tolist() == [1, 2, 4]  # each takes 20 bits an antenna
    assert cransim.evaluate(channels, system, found.allocation).feasible and found.gap < 0.02

    fields = {name: getattr(found.allocation, name) for name in ("users", "ul_power_w", "beams")}
    everywhere = BeamAllocation(uplink=np.ones(8, bool), rrhs=np.ones((3, 8), bool), **fields)
    violations = " ".join(cransim.evaluate(channels, system, everywhere).violations)
    for rrh, load in enumerate([8000, 4000, 2000]):
        assert f"of RRH {rrh} is {load} Mbit/s" in violations


def test_an_antenna_with_one_coefficient_exists():
    h_dl = np.zeros((2, 2, 3, 4), complex)
    h_ul = h_dl.copy()
    h_dl[1, 0, 0, 3] = h_ul[0, 0, 2, 1] = 1e-5
    assert Channels.from_coefficients(h_ul, h_dl)._antenna_counts() == (2, 1)


def test_256_antennas_reach_water_filling_over_zero_forcing():
    channels = cransim.draw_channels(3, 1, 1, n_antennas=256)
    system = System(users_per_subcarrier=3, ul_weight=0)
    h = channels.h_dl[:, 0, :, 0]
    floors = np.diag(np.linalg.inv(h @ h.conj().T)).real * system.noise_w(channels)
    level = (system.rrh_power_w(channels)[0] + floors.sum()) / 3
    assert level > floors.max()
    assert solve(channels, system).throughput == pytest.approx(np.log2(level / floors).sum(), 1e-4)
