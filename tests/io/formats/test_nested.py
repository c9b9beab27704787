"""Entries of cell arrays and fields of struct arrays, in each format that has them."""

import re
import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from cransim import InputError
from cransim.io.formats import hdf5
from cransim.io.formats.detection import list_variables
from cransim.io.inference.channel_arrays import choose_sources

pytestmark = pytest.mark.filterwarnings("error")

OCTAVE = Path(__file__).parent / "octave"
CHANNEL = 1e-5 * np.array([[1, 2j, 3], [2, 2j, 3]])
NODE = 1e-5 * np.array([[[k, m * 1j] for m in (1, 2, 3)] for k in (1, 2)])
SECOND = 1e-5j * np.arange(1, 9).reshape(2, 4)
FLAT = {"fading": "flat", "n_subcarriers": 1}


def row(*entries):
    array = np.empty((1, len(entries)), object)
    for at, entry in enumerate(entries):
        array[0, at] = entry
    return array


def structs(**fields):
    """A struct array with these cell arrays as its fields."""
    array = np.empty(next(iter(fields.values())).shape, [(name, object) for name in fields])
    for name, cells in fields.items():
        array[name] = cells
    return array


@pytest.fixture
def save(tmp_path, save_v73):
    def write(version, variables):
        path = tmp_path / "h.mat"
        if version == "5":
            savemat(path, variables)
            return path
        arrays = {k: v for k, v in variables.items() if getattr(v, "dtype", np.dtype(float)).names}
        fields = {name: {f: v[f] for f in v.dtype.names} for name, v in arrays.items()}
        save_v73(path, variables | fields)
        with h5py.File(path, "r+") as file:  # a struct array's fields are cells without a class
            for field in (field for name in arrays for field in file[name].values()):
                del field.attrs["MATLAB_class"]
        return path

    return write


@pytest.fixture(params=["5", "7.3", "nested.txt", "nested.h5"])
def workspace(request, save):
    """What octave/write.m saves."""
    if request.param.startswith("nested"):
        return OCTAVE / request.param
    node = structs(h=np.vstack([row(*links[:, None]) for links in NODE]))
    dataset = row({"user": row(*({"channel": h[None]} for h in CHANNEL))})
    cells = row(np.full((2, 3), 1e-5j), SECOND, "notes")
    return save(request.param, {"dataset": dataset, "node": node, "H_all": cells})


def test_entries_and_fields(workspace, load):
    for variable, axes, expected in [
        ("dataset.user.channel", "user,rrh_antenna", CHANNEL),
        ("dataset{1}.user.channel", "user,rrh_antenna", CHANNEL),
        ("dataset{1}.user{2}.channel", "user,rrh_antenna", CHANNEL[1]),
        ("dataset.user{ 2 }.channel", "0,0,user,rrh_antenna", CHANNEL[1]),
        ("node.h", "user,rrh,rrh_antenna", NODE),
        ("node(2,1).h", "user,rrh", NODE[1, 0]),
        ("node(3).h", "user,rrh", NODE[0, 1]),
        ("H_all{2}", "rrh_antenna,user", SECOND.T),
        ("H_all{1,2}", "user,rrh", SECOND),
    ]:
        channels = load(workspace, variable=variable, axes=axes, **FLAT)
        np.testing.assert_allclose(channels.h_dl.ravel(), expected.ravel(), err_msg=variable)


def test_what_names_no_array(workspace, refusal):
    for variable, cause in [
        ("H_all{0}", "entries count from 1 here, as in MATLAB"),
        ("H_all{4}", "no H_all{4}: H_all is a 1 × 3 cell array"),
        ("H_all{2,1}", "no H_all{2,1}: H_all is a 1 × 3 cell array"),
        ("H_all{:}", "must pick one entry"),
        ("H_all{3}", "cannot be read"),
        ("H_all(2)", "picked with {}"),
        ("H_all{2}{1}", "H_all{2} is a numeric array, and no cell array"),
        ("H_all", "Name an array in it: 'H_all{1}' (2 × 3), 'H_all{2}' (2 × 4)."),
        ("node{1}.h", "picked with ()"),
        ("node", "Name an array in it: node.h (2 × 3 × 1 × 2)."),
        ("node.g", "Did you mean 'node.h'?"),
        ("dataset.user{3}.channel", "dataset.user is a 1 × 2 cell array"),
    ]:
        assert cause in refusal(workspace, variable=variable)


def suggested(message):
    """The names that a message offers, as a shell would pass them on."""
    name = r"""(?:'[^']*'|"'"|[\w./@%+=:-])+"""
    lists = re.findall(r"(?:file holds |array in it: )(?!only)(.*?)(?:, and what|$)", message)
    found = [
        text for part in lists for text in re.findall(rf"({name}) \((?!\w*variable=)[^()]*\)", part)
    ]
    found += re.findall(rf"Did you mean ({name})\?", message)
    found += re.findall(rf"variable (?!NAME)({name}) \(variable=", message)
    return [word for text in found for word in shlex.split(text)]


def follow_suggestions(path, tried):
    """Every name that errors offer for the `tried` names. Each has been read."""
    variables, names = list_variables(path), set()
    for options in [{}, *({"variable": name} for name in tried)]:
        with pytest.raises(InputError) as error:
            choose_sources(variables, options)[0][0].read()
        names.update(suggested(str(error.value)))
    for name in names:
        (variable,), _ = choose_sources(variables, {"variable": name})
        assert variable.read().size
    return names


def test_suggested_names_in_a_workspace_are_read(workspace):
    tried = ["node", "Node", "nod", "H_all", "H_al", "H_all{9}", "dataset", "dataset{1}", "NAME"]
    expected = {"node.h", "dataset.user.channel", "H_all{1}", "H_all{2}"}
    assert follow_suggestions(workspace, tried) == expected | {"dataset{1}.user.channel"}


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_suggested_names_in_uneven_values_are_read(version, save):
    first, second = np.ones((2, 2)), np.ones((2, 3))
    variables = {
        "node": structs(h=row(first, second), name=row("a", "b")),
        "H": np.vstack([row(first, "a"), row(row(first, second), {"g": second})]),
        "runs": row({"G": first}, {"other": first}),
        "note": "text",
    }
    tried = ["node", "node.h", "node.name", "H", "h", "runs", "runs.G", "notes"]
    assert follow_suggestions(save(version, variables), tried) == {
        *("node(1).h", "node(2).h", "runs{1}.G", "runs{2}.other"),
        *("H{1,1}", "H{2,1}{1}", "H{2,1}{2}", "H{2,2}.g"),
    }


def test_suggested_names_in_other_formats_are_read(tmp_path):
    ones = np.ones((2, 2))
    arrays = {"my H": ones, "H'1": ones, "H$(x),y": ones, "Hs": np.array(["a"]), "He": ones[:0]}
    np.savez(tmp_path / "h.npz", **arrays)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.update(arrays | {"Hs": "a"})
    for path in (tmp_path / "h.npz", tmp_path / "h.h5"):
        tried = ["hs", "he", "H'2", "H$(x)y", "myH"]
        assert follow_suggestions(path, tried) == {"my H", "H'1", "H$(x),y"}
    (tmp_path / "h.csv").write_text("user,rrh,a (dB),b,site\n0,0,1,2,north\n")
    assert follow_suggestions(tmp_path / "h.csv", ["sites"]) == {"a (dB)", "b"}


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_the_only_field_is_found_and_displaces_no_other_array(version, save, load):
    users = row(*({"channel": h[None]} for h in CHANNEL))
    channels = load(save(version, {"dataset": row({"user": users})}), axes="KL", **FLAT)
    np.testing.assert_array_equal(channels.h_ul[:, 0, :, 0], CHANNEL)
    for stored in (CHANNEL, row(*CHANNEL[:, None])):
        path = save(version, {"X": stored, "log": structs(rate=row(SECOND, SECOND))})
        with pytest.warns(UserWarning, match="X .* is taken for the channels, and not log.rate"):
            np.testing.assert_array_equal(load(path, axes="KL", **FLAT).h_ul[:, 0, :, 0], CHANNEL)


def test_the_fields_beside_one_entry(save, load):
    users, rrhs = np.arange(4.0).reshape(2, 2), np.arange(6.0).reshape(3, 2)
    run = {"H_re": CHANNEL.real, "H_im": CHANNEL.imag, "user_xy": users, "rrh_xy": rrhs}
    path = save("5", {"runs": row(run | {"user_xy": users + 1}, run)})
    channels = load(path, variable="runs{1,2}.H_re,runs{1,2}.H_im", axes="KM", **FLAT)
    np.testing.assert_array_equal(channels.h_ul[..., 0, 0], CHANNEL)
    np.testing.assert_array_equal(channels.user_xy, users)
    with pytest.warns(UserWarning, match=re.escape("--variable 'runs{2}.H_re,runs{2}.H_im'")):
        load(path, variable="runs{2}.H_re", axes="KM", unit="amplitude", **FLAT)


def test_positions_across_a_struct_array(save, load):
    users, rrhs = np.arange(4.0).reshape(2, 2), np.arange(6.0).reshape(3, 2)
    node = structs(h=row(*CHANNEL[:, None]), at=row(*users[:, None]))
    path = save("5", {"node": node, "rrh_xy": rrhs})
    channels = load(path, variable="node.h", user_positions="node.at", axes="KM", **FLAT)
    np.testing.assert_array_equal(channels.user_xy, users)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("form", ["struct", "cell"])
def test_positions_for_each_of_as_many_drops_as_users(save, load, form, width):
    h = 1e-5j * np.arange(1, 33).reshape(4, 4, 2)
    users = np.arange(16.0 * width).reshape(4, width, 4)
    fields = {"H": row(*h), "user_xy": row(*users), "rrh_xy": row(*np.ones((4, 2, width)))}
    path = save("5", {"drop": structs(**fields)} if form == "struct" else fields)
    name = "drop.H" if form == "struct" else "H"
    channels = load(path, variable=name, axes="RKM", realization=1, **FLAT)
    np.testing.assert_array_equal(channels.user_xy, users[1].T)


def test_entries_that_differ_beyond_the_sample(save, refusal, monkeypatch):
    monkeypatch.setattr(hdf5, "ENTRIES_SAMPLED", 2)
    path = save("7.3", {"H": row(CHANNEL, CHANNEL, SECOND)})
    assert "'H{3}' (2 × 4)" in refusal(path, axes="RKM", **FLAT)
