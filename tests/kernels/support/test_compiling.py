"""Installs with the same kernels share their compiled code, and none runs stale code."""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import cransim
from cransim import kernels
from cransim.kernels.support import compiling
from cransim.kernels.support.cache import turns as cache_turns

KERNELS = Path(kernels.__file__).parent
PIPES = ("stdin", "stdout", "stderr")
CALLEE = "from kernels.support.compiling import kernel\n@kernel\ndef callee():\n    return {}\n"
CALLER = (
    "from kernels.step.callee import callee\nfrom kernels.support.compiling import entry_point\n"
    "@entry_point\ndef caller():\n    return callee()\n"
)


@pytest.fixture
def toy(tmp_path):
    """A package whose entry point, its callee and `compiling` are in three different folders."""
    package = tmp_path / "install" / "kernels"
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


@pytest.fixture
def start(tmp_path):
    """Starts a process that prints what a toy's kernel returns. It runs `before` first."""

    def start(toy, before=""):
        environment = os.environ | {
            "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
            "PYTHONPATH": str(Path(cransim.__file__).parents[1]),
        }
        code = f"from kernels.caller import caller\n{before}\nprint(caller())"
        command, pipes = [sys.executable, "-Buc", code], dict.fromkeys(PIPES, subprocess.PIPE)
        process = subprocess.Popen(command, cwd=toy.parent, env=environment, text=True, **pipes)
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


def outcome(process):
    """What the toy kernel returned, and whether it had to be compiled."""
    output, messages = process.communicate(timeout=300)
    assert process.returncode == 0, messages
    return int(output), "compiling" in messages


def test_one_process_compiles_for_all_installs_even_after_one_is_killed(toy, start, tmp_path):
    stalled = start(toy, "caller._compiler.compile = lambda *_: input()")
    assert "compiling" in stalled.stderr.readline()
    other = shutil.copytree(toy, tmp_path / "another install" / "kernels")
    waiting = [start(toy), start(other)]
    for process in waiting:
        assert "waiting for another process" in process.stderr.readline()
    stalled.kill()
    assert sorted(map(outcome, waiting)) == [(1, False), (1, True)]
    assert [path.suffix for path in (tmp_path / "cache").glob("*/*")] == [".nbc"]

    (toy / "step" / "callee.py").write_text(CALLEE.format(2))
    edited, unedited = start(toy), start(other)
    assert (outcome(edited), outcome(unedited)) == ((2, True), (1, False))


@pytest.mark.parametrize("before", ["", "import numba.core.runtime as nrt; del nrt.rtsys"])
def test_cached_code_can_allocate_in_a_process_that_compiles_nothing(toy, start, before):
    allocating = CALLEE.replace("import kernel\n@kernel", "import allocating\n@allocating")
    (toy / "step" / "callee.py").write_text(
        "import numpy\n" + allocating.format("numpy.ones(3).size")
    )
    assert outcome(start(toy)) == (3, True)
    assert outcome(start(toy, before)) == (3, False)


def test_the_cache_is_keyed_by_the_whole_package(copy):
    from cransim.kernels.engine import run as entry_point

    assert entry_point._cache._digest == cache_turns.source_digest(copy)


def test_editing_renaming_or_adding_any_file_changes_the_digest(copy):
    files = [path for path in copy.rglob("*") if path.is_file()]
    folders = {path.parent for path in files}
    assert {"recovery", "dual", "subproblem", "support"} <= {folder.name for folder in folders}
    digests = [cache_turns.source_digest(copy)]
    for path in files:
        path.write_bytes(path.read_bytes() + b"\n")
        digests.append(cache_turns.source_digest(copy))
        path.rename(path.with_stem(path.stem + "_"))
        digests.append(cache_turns.source_digest(copy))
    for folder in folders:
        for name in ("new.py", "table.bin", "deeper/new.py"):
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).touch()
            digests.append(cache_turns.source_digest(copy))
    assert len(set(digests)) == len(digests)


def test_caches_and_hidden_files_leave_the_digest_alone(copy):
    before = cache_turns.source_digest(copy)
    (copy / "dual" / "__pycache__").mkdir()
    for name in ("__pycache__/newton.pyc", "newton.nbi", ".newton.py.swp"):
        (copy / "dual" / name).touch()
    assert cache_turns.source_digest(copy) == before


def test_ctrl_c_does_not_wait_for_a_step_of_the_compiler_and_the_next_call_compiles(toy, start):
    """Like LLVM, the first step here lets no exception out, and ends only when it is released."""
    before = """
import contextlib, os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
released, compile_ = threading.Event(), caller._compiler.compile
def stalled(*arguments):
    with contextlib.suppress(KeyboardInterrupt):
        os.kill(os.getpid(), signal.SIGINT)
        released.wait()
    return compile_(*arguments)
caller._compiler.compile = stalled
try:
    caller()
    raise SystemExit("Ctrl-C was lost")
except KeyboardInterrupt:
    released.set()
for thread in set(threading.enumerate()) - {threading.main_thread()}:
    thread.join(60)
assert not caller.overloads
caller._compiler.compile = compile_
"""
    assert outcome(start(toy, before)) == (1, True)
