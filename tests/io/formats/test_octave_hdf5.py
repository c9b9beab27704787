"""Octave's save -hdf5, whose datasets have their axes in reverse."""

import re
import warnings
from itertools import permutations
from pathlib import Path

import h5py
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("error")

ARRAY = Path(__file__).parent / "octave" / "array.h5"
H = 1e-5 * (np.arange(1, 241) + 1j * np.arange(240, 0, -1)).reshape((5, 3, 2, 8), order="F")


@pytest.fixture
def save(tmp_path):
    def write(**arrays):
        with h5py.File(tmp_path / "h.h5", "w") as file:
            for name, array in arrays.items():
                file[f"{name}/type"] = np.bytes_("complex matrix")
                file[f"{name}/value"] = array.T
                file[name].attrs["OCTAVE_NEW_FORMAT"] = np.uint8(1)
        return tmp_path / "h.h5"

    return write


@pytest.fixture
def advised(load):
    """The channels after doing what the warnings say, which must leave no warning."""

    def follow(path, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            load(path, **options)
        for warning in caught:
            advice = dict(re.findall(r'(\w+)="([^"]*)"', str(warning.message)))
            options |= advice
        return load(path, **options)

    return follow


@pytest.mark.parametrize("options", [{}, {"variable": "H/value"}])
def test_the_stored_order_is_kept_with_a_warning(options, load):
    with pytest.warns(UserWarning, match="in reverse, as 5 × 3 × 2 × 8.*K = 8.*--axes NLMK "):
        np.testing.assert_allclose(load(ARRAY, axes="KMLN", **options).h_ul, H.T)
    np.testing.assert_allclose(load(ARRAY, axes="NLMK", **options).h_ul, H)


def test_octaves_name_has_octaves_order(load):
    np.testing.assert_allclose(load(ARRAY, variable="H", axes="KMLN").h_ul, H)


def test_without_axes(load, refusal):
    assert "H/value (8 × 2 × 3 × 5, which Octave shows in reverse)" in refusal(ARRAY)
    sizes = {"n_users": 5, "n_rrhs": 3, "n_antennas": 2, "n_subcarriers": 8}
    np.testing.assert_allclose(load(ARRAY, **sizes).h_ul, H)


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("shape", [(3, 2, 8), (2, 2, 2), (1, 2, 8)])
def test_the_advice_gives_the_channels_and_ends_the_warning(shape, order, save, advised):
    h = H[: shape[0], : shape[1], 0, : shape[2]]
    axes = "".join("KMN"[axis] for axis in order)
    channels = advised(save(H=h.transpose(order)), axes=axes)
    np.testing.assert_array_equal(channels.h_ul[:, :, 0], h)


def test_more_users_than_subcarriers_and_matrices(save, advised):
    h = H[:, :, 0, :2]
    np.testing.assert_array_equal(advised(save(H=h), axes="KMN").h_ul[:, :, 0], h)
    np.testing.assert_array_equal(advised(save(H=h[:, :, None]), axes="KMN").h_ul[:, :, 0], h)
    np.testing.assert_array_equal(advised(save(H=h[:1, 0]), axes="KN").h_ul[:, 0, 0], h[:1, 0])
    for matrix, axes in [(h[..., 0], "KM"), (h[..., 0].T, "MK")]:
        channels = advised(save(H=matrix), axes=axes, fading="flat")
        np.testing.assert_array_equal(channels.h_ul[:, :, 0, 0], h[..., 0])


def test_two_directions(save, advised):
    channels = advised(save(H_ul=H, H_dl=H / 2), axes="KMLN")
    np.testing.assert_array_equal([channels.h_ul, channels.h_dl], [H, H / 2])
    h = H[:2, :2, :, :2]
    path = save(H_ul=h, H_dl=h.transpose(3, 0, 1, 2) / 2)
    channels = advised(path, axes="KMLN", dl_axes="NKML")
    np.testing.assert_array_equal([channels.h_ul, channels.h_dl], [h, h / 2])


def test_a_choice_offers_octaves_names(save, refusal):
    assert "holds A (5 × 3 × 2 × 8), B (5 × 3 × 2 × 8)." in refusal(save(A=H, B=H))
