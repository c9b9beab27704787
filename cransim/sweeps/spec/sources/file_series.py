"""Many channel files as one: each holds a realization."""

import glob
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from cransim.io import ChannelFile
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.plausibility import GainLevels


def is_pattern(name: str, folder: Path) -> bool:
    """A file's real name is none, whatever its characters."""
    expanded = os.path.expanduser(name)
    return glob.escape(expanded) != expanded and not os.path.exists(folder / expanded)


def listing_code(pattern: str) -> list[str]:
    """Python that leaves the pattern's files in `files`, in the order of `matching_files`."""
    parts = "re.split('([0-9]+)', name.casefold())"
    return [
        "import glob, re",
        f"natural = lambda name: [int(p) if i % 2 else p for i, p in enumerate({parts})]",
        f"files = sorted(sorted(glob.glob({os.path.expanduser(pattern)!r})), key=natural)",
    ]


def matching_files(name: str, folder: Path, out: Path | None) -> list[Path] | None:
    """A pattern's files in natural order, without the sweep's output. None for a plain name."""
    if not is_pattern(name, folder):
        return None
    pattern = os.path.expanduser(name)
    paths = [folder / match for match in glob.glob(pattern, root_dir=folder)]
    paths = [path for path in paths if not path.is_dir() and not _belongs_to(path, out)]
    if not paths:
        raise InputError(f"no file matches {folder / pattern}.")
    return sorted(paths, key=_natural_order)


def _belongs_to(path: Path, out: Path | None) -> bool:
    """Whether it is the dataset, or a file beside it such as its journal."""
    return out is not None and f"{path.resolve()}.".startswith(f"{out.resolve()}.")


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """So that drop2 comes before drop10."""
    parts = re.split(r"([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)


class FileSeries:
    """What a `ChannelFile` gives a sweep, from `paths`. Only the first file is kept open."""

    def __init__(self, paths: Sequence[Path], open_file: Callable[[Path], ChannelFile]) -> None:
        self._paths = paths
        self._open_file = open_file
        self._first = self._opened(paths[0])
        self.shape = self._first.shape
        self.n_antennas = self._first.n_antennas
        self.n_realizations = len(paths)

    @property
    def has_phases(self) -> bool:
        return self._first.has_phases

    def channels(self, realization: int = 0) -> Channels:
        """Fading that is drawn differs from file to file."""
        file = self._first
        if realization:
            file = self._opened(self._paths[realization])
            self._check_alike(file)
        return file.channels(0 if file.n_realizations else realization)

    def levels(self, channels: Channels) -> GainLevels | None:
        return self._first.levels(channels)

    def describe(self, channels: Channels) -> str:
        """`channels` are the first file's."""
        first, last = self._paths[0], self._paths[-1]
        order = f"{len(self._paths)} files, from {first} to {last}, hold one realization each."
        if len(self._paths) == 1:
            order = "One file matches, and holds one realization."
        return f"{order}\n{self._first.describe(channels)}"

    def _opened(self, path: Path) -> ChannelFile:
        file = self._open_file(path)
        if file.n_realizations not in (1, None):
            raise InputError(
                f"{path} holds {file.n_realizations} realizations, but each file of a pattern must "
                "hold one. To read the first of each, write 0 in place of realization in axes."
            )
        return file

    def _check_alike(self, file: ChannelFile) -> None:
        found, expected = _contents(file), _contents(self._first)
        if found != expected:
            raise InputError(f"{file.path} has {found}, but {self._first.path} has {expected}.")


def _contents(file: ChannelFile) -> str:
    n_users, n_rrhs, n_subcarriers = file.shape
    sizes = f"K = {n_users}, M = {n_rrhs}, L = {file.n_antennas}, N = {n_subcarriers}"
    return f"{sizes} {'with' if file.has_phases else 'without'} phases"
