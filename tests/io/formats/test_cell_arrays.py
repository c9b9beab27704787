"""MATLAB's cell arrays, and its habit of capitals."""

import numpy as np
import pytest
from scipy.io import savemat

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=["5", "7.3"])
def save(request, tmp_path, save_v73):
    def write(variables):
        (savemat if request.param == "5" else save_v73)(tmp_path / "h.mat", variables)
        return tmp_path / "h.mat"

    return write


def cell(shape, entry):
    array = np.empty(shape, object)
    for index in np.ndindex(shape):
        array[index] = entry(*index)
    return array


@pytest.mark.parametrize(
    ("stored", "axes"),
    [
        (lambda h: cell((4, 8), lambda m, k: h[k, m, :, None]), "MKN"),
        (lambda h: cell((4, 8), lambda m, k: h[k, m, None]), "MKN"),
        (lambda h: cell((1, 8), lambda _, k: h[k].T), "KNM"),
        (lambda h: cell((8, 4, 5), lambda k, m, n: h[k, m, n]), "KMN"),
        (lambda h: cell((8, 1), lambda k, _: cell((1, 4), lambda _, m: h[k, m, None])), "KMN"),
        (lambda h: {"csi": cell((4, 8), lambda m, k: h[k, m, None])}, "MKN"),
    ],
)
def test_the_cells_axes_come_first(stored, axes, save, h, gain, load):
    channels = load(save({"H": stored(h[..., :5])}), axes=axes)
    np.testing.assert_allclose(channels.gain_ul, gain[..., :5])


def test_real_and_complex_scalars(save, load):
    path = save({"H": cell((3, 2), lambda m, k: (m + 1) * 1e-5 * (1j if k else 1))})
    channels = load(path, axes="rrh,user", fading="flat")
    np.testing.assert_allclose(channels.gain_ul[..., 0], [[1e-10, 4e-10, 9e-10]] * 2)


@pytest.mark.parametrize("odd", [np.ones((1, 3)), np.ones((2, 1)), "ab"])
def test_unlike_entries_are_refused(odd, save, refusal):
    entries = cell((2, 2), lambda m, k: odd if m and k else np.ones((1, 2)))
    message = refusal(save({"H": entries, "d": np.ones((2, 2))}))
    assert "not all numeric and of one size) cannot be read" in message


def test_a_cell_array_does_not_displace_the_only_plain_one(save, h, gain, load):
    rates = cell((2, 2), lambda *_: np.ones((3, 3)))
    np.testing.assert_allclose(load(save({"H": h, "rates": rates}), axes="KMN").gain_ul, gain)
    with pytest.warns(UserWarning, match="X .* is taken for the channels, and not rates"):
        np.testing.assert_allclose(load(save({"X": h, "rates": rates}), axes="KMN").gain_ul, gain)


def test_the_documented_layout_in_capitals(save, h, gain, load):
    channels = load(save({"H_UL": h, "H_DL": 2 * h}))
    np.testing.assert_allclose([channels.gain_ul, channels.gain_dl], [gain, 4 * gain])
    channels = load(save({"Gain_UL": gain, "Gain_DL": 2 * gain}))
    np.testing.assert_array_equal([channels.gain_ul, channels.gain_dl], [gain, 2 * gain])
