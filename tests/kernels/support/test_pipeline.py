"""The compiler's shortcuts change no result, reach no other code, and can be done without."""

import gc
import operator
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.codegen import JITCodeLibrary
from numba.core.errors import TypingError
from numba.core.registry import cpu_target
from numba.core.runtime import _nrt_python, rtsys

import cransim
from cransim.kernels.support import compiling
from cransim.kernels.support.compiling import allocating, inlined, kernel
from cransim.kernels.support.shortcuts import linking, pipeline, resolving

X = np.linspace(0.1, 3.0, 7)


def entry(function):
    """An `entry_point` that is not cached."""
    return numba.njit(**compiling._COMMON)(function)


def program(top, inlined=inlined, kernel=kernel, allocating=allocating):
    """Functions of every kind, of which two share a callee. Returns the top one and that callee."""

    @inlined
    def clipped(x):
        return min(max(x, 0.5), 2.5) ** 2

    @kernel
    def total(x):
        def term(i):
            return clipped(x[i]) / (i + 1)

        result = 0.0
        for i in range(x.size):
            result += term(i)
        return result

    @allocating
    def shifted(x):
        return 2.0 * x + total(x)

    @allocating
    def both(x):
        return total(shifted(x) / 9.0) + clipped(x[-1])

    return top(lambda x: both(x) - total(x)), total


EXPECTED, TOTAL = (plain(X) for plain in program(*[lambda function: function] * 4))


def library(dispatcher):
    (compiled,) = dispatcher.overloads.values()
    return compiled.library


@pytest.mark.parametrize("top", [entry, numba.njit])
def test_any_caller_gets_the_result_that_python_gives(top):
    function, _ = program(top)
    assert function(X) == EXPECTED


def test_an_inner_function_gets_no_machine_code_of_its_own():
    function, inner = program(entry)
    function(X)
    assert isinstance(library(function), linking.EntryLibrary)
    assert isinstance(library(inner), linking.InnerLibrary)
    assert not library(inner)._compiled


def test_constant_arguments_do_not_compile_a_kernel_again():
    scaled = kernel(lambda pair, factor: (pair[0] + pair[1]) * factor)
    function = entry(lambda n: scaled((0, n), 2) + scaled((n, 1), 3) + scaled((n, n), n))
    assert function(5) == 10 + 18 + 50
    assert len(scaled.signatures) == 1


def test_two_entry_points_share_an_inner_function():
    function, inner = program(entry)
    assert (function(X), entry(lambda x: inner(x))(X)) == (EXPECTED, TOTAL)


@pytest.mark.parametrize("later", [entry, numba.njit])
@pytest.mark.parametrize("shared", [kernel, numba.njit])
def test_later_code_does_not_call_an_entry_points_specialised_copy(shared, later):
    @shared
    def fibonacci(n, first):  # recursive, so that it is not inlined
        return first if n < 2 else fibonacci(n - 1, first) + fibonacci(n - 2, first)

    assert entry(lambda n: fibonacci(n, 1.0))(10) == 89.0
    assert later(lambda n, first: fibonacci(n, first))(10, 2.0) == 178.0


@pytest.mark.parametrize("top", [entry, numba.njit])
def test_a_kernel_can_raise_print_and_call_itself(top, capsys):
    @kernel
    def factorial(n):
        if n < 0:
            raise ValueError("negative")
        if n == 0:
            print(0.5)
            return 1
        return n * factorial(n - 1)

    function = top(lambda n: factorial(n))
    assert (function(4), capsys.readouterr().out) == (24, "0.5\n")
    with pytest.raises(ValueError, match="negative"):
        function(-1)


def test_arrays_are_freed():
    function, _ = program(entry)
    function(X)
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        function(X)
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.free - before.free == after.alloc - before.alloc > 0


def test_other_code_is_compiled_as_ever():
    program(entry)[0](X)
    other = numba.njit(lambda x: x[0] + 1.0)
    assert other(X) == 1.1
    (compiled,) = other.overloads.values()
    assert type(compiled.library) is JITCodeLibrary
    for context in (compiled.typing_context, cpu_target.target_context.typing_context):
        assert type(context.resolve_value_type(operator.add)) is numba.types.Function


@pytest.mark.parametrize("is_enabled", [True, False])
def test_a_type_error_is_reported_each_time_and_leaves_the_collector_as_it_was(is_enabled):
    (gc.enable if is_enabled else gc.disable)()
    try:
        for _ in range(2):
            with pytest.raises(TypingError, match=r"add\(float64, none\)"):
                entry(lambda x: x + None)(1.0)
            assert gc.isenabled() == is_enabled
    finally:
        gc.enable()


class Without:
    """An object less one attribute."""

    def __init__(self, whole, name):
        self.whole, self.missing = whole, name

    def __getattr__(self, name):
        if name == self.missing:
            raise AttributeError(name)
        return getattr(self.whole, name)


@pytest.mark.parametrize(
    ("check", "name"),
    [(linking.can_link, "_linking_libraries"), (resolving.can_remember, "resolve_value_type")],
)
def test_a_shortcut_is_left_out_if_numba_lacks_what_it_needs(check, name, monkeypatch):
    monkeypatch.setattr(pipeline, check.__name__, lambda whole: check(Without(whole, name)))
    function, inner = program(entry)
    assert function(X) == EXPECTED
    (compiled,) = inner.overloads.values()
    links = isinstance(compiled.library, linking.InnerLibrary)
    remembers = isinstance(compiled.typing_context, resolving.RememberingTypes)
    assert (links, remembers) == (check is not linking.can_link, check is linking.can_link)


def test_numbas_own_compiler_is_used_if_an_import_fails(tmp_path):
    code = (
        "import numba.core.codegen\n"
        "del numba.core.codegen.JITCodeLibrary\n"
        "from cransim.kernels.support import compiling\n"
        "twice = compiling.kernel(lambda x: 2 * x)\n"
        "print('pipeline_class' in compiling._COMMON, numba.njit(lambda x: twice(x))(4))"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(cransim.__file__).parents[1])}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path)
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.stdout.split() == [b"False", b"8"], done.stderr
