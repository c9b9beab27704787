"""The text that Octave's plain save writes."""

import numpy as np
import pytest

pytestmark = pytest.mark.quick

START = "# Created by Octave 8.4.0, Mon Jan 01 00:00:00 2024 UTC <a@b>\n"
CLUTTER = (
    "# name: note\n# type: string\n# elements: 1\n# length: 26\n# name: H\n# type: scalar\n1\n\n\n"
    "# name: f\n# type: function handle\n@<anonymous>\n@(x) x * H\n# length: 1\n"
    "# name: H\n# type: scalar\n2\n\n\n"
    "# name: r\n# type: double_range\n# base, limit, increment\n1 5 1\n\n\n"
    "# name: e\n# type: matrix\n# rows: 0\n# columns: 0\n\n\n"
)


def block(name, array, precision=""):
    def text(value):
        return f"({value.real!s},{value.imag!s})" if np.iscomplexobj(array) else str(value)

    kind = precision + ("complex matrix" if np.iscomplexobj(array) else "matrix")
    if array.ndim == 2:
        sizes = "# rows: {}\n# columns: {}".format(*array.shape)
        rows = [" ".join(map(text, row)) for row in array]
    else:
        sizes = f"# ndims: {array.ndim}\n {' '.join(map(str, array.shape))}"
        rows = map(text, array.ravel("F"))
    return f"# name: {name}\n# type: {kind}\n{sizes}\n " + "\n ".join(rows) + "\n\n\n"


@pytest.fixture
def save(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "h.mat").write_text(text, encoding)
        return tmp_path / "h.mat"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("start", [START, ""])
def test_matrices_and_arrays(start, encoding, save, h, gain, load):
    for array, unit in [(h, "amplitude"), (gain, "power")]:
        path = save(start + block("H", array) + CLUTTER, encoding)
        np.testing.assert_allclose(load(path, axes="KMN", unit=unit).gain_ul, gain, rtol=1e-14)
        path = save(start + block("H", array[..., 0]), encoding)
        flat = load(path, axes="KM", unit=unit, fading="flat")
        np.testing.assert_allclose(flat.gain_ul[..., 0], gain[..., 0], rtol=1e-14)


def test_single_precision(save, gain, load):
    single = gain.astype("f4")
    path = save(START + block("gain", single, "float "))
    np.testing.assert_array_equal(load(path, axes="KMN").gain_ul, single)


def test_a_cell_array_in_a_struct(save, h, gain, load):
    entries = "".join(block("<cell-element>", h[k, m, None]) for k in range(8) for m in range(4))
    path = save(
        f"{START}# name: run\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n"
        f"# name: H\n# type: cell\n# rows: 4\n# columns: 8\n{entries}{CLUTTER}"
    )
    np.testing.assert_allclose(load(path, variable="run.H", axes="MKN").gain_ul, gain)


def test_missing_values(save, load, refusal):
    path = save(f"{START}# name: gain\n# type: global matrix\n# rows: 1\n# columns: 2\n NA 1e-9\n")
    assert "NaN or missing" in refusal(path, axes="KN")
    assert load(path, axes="KN", nan_as_blocked=True).gain_ul.tolist() == [[[0, 1e-9]]]


@pytest.mark.parametrize(
    ("end", "message"),
    [
        (" 1e-10 2e-10\n", "2 values in place of 4"),
        (" 1e-10 2e-10\n 3e-10 4e-1", "may lack digits"),
        (" 1e-10 2e-10\n 3e-10 1+1\n", "'1+1' is no number"),
    ],
)
def test_damage(end, message, save, refusal):
    text = f"{START}# name: gain\n# type: matrix\n# rows: 2\n# columns: 2\n{end}"
    assert message in refusal(save(text), axes="KN")
