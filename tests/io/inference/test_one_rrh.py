"""Without an rrh axis there is one RRH."""

import numpy as np
import pytest
import xarray as xr


def test_arrays(tmp_path, h, gain, load, refusal):
    path = tmp_path / "h.npy"
    for stored, options in [
        (h[:, 0], {"axes": "user,subcarrier"}),
        (h[:, 0].T, {"axes": "NK"}),
        (h[:, 0], {"n_users": 8, "n_rrhs": 1, "n_subcarriers": 64}),
        (h.transpose(1, 0, 2), {"axes": "0KN"}),
    ]:
        np.save(path, stored)
        np.testing.assert_allclose(load(path, **options).gain_ul, gain[:, :1])
    assert "without an rrh axis" in refusal(path, axes="0KN", n_rrhs=4)
    assert "must name a user axis" in refusal(path, axes="M0N")


@pytest.mark.parametrize("header", ["", "user subcarrier", "user x subcarrier"])
def test_csv_matrix(header, tmp_path, h, gain, load):
    np.savetxt(tmp_path / "h.csv", abs(h[:, 0]), header=header)
    channels = load(tmp_path / "h.csv", axes="user,subcarrier", unit="amplitude")
    np.testing.assert_allclose(channels.gain_ul, gain[:, :1])


def test_labels(tmp_path, gain, load):
    labelled = xr.Dataset({"gain": (("user", "subcarrier"), gain[:, 0])})
    labelled.to_netcdf(tmp_path / "g.nc")
    labelled.to_dataframe().to_csv(tmp_path / "g.csv")
    for name in ("g.nc", "g.csv"):
        np.testing.assert_array_equal(load(tmp_path / name).gain_ul, gain[:, :1])


def test_an_unknown_index_column_may_number_rrhs(tmp_path, gain, load):
    labelled = xr.Dataset({"gain": (("user", "tx", "subcarrier"), gain)})
    labelled.to_dataframe().to_csv(tmp_path / "g.csv")
    np.testing.assert_array_equal(load(tmp_path / "g.csv", axes="KMN", unit="power").gain_ul, gain)
