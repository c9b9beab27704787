"""The cache on disk never runs stale code, and never stops a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cransim import kernels
from cransim.kernels.support import compiling

KERNELS = Path(kernels.__file__).parent
CALLEE = "from kernels.support.compiling import kernel\n@kernel\ndef callee():\n    return {}\n"
CALLER = (
    "from kernels.step.callee import callee\nfrom kernels.support.compiling import entry_point\n"
    "@entry_point\ndef caller():\n    return callee()\n"
)


@pytest.fixture
def toy(tmp_path):
    """A package whose entry point, its callee and `compiling` are in three different folders."""
    package = tmp_path / "kernels"
    (package / "support").mkdir(parents=True)
    (package / "step").mkdir()
    shutil.copy(Path(compiling.__file__), package / "support")
    (package / "step" / "callee.py").write_text(CALLEE.format(1))
    (package / "caller.py").write_text(CALLER)
    return package


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(
        KERNELS, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__", ".*")
    )


def run(toy, module="caller", **environment):
    """What the toy kernel returns, and whether it had to be compiled."""
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", f"from kernels.{module} import caller; print(caller())"],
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
    (toy / "step" / "callee.py").write_text(CALLEE.format(2))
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


def test_a_moved_entry_point_leaves_no_stale_files(toy):
    assert run(toy) == (1, True)
    (toy / "caller.py").rename(toy / "step" / "caller.py")
    assert run(toy, "step.caller") == (1, True)
    assert [path.parent for path in toy.rglob("*.nb[ic]")] == [toy / "step" / "__pycache__"] * 2


def test_stale_files_leave_a_shared_cache_folder_and_others_stay(toy, tmp_path):
    cache = tmp_path / "cache"
    other = cache / "another_package" / "function-1.py311.nbi"
    other.parent.mkdir(parents=True)
    other.touch()
    for value in (1, 2):
        (toy / "step" / "callee.py").write_text(CALLEE.format(value))
        assert run(toy, NUMBA_CACHE_DIR=str(cache)) == (value, True)
    assert len(list(cache.rglob("caller*"))) == 2
    assert other.exists()


def test_the_cache_is_named_for_the_whole_package(copy):
    from cransim.kernels.engine import run as entry_point

    assert entry_point.py_func.__qualname__.endswith(compiling.source_digest(copy))


def test_editing_renaming_or_adding_any_file_changes_the_digest(copy):
    files = [path for path in copy.rglob("*") if path.is_file()]
    folders = {path.parent for path in files}
    assert {"recovery", "dual", "subproblem", "support"} <= {folder.name for folder in folders}
    digests = [compiling.source_digest(copy)]
    for path in files:
        path.write_bytes(path.read_bytes() + b"\n")
        digests.append(compiling.source_digest(copy))
        path.rename(path.with_stem(path.stem + "_"))
        digests.append(compiling.source_digest(copy))
    for folder in folders:
        for name in ("new.py", "table.bin", "deeper/new.py"):
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).touch()
            digests.append(compiling.source_digest(copy))
    assert len(set(digests)) == len(digests)


def test_caches_and_hidden_files_leave_the_digest_alone(copy):
    before = compiling.source_digest(copy)
    (copy / "dual" / "__pycache__").mkdir()
    for name in ("__pycache__/newton.pyc", "newton.nbi", ".newton.py.swp"):
        (copy / "dual" / name).touch()
    assert compiling.source_digest(copy) == before
