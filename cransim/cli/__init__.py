"""The command line: arguments in, text out.

Each subcommand is the `command` of the module with its name. Those modules import NumPy and
everything heavier inside their functions, so that `--help` answers at once.
"""

import atexit
import gc
import os
import sys
import warnings
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

import click

from cransim._version import __version__
from cransim.cli.output.console import tolerate_any_text
from cransim.model.errors import InputError

_COMMANDS = ("solve", "schedule", "sweep", "status", "merge", "plot", "export")
_UNFINISHED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    """Loads a subcommand when it is asked for, and turns its errors into exit statuses."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        tolerate_any_text()
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        was_collecting = gc.isenabled()
        gc.disable()  # the libraries make no garbage, and looking for it is a fifth of their import
        try:
            return import_module(f"cransim.cli.{cmd_name}").command
        finally:
            if was_collecting:
                gc.enable()

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = partial(_show_warning, set())
                return super().invoke(ctx)
        except InputError as error:
            _stop(f"Error: {error}", _BAD_INPUT)
        except KeyboardInterrupt:
            _stop_interrupted()
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has left
        except (OSError, MemoryError) as error:
            _stop(f"Error: {str(error) or 'out of memory'}", _UNFINISHED)


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Say each thing once, though several steps of a command may notice it."""
    if str(message) not in shown:
        shown.add(str(message))
        click.echo(f"Warning: {message}", err=True)


def _stop(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    sys.exit(status)


def _stop_interrupted() -> NoReturn:
    """Python would wait at its exit for a step of the compiler, which can take seconds."""
    compiler = sys.modules.get("cransim.kernels.support.compiler_thread")
    if compiler and compiler.is_compiling():
        click.echo("Interrupted.", err=True)
        os._exit(_INTERRUPTED)
    # If the interrupt passed through `exec`, as in making a dataclass during an import, Python has
    # noted it as unhandled, and would end by the signal. The next `exec` clears that note.
    exec("")
    _stop("Interrupted.", _INTERRUPTED)


@click.group(
    "cransim",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 1 work left unfinished, 2 bad input, 3 solve missed a minimum "
    "rate, 130 interrupted.",
)
@click.version_option(__version__, prog_name="cransim")
def main() -> None:
    """Certified uplink and downlink resource allocation for OFDMA Cloud-RAN."""
    atexit.register(gc.freeze)  # collecting the libraries' objects at exit takes half a second
