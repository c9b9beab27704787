"""Each stream's SINR under any beams, in plain NumPy."""

import numpy as np

from cransim.model.beams.allocation import BeamAllocation
from cransim.model.channels import Channels

_BLOCK = 2**16  # the most numbers in a working array, unless one subcarrier has more
_sum = np.add.reduce


def stream_sinr(
    channels: Channels,
    allocation: BeamAllocation,
    user: np.ndarray,
    noise_w: np.ndarray,
    distortion: np.ndarray,
) -> np.ndarray:
    """The SINR in each place, shape (U, N), if the valid index `user` is served there.

    `distortion` is the quantization noise for each watt that an antenna receives. Every beam and
    power counts, so those that are out of place must have been set to 0.
    """
    n_places, n_subcarriers = user.shape
    beams = allocation.beams.reshape(n_places, -1, n_subcarriers).transpose(2, 0, 1)
    step = max(_BLOCK // (n_places * max(beams.shape[1:])), 1)
    sinr = np.empty((n_subcarriers, n_places))
    for is_uplink, coefficients in ((False, channels.h_dl), (True, channels.h_ul)):
        assert coefficients is not None
        stacked = coefficients.reshape(len(coefficients), -1, n_subcarriers)
        (subcarriers,) = (allocation.uplink if is_uplink else ~allocation.uplink).nonzero()
        for start in range(0, subcarriers.size, step):
            block = subcarriers[start : start + step]
            # From here on the axes are subcarrier, place and antenna.
            h = np.ascontiguousarray(stacked[user.T[block], :, block[:, None]])
            w = np.ascontiguousarray(beams[block])
            sinr[block] = (
                _uplink(h, w, allocation.ul_power_w.T[block], noise_w, distortion)
                if is_uplink
                else _ratio(_squared(h @ w.transpose(0, 2, 1)), noise_w)
            )
    return sinr.T


def _uplink(
    h: np.ndarray, w: np.ndarray, power: np.ndarray, noise_w: np.ndarray, distortion: np.ndarray
) -> np.ndarray:
    """It overwrites `h` and `w`."""
    h.view(np.float64)[...] *= np.sqrt(power)[..., None]
    # A combiner's largest part becomes 1, so that its squares neither overflow nor all vanish.
    parts = w.view(np.float64)
    largest = np.maximum.reduce(np.abs(parts), 2)
    is_zero = largest == 0
    parts /= (largest + is_zero)[..., None]
    antenna_noise = (_sum(_squared(h), 1) + noise_w) * distortion + noise_w
    noise = np.einsum("nua,na->nu", _squared(w), antenna_noise)
    return _ratio(_squared(w @ h.transpose(0, 2, 1)), noise + is_zero)


def _ratio(received: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`received[n, u, v]` is the power of stream v where stream u is decoded. It is overwritten."""
    own = np.einsum("nuu->nu", received)  # a view
    signal = own.copy()
    own[...] = 0  # to subtract the signal from the total would lose a weak interference
    return signal / (np.einsum("nuv->nu", received) + noise)


def _squared(values: np.ndarray) -> np.ndarray:
    parts = np.square(values.view(np.float64))
    return parts[..., ::2] + parts[..., 1::2]
