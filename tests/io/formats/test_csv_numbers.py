"""Numbers as a spreadsheet displays them are refused, and complex numbers are read."""

import numpy as np
import pandas as pd
import pytest

MATRIX = {"axes": "KM", "fading": "flat", "n_subcarriers": 1}
H = np.array([[1e-5 + 2e-5j, -3e-5], [-4e-5j, 5e-5 - 6e-5j]])

# In the first row or column, such cells must not pass for titles or labels.
LAYOUTS = {
    "long": ("user;rrh;h\n0;0;1e-5j\n0;1;{0}", 3, {}),
    "long without a header": ("0;0;{0}\n0;1;{1}\n1;0;1e-5\n1;1;1e-5", 1, {}),
    "one cell": ("1e-5j;1e-5\n1e-5;{0}", 2, {}),
    "first row": ("{0};{1}\n1e-5j;1e-5\n1e-5;2e-5", 1, {}),
    "first column": ("{0};1e-5j\n{1};2e-5", 1, {}),
    "named columns": ("id;a;b\nx;{0};{1}\ny;1e-5j;1e-5", 2, {"columns": "a,b"}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("form", "cause"),
    [
        ("(0.000080{})", "is a negative number. Write it with a minus sign"),
        ("( 8,0{}E-05 )", "is a negative number"),
        ("(0.000080{}j)", "is a negative number"),
        ("0.000080{}-", "minus sign comes first"),
        ("\u20130.000080{}", "minus sign comes first"),
        ("$ (0.000080{})", "format to Scientific"),
        ("0.000080{} €", "format to Scientific"),
        ("0.0080{}%", "format to Scientific"),
        ("0.000080{} CR", "format to Scientific"),
        ("(1e-5,{}e-5)", "Write a complex number as 1+2j"),
    ],
)
def test_displayed_numbers_are_refused(form, cause, layout, tmp_path, refusal):
    text, line, options = LAYOUTS[layout]
    (tmp_path / "h.csv").write_text(text.format(form.format(2), form.format(3)), "utf-8")
    message = refusal(tmp_path / "h.csv", **MATRIX, **options)
    assert f"line {line} has {form.format(2)!r}" in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1e-5j,1e-5\n1e-5, - ", "accounting format shows 0 so"),
        ("( 8.0E 05+1.0E 05J),(3.3E 05 1.7E 05J)\n1e-5j,1e-5\n1e-5,1e-5", "line 1 has '( 8.0E 05"),
        ("1e-5 +2e-5j\n3e-5 -4e-5j", "imaginary part of the number before it"),
    ],
)
def test_dashes_and_split_numbers_are_refused(text, cause, tmp_path, refusal):
    (tmp_path / "h.csv").write_text(text)
    assert cause in refusal(tmp_path / "h.csv", **MATRIX)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savetxt(path, H),
        lambda path: np.savetxt(path, H, delimiter=","),
        lambda path: pd.DataFrame(H).to_csv(path),
        lambda path: path.write_text("1e-05+2e-05i,-3e-05+0i\n0-4e-05i,5e-05-6e-05i"),
        lambda path: path.write_text("1e-05 + 2e-05i,-3e-05 + 0i\n0 - 4e-05i,5e-05 - 6e-05i"),
        lambda path: path.write_text("(1e-05+2e-05j),(-3e-05)\n(0+-4e-05j),(5e-05+-6e-05j)"),
        lambda path: path.write_text('"(0, 0)","(0.5,1.5)"\n1e-5+2e-5j,-3e-5\n-4e-5j,5e-5-6e-5j'),
        lambda path: path.write_text('"(0, 0)",1e-5+2e-5j,-3e-5\n"(0.5,1.5)",-4e-5j,5e-5-6e-5j'),
        lambda path: path.write_text("i,j\n1e-05+2e-05j,-3e-05\n-4e-05j,5e-05-6e-05j"),
        lambda path: path.write_text(",1),10%\n1-2,1e-5+2e-5j,-3e-5\n2-3,-4e-5j,5e-5-6e-5j"),
    ],
)
def test_complex_numbers_are_read(write, tmp_path, load):
    write(tmp_path / "h.csv")
    np.testing.assert_allclose(load(tmp_path / "h.csv", **MATRIX).h_ul[..., 0, 0], H)
