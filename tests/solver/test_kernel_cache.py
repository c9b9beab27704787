"""The cache on disk never runs stale code, and never stops a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cransim.kernels import compiling

CALLEE = "from toy.compiling import kernel\n@kernel\ndef callee():\n    return {}\n"
CALLER = (
    "from toy.callee import callee\nfrom toy.compiling import entry_point\n"
    "@entry_point\ndef caller():\n    return callee()\n"
)


@pytest.fixture
def toy(tmp_path):
    package = tmp_path / "toy"
    package.mkdir()
    shutil.copy(Path(compiling.__file__), package)
    (package / "callee.py").write_text(CALLEE.format(1))
    (package / "caller.py").write_text(CALLER)
    return package


def run(toy, **environment):
    """What the toy kernel returns, and whether it had to be compiled."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", "from toy.caller import caller; print(caller())"],
        cwd=toy.parent,
        env=inherited | environment,
        capture_output=True,
        text=True,
        check=True,
    )
    return int(done.stdout), "compiling" in done.stderr


def test_edits_and_damage_cost_one_compilation(toy):
    assert run(toy) == (1, True)
    assert run(toy) == (1, False)
    (toy / "callee.py").write_text(CALLEE.format(2))
    assert run(toy) == (2, True)
    for pattern in ("*.nbc", "*.nbi"):
        (path,) = (toy / "__pycache__").glob(pattern)
        path.write_bytes(path.read_bytes()[:40])
        assert run(toy) == (2, True)
    assert run(toy) == (2, False)


def test_nowhere_to_write(toy):
    blocked = toy / "__pycache__"
    blocked.write_text("a file, so that no folder can be made here")
    assert run(toy, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == (1, True)
