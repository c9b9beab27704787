"""The release and this tree, each in a worker process, taking turns."""

import io
import math
import os
import pickle
import select
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from measuring import Sample

from comparison.tasks import WARM_UP, Case, solve_all

RELEASE = "f76d5f2"

_BENCHMARKS = Path(__file__).resolve().parents[1]
_TREE = _BENCHMARKS.parent
# A BLAS library's idle threads spin, which would slow the other worker.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Version(NamedTuple):
    name: str
    root: Path  # the folder that holds the package
    cache: Path | None  # for compiled code; None is the version's usual place


@dataclass
class Comparison:
    """What every section is given. In each pair of anything, the release comes first."""

    versions: tuple[Version, Version]
    seed: int
    scale: float
    time_limit: float
    faults: list[str] = field(default_factory=list)

    def count(self, full: int) -> int:
        return math.ceil(full * self.scale)


def both_versions(folder: Path) -> tuple[Version, Version]:
    """The release, exported into `folder`, and this tree."""
    command = ["git", "-C", str(_TREE), "archive", RELEASE, "cransim"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except FileNotFoundError:
        sys.exit(f"git is needed to export the release, commit {RELEASE}, but is not installed.")
    except subprocess.CalledProcessError as error:
        sys.exit(
            f"the release, commit {RELEASE}, is not in the history of {_TREE}. Use a full clone, "
            f"or run `git fetch --unshallow`. git said: {error.stderr.decode().strip()}"
        )
    # The files get the commit's time, so the cache in a kept folder stays valid.
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(folder / RELEASE)
    return Version("release", folder / RELEASE, folder / "cache"), Version("new", _TREE, None)


class WorkerError(Exception):
    """A worker gave no answer."""


class Worker:
    """A fresh process that runs `version`, until the end of a `with` block."""

    def __init__(self, version: Version) -> None:
        environment = os.environ | _ONE_THREAD
        environment["PYTHONPATH"] = os.pathsep.join(map(str, (version.root, _BENCHMARKS)))
        if version.cache:
            environment["NUMBA_CACHE_DIR"] = str(version.cache)
        command = [sys.executable, "-P", "-m", "comparison.worker", str(version.root)]
        self._process: Any = subprocess.Popen(
            command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.communicate()

    def call(self, function: Callable, *arguments: Any, time_limit: float | None = None) -> Any:
        with suppress(BrokenPipeError):  # which the missing answer reports
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
        if not select.select([self._process.stdout], [], [], time_limit)[0]:
            raise WorkerError(f"stopped after {time_limit:g} s")
        try:
            return pickle.load(self._process.stdout)
        except EOFError:
            raise WorkerError(f"ended with status {self._process.wait()}") from None

    @property
    def pid(self) -> int:
        return self._process.pid


@contextmanager
def warm_workers(comparison: Comparison) -> Iterator[tuple[Worker, Worker]]:
    """A worker for each version, with its solver compiled and loaded."""
    with Worker(comparison.versions[0]) as release, Worker(comparison.versions[1]) as new:
        for worker in (release, new):
            worker.call(solve_all, WARM_UP)
        yield release, new


def in_turns(
    workers: Sequence[Worker], function: Callable, items: Sequence[Any], block: int
) -> tuple[list, list]:
    """Each worker's results of `function` on `items`, which it gets `block` at a time.

    One works at a time, and they swap places after each block, so that the machine's drift cancels.
    """
    results: tuple[list, list] = [], []
    for number, first in enumerate(range(0, len(items), block)):
        for which in (1, 0) if number % 2 else (0, 1):
            results[which].extend(workers[which].call(function, items[first : first + block]))
    return results


def solved_in_turns(
    workers: Sequence[Worker], cases: Sequence[Case], block: int
) -> tuple[Sample, Sample]:
    release, new = in_turns(workers, solve_all, cases, block)
    return Sample.of(release), Sample.of(new)
