"""The flags of `cransim plot`."""

import shutil

import pytest
from release.support import STORED, is_figure, run

SELECTION = ("--select", "B=5e6", "--select", "scheme=nrs")


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    out = tmp_path_factory.mktemp("plot") / "figure.svg"

    def figure(*flags):
        run("plot", STORED / "plain.nc", *flags, "--out", out)
        return out.read_bytes()

    return figure


@pytest.fixture(scope="module")
def usual(draw):
    return draw(*SELECTION)


def test_the_same_values_give_the_same_figure(draw, usual):
    assert draw(*SELECTION, "--select", "P_u=10,20", "--x", "P_u") == usual


@pytest.mark.parametrize(
    "flags",
    [
        ("--select", "B=20e6", "--select", "scheme=nrs"),
        ("--select", "B=5e6", "--select", "scheme=optimal"),
        (*SELECTION, "--y", "dl_rate"),
        (*SELECTION, "--x", "ul_rate"),
    ],
    ids=" ".join,
)
def test_a_flag_changes_the_figure(draw, usual, flags):
    assert draw(*flags) != usual


@pytest.mark.parametrize(
    "flags",
    [
        ["--bound", "--no-bands", "--losses", "--no-note", "--log=x,y", "--log=losses"],
        ["--no-bound", "--bands", "--no-losses", "--note", "--label=nrs=Closest"],
    ],
    ids=" ".join,
)
def test_the_switches_and_labels(draw, flags):
    figure = draw(*SELECTION, *flags, "--label=upper_bound=Ceiling")
    signs = {
        "--bound": b"Ceiling",
        "--bands": b"PolyCollection",
        "--losses": b'id="axes_2"',
        "--note": b"tdl-a",
        "--label=nrs=Closest": b"Closest",
    }
    assert [flag for flag, sign in signs.items() if sign in figure] == [
        flag for flag in signs if flag in flags
    ]


def test_curves(draw):
    flags = "--select", "scheme=nrs", "--x", "P_u"
    assert draw(*flags, "--curves", "B") != draw(*flags)


def test_out_may_be_repeated_for_each_format(tmp_path):
    figures = [tmp_path / f"figure.{kind}" for kind in ("png", "pdf", "svg", "eps")]
    run("plot", STORED / "file.nc", *(f"--out={figure}" for figure in figures))
    assert all(map(is_figure, figures))


def test_several_datasets_are_drawn_beside_themselves(tmp_path):
    run("plot", *(shutil.copy(STORED / "file.nc", tmp_path / name) for name in ("a.nc", "b.nc")))
    assert all(is_figure(tmp_path / name) for name in ("a.png", "a.pdf", "b.png", "b.pdf"))
