"""Whatever fails in the shortcuts, Numba's plain compiler gives the result, with one notice."""

import importlib
import os
import sys

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
import pytest
from numba.core import config
from numba.core.compiler import CompileResult

from cransim.kernels import support
from cransim.kernels.support import fallback, shortcuts
from cransim.kernels.support.shortcuts import addresses, linking, pipeline

NOTICE = "shortcuts fail"
X = np.arange(8.0)


def twice(x):
    return 2 * x


def unsound(x):
    return x + None


def refusing(x):
    raise ValueError("refused")


def raising(kind):
    def broken(*arguments, **keywords):
        raise kind("broken")

    return broken


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports `compiling`, or the `trial`, as a new process would."""
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv(fallback.SWITCH, "0")
    names = ("compiling", "references", "shortcuts.trial", "shortcuts.caching")
    for name in names:  # so that they are put back
        module = importlib.import_module(f"{support.__name__}.{name}")
        package, _, last = module.__name__.rpartition(".")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        monkeypatch.setattr(sys.modules[package], last, module)

    def start(wanted="compiling"):
        for name in names:
            sys.modules.pop(f"{support.__name__}.{name}", None)
        return importlib.import_module(f"{support.__name__}.{wanted}")

    return start


def how(function):
    """Whether its code is from the shortcuts, and whether it came from the cache."""
    has_shortcuts = function._compiler.pipeline_class is pipeline.KernelCompiler
    return has_shortcuts, bool(function.stats.cache_hits)


def without_target_machine(patch):
    class Codegen:
        """Has no `_tm`."""

    optimize = linking.EntryLibrary._optimize_final_module

    def optimize_without(library):
        library._codegen = Codegen()
        optimize(library)

    patch.setattr(linking.EntryLibrary, "_optimize_final_module", optimize_without)


def without_pass_builder(patch):
    patch.setattr(linking, "llvm", type(llvm)("llvm"))  # Numba itself keeps it


@pytest.mark.parametrize(
    "name",
    [
        "caching.NullCache",
        "codegen.JITCodeLibrary",
        "compiler.CompileResult",
        "compiler_lock.global_compiler_lock",
        "serialize.dumps",
    ],
)
def test_an_import_that_fails_gives_one_notice(start, name, monkeypatch, capsys):
    for module in (linking, pipeline):
        monkeypatch.delitem(sys.modules, module.__name__)
        monkeypatch.setattr(shortcuts, module.__name__.rpartition(".")[2], module)
    with monkeypatch.context() as patch:
        patch.delattr(f"numba.core.{name}")
        compiling = start()
    assert start().CHOICE.is_plain
    function = compiling.entry_point(twice)
    assert (function(1.5), how(function)) == (3.0, (False, False))
    messages = capsys.readouterr().err
    assert (messages.count(NOTICE), name.partition(".")[2] in messages) == (1, True)


@pytest.mark.parametrize("remove", [without_target_machine, without_pass_builder])
def test_a_failure_in_llvm_gives_one_notice_and_one_compilation(start, remove, monkeypatch, capsys):
    remove(monkeypatch)
    first = start().entry_point(twice)
    assert (first(1.5), how(first)) == (3.0, (False, False))
    later = start().entry_point(twice)
    assert (later(1.5), how(later)) == (3.0, (False, True))
    assert capsys.readouterr().err.count(NOTICE) == 1


@pytest.mark.parametrize("name", ["_reduce", "_rebuild"])
def test_a_cache_that_cannot_save_or_load(start, name, monkeypatch, capsys):
    monkeypatch.delattr(CompileResult, name)
    functions = []
    for _ in range(3):
        functions.append(start().entry_point(twice))
        assert functions[-1](1.5) == 3.0
    assert [how(function)[0] for function in functions] == [name == "_rebuild", False, False]
    messages = capsys.readouterr().err
    assert (messages.count(NOTICE), name in messages) == (1, True)


def test_a_failure_after_some_kernels_are_compiled(start, monkeypatch, capsys):
    monkeypatch.setattr(addresses, "_load", raising(AttributeError))
    trial = start("shortcuts.trial")
    assert trial.small_kernel(X) == 2 * X.sum() + 4 * X[3:].sum()
    assert trial._new_table.signatures
    assert how(trial.small_kernel) == (False, False)
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_references_do_without_addresses(start, monkeypatch, capsys):
    monkeypatch.delattr(shortcuts, "addresses")
    monkeypatch.setitem(sys.modules, addresses.__name__, None)
    references = start("references")
    assert references.reference.py_func(X) is X
    assert references.CHOICE.is_plain
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_an_option_that_numba_has_dropped_is_left_out(start, capsys):
    compiling = start()
    compiling._COMMON["no_such_option"] = True
    assert compiling.entry_point(twice)(1.5) == 3.0
    assert capsys.readouterr().err.count(NOTICE) == 1


def test_errors_of_the_kernel_and_of_the_process_change_nothing(start, monkeypatch, capsys):
    compiling = start()
    with pytest.raises(numba.TypingError, match=r"add\(float64, none\)"):
        compiling.entry_point(unsound)(1.5)
    with pytest.raises(ValueError, match="refused"):
        compiling.entry_point(refusing)(1.5)
    function = compiling.entry_point(twice)
    for kind in (MemoryError, KeyboardInterrupt):
        with monkeypatch.context() as patch, pytest.raises(kind):
            patch.setattr(pipeline.KernelCompiler, "compile_extra", raising(kind))
            function(1.5)
    assert (function(1.5), how(function)) == (3.0, (True, False))
    assert not start().CHOICE.is_plain
    assert NOTICE not in capsys.readouterr().err


def test_the_switch_has_a_cache_of_its_own_and_needs_no_notice(start, monkeypatch, capsys):
    seen = []
    for value in "0101":
        monkeypatch.setenv("CRANSIM_PLAIN_NUMBA", value)
        function = start().entry_point(twice)
        assert function(1.5) == 3.0
        seen.append(how(function))
    assert seen == [(True, False), (False, False), (True, True), (False, True)]
    assert NOTICE not in capsys.readouterr().err


def test_without_a_cache_workers_inherit_the_switch(start, monkeypatch, capsys):
    monkeypatch.setattr("cransim.kernels.support.cache.turns.cache_folders", lambda _: [])
    monkeypatch.delattr("numba.core.caching.NullCache")
    assert (start().CHOICE.is_plain, start().CHOICE.is_plain) == (True, True)
    assert os.environ["CRANSIM_PLAIN_NUMBA"] == "1"
    assert capsys.readouterr().err.count(NOTICE) == 1


@pytest.fixture
def trials(start, tmp_path, monkeypatch):
    """Makes the trial run other code. Returns a function that counts the trial's processes."""
    log = tmp_path / "trials"
    log.touch()

    def trials(code):
        counting = f"import os; print(file=open({str(log)!r}, 'a'), flush=True); "
        monkeypatch.setattr(fallback, "_TRIAL", counting + code)
        return lambda: len(log.read_text())

    return trials


@pytest.mark.parametrize(
    ("library", "code", "said", "processes"),
    [
        (numba, "pass", "", 2),
        (numba, "raise ArithmeticError('wrong result')", "ArithmeticError: wrong result", 1),
        (llvmlite, "os._exit(139 * {is_cached})", "status 139", 2),
    ],
)
def test_a_newer_version_is_tried_once(trials, library, code, said, processes, monkeypatch, capsys):
    count = trials(code)
    monkeypatch.setattr(library, "__version__", "0.100.0rc1")
    assert [fallback.CompilerChoice("").is_plain for _ in range(2)] == [bool(said)] * 2
    messages = capsys.readouterr().err
    assert (count(), messages.count(NOTICE), said in messages) == (processes, bool(said), True)


def test_a_tested_version_is_not_tried(trials, monkeypatch):
    count = trials("os._exit(1)")
    monkeypatch.setattr(numba, "__version__", "0.68.9")
    monkeypatch.setattr(llvmlite, "__version__", "0.44.0")
    assert (fallback.CompilerChoice("").is_plain, count()) == (False, 0)


def test_a_trial_that_is_killed_is_no_verdict(trials, monkeypatch):
    monkeypatch.setattr(numba, "__version__", "1.0.0")
    trials("os.kill(os.getpid(), 9)")
    assert fallback.CompilerChoice("").is_plain
    monkeypatch.setenv(fallback.SWITCH, "0")
    trials("pass")
    assert not fallback.CompilerChoice("").is_plain


def test_the_trial_passes_here_and_notices_a_wrong_result(start, monkeypatch):
    monkeypatch.setenv(fallback._ON_TRIAL, "1")
    trial = start("shortcuts.trial")
    trial.check(is_cached=False)
    assert how(trial.small_kernel) == (True, False)
    with pytest.raises(LookupError):
        trial.check(is_cached=True)
    trial = start("shortcuts.trial")
    trial.check(is_cached=True)
    monkeypatch.setattr(trial, "small_kernel", lambda x: 155.0)
    with pytest.raises(ArithmeticError):
        trial.check(is_cached=False)
