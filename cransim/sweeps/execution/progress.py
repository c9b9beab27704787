"""A sweep's progress bar, for a terminal, a log file or a notebook."""

import html
import io
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


@contextmanager
def progress_bar(total: int, left: int, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """A function of the solves just done and of the number of workers."""
    in_notebook = _in_notebook()
    with (_NotebookBar if in_notebook else _TextBar)(
        total=total,
        initial=total - left,
        unit=" solves",
        disable=quiet,
        mininterval=0.2 if in_notebook or sys.stderr.isatty() else 10,  # a log gets few lines
        miniters=0,
        smoothing=0,
    ) as bar:

        def on_progress(done: int, threads: int) -> None:
            bar.set_postfix_str(f"workers: {threads}" if threads else "waiting for workers", False)
            bar.update(done)

        yield on_progress


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class _TextBar(tqdm):
    """tqdm's own lock is shared between processes, for which Python 3.14 starts one more."""

    _lock = threading.RLock()


class _NotebookBar(_TextBar):
    """One output that is updated in place. Unlike tqdm's own, it needs no widgets."""

    _output: Any = None

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        from IPython.display import display

        layout = "{n_fmt}/{total_fmt} [{elapsed}<{remaining}, {rate_fmt}{postfix}]"
        text = self.format_meter(**self.format_dict | {"bar_format": layout})
        bar = f'<progress value="{self.n}" max="{self.total}"></progress> {html.escape(text)}'
        forms = {"text/html": bar, "text/plain": text}
        if self._output:
            self._output.update(forms, raw=True)
        else:
            self._output = display(forms, raw=True, display_id=True)
        return True

    def close(self) -> None:
        if not self.disable:
            self.fp = io.StringIO()  # tqdm would end its line on stderr
        super().close()
