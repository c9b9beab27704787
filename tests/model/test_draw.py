import numpy as np
import pytest
from scipy import stats

from cransim import InputError, draw_channels


def mean_gain(channels, loss_db=38.468, exponent=3, least=1):
    distance = np.linalg.norm(channels.user_xy[:, None] - channels.rrh_xy, axis=2)
    return (10 ** (-loss_db / 10) * np.maximum(distance, least) ** -float(exponent))[..., None]


def test_draws_are_nested():
    small, large = draw_channels(3, 2, 5, seed=7), draw_channels(6, 5, 9, seed=7)
    assert np.array_equal(small.gain_ul, large.gain_ul[:3, :2, :5])
    assert np.array_equal(small.gain_dl, large.gain_dl[:3, :2, :5])
    assert np.array_equal(small.user_xy, large.user_xy[:3])


def test_draw_follows_the_documented_hash():
    """SplitMix64 in Python integers: stored results depend on these exact numbers."""

    def number(*indices):
        state = 0
        for index in indices:
            state = (state + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
            state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
            state ^= state >> 31
        return ((state >> 12) + 0.5) / 2**52

    channels = draw_channels(seed=5, realization=9, reference_loss_db=0, path_loss_exponent=0)
    assert channels.user_xy[3, 1] == 500 * number(5, 9, 0, 3, 1)
    assert channels.rrh_xy[2, 0] == 500 * number(5, 9, 1, 2, 0)
    assert channels.gain_ul[1, 2, 3] == pytest.approx(-np.log(number(5, 9, 2, 1, 2, 3)), rel=2e-7)
    assert channels.gain_dl[1, 2, 3] == pytest.approx(-np.log(number(5, 9, 3, 1, 2, 3)), rel=2e-7)


def test_fading_is_independent_rayleigh_around_the_path_loss():
    first, second = (draw_channels(20, 20, 100, realization=r) for r in range(2))
    up, down = first.gain_ul / mean_gain(first), first.gain_dl / mean_gain(first)
    assert stats.kstest(up.ravel(), "expon").pvalue > 0.001
    others = [down, second.gain_ul / mean_gain(second), *(np.roll(up, 1, a) for a in range(3))]
    for other in others:
        assert abs(np.corrcoef(up.ravel(), other.ravel())[0, 1]) < 0.02


def test_model_parameters():
    plain = draw_channels()
    changed = draw_channels(area_m=50, carrier_hz=4e9, path_loss_exponent=2, min_distance_m=20)
    np.testing.assert_allclose(changed.user_xy, plain.user_xy / 10)
    np.testing.assert_allclose(
        changed.gain_dl / mean_gain(changed, 44.489, 2, 20),
        plain.gain_dl / mean_gain(plain),
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n_users": 0}, r"n_users \(K\) is 0"),
        ({"n_rrhs": 2.5}, "whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"area": 100}, "Did you mean 'area_m'"),
        ({"K": 4}, "K is spelt n_users"),
        ({"n_users": 1000, "n_rrhs": 256, "n_subcarriers": 8192}, "K·M·N"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        draw_channels(**arguments)
