import numpy as np
import pytest
from scipy import stats

from cransim import Channels, InputError, draw_channels

pytestmark = pytest.mark.quick


def mean_gain(channels, loss_db=38.468, exponent=3, least=1):
    distance = np.linalg.norm(channels.user_xy[:, None] - channels.rrh_xy, axis=2)
    return (10 ** (-loss_db / 10) * np.maximum(distance, least) ** -float(exponent))[..., None]


@pytest.mark.parametrize("model", [{}, {"path_loss": "umi", "multipath": "tdl-a"}])
def test_draws_are_nested(model):
    small = draw_channels(3, 2, 5, seed=7, bandwidth_hz=5e6, **model)
    large = draw_channels(6, 5, 9, seed=7, bandwidth_hz=9e6, **model)
    assert np.array_equal(small.gain_ul, large.gain_ul[:3, :2, :5])
    assert np.array_equal(small.gain_dl, large.gain_dl[:3, :2, :5])
    assert np.array_equal(small.user_xy, large.user_xy[:3])


@pytest.mark.parametrize("shape", [(1, 1, 1), (2, 9, 3), (9, 1, 3), (39, 30, 7), (3, 40, 50)])
def test_small_and_large_networks_are_drawn_alike(shape):
    """A small one is hashed in one piece, and a large one by parts and in blocks."""
    part, whole = (draw_channels(*size, seed=3, slot=2) for size in (shape, (40, 40, 50)))
    corner = tuple(map(slice, shape))
    assert np.array_equal(part.gain_ul, whole.gain_ul[corner])
    assert np.array_equal(part.gain_dl, whole.gain_dl[corner])
    assert np.array_equal(part.user_xy, whole.user_xy[: shape[0]])
    assert np.array_equal(part.rrh_xy, whole.rrh_xy[: shape[1]])


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"path_loss": "umi", "multipath": "tdl-c", "rrh_x_m": 1, "rrh_y_m": [1, 2, 3, 4]},
        {
            "area_m": 1e-3,
            "min_distance_m": 1e-3,
            "path_loss_exponent": 10,
            "reference_loss_db": -100,
        },
        {"area_m": 1e6, "path_loss_exponent": 10, "reference_loss_db": 300},
    ],
)
def test_a_draw_is_what_the_checked_constructor_would_make(model):
    drawn = vars(draw_channels(**model))
    for name, checked in vars(Channels(**drawn)).items():
        assert drawn[name].dtype == checked.dtype
        assert drawn[name].flags.c_contiguous
        assert not drawn[name].flags.writeable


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


@pytest.mark.parametrize("path_loss", ["power-law", "umi"])
@pytest.mark.parametrize("multipath", ["independent", "tdl-a"])
def test_another_slot_redraws_only_the_fading(path_loss, multipath):
    first, *later = (
        draw_channels(slot=s, path_loss=path_loss, multipath=multipath) for s in range(3)
    )
    fading = [
        draw_channels(slot=s, multipath=multipath, reference_loss_db=0, path_loss_exponent=0)
        for s in range(3)
    ]
    mean = first.gain_ul / fading[0].gain_ul
    for channels, alone in zip(later, fading[1:], strict=True):
        assert np.array_equal(channels.user_xy, first.user_xy)
        assert np.array_equal(channels.rrh_xy, first.rrh_xy)
        np.testing.assert_allclose(channels.gain_ul / alone.gain_ul, mean, rtol=5e-7)
        np.testing.assert_allclose(channels.gain_dl / alone.gain_dl, mean, rtol=5e-7)
    assert len({gain for f in fading for gain in (f.gain_ul[0, 0, 0], f.gain_dl[0, 0, 0])}) == 6


def test_standard_draws_stay_the_same():
    """Stored results depend on these numbers."""
    channels = draw_channels(seed=5, realization=9, path_loss="umi", multipath="tdl-a")
    assert channels.gain_ul[1, 2, 3] == 1.6434920983268882e-14
    assert channels.gain_dl[7, 0, 63] == 2.4722055513848318e-09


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
        ({"bandwidth_hz": 0}, r"bandwidth_hz \(B\) is 0"),
        ({"n_users": True}, "is True"),
        ({"slot": -1}, "slot is -1"),
        ({"multipath": "tdl-b"}, "tdl-a"),
        ({"path_loss": "umi", "path_loss_exponent": 4}, "no effect with path_loss umi"),
        ({"path_loss": "umi", "reference_loss_db": 0}, "no effect with path_loss umi"),
        ({"path_loss": "umi", "min_distance_m": 20}, "no effect with path_loss umi"),
        ({"rrh_height_m": 10}, "set path_loss to umi"),
        ({"user_height_m": 1.5}, "set path_loss to umi"),
        ({"delay_spread_s": 100e-9}, "set multipath to tdl-a or tdl-c"),
        ({"multipath": "tdl-a", "delay_spread_s": 100}, "from 0 to 0.0001 s"),
        ({"path_loss": "umi", "carrier_hz": 400e6}, "carrier_hz is 4e"),
        ({"path_loss": "umi", "carrier_hz": 140e9}, "carrier_hz is 1.4e"),
        ({"path_loss": "umi", "area_m": 4000}, "at most 3535 m"),
        ({"path_loss": "umi", "user_height_m": 1}, "from 1.5 to 22.5 m"),
        ({"rrh_x_m": 1}, "rrh_y_m is missing"),
        ({"rrh_y_m": 0}, "rrh_x_m is missing"),
        ({"rrh_x_m": 1, "rrh_y_m": [1, 2]}, r"rrh_y_m has 2 values.*M = 4"),
        ({"rrh_x_m": [1, 2, 3, 501], "rrh_y_m": 1}, "puts an RRH at 501 m"),
        ({"rrh_x_m": -1, "rrh_y_m": 1}, "rrh_x_m is -1"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        draw_channels(**arguments)
