import numpy as np
import pytest
from scipy import stats

from cransim import draw_channels
from cransim.channel_models import multipath
from cransim.channel_models.randomness import complex_normal

NO_LOSS = {"reference_loss_db": 0, "path_loss_exponent": 0}

# The delays, then the powers in dB, as Sionna lists them.
TABLES = {
    "tdl-a": """
        0 .3819 .4025 .5868 .4610 .5375 .6708 .5750 .7618 1.5375 1.8978 2.2242 2.1718 2.4942
        2.5119 3.0582 4.0810 4.4579 4.5695 4.7966 5.0066 5.3043 9.6586
        -13.4 0 -2.2 -4 -6 -8.2 -9.9 -10.5 -7.5 -15.9 -6.6 -16.7 -12.4 -15.2 -10.8 -11.3 -12.7
        -16.2 -18.3 -18.9 -16.6 -19.9 -29.7""",
    "tdl-c": """
        0 .2099 .2219 .2329 .2176 .6366 .6448 .6560 .6584 .7935 .8213 .9336 1.2285 1.3083 2.1704
        2.7105 4.2589 4.6003 5.4902 5.6077 6.3065 6.6374 7.0427 8.6523
        -4.4 -1.2 -3.5 -5.2 -2.5 0 -2.2 -3.9 -7.4 -7.1 -10.7 -11.1 -5.1 -6.8 -8.7 -13.2 -13.9
        -13.9 -15.8 -17.1 -16 -15.7 -21.6 -22.8""",
}
each_profile = pytest.mark.parametrize("profile", TABLES)


def taps_of(profile):
    delays, powers_db = np.array(TABLES[profile].split(), float).reshape(2, -1)
    return delays, 10 ** (powers_db / 10) / (10 ** (powers_db / 10)).sum()


@each_profile
def test_profiles_have_unit_delay_spread(profile):
    delays, powers_db = np.transpose(multipath.PROFILES[profile])
    variance = np.cov(delays, aweights=10 ** (powers_db / 10), ddof=0)
    assert np.sqrt(variance) == pytest.approx(1, abs=1e-4)


@each_profile
@pytest.mark.parametrize(
    ("model", "spread", "spacing"),
    [({}, 100e-9, 10e6 / 64), ({"delay_spread_s": 300e-9, "bandwidth_hz": 20e6}, 300e-9, 312.5e3)],
)
def test_frequency_correlation_is_the_profiles(profile, model, spread, spacing):
    """Under Rayleigh fading, the powers' correlation is |Σ p·exp(-2πi·Δf·τ)|²."""
    channels = draw_channels(200, 100, 64, multipath=profile, **model, **NO_LOSS)
    delays, powers = taps_of(profile)
    lags = np.arange(64) * spacing
    expected = np.abs(np.exp(-2j * np.pi * np.outer(lags, delays * spread)) @ powers) ** 2
    for gains in (channels.gain_ul, channels.gain_dl):
        matrix = np.corrcoef(gains.reshape(-1, 64).T)
        found = [matrix.diagonal(lag).mean() for lag in range(64)]
        np.testing.assert_allclose(found, expected, atol=0.03)


@each_profile
def test_links_directions_and_slots_fade_independently(profile):
    first, later = (
        draw_channels(200, 100, 2, slot=slot, multipath=profile, **NO_LOSS) for slot in (0, 1)
    )
    up = first.gain_ul[..., 1]
    assert stats.kstest(up.ravel(), "expon").pvalue > 0.001
    others = first.gain_dl[..., 1], later.gain_ul[..., 1], np.roll(up, 1, 0), np.roll(up, 1, 1)
    for other in others:
        assert abs(np.corrcoef(up.ravel(), other.ravel())[0, 1]) < 0.03


@each_profile
def test_gain_is_the_sum_over_the_taps(profile):
    delays, powers = taps_of(profile)
    channels = draw_channels(2, 3, 50, seed=5, realization=9, multipath=profile, **NO_LOSS)
    phasors = np.exp(-2j * np.pi * np.outer(delays * 100e-9, np.arange(50) * 200e3))
    for stream, gains in ((6, channels.gain_ul), (7, channels.gain_dl)):
        taps = np.sqrt(powers) * complex_normal((5, 9, stream), (2, 3, delays.size))
        np.testing.assert_allclose(np.sqrt(gains), np.abs(taps @ phasors), atol=2e-6)


def test_no_delay_spread_is_flat():
    gains = draw_channels(multipath="tdl-c", delay_spread_s=0).gain_ul
    assert (gains == gains[..., :1]).all()


def test_order_of_summation_changes_no_bit(monkeypatch):
    arguments = (1, 2, 6), (9, 5, 70), "tdl-c", 1e-6, 1e5
    whole = multipath.tdl_power(*arguments)
    amplitudes, phasors = multipath._tap_responses("tdl-c", 1e-6 * 1e5, 70)
    monkeypatch.setattr(multipath, "_BLOCK", 700)
    monkeypatch.setattr(multipath, "_tap_responses", lambda *_: (amplitudes[::-1], phasors[::-1]))
    monkeypatch.setattr(multipath, "complex_normal", lambda *a: complex_normal(*a)[..., ::-1])
    assert np.array_equal(multipath.tdl_power(*arguments), whole)
