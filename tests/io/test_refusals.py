"""What is ambiguous, damaged or too large is refused with its cause."""

import pickle
import zipfile

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from cransim import InputError

pytestmark = pytest.mark.quick

KMN = {"axes": "KMN"}


def with_entry(array, value):
    array = array.copy()
    array[5, 2, 17] = value
    return array


CASES = [
    (lambda h: {"H": h}, {}, r"axes of H \(8 × 4 × 64\) is not certain.*--axes AXIS1,AXIS2,"),
    (lambda h: {"h_ul": h.T, "h_dl": h.T}, {}, "axes of h_ul .* is not certain"),
    (lambda h: {"H": h, "H_est": h}, KMN, r"holds H \(8 × 4 × 64\), H_est .*--variable NAME"),
    (lambda h: {"H": h, "W": h}, KMN, "which array holds the channels is not certain"),
    (lambda h: {"H": h, "P_ul": h, "P_dl": h}, KMN, "which array holds the channels"),
    (lambda h: {"h_ul": h}, KMN, "which array holds the channels"),
    (lambda h: {"H_re": h.real}, KMN, "which array holds the channels"),
    (lambda h: {"H": h}, {"variable": "h"}, "no variable 'h'. Did you mean 'H'"),
    (lambda h: {"H": h}, {"ul_variable": "H"}, "both ul_variable and dl_variable"),
    (lambda h: {"H": h}, {"axis": "KMN"}, "Did you mean 'axes'"),
    (lambda h: {"H": h}, {"axes": "user,rhh,subcarrier"}, "Did you mean 'rrh'"),
    (lambda h: {"H": h}, {"axes": "KNN"}, "two subcarrier axes"),
    (lambda h: {"H": h}, {"axes": "KM"}, "names 2 axes, but H .* has 3"),
    (lambda h: {"H": h}, {"axes": "K4N"}, "picks entry 4 from an axis of length 4"),
    (lambda h: {"H": h}, {**KMN, "unit": "power"}, "complex, so its unit must be amplitude"),
    (lambda h: {"H": h}, {**KMN, "n_users": 9}, r"\(K\) is 9, but the user axis .* length 8"),
    (lambda h: {"H": h}, {**KMN, "realization": 1}, "realization is 1, but the file holds 1"),
    (lambda h: {"H": h}, {**KMN, "fading": "flat"}, "has a subcarrier axis"),
    (lambda h: {"H": h}, {**KMN, "power_scale": 0}, "must be a number above 0"),
    (lambda h: {"H": h[..., 0]}, {"axes": "KM"}, "no subcarrier axis.*--fading flat"),
    (lambda h: {"H": h[:0]}, {**KMN, "variable": "H"}, "is empty"),
    (lambda h: {"H": abs(h)}, KMN, "unit of H is not certain.*--unit"),
    (lambda h: {"gain_db": 90 + abs(h)}, KMN, "unit of gain_db is not certain"),
    (lambda h: {"pathloss_db": abs(h) - 90}, KMN, "unit of pathloss_db is not certain"),
    (lambda h: {"gain_dBm": abs(h) - 90}, KMN, "unit of gain_dBm is not certain"),
    (lambda h: {"gain": abs(h) - 90}, KMN, "unit of gain is not certain.*--unit db"),
    (lambda h: {"G": with_entry(abs(h) ** 2, -1)}, {**KMN, "unit": "power"}, "-1 at user 5, rrh 2"),
    (lambda h: {"H": with_entry(h, np.inf)}, KMN, "inf.* at user 5, rrh 2, subcarrier 17"),
    (
        lambda h: {"H": with_entry(h, np.nan).T},
        {"axes": "NMK"},
        "NaN or missing at user 5, rrh 2, subcarrier 17 .*--nan-as-blocked",
    ),
    (lambda h: {"H": np.stack([h, h], 1)}, KMN, "has one antenna.*index of the entry"),
    (lambda h: {"H": np.stack([h, h], 1)}, {"axes": "user,antenna,rrh,N"}, "2 entries on its ant"),
    (lambda h: {"H_ul": h, "H_dl": h.T}, KMN, "differ in shape.*--dl-axes"),
    (lambda h: {"H": h, "user_xy": np.ones((4, 2))}, KMN, r"user_xy \(4 × 2\) must be 8 × 2"),
    (lambda h: {"H": np.array([h, None], object)}, {}, "Python objects, which are never unpickled"),
]


@pytest.mark.parametrize(("arrays", "options", "message"), CASES)
def test_refused_with_the_cause(arrays, options, message, tmp_path, h, load):
    np.savez(tmp_path / "h.npz", **arrays(h))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "h.npz", **options)


@pytest.mark.parametrize(
    ("scale", "message"), [(1e4, "implausibly high"), (1e-5, "implausibly low"), (0, "every gain")]
)
def test_implausible_gains_warn(scale, message, tmp_path, h, load):
    np.save(tmp_path / "h.npy", scale * h)
    with pytest.warns(UserWarning, match=message):
        load(tmp_path / "h.npy", **KMN)


@pytest.mark.parametrize("name", ["a.npz", "a.npy", "a.mat", "v73.mat", "a.h5", "a.nc", "v3.nc"])
def test_empty_truncated_and_foreign_files(name, tmp_path, gain, save_v73, load):
    def save_h5(path):
        with h5py.File(path, "w") as file:
            file["gain"] = gain

    dataset = xr.Dataset({"gain": (("a", "b", "c"), gain)})
    path = tmp_path / name
    {
        "a.npz": lambda path: np.savez(path, gain=gain),
        "a.npy": lambda path: np.save(path, gain),
        "a.mat": lambda path: savemat(path, {"gain": gain, "x": np.ones(20)}),
        "v73.mat": lambda path: save_v73(path, {"gain": gain}),
        "a.h5": save_h5,
        "a.nc": dataset.to_netcdf,
        "v3.nc": lambda path: dataset.to_netcdf(path, format="NETCDF3_CLASSIC"),
    }[name](path)
    options = {**KMN, "unit": "power"}
    np.testing.assert_array_equal(load(path, **options).gain_ul, gain)
    whole = path.read_bytes()
    damaged = [(whole[:size], "damaged or cut short") for size in (200, len(whole) // 2, -9)]
    for content, message in [*damaged, (b"", "is empty"), (b"<html>404</html>", "this is no")]:
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            load(path, **options)


def test_axes_may_not_contradict_the_labels(tmp_path, gain, load):
    xr.Dataset({"gain": (("rrh", "user", "subcarrier"), gain)}).to_netcdf(tmp_path / "g.nc")
    with pytest.raises(InputError, match=r"takes rrh of gain .* for the user axis"):
        load(tmp_path / "g.nc", **KMN)


def test_other_things_than_channel_files(tmp_path, h, load):
    (tmp_path / "h.pkl").write_bytes(pickle.dumps(h))
    (tmp_path / "h.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    (tmp_path / "h.mat").write_bytes(b"Octave-1-L\0")
    with zipfile.ZipFile(tmp_path / "h.zip", "w") as archive:
        archive.writestr("sheet.xml", "")
    for name, message in {
        "h.pkl": "pickle",
        "h.png": "not a text file",
        "h.mat": "save -v7",
        "h.zip": "zip archive without NumPy arrays",
        "none.npz": "No such file",
        ".": "is a folder",
    }.items():
        with pytest.raises(InputError, match=message):
            load(tmp_path / name)


@pytest.mark.parametrize(
    ("shape", "axes", "message"),
    [
        ((10**6, 10**3, 10**4), "KMN", r"\(K\) is 1000000"),
        ((2000, 500, 16000), "KMN", "K·M·N is"),
        ((10**9, 8, 4, 64), "RKMN", "read in parts"),
    ],
)
def test_size_is_refused_from_the_header_alone(shape, axes, message, tmp_path, load):
    with zipfile.ZipFile(tmp_path / "h.npz", "w") as archive, archive.open("H.npy", "w") as file:
        header = {"descr": "<c16", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match=message):
        load(tmp_path / "h.npz", axes=axes)


def test_one_realization_of_a_huge_file_is_read_alone(tmp_path, gain, load):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        stored = file.create_dataset("gain", (10**9, 8, 4, 64), "f8", chunks=(1, 8, 4, 64))
        stored[0], stored[10**8] = 2 * gain, gain
    channels = load(tmp_path / "h.h5", axes="RKMN", realization=10**8)
    np.testing.assert_array_equal(channels.gain_ul, gain)


@pytest.mark.parametrize("shape", [(1000, 2, 2), (2, 256, 2), (2, 2, 8192)])
def test_large_sizes_load(shape, tmp_path, load):
    np.savez(tmp_path / "g.npz", gain=np.full(shape, 1e-10))
    assert load(tmp_path / "g.npz", **KMN).shape == shape
