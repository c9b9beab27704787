"""Drawn coefficients, for one antenna and for several."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

from cransim import Channels, InputError, System, draw_channels, solve
from cransim.channel_models import fading

MODELS = [{}, {"slot": 2}, {"path_loss": "umi", "multipath": "tdl-a", "slot": 1}]
UNIT_MEAN = {"reference_loss_db": 0, "path_loss_exponent": 0}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n_antennas", [1, 3])
def test_gains_are_those_of_the_coefficients(model, n_antennas):
    channels = draw_channels(5, 2, 7, n_antennas=n_antennas, **model)
    assert (channels.shape, channels.n_antennas) == ((5, 2, 7), n_antennas)
    for h, gain in ((channels.h_ul, channels.gain_ul), (channels.h_dl, channels.gain_dl)):
        assert h.shape == (5, 2, n_antennas, 7)
        assert (h.dtype, h.flags.c_contiguous, h.flags.writeable) == (complex, True, False)
        np.testing.assert_allclose(np.sum(abs(h) ** 2, axis=2), gain, rtol=1e-14)


@pytest.mark.parametrize("model", MODELS)
def test_coefficients_are_nested(model):
    large = draw_channels(6, 5, 9, n_antennas=4, bandwidth_hz=9e6, **model)
    for n_antennas in (1, 2):
        small = draw_channels(3, 2, 5, n_antennas=n_antennas, bandwidth_hz=5e6, **model)
        assert np.array_equal(small.h_ul, large.h_ul[:3, :2, :n_antennas, :5])
        assert np.array_equal(small.h_dl, large.h_dl[:3, :2, :n_antennas, :5])
        assert np.array_equal(small.user_xy, large.user_xy[:3])


@pytest.mark.parametrize("multipath", ["independent", "tdl-c"])
def test_antennas_directions_and_slots_are_independent_circular_gaussians(multipath):
    draws = [
        draw_channels(100, 100, 1, n_antennas=3, slot=slot, multipath=multipath, **UNIT_MEAN)
        for slot in range(3)
    ]
    h = np.concatenate([h.reshape(-1, 3).T for one in draws for h in (one.h_ul, one.h_dl)])
    assert stats.kstest(np.sqrt(2) * h.imag.ravel(), "norm").pvalue > 0.001
    for parts in (np.r_[h.real, h.imag], abs(h)):
        assert abs(np.corrcoef(parts) - np.eye(len(parts))).max() < 0.045


def test_a_delay_line_keeps_its_phases_across_subcarriers():
    h = draw_channels(n_antennas=2, multipath="tdl-a", **UNIT_MEAN).h_dl
    step = np.mean(h[..., 1:] * h[..., :-1].conj()) / np.mean(abs(h) ** 2)
    assert abs(step) > 0.95
    assert step.imag < 0  # a delay


def test_the_standard_coefficients_stay_the_same():
    """Stored results depend on these numbers."""
    plain, line = (draw_channels(n_antennas=2, seed=5, **model) for model in MODELS[::2])
    assert plain.h_ul[1, 2, 1, 3] == complex(1.22961418021639e-06, 8.818946872094072e-07)
    assert line.h_dl[7, 0, 1, 63] == complex(-7.104778783388351e-06, 9.555752523131719e-06)


def test_phases_are_drawn_only_when_asked_for(monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(fading.Fading, "phase")
        channels = draw_channels(3, 2, 4, n_antennas=2)
        solve(channels)
        copies = pickle.loads(pickle.dumps(channels)), copy.deepcopy(channels)
    size = len(pickle.dumps(channels))
    for other in copies:
        assert np.array_equal(other.h_ul, channels.h_ul)
    assert len(pickle.dumps(channels)) == size


def test_one_user_gets_the_summed_gain():
    channels, system = draw_channels(3, 2, 8, n_antennas=4), System(ul_weight=1.3)
    summed = Channels(channels.gain_ul, channels.gain_dl)
    assert solve(channels, system).throughput == solve(summed, system).throughput


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"n_antennas": 0}, r"n_antennas \(L\) is 0"),
        ({"n_antennas": 257}, "from 1 to 256"),
        ({"n_antennas": 1.5}, "whole number"),
        ({"L": 2}, "L is spelt n_antennas"),
        ({"n_users": 2048, "n_rrhs": 256, "n_antennas": 2}, "K·M·L·N is 2048·256·2·64"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(InputError, match=cause):
        draw_channels(**arguments)
