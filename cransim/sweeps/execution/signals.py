"""Getting Ctrl-C to the driver: at a safe moment, and without fail."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

from cransim.sweeps.execution.overlap import shared

_REPEAT_AFTER_S = 0.02


@contextmanager
def interrupts_held() -> Iterator[None]:
    """Delay Ctrl-C until the block ends. Threads and processes started in it never get one.

    A terminal sends Ctrl-C to every process of the command, but the driver alone must act on it.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # starting it later would unblock the signal
    held: list[int] = []
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            # A mask alone would not delay it: an older thread, such as BLAS's, can still take it.
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is signal.default_int_handler:
                    signal.signal(number, lambda number, _: held.append(number))
                    stack.callback(signal.signal, number, signal.default_int_handler)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
    if held:
        raise KeyboardInterrupt


@shared
@contextmanager
def lost_interrupts_repeated() -> Iterator[None]:
    """Python drops a KeyboardInterrupt that it raises in a finalizer or a callback of the garbage
    collector, and Dask has such a callback. The sweep would run on.
    """
    before = sys.unraisablehook

    def hook(lost: "sys.UnraisableHookArgs") -> None:
        if lost.exc_type is KeyboardInterrupt:
            _thread.start_new_thread(_interrupt_soon, ())  # which takes no lock, unlike a Thread
        else:
            before(lost)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        if sys.unraisablehook is hook:
            sys.unraisablehook = before


def _interrupt_soon() -> None:
    """A shell's background job ignores SIGINT, so there the lost signal was SIGTERM."""
    time.sleep(_REPEAT_AFTER_S)
    is_ignored = signal.getsignal(signal.SIGINT) is signal.SIG_IGN
    _thread.interrupt_main(signal.SIGTERM if is_ignored else signal.SIGINT)
