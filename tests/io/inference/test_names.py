"""Names and attributes that change what an array means."""

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

from cransim import InputError

pytestmark = pytest.mark.quick


@pytest.mark.parametrize(
    ("names", "message"),
    [("gain_ul,gain_dl", "give --ul-variable"), ("H_mag,H_phase", "the magnitude alone")],
)
def test_two_names_must_be_parts(names, message, tmp_path, gain, load):
    np.savez(tmp_path / "g.npz", **dict.fromkeys(names.split(","), gain))
    with pytest.raises(InputError, match=message):
        load(tmp_path / "g.npz", variable=names, axes="KMN")


def test_the_layout_inside_a_struct(tmp_path, munich, h, gain, load):
    positions = {name: munich[name] for name in ("user_xy", "rrh_xy")}
    savemat(tmp_path / "g.mat", {"run": {"Hul": h.T, "Hdl": 2 * h.T, **positions}})
    channels = load(tmp_path / "g.mat")
    np.testing.assert_allclose([channels.gain_ul, channels.gain_dl], [gain, 4 * gain])
    np.testing.assert_array_equal(channels.rrh_xy, munich["rrh_xy"])


def test_positions_of_another_group_are_not_taken(tmp_path, munich, h, load):
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["a/H"], file["b/H"], file["b/user_xy"] = h, h, munich["user_xy"]
    assert load(tmp_path / "g.h5", variable="a/H", axes="KMN").user_xy is None
    assert load(tmp_path / "g.h5", variable="b/H", axes="KMN").user_xy is not None


def test_channels_in_a_cell_leave_no_other_array_certain(tmp_path, load):
    savemat(tmp_path / "g.mat", {"H": np.full((8, 4), 1j, object), "d": np.full((8, 4), 90.0)})
    with pytest.raises(InputError, match=r"not certain.*--variable H "):
        load(tmp_path / "g.mat", axes="KM", unit="path-loss-db", fading="flat")


def test_packed_netcdf_without_its_mark(tmp_path, load):
    levels = xr.DataArray([[[-90.5, np.nan]]], dims=("user", "rrh", "subcarrier"), name="gain_db")
    packing = {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -999}
    levels.to_netcdf(tmp_path / "g.nc", encoding={"gain_db": packing})
    with h5py.File(tmp_path / "g.nc", "r+") as file:
        del file.attrs["_NCProperties"]
    channels = load(tmp_path / "g.nc", axes="KMN", nan_as_blocked=True)
    np.testing.assert_allclose(channels.gain_ul, [[[10**-9.05, 0]]])


@pytest.mark.parametrize(
    ("name", "start", "message"),
    [("g.xlsx", b"PK\3\4", "save the sheet as CSV"), ("g.csv.gz", b"\x1f\x8b\10", "unpack it")],
)
def test_packed_tables(name, start, message, tmp_path, load):
    (tmp_path / name).write_bytes(start + bytes(20))
    with pytest.raises(InputError, match=message):
        load(tmp_path / name)
