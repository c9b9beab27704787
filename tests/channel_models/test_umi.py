import numpy as np
import pytest
from scipy import stats

from cransim import draw_channels
from cransim.channel_models.umi import los_probability, path_loss_db

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("ground_m", "carrier_hz", "heights", "los_db", "nlos_db"),
    [
        # The expected values of ns-3's own tests. The breakpoint is at 300 m.
        (10, 5e9, (10, 1.5), 69.8591, 76.7563),
        (100, 5e9, (10, 1.5), 88.4122, 107.9432),
        (1000, 5e9, (10, 1.5), 119.3114, 143.1886),
        (5000, 5e9, (10, 1.5), 147.2696, 167.8617),
        # Equal heights at 1 GHz, breakpoint 1333 m: 32.4 + 21·2, and 22.4 + 35.3·2 - 0.3·9.5.
        (100, 1e9, (11, 11), 74.4, 90.15),
        # Breakpoint 100 m: 32.4 + 40·3 - 9.5·log10(100² + 6.5²), and 22.4 + 35.3·3 - 0.3·0.5.
        (np.sqrt(1000**2 - 6.5**2), 1e9, (8.5, 2), 114.3826, 128.15),
        # 22.4 + 35.3 - 0.3·21 = 51.4 is less than the loss with line of sight, which then holds.
        (10, 1e9, (22.5, 22.5), 53.4, 53.4),
    ],
)
def test_path_loss(ground_m, carrier_hz, heights, los_db, nlos_db):
    found = path_loss_db(np.array(ground_m), carrier_hz, *heights)
    assert found == pytest.approx((los_db, nlos_db), abs=1e-4)


def test_los_probability():
    found = los_probability(np.array([10, 18, 36, 72, 1800]))
    np.testing.assert_allclose(found, [1, 1, 0.5 + 0.5 / np.e, 0.25 + 0.75 / np.e**2, 0.01])


def drawn_loss(n_users, n_rrhs, **model):
    """Each link's distance, and its loss in dB with the fading divided out."""
    channels = draw_channels(n_users, n_rrhs, 1, path_loss="umi", **model)
    fading = draw_channels(n_users, n_rrhs, 1, reference_loss_db=0, path_loss_exponent=0)
    distance = np.linalg.norm(channels.user_xy[:, None] - channels.rrh_xy, axis=2)
    return distance, -10 * np.log10(channels.gain_ul / fading.gain_ul)[..., 0]


@pytest.mark.parametrize(
    ("model", "setting"),
    [
        ({}, (2e9, 10, 1.5)),
        (
            {"area_m": 100, "carrier_hz": 28e9, "rrh_height_m": 25, "user_height_m": 6},
            (28e9, 25, 6),
        ),
    ],
)
def test_drawn_loss_is_the_mixture_of_two_shadowed_laws(model, setting):
    distance, loss = drawn_loss(400, 100, **model)
    distance = np.maximum(distance, 10)
    (los, nlos), chance = path_loss_db(distance, *setting), los_probability(distance)
    rank = chance * stats.norm.cdf(loss, los, 4) + (1 - chance) * stats.norm.cdf(loss, nlos, 7.82)
    for part in (distance < 40, distance >= 40):
        assert stats.kstest(rank[part], "uniform").pvalue > 0.001
    for axis in range(2):
        assert abs(np.corrcoef(rank.ravel(), np.roll(rank, 1, axis).ravel())[0, 1]) < 0.02


@pytest.mark.parametrize(("area_m", "sigma"), [(5, 4), (3500, 7.82)])
def test_shadowing(area_m, sigma):
    """Links under 10 m count as 10 m and are in sight. Long links nearly never are."""
    distance, loss = drawn_loss(1000, 400, area_m=area_m, carrier_hz=5e9)
    if area_m == 5:
        shadowing = loss.ravel() - 69.8591
    else:
        shadowing = (loss - path_loss_db(distance, 5e9, 10, 1.5)[1])[distance > 2500]
    lower, median, upper = np.quantile(shadowing, [0.25, 0.5, 0.75])
    assert median == pytest.approx(0, abs=0.04 * sigma)
    assert (upper - lower) / 1.349 == pytest.approx(sigma, rel=0.025)
