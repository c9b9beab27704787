"""The program as a whole: its two names, its help, and its exit statuses."""

import subprocess
import sys

import pytest
from release.support import STORED, run

import cransim

pytestmark = pytest.mark.quick

COMMANDS = ["solve", "schedule", "sweep", "status", "plot", "merge", "export"]


def test_the_module_and_the_script_are_one_program():
    module = subprocess.run(
        [sys.executable, "-m", "cransim", "--version"], capture_output=True, text=True, check=True
    )
    assert cransim.__version__ in module.stdout
    assert module.stdout == run("--version").stdout


@pytest.mark.parametrize("flag", ["-h", "--help"])
@pytest.mark.parametrize("command", COMMANDS)
def test_help(command, flag):
    assert command in run(flag).stdout
    assert command in run(command, flag).stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", "--K=0"],
        ["solve", "--no-such-flag"],
        ["schedule", "--slots=0"],
        ["sweep", "no-such-file.toml"],
        ["status", "no-such-file.nc"],
        ["plot", "no-such-file.nc"],
        ["merge", "no-such-file.nc", "--out=all.nc"],
        ["export", "no-such-file.nc"],
    ],
    ids=" ".join,
)
def test_bad_input_exits_with_2(arguments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run(*arguments, status=2)
    assert result.stderr and not result.stdout


def test_an_interrupt_exits_with_130(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "interrupted.py").write_text("raise KeyboardInterrupt")
    run("sweep", STORED / "own.toml", "--own-scheme=interrupted.py:scheme", status=130)
    assert not (tmp_path / "own.nc").exists()
