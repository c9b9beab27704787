"""CSV files as spreadsheets and people save them."""

import numpy as np
import pytest

import cransim
from cransim.io.text import read_text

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
