"""CSV files as spreadsheets and people save them."""

import numpy as np
import pytest

import cransim
from cransim.io.text import read_text

pytestmark = pytest.mark.quick

HEADER = "user,rrh,subcarrier,gain"


def long_form(values, header=HEADER, first=0):
    rows = [
        ",".join([*(str(i + first) for i in index), *(str(array[index]) for array in values)])
        for index in np.ndindex(values[0].shape)
    ]
    return "\n".join([header, *rows]) + "\n"


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def reversed_table(text):
    header, *rows = (",".join(line.split(",")[::-1]) for line in text.splitlines())
    return "\n".join([header, *rows[::-1]])


VARIANTS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 with tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: semicolons(text).encode(),
    "declared delimiter": lambda text: f"sep=;\n{semicolons(text)}".encode(),
    "title": lambda text: f"München, Straße; 2 GHz,,,\n,,,\n{text}".encode("cp1252"),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n").encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "aligned": lambda text: text.replace(",", "   ").encode(),
    "quoted": lambda text: (
        '"' + text[:-1].replace(",", '","').replace("\n", '"\n"') + '"'
    ).encode(),
    "capitals": lambda text: text.upper().encode(),
    "other names": lambda text: text.replace(HEADER, "UE ID,AP,sub-carrier,Gain (linear)").encode(),
    "NumPy's header": lambda text: f"# {text}".encode(),
    "other order": lambda text: reversed_table(text).encode(),
    "more columns": lambda text: text.replace("\n", ",x\n").encode(),
}


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("variant", VARIANTS)
def test_variants_give_the_same_gains(variant, first, tmp_path, gain, load):
    (tmp_path / "g.csv").write_bytes(VARIANTS[variant](long_form([gain], first=first)))
    np.testing.assert_array_equal(load(tmp_path / "g.csv").gain_dl, gain)


def test_other_columns_of_values(tmp_path, h, gain, load):
    path = tmp_path / "g.csv"
    with np.errstate(divide="ignore"):
        loss = -10 * np.log10(gain)
    for names, values in [("re,im", [h.real, h.imag]), ("h", [h]), ("Path loss (dB)", [loss])]:
        path.write_text(long_form(values, f"user,rrh,subcarrier,{names}"))
        np.testing.assert_allclose(load(path).gain_ul, gain, rtol=1e-12)
    path.write_text(long_form([loss, gain], "user,rrh,subcarrier,path_loss_db,distance"))
    np.testing.assert_allclose(load(path).gain_ul, gain, rtol=1e-12)
    both = np.stack([gain, 3 * gain])
    path.write_text(long_form([2 * both, both], "realization,user,rrh,subcarrier,gain_dl,gain_ul"))
    channels = load(path, realization=1)
    np.testing.assert_allclose([channels.gain_ul, channels.gain_dl], [3 * gain, 6 * gain])


def test_without_a_header_the_order_must_be_given(tmp_path, gain, load):
    path = tmp_path / "g.csv"
    path.write_text(long_form([gain.T], header="", first=1))
    with pytest.raises(cransim.InputError, match=r"array \(64 × 4 × 8\) is not certain"):
        load(path)
    np.testing.assert_array_equal(load(path, axes="NMK", unit="power").gain_ul, gain)
    path.write_text("90;100,5;80\n70;110;120\n")
    channels = load(path, axes="MK", unit="path-loss-db", fading="flat")
    np.testing.assert_allclose(channels.gain_ul[:, 0, 63], [1e-9, 10**-10.05, 1e-8])


def test_missing_rows_are_blocked_only_when_asked(tmp_path, load):
    (tmp_path / "g.csv").write_text(f"{HEADER}\n1,1,1,1e-9\n1,2,1,\n2,2,1,3e-9\n")
    with pytest.raises(cransim.InputError, match="missing at user 0, rrh 1, subcarrier 0"):
        load(tmp_path / "g.csv")
    channels = load(tmp_path / "g.csv", nan_as_blocked=True)
    assert channels.gain_ul[..., 0].tolist() == [[1e-9, 0], [0, 3e-9]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "no rows below the header"),
        ("0,0,0,1e-9\n0,0,0,2e-9", "line 3 repeats the user, rrh, subcarrier of line 2"),
        ("0,0,0,1,5e-9", "line 2 has 5 cells"),
        ("0,0,0,1e-9\n0,0,1,low", "line 3 has 'low' for gain"),
        ("0,0,0,1e-9\n0,0,1,2e-", "line 3 has '2e-' for gain"),
        ("0,0,0.5,1e-9", "line 2 has '0.5' for subcarrier"),
        ("0,0,0,1e-9\n0,0", "line 3 has '' for subcarrier"),
        ('0,0,0,"1,234"', "comma may be decimal or separate thousands"),
        ("0,0,0,1e-9\n#DIV/0!,0,1,1e-9", "line 3 has '#DIV/0!' for user"),
        ("2,0,0,1e-9", "user starts at 2"),
        ("1,0,0,1e-9\n1,1,1,1e-9", "user starts at 1 while rrh starts at 0"),
        ("0,0,0,1e-9\n9999,9999,9999,1e-9", "a CSV file may span"),
    ],
)
def test_bad_tables(rows, message, tmp_path, load):
    (tmp_path / "g.csv").write_text(f"{HEADER}\n{rows}\n")
    with pytest.raises(cransim.InputError, match=message):
        load(tmp_path / "g.csv")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_text_is_decoded(encoding, tmp_path):
    (tmp_path / "a.toml").write_bytes("# Größe\r\nK = 8\r\n".encode(encoding))
    assert read_text(tmp_path / "a.toml") == "# Größe\nK = 8\n"


def test_numpy_header_over_spaces(tmp_path, gain, load):
    table = np.column_stack([*np.indices(gain.shape).reshape(3, -1), gain.ravel()])
    np.savetxt(tmp_path / "g.txt", table, header="user rrh subcarrier gain")
    np.testing.assert_array_equal(load(tmp_path / "g.txt").gain_ul, gain)


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n90.0,100,80\n70,110,120",
        "1,90.0,100,80\n2,70,110,120",
        ",0,1,2\n0,90,100,80\n1,70,110,120",
        "rrh,1,2,3\nnorth,90,100,80\nsouth,70,110,120",
        ",UE0,UE1,UE2\nRRH0,90,100,80\nRRH1,70,110,120",
        "Path loss in dB\n\nUE0,UE1,UE2\n90,100,80\n70,110,120",
    ],
)
def test_labels_of_a_matrix_are_not_values(text, tmp_path, load):
    (tmp_path / "g.csv").write_text(text)
    channels = load(tmp_path / "g.csv", axes="MK", unit="path-loss-db", fading="flat")
    expected = [[1e-9, 1e-10, 1e-8], [1e-7, 1e-11, 1e-12]]
    np.testing.assert_allclose(channels.gain_ul[..., 0].T, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n90,100,80\n70,110,120", "line 1 counts 0, 1, 2, so it may hold labels or values"),
        ("1,90,100\n2,70,110", "the first column counts 1, 2"),
        ("9O,100,80\n70,110,120", "line 1 has '9O' for column 1"),
        (",0,1\n0,,\n1,,", "labels, but no values"),
        ("-,-,-\n70,110,120", "line 1 is '-,-,-'"),
        ("0,0,0,1e-5,2e-5\n0,0,1,1e-5,2e-5", "first 3 columns look like indices, but 2 more"),
        ("rx,tx,re,im\n0,0,1e-5,2e-5\n0,1,1e-5,2e-5", "first 2 columns look like indices"),
    ],
)
def test_doubtful_matrices(text, message, tmp_path, load):
    (tmp_path / "g.csv").write_text(text)
    with pytest.raises(cransim.InputError, match=message):
        load(tmp_path / "g.csv", axes="MK", unit="path-loss-db", fading="flat")


def test_other_column_names_need_the_order(tmp_path, gain, load):
    (tmp_path / "g.csv").write_text(long_form([gain], "rx,tx,f,value"))
    np.testing.assert_array_equal(load(tmp_path / "g.csv", axes="KMN", unit="power").gain_ul, gain)


def test_an_antenna_is_picked(tmp_path, gain, load):
    both = np.stack([gain, 2 * gain], axis=2)
    (tmp_path / "g.csv").write_text(long_form([both], "user,rrh,tx_antenna,subcarrier,gain"))
    with pytest.raises(cransim.InputError, match=r"--axes user,rrh,0,subcarrier.*one antenna"):
        load(tmp_path / "g.csv")
    np.testing.assert_array_equal(load(tmp_path / "g.csv", axes="KM1N").gain_ul, 2 * gain)


def test_a_cut_file_is_told_from_blocked_links(tmp_path, gain, load):
    lines = long_form([gain]).splitlines()
    for kept, cut in [(lines[:-100], True), (lines[:50] + lines[150:], False)]:
        (tmp_path / "g.csv").write_text("\n".join(kept))
        with pytest.raises(cransim.InputError, match="100 such in all") as error:
            load(tmp_path / "g.csv")
        assert ("may be cut short" in str(error.value)) == cut
