"""Real and imaginary parts are read by their labels, in whichever order they are stored."""

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr

pytestmark = pytest.mark.filterwarnings("error")

H = 1e-5 * (np.arange(1, 13) + 1j * np.arange(30, 18, -1)).reshape(2, 2, 3)
IMAG_FIRST = np.stack([H.imag, H.real], -1)
CUBE = ("user", "rrh", "subcarrier")
AXES = {"axes": "K,M,N,part"}


@pytest.fixture
def netcdf(tmp_path):
    def write(labels, values=IMAG_FIRST, dim="part", coordinate=None, **settings):
        coords = {coordinate or dim: (dim, labels)} if labels is not None else {}
        xr.Dataset({"H": ((*CUBE, dim), values)}, coords).to_netcdf(tmp_path / "h.nc", **settings)
        return tmp_path / "h.nc"

    return write


def assert_is_h(channels):
    np.testing.assert_array_equal(channels.h_ul[:, :, 0], H)


@pytest.mark.parametrize(
    "labels",
    [
        *("imag,real", "IM,RE", "Imaginary part,Real part", "i,r", "Q,I", "Im(h),Re(h)"),
        *("quadrature,in-phase", "h_imag,h_real", "imagpart,realpart", "imag ,real", "j,re"),
    ],
)
def test_spellings(labels, netcdf, load):
    assert_is_h(load(netcdf(labels.split(","))))
    assert_is_h(load(netcdf(labels.split(",")[::-1], IMAG_FIRST[..., ::-1])))


def test_where_netcdf_keeps_labels(netcdf, load):
    for labels in (["imag", "real"], [b"im", b"real"]):
        assert_is_h(load(netcdf(labels, format="NETCDF3_CLASSIC")))
    assert_is_h(load(netcdf([b"imag", b"real"])))
    assert_is_h(load(netcdf(["imag", "real"], dim="component", coordinate="names"), **AXES))
    assert_is_h(load(netcdf(None, dim="im_re"), **AXES))
    path = netcdf([0, 1])
    with netCDF4.Dataset(path, "a") as file:
        file["part"].setncatts({"flag_values": [1, 0], "flag_meanings": "real imag"})
    assert_is_h(load(path))


def test_single_characters_in_a_parent_group(tmp_path, load):
    with netCDF4.Dataset(tmp_path / "h.nc", "w") as file:
        dims = ("part", "realization", *CUBE)
        for dim, size in zip(dims, (2, 2, *H.shape), strict=True):
            file.createDimension(dim, size)
        file.createVariable("part", "S1", "part")[:] = [b"i", b"r"]
        file.createVariable("run/H", float, dims)[:] = [[H.real, H.imag], [H.imag, H.real]]
    assert_is_h(load(tmp_path / "h.nc", realization=1))


@pytest.mark.parametrize("dtype", ["S4", h5py.string_dtype()])
@pytest.mark.parametrize("is_scale", [True, False])
def test_hdf5(is_scale, dtype, tmp_path, load):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = IMAG_FIRST
        labels = file.create_dataset("c", data=[b"imag", b"real"], dtype=dtype)
        if is_scale:
            labels.make_scale()
            file["H"].dims[3].attach_scale(labels)
        else:
            file["H"].dims[3].label = "c"
    assert_is_h(load(tmp_path / "h.h5", **AXES))


def test_a_number_picks_the_stored_entry(netcdf, load):
    path = netcdf(["imag", "real"], dim="component")
    with pytest.warns(UserWarning, match="write part in place of 0"):
        np.testing.assert_allclose(load(path, axes="KMN0", unit="amplitude").gain_ul, H.imag**2)
    with pytest.warns(UserWarning, match="write part in place of rrh_antenna"):
        load(path, axes="KMNL", unit="amplitude")


@pytest.mark.parametrize("names", [["Q", "R"], ["site_j", "site_r"]])
def test_nodes_with_such_labels_keep_their_order(names, tmp_path, load):
    xr.Dataset({"gain": (CUBE, abs(H) ** 2)}, {"rrh": names}).to_netcdf(tmp_path / "h.nc")
    np.testing.assert_array_equal(load(tmp_path / "h.nc").gain_ul, abs(H) ** 2)


def test_magnitude_and_phase_are_refused(netcdf, load, refusal):
    path = netcdf(["Phase (rad)", "abs"], np.stack([np.angle(H), abs(H)], -1))
    assert "--axes user,rrh,subcarrier,1 " in refusal(path)
    channels = load(path, axes="user,rrh,subcarrier,1", unit="amplitude")
    np.testing.assert_allclose(channels.gain_ul, abs(H) ** 2)
    assert "no real and imaginary part" in refusal(netcdf(None, dim="mag_phase"), **AXES)


@pytest.mark.parametrize("labels", [["V", "H"], ["imag", "other"], ["real", "real"]])
def test_other_labels_are_warned_of(labels, netcdf, load):
    with pytest.warns(UserWarning, match=f"'{labels[0]}' is read as the real part"):
        load(netcdf(labels))


@pytest.mark.parametrize("names", ["H_im,H_re", "Q,I", "Hi,Hr", "imagH,realH", "imh,reh"])
def test_two_arrays(names, tmp_path, load):
    imag, real = names.split(",")
    np.savez(tmp_path / "h.npz", **{real: H.real, imag: H.imag})
    with pytest.warns(UserWarning, match=f"{real} is read as the real part"):
        assert_is_h(load(tmp_path / "h.npz", variable=names, axes="KMN"))


def test_two_real_parts_are_refused(tmp_path, refusal):
    np.savez(tmp_path / "h.npz", H_re=H.real, G_re=H.real)
    assert "both names say real" in refusal(tmp_path / "h.npz", variable="H_re,G_re")


@pytest.mark.parametrize("names", ["imag,real", "i,r", "Im,Re"])
def test_compound_types(names, tmp_path, load):
    values = np.rec.fromarrays([H.imag, H.real], names=names)
    np.save(tmp_path / "h.npy", values)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = values
    assert_is_h(load(tmp_path / "h.npy", axes="KMN"))
    assert_is_h(load(tmp_path / "h.h5", axes="KMN"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("user,rrh,im,re\n0,0,2e-5,1e-5\n1,0,4e-5,3e-5", {}),
        ("im,re\n2e-5,1e-5\n4e-5,3e-5", {"columns": "im,re", "axes": "user,part"}),
        ("Q,I\n2e-5,1e-5\n4e-5,3e-5", {"axes": "user,part"}),
        ("imag,2e-5,4e-5\nreal,1e-5,3e-5", {"axes": "part,user"}),
    ],
)
def test_csv(text, options, tmp_path, load):
    (tmp_path / "h.csv").write_text(text)
    channels = load(tmp_path / "h.csv", fading="flat", n_subcarriers=1, **options)
    assert channels.h_ul.ravel().tolist() == [1e-5 + 2e-5j, 3e-5 + 4e-5j]
