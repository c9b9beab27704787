"""Every command prints under any encoding."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cransim.cli import main

STORED = Path(__file__).parents[2] / "results" / "fairness.nc"


@pytest.fixture
def run(monkeypatch, tmp_path):
    """The exit status, and all that was printed to streams as strict as a console's."""

    def run(encoding, *arguments):
        stream = io.TextIOWrapper(io.BytesIO(), encoding)
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
            patch.setattr(sys, "stdout", stream)
            patch.setattr(sys, "stderr", stream)
            main(arguments)
        stream.flush()
        return stop.value.code, stream.buffer.getvalue().decode(encoding)

    monkeypatch.chdir(tmp_path)
    return run


@pytest.mark.parametrize("encoding", ["cp932", "cp936", "cp1251"])
def test_help_spells_out_its_symbols(run, encoding):
    for command in main.list_commands(None):
        status, text = run(encoding, command, "--help")
        assert (status, "\\x" in text, "\\u" in text) == (0, False, False)
    assert "|h|^2" in run(encoding, "solve", "--help")[1]


@pytest.mark.parametrize(
    ("encoding", "times"), [("cp932", "×"), ("cp936", "×"), ("cp1251", "x"), ("utf-8", "×")]
)
def test_status_of_a_file_with_an_undecodable_name(run, encoding, times):
    name = os.fsdecode(b"caf\xe9.nc")
    shutil.copy(STORED, name)
    status, text = run(encoding, "status", name)
    assert (status, text[:11], f" {times} " in text) == (0, "caf\\xe9.nc:", True)


def test_ascii(run):
    # click takes ASCII for a mistake and writes UTF-8, but not all is printed through click.
    shutil.copy(STORED.parents[1] / "examples" / "munich.npz", "Köln.npz")
    status, text = run("ascii", "solve", "Köln.npz")
    assert (status, "K\\xf6ln.npz:" in text, "user x rrh" in text) == (0, True, True)


def test_quoted_text_keeps_its_meaning(run):
    assert "'8\\xd74'" in run("cp1251", "solve", "--scheme", "8×4")[1]


def test_an_interrupt_inside_exec_still_exits_with_130(tmp_path):
    (tmp_path / "program.py").write_text(
        "from cransim.cli import main, solve\n"
        "solve.command.callback = lambda **_: exec('raise KeyboardInterrupt')\n"
        "main(['solve'])\n"
    )
    command = [sys.executable, "-m", "program"]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (130, "Interrupted.\n")
