"""Ctrl-C ends a solve, leaves nothing behind, and disturbs nothing else."""

import gc
import os
import re
import signal
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from click.testing import CliRunner

import cransim
from cransim.cli import main
from cransim.solver.api import warm_up

GROUPS = cransim.System(users_per_subcarrier=16)
MAX_MIN = cransim.System(objective="max-min")
PATIENCE = 8  # in CPU seconds; left alone, the kernels of each case run for far longer
LONG = {
    "groups": ((200, 100, 8, 4), GROUPS, {}),
    "single users": ((2, 512, 4096, 1), cransim.System(ul_weight=1.5), {}),
    "max-min": ((256, 2, 2048, 1), MAX_MIN, {}),
    "ellipsoid": ((8, 10, 64, 1), cransim.System(), {"method": "ellipsoid"}),
}


def prepared(name):
    """A call that takes long, and compiles nothing."""
    (*shape, n_antennas), system, options = LONG[name]
    warm_up(options.get("method", "newton"), system)
    channels = cransim.draw_channels(*shape, n_antennas=n_antennas)
    return lambda: cransim.solve(channels, system, **options)


@contextmanager
def signals_in_kernels(handler=signal.default_int_handler, count=1):
    """Send SIGINT to this process `count` times, each when a kernel has run for a while."""
    is_over, main_thread = threading.Event(), threading.get_ident()

    def send():
        for _ in range(count):
            calls = [None, None]
            while not (calls[0] and calls[0] is calls[1]) and not is_over.wait(0.04):
                calls = [calls[1], kernel_call(main_thread)]
            if is_over.is_set():
                return
            os.kill(os.getpid(), signal.SIGINT)
            is_over.wait(0.15)

    before, sender = signal.signal(signal.SIGINT, handler), threading.Thread(target=send)
    start = time.process_time()
    sender.start()
    try:
        yield
    finally:
        is_over.set()
        sender.join()
        signal.signal(signal.SIGINT, before)
    assert time.process_time() - start < PATIENCE


def kernel_call(thread):
    frame = sys._current_frames()[thread]
    return frame if frame.f_globals["__name__"].endswith("support.interrupts") else None


@pytest.mark.parametrize("name", LONG)
def test_a_long_solve_stops_and_the_next_is_right(name):
    solve, (_, system, options) = prepared(name), LONG[name]
    small = cransim.draw_channels(3, 2, 8)
    before, threads = cransim.solve(small, system, **options), set(threading.enumerate())
    with signals_in_kernels(), pytest.raises(KeyboardInterrupt):
        solve()
    assert set(threading.enumerate()) <= threads
    assert cransim.solve(small, system, **options).to_xarray().equals(before.to_xarray())


def test_the_kernels_arrays_are_freed():
    solve = prepared("groups")
    tracemalloc.start()  # Numba allocates through Python
    try:
        with signals_in_kernels(), pytest.raises(KeyboardInterrupt):
            solve()
        del solve
        gc.collect()
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert left < 1e6 < 4e7 < peak


def test_a_handlers_own_exception_comes_through():
    def give_up(*_):
        raise TimeoutError("mine")

    solve = prepared("ellipsoid")
    with signals_in_kernels(give_up), pytest.raises(TimeoutError, match="mine"):
        solve()


def test_a_handler_that_returns_leaves_the_solve_alone_and_may_itself_solve():
    channels, inner = cransim.draw_channels(), []
    options = {"method": "ellipsoid", "work_limit": 1500}
    plain, expected = cransim.solve(channels), cransim.solve(channels, **options)
    with signals_in_kernels(lambda *_: inner.append(cransim.solve(channels)), count=100):
        found = cransim.solve(channels, **options)
    assert found.to_xarray().equals(expected.to_xarray())
    assert {solution.throughput for solution in inner} == {plain.throughput}


def test_solves_in_other_threads_go_on():
    solve, channels, is_over = prepared("groups"), cransim.draw_channels(), threading.Event()

    def keep_solving():
        found = set()
        while not (is_over.is_set() and found):
            found.add(cransim.solve(channels).throughput)
        return found

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(keep_solving)
        try:
            with signals_in_kernels(), pytest.raises(KeyboardInterrupt):
                solve()
        finally:
            is_over.set()
    assert other.result() == {cransim.solve(channels).throughput}


@pytest.mark.parametrize("command", ["solve", "schedule"])
def test_the_command_says_that_it_will_take_long_and_stops(command):
    warm_up("newton", GROUPS)
    with signals_in_kernels():
        result = CliRunner().invoke(main, f"{command} --K 200 --M 100 --L 4 --N 4 --U 16")
    assert (result.exit_code, result.stdout) == (130, "")
    notice = rf"cransim: this {command} may take [\w ]+\. Ctrl-C stops it\.\nInterrupted\.\n"
    assert re.fullmatch(notice, result.stderr)


def test_a_quick_solve_gets_no_notice():
    warm_up("newton", GROUPS)
    for flags in ("", "--K 50 --M 32 --N 128", "--L 2 --U 4"):
        assert CliRunner().invoke(main, f"solve {flags}").stderr == ""


def test_a_sweep_in_this_process_stops():
    warm_up("ellipsoid")
    spec = {"realizations": 1, "schemes": ["optimal"], "method": "ellipsoid", "fixed": {"M": 10}}
    with signals_in_kernels(), pytest.raises(KeyboardInterrupt):
        cransim.sweep(spec, shard="0/1", quiet=True)
