"""Channels of complex coefficients."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

from cransim import Channels, InputError

pytestmark = pytest.mark.quick


def coefficients(seed, shape=(3, 2, 4, 5)):
    rng = np.random.default_rng(seed)
    return 1e-5 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def test_gains_are_summed_over_the_antennas():
    h_ul, h_dl = coefficients(0), np.asfortranarray(coefficients(1).astype(np.complex64))
    channels = Channels.from_coefficients(h_ul, h_dl, np.ones((3, 2)), np.ones((2, 2)))
    assert (channels.shape, channels.n_antennas) == ((3, 2, 5), 4)
    assert repr(channels) == "Channels(K=3, M=2, L=4, N=5)"
    for given, h, gain in (
        (h_ul, channels.h_ul, channels.gain_ul),
        (h_dl, channels.h_dl, channels.gain_dl),
    ):
        assert np.array_equal(h, given)
        assert not np.shares_memory(h, given)
        assert (h.dtype, h.flags.c_contiguous, h.flags.writeable) == (complex, True, False)
        np.testing.assert_allclose(gain, np.sum(abs(h) ** 2, axis=2), rtol=1e-14)


def test_gains_alone_have_no_coefficients():
    channels = Channels(np.ones((3, 2, 5)), np.ones((3, 2, 5)))
    assert (channels.h_ul, channels.h_dl, channels.n_antennas) == (None, None, 1)


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_copy_keeps_the_coefficients(copied):
    other = copied(Channels.from_coefficients(coefficients(0), coefficients(1)))
    assert np.array_equal(other.h_dl, coefficients(1))
    assert not other.h_dl.flags.writeable
    assert copied(Channels(**vars(other))).h_dl is None


def test_other_gains_never_keep_the_old_coefficients():
    channels = Channels.from_coefficients(coefficients(0), coefficients(1))
    assert dataclasses.replace(channels, gain_ul=2 * channels.gain_ul).h_ul is None


@pytest.mark.parametrize(
    ("h_ul", "message"),
    [
        (np.ones((3, 2, 5)), r"four axes \(K, M, L, N\). For one antenna"),
        (np.ones((3, 2, 2, 5)), r"the same \(K, M, L, N\)"),
        (np.ones((3, 2, 257, 5)), r"n_antennas \(L\) is 257"),
        (np.ones((3, 2, 0, 5)), r"n_antennas \(L\) is 0"),
        (np.broadcast_to(1j, (1024, 64, 64, 64)), "K·M·L·N is 1024·64·64·64"),
        (np.full((3, 2, 4, 5), complex(0, np.nan)), r"h_ul\[0, 0, 0, 0\] is nanj"),
        (np.full((3, 2, 4, 5), 1e200), "below 1e"),
    ],
)
def test_bad_coefficients_are_refused(h_ul, message):
    with pytest.raises(InputError, match=message):
        Channels.from_coefficients(h_ul, coefficients(1))
