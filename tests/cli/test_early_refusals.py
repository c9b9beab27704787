"""What the size or the options rule out is refused before any channels are drawn or read."""

import numpy as np
import pytest
from click.testing import CliRunner

import cransim
from cransim.cli import main
from cransim.io.variable import Variable

pytestmark = pytest.mark.quick

AXES = "user,rrh,subcarrier"


@pytest.fixture(autouse=True)
def no_channels(monkeypatch):
    def fail(*_, **__):
        pytest.fail("channels were drawn or read")

    monkeypatch.setattr(cransim, "draw_channels", fail)
    monkeypatch.setattr(Variable, "read", fail)


@pytest.fixture
def file(tmp_path):
    np.save(tmp_path / "gain.npy", np.full((300, 2, 4), 1e-10))
    return tmp_path / "gain.npy"


def refusal(*arguments):
    result = CliRunner().invoke(main, " ".join(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 2
    return result.stderr


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve --K 250 --N 4000 --M 32 --min-ul-mbps 0.1", "K·N at most 524,288"),
        ("solve --K 200 --M 100 --L 16 --U 2", "K·M·L·N must be at most 8,388,608"),
        ("solve --M 30 --method ellipsoid", "cannot finish"),
        ("solve --C 1,2", "one per rrh"),
        ("solve --objective power", "needs a minimum rate"),
        ("schedule --K 300 --U 2", "K must be at most 256"),
        ("schedule --K 100 --scheme asa", "must be at most the 64 subcarriers"),
        ("schedule --scheme epa --fronthaul-mbps 10", "cannot take fronthaul_mbps"),
    ],
)
def test_drawn_channels(command, cause):
    assert cause.lower() in refusal(command).lower()


def test_a_file_is_refused_by_its_shape(file):
    assert "K must be at most 256" in refusal("solve", file, "--axes", AXES, "--min-ul-mbps 1")


@pytest.mark.parametrize("flags", ["--U 2 --scheme epa", "--objective power"])
def test_options_are_refused_before_a_file_is_opened(flags):
    assert "missing.csv" not in refusal("solve missing.csv", flags)


def test_a_sweep_is_refused_by_the_shape_of_its_file(file):
    spec = {"channels": {"file": file, "axes": AXES}, "fixed": {"U": 2}, "schemes": ["optimal"]}
    with pytest.raises(cransim.InputError, match="K must be at most 256"):
        cransim.sweep(spec, quiet=True)


def test_a_schedule_is_refused_before_its_first_slot():
    slots = (cransim.draw_channels(slot=slot) for slot in range(2))
    with pytest.raises(cransim.InputError, match="cannot take fronthaul_mbps"):
        cransim.schedule(slots, cransim.System(fronthaul_mbps=10), "epa")
