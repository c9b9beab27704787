"""Compiling on a thread of its own, so that the main thread can take Ctrl-C.

LLVM keeps its thread for seconds, and an exception in one of its callbacks is lost. The main thread
only waits. If that is interrupted, the compiler gives up before its next step.
"""

import threading
from collections.abc import Callable
from typing import Any

from numba.core import event

_WAKE_SECONDS = 0.1  # a signal may go to another thread, and then does not end a wait
_GRACE_SECONDS = 0.7  # nearly all steps are shorter


class _Abandoned(BaseException):
    """Numba takes any `Exception` for a fault of the code that it compiles."""


class _Compilation(threading.Thread):
    """It is no daemon, since a process that ends while LLVM runs may crash."""

    def __init__(self, compile_: Callable[[Any], Any], signature: Any) -> None:
        super().__init__(name="cransim-compiler")
        self._compile, self._signature = compile_, signature
        self.has_ended, self.is_abandoned = threading.Event(), False
        self.result: Any = None
        self.error: BaseException | None = None

    def run(self) -> None:
        try:
            with event.install_listener("numba:run_pass", _Steps()):
                self.result = self._compile(self._signature)
        except BaseException as error:
            self.error = error
        finally:
            self.has_ended.set()


class _Steps(event.Listener):
    def on_start(self, _: Any) -> None:
        stop_if_abandoned()

    def on_end(self, _: Any) -> None:
        """Numba requires this method."""


def compile_aside(compile_: Callable[[Any], Any], signature: Any) -> Any:
    """`compile_(signature)`, in such a way that a signal's handler runs at once."""
    if threading.current_thread() is not threading.main_thread():
        return compile_(signature)
    compilation = _Compilation(compile_, signature)
    try:
        if not _starts(compilation):
            return compile_(signature)
        while not compilation.has_ended.wait(_WAKE_SECONDS):
            pass
    except BaseException:
        compilation.is_abandoned = True
        if compilation.is_alive():
            compilation.join(_GRACE_SECONDS)
        raise
    compilation.join()
    if compilation.error:
        raise compilation.error
    return compilation.result


def stop_if_abandoned() -> None:
    """End this thread's compilation if nobody waits for it any more."""
    thread = threading.current_thread()
    if isinstance(thread, _Compilation) and thread.is_abandoned:
        raise _Abandoned


def is_compiling() -> bool:
    """Whether a compilation still runs. Python waits for it before it exits."""
    return any(isinstance(thread, _Compilation) for thread in threading.enumerate())


def _starts(thread: threading.Thread) -> bool:
    try:
        thread.start()
    except RuntimeError:  # Python is exiting, or the process may have no more threads
        return False
    return True
