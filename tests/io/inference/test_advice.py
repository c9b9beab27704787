"""People paste what an error offers, so it is right or it has blanks."""

import ast
import re
import shlex

import numpy as np
import pytest
import xarray as xr

from cransim.io.options import spelt

pytestmark = pytest.mark.quick

KMN = {"axes": "KMN"}


def offer(message, name):
    """The value offered for an option, which must be the same to a shell and to Python."""
    flag = "--" + name.replace("_", "-")
    found = re.search(rf"""{flag} (.*?) \({name}=("(?:[^"\\]|\\.)*")\)""", message)
    (value,) = shlex.split(found[1])
    assert found[1] == shlex.quote(value)
    assert ast.literal_eval(found[2]) == value
    return value


@pytest.mark.parametrize(
    "shape", [(5, 16), (2, 5, 12), (64, 8, 4), (20, 9, 6, 2), (3, 4, 5, 6), (8, 2, 4, 2, 3, 64)]
)
def test_no_order_is_offered_without_evidence(shape, tmp_path, refusal):
    np.save(tmp_path / "h.npy", np.full(shape, 1e-5j))
    message = refusal(tmp_path / "h.npy")
    axes = offer(message, "axes")
    assert axes == ",".join(f"AXIS{axis + 1}" for axis in range(len(shape)))
    assert all(f"AXIS{axis + 1} (length {size})" in message for axis, size in enumerate(shape))
    assert "user, rrh, subcarrier, realization, part" in message
    assert "still has the blank AXIS1" in refusal(tmp_path / "h.npy", axes=axes)


@pytest.mark.parametrize(
    ("dims", "options", "axes"),
    [
        (("a", "b", "c"), {"n_users": 12}, "AXIS1,AXIS2,user"),
        (("a", "b", "c"), {"n_users": 7}, "AXIS1,AXIS2,AXIS3"),
        (("a", "b", "c"), {"n_users": 12, "n_rrhs": 5, "fading": "flat"}, "AXIS1,rrh,user"),
        (("a", "b", "c"), {"n_subcarriers": 12, "fading": "flat"}, "AXIS1,AXIS2,AXIS3"),
        (("antenna", "b", "c"), {"n_users": 12, "n_rrhs": 5}, "AXIS1,rrh,user"),
        (("a", "ap", "c"), {}, "AXIS1,rrh,AXIS3"),
        (("drop", "ap", "ue"), {}, "AXIS1,rrh,user"),
        (("antenna", "ap", "ue"), {}, "0,rrh,user"),
        (("sample", "sc", "user"), {}, "AXIS1,AXIS2,user"),
        (("r", "frequency", "user"), {}, "AXIS1,subcarrier,user"),
    ],
)
def test_what_has_evidence_is_filled_in(dims, options, axes, tmp_path, refusal):
    xr.Dataset({"gain": (dims, np.full((2, 5, 12), 1e-10))}).to_netcdf(tmp_path / "g.nc")
    assert offer(refusal(tmp_path / "g.nc", **options), "axes") == axes


def test_labelled_realizations_are_not_taken_for_subcarriers(tmp_path, gain, load):
    xr.Dataset({"gain": (("a", "b", "realization"), gain)}).to_netcdf(tmp_path / "g.nc")
    channels = load(tmp_path / "g.nc", n_users=8, n_rrhs=4, fading="flat", realization=9)
    np.testing.assert_array_equal(channels.gain_ul[..., 0], gain[..., 9])


@pytest.mark.parametrize("name", ["my H", "H'1", 'H"1', "H$(x)", "H>a", "H*", "H\\n", "Hü"])
def test_names_from_the_file_are_quoted(name, tmp_path, h, refusal):
    assert offer(spelt("variable", name), "variable") == name
    np.savez(tmp_path / "h.npz", **{name: h, "ue_pos": np.ones((5, 8, 2))})
    assert offer(refusal(tmp_path / "h.npz"), "variable") == name


@pytest.mark.parametrize("names", ["a b", "H G", "H H_est", "H_est beta", "H_re H_im G_re G_im"])
def test_no_array_is_offered_without_evidence(names, tmp_path, gain, refusal):
    np.savez(tmp_path / "h.npz", **dict.fromkeys(names.split(), gain))
    assert offer(refusal(tmp_path / "h.npz"), "variable") == "NAME"
    assert "there is no variable 'NAME'" in refusal(tmp_path / "h.npz", variable="NAME")


def test_one_direction_is_not_offered_for_both(tmp_path, h, refusal):
    np.savez(tmp_path / "h.npz", H_ul=h[..., 0], H_dl=h[..., 1], d=abs(h[..., 0]))
    assert "--ul-variable H_ul --dl-variable H_dl" in refusal(tmp_path / "h.npz")


@pytest.mark.parametrize(
    ("name", "value", "unit"),
    [
        ("H", 1e-5, "UNIT"),
        ("H", -1e-5, "UNIT"),
        ("snr", 30, "UNIT"),
        ("rssi", -70, "UNIT"),
        ("gain_dBm", -70, "UNIT"),
        ("path_loss", 1e10, "UNIT"),
        ("path_loss", -100, "UNIT"),
        ("PL", 100, "path-loss-db"),
        ("gain", -100, "db"),
    ],
)
def test_a_unit_is_offered_only_if_name_and_values_agree(name, value, unit, tmp_path, refusal):
    np.savez(tmp_path / "h.npz", **{name: np.full((2, 3, 4), value)})
    assert offer(refusal(tmp_path / "h.npz", **KMN), "unit") == unit


def test_each_unit_is_shown_with_its_outcome(tmp_path, refusal):
    np.save(tmp_path / "h.npy", np.full((2, 3, 4), 1e-5))
    message = refusal(tmp_path / "h.npy", **KMN)
    assert re.search(r"amplitude [^;]* -100 dB; power [^;]* -50 dB", message)
    assert "unknown unit 'UNIT'" in refusal(tmp_path / "h.npy", unit="UNIT", **KMN)


@pytest.mark.filterwarnings("error")
def test_a_pair_of_parts_is_offered(tmp_path, h, gain, load, refusal):
    dims, matrix = ("experiment", "cycle", "host"), h[None, ..., 0]
    arrays = {"csi_real": matrix.real, "csi_imag": matrix.imag, "csi_available": abs(matrix) * 0}
    xr.Dataset({name: (dims, a) for name, a in arrays.items()}).to_netcdf(tmp_path / "h.nc")
    variable = offer(refusal(tmp_path / "h.nc"), "variable")
    channels = load(tmp_path / "h.nc", variable=variable, axes="user,rrh", fading="flat")
    np.testing.assert_allclose(channels.gain_ul[..., 0], gain[..., 0])


@pytest.mark.parametrize("names", ["csi_real,csi_imag", "Hre,Him", "I,Q", "Hr,Hi", "reH,imH"])
@pytest.mark.parametrize("half", [0, 1])
def test_half_a_pair_is_warned_of(names, half, tmp_path, h, load):
    np.savez(tmp_path / "h.npz", **dict(zip(names.split(","), (h.real, h.imag), strict=True)))
    with pytest.warns(UserWarning, match=f"other part.*--variable {names} "):
        load(tmp_path / "h.npz", variable=names.split(",")[half], unit="amplitude", **KMN)


def test_half_a_part_axis_is_warned_of(tmp_path, h, load):
    parts = (("user", "rrh", "subcarrier", "reim"), np.stack([h.real, h.imag], -1))
    xr.Dataset({"h": parts}).to_netcdf(tmp_path / "h.nc")
    with pytest.warns(UserWarning, match="write part in place of 0"):
        load(tmp_path / "h.nc", axes="KMN0", unit="amplitude")
