"""The channel model's options and the noise figure, as they reach a solve or a sweep."""

import numpy as np
import pytest

import cransim
from cransim.sweeps.report import reproduction
from cransim.sweeps.spec.request import make_request

pytestmark = pytest.mark.quick

SPEC = {
    "realizations": 2,
    "seed": 3,
    "schemes": ["nrs"],
    "fixed": {"K": 3, "M": 2, "N": 8, "B": 40e6, "rrh_x_m": [100, 400], "rrh_y_m": 250},
    "axes": {"path_loss": ["power-law", "umi"], "multipath": ["independent", "tdl-c"]},
}


def test_noise_figure_divides_every_snr():
    channels = cransim.draw_channels(3, 2, 8)
    weaker = cransim.Channels(channels.gain_ul / 10, channels.gain_dl / 10)
    system = cransim.System(noise_figure_db=10)
    found = cransim.solve(channels, system)
    same = cransim.evaluate(weaker, cransim.System(), found.allocation)
    assert found.throughput == pytest.approx(same.throughput, rel=1e-12)
    assert found.throughput <= cransim.solve(weaker).upper_bound
    assert found.upper_bound >= cransim.solve(weaker).throughput
    assert found.upper_bound < cransim.solve(channels).throughput


def test_printed_reproduction_draws_the_same_channels():
    _, line, _ = reproduction(make_request(SPEC).spec, 7)
    assert line == (
        "channels = cransim.draw_channels(n_users=3, n_rrhs=2, n_subcarriers=8, seed=3, "
        "realization=1, rrh_x_m=(100.0, 400.0), rrh_y_m=250.0, path_loss='umi', "
        "multipath='tdl-c', bandwidth_hz=40000000.0)"
    )


def test_a_sweep_is_refused_before_any_work():
    spec = SPEC | {"fixed": {"path_loss_exponent": 4}}
    with pytest.raises(cransim.InputError, match=r"at path_loss = umi.*has no effect"):
        make_request(spec)


@pytest.mark.parametrize(
    ("x", "y", "expected"),
    [
        (10, 20, [[10, 20]]),
        ([10], [20], [[10, 20]]),
        (np.array([0, 500]), [30, 40], [[0, 30], [500, 40]]),
        ([1, 2, 3], 250, [[1, 250], [2, 250], [3, 250]]),
    ],
)
def test_given_rrh_positions(x, y, expected):
    size = {"n_rrhs": len(expected), "realization": 4, "reference_loss_db": 0}
    channels = cransim.draw_channels(**size, rrh_x_m=x, rrh_y_m=y)
    fading = cransim.draw_channels(**size, path_loss_exponent=0)
    assert channels.rrh_xy.tolist() == expected
    assert np.array_equal(channels.user_xy, fading.user_xy)
    distance = np.linalg.norm(channels.user_xy[:, None] - expected, axis=2, keepdims=True)
    np.testing.assert_allclose(channels.gain_ul, fading.gain_ul / distance**3, rtol=3e-7)
