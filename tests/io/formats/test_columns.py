"""A CSV matrix beside columns of other things."""

import numpy as np
import pytest

import cransim

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("error")]

LOSS = {"axes": "user,rrh", "unit": "path-loss-db", "fading": "flat"}
TABLE = "user_id,x,y,PL_1,PL_2\n0,68.5,61.5,110.0,90.0\n1,286.5,219.5,100.0,80.0\n"
GAINS = np.array([[1e-11, 1e-9], [1e-10, 1e-8]])
FORMS = {
    "plain": TABLE,
    "title": f"Path loss, measured\n\n{TABLE}",
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "NumPy's header": "# " + TABLE,
    "NumPy's header over spaces": "# " + TABLE.replace(",", " "),
    "R's row names": TABLE.removeprefix("user_id,"),
    "other IDs": TABLE.replace("\n0,", "\n107,").replace("\n1,", "\n212,"),
    "text last": TABLE.replace("PL_2", "PL_2,name").replace(".0\n", ".0,a\n"),
}


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "g.csv").write_text(text)
        return tmp_path / "g.csv"

    return write


@pytest.mark.parametrize("form", FORMS)
def test_unlike_columns_are_read_only_by_name(form, save, load, refusal):
    path = save(FORMS[form])
    message = refusal(path, **LOSS)
    assert "x, y, PL_1, PL_2" in message
    assert "--columns PL_1,PL_2 " in message
    np.testing.assert_allclose(load(path, columns="PL_1,PL_2", **LOSS).gain_ul[..., 0], GAINS)


def test_columns_come_in_the_given_order_and_are_shown(save, capsys):
    channels = cransim.load_channels(save(TABLE), columns=["pl_2", "PL_1"], **LOSS)
    np.testing.assert_allclose(channels.gain_dl[..., 0], GAINS[:, ::-1])
    assert "columns: PL_2, PL_1" in capsys.readouterr().err


def test_the_header_is_evidence(save, refusal):
    assert "--axes user,AXIS2 " in refusal(save(TABLE), columns="PL_1,PL_2")
    assert "--axes rrh,user " in refusal(save(",UE0,UE1\nAP0,90,100\nAP1,80,70\n"))


@pytest.mark.parametrize(
    "header",
    [
        "PL_1,PL_2,SNR_1,SNR_2",
        "h1_re,h1_im,h2_re,h2_im",
        "ul_1,ul_2,dl_1,dl_2",
        "PL_1,PL_2,PL_3,shadowing",
        "lat,lon,north,south",
        "distance_m,A,B,C",
    ],
)
def test_no_columns_are_offered_without_evidence(header, save, refusal):
    path = save(f"{header}\n90.5,91,92,93\n94.5,95,96,97\n")
    assert "--columns NAME1,NAME2 " in refusal(path, **LOSS)
    assert "there is no column 'NAME1'" in refusal(path, columns="NAME1,NAME2", **LOSS)


@pytest.mark.parametrize(
    "header", ["north,south,east", "A,B,C", "PL_north,PL_south,PL_east", "# loss, mean, time"]
)
def test_names_of_nodes_may_differ(header, save, load):
    channels = load(save(f"{header}\n90,100,80\n70,110,120\n"), **LOSS)
    np.testing.assert_allclose(channels.gain_ul[0, :, 0], [1e-9, 1e-10, 1e-8])


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("AP1,AP2,macro", "unlike names"),
        ("X,Y,Z", "unlike names"),
        ("floor1,floor2,roof", "unlike names"),
        ("G1,G2,A1", "unlike names"),
        ("A1,A2,A3,A4", "for A4"),
    ],
)
def test_a_doubtful_header_is_warned_of(header, message, save, load):
    with pytest.warns(UserWarning, match=message):
        assert load(save(f"{header}\n90,100,80\n70,110,120\n"), **LOSS).n_rrhs == 3


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        (TABLE, "PL_1,PL_3", "no column 'PL_3'. The header is user_id, x, y, PL_1, PL_2"),
        (TABLE, "PL_1,pl_1", "each column once"),
        (TABLE.replace("PL_2", "PL_1"), "PL_1", "two columns are named"),
        (TABLE + "Mean,1,2,105,85\n", "PL_1", "line 4 is labelled 'Mean'"),
        (TABLE + "Measured in May\n", "PL_1", "line 4 has only"),
        ("x y PL\n1.5 2.5 90\n3.5 80\n", "y", "line 3 has 2 cells"),
        ("90,100\n80,70\n", "PL_1", "no header"),
        ("user,rrh,gain\n0,0,1e-9\n0,1,1e-9\n", "gain", "user repeats"),
        ("1.5E 05,2.5E 05\n1e-5,2e-5\n", None, "line 1 has '1.5E 05'"),
    ],
)
def test_refusals(text, columns, message, save, refusal):
    assert message in refusal(save(text), columns=columns, **LOSS)


def test_columns_are_for_csv(tmp_path, h, refusal):
    np.save(tmp_path / "h.npy", h)
    assert "columns is for a CSV file" in refusal(tmp_path / "h.npy", columns="a")


@pytest.mark.parametrize("start", ["PK", "CDF", "# name: run 3\n# type: outdoor\nAP"])
def test_text_that_begins_like_another_format(start, save, load):
    channels = load(save(f"{start}1,{start[-3:].strip()}2\n110,90\n100,80\n"), **LOSS)
    np.testing.assert_allclose(channels.gain_ul[..., 0], GAINS)
