"""A sweep's channels from files. Only the driver reads them, so workers need no shared disk."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cransim.io import ChannelFile, open_channel_file
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.limits import NOISE_SYMBOLS
from cransim.model.parameters import ANTENNAS, in_group
from cransim.model.plausibility import GainLevels
from cransim.solver.solution import ANTENNA
from cransim.sweeps.spec.grid import Point, Sizes, Spec
from cransim.sweeps.spec.names import as_symbol
from cransim.sweeps.spec.reader import with_defaults
from cransim.sweeps.spec.sources.file_series import FileSeries, matching_files
from cransim.sweeps.user_code.object_contents import phase_digest

_NO_PHASES = hashlib.sha256().hexdigest()


class FileChannels:
    """The file of a spec's [channels]. `spec` is the given one, completed from its shapes.

    Call `read` once that has been checked. If `path` is a pattern, its `paths` count as one file.
    """

    def __init__(self, given: Spec, folder: Path, out: Path | None) -> None:
        assert given.channels is not None
        self.path = folder / Path(given.channels.file).expanduser()
        self._series = matching_files(given.channels.file, folder, out)
        self.paths = self._series or [self.path]
        self._said: set[str] = set()
        self._options = given.channels.options
        if self._options.get("noise_normalized"):
            _refuse_swept_noise(given)
        spec = with_defaults(given)
        point = spec.point(0)
        sizes = zip(in_group("size"), point.shape, strict=True)
        self._system, self._seed = point.system, spec.seed
        stated = {size.name: n for size, n in sizes if size.symbol in given.stated}
        first = self._open(stated | {ANTENNAS.name: point.n_antennas})
        self._first: Sizes = (*first.shape, first.n_antennas if first.n_antennas > 1 else None)
        self._files = {self._first: first, (*first.shape, point.n_antennas): first}

        held = first.n_realizations
        if held is not None and given.realizations > held:
            raise InputError(f"realizations is {given.realizations}, but {self.path} holds {held}.")
        found = zip(in_group("size"), first.shape, strict=True)
        fixed = spec.fixed | {size.symbol: n for size, n in found if size.symbol in spec.fixed}
        if first.n_antennas > 1 and ANTENNAS.symbol not in map(as_symbol, spec.stated):
            fixed[ANTENNAS.symbol] = first.n_antennas
        elif first.n_antennas > spec.node_sizes[ANTENNA] and ANTENNA in spec.claimed_names:
            raise InputError(
                f"to store the beams of {self.path}, the sweep needs the names L and n_antennas "
                "itself. Rename the own function's keyword."
            )
        self.spec = with_defaults(
            replace(
                spec,
                realizations=given.realizations or held or spec.realizations,
                fixed=fixed,
            )
        )

    def read(self) -> None:
        """Go through all realizations, which also refuses a bad value before any work starts."""
        first = self._files[self._first]
        self.description = first.describe(first.channels())
        self.levels: list[GainLevels | None] = []
        count = self.spec.realizations if first.n_realizations else 1
        contents = _digests(self._noted(first.channels(index)) for index in range(count))
        self._contents = {(self._first, count): contents}
        digests = "".join(map(_file_digest, self.paths))
        self._digest = hashlib.sha256(digests.encode()).hexdigest() if self._series else digests
        self._stamps = {path: _stamp(path) for path in self.paths}

    def fingerprint(self, realizations: int) -> dict[str, str]:
        """Digests of the whole file, and of the channels of its first `realizations`."""
        file, contents = self._files[self._first], self._contents_of(self._first, realizations)
        sizes = file.shape if file.n_antennas == 1 else (*file.shape, file.n_antennas)
        record = json.dumps([realizations, file.n_realizations, sizes, *contents])
        return {"file": self._digest} | ({"first": record} if contents else {})

    def continues(self, fingerprint: Mapping[str, str]) -> bool:
        """Whether this is the file of that `fingerprint`, or that file with more realizations."""
        if fingerprint.get("file", self._digest) == self._digest:
            return True
        if "first" not in fingerprint:
            return False
        used, held, shape, *contents = json.loads(fingerprint["first"])
        sizes: Any = (*shape, None)[:4]
        try:
            may_have_grown = used == held or (self.file_for(sizes).n_realizations or 0) > held
            now = self._contents_of(sizes, used) if may_have_grown else []
            return bool(now) and _agree(now, contents)
        except InputError:  # it has other sizes now
            return False

    def check(self, point: Point) -> None:
        """Refuse a point that the file cannot serve."""
        file, most = self.file_for(point.sizes), point.system.users_per_subcarrier
        if most > 1 and not file.has_phases:
            raise InputError(
                f"U is {most}, which needs phases, but {self.path} is read as real values. Save "
                "the complex amplitudes, or leave U at 1. For a user × RRH matrix, "
                'fading = "rayleigh" under [channels] draws phases.'
            )

    def file_for(self, sizes: Sizes) -> ChannelFile | FileSeries:
        """The file read at these sizes; an `InputError` if it cannot have them."""
        if sizes not in self._files:
            names = (size.name for size in (*in_group("size"), ANTENNAS))
            self._files[sizes] = self._open(dict(zip(names, sizes, strict=True)))
        return self._files[sizes]

    def for_solves(self, spec: Spec, solve_ids: np.ndarray) -> dict[tuple[Sizes, int], Channels]:
        """The channels that `solve_ids` need, by (sizes, realization)."""
        _, points, realizations = np.unravel_index(solve_ids, spec.shape)
        by_point = {point: spec.point(point).sizes for point in np.unique(points).tolist()}
        keys = {
            (by_point[p], r) for p, r in zip(points.tolist(), realizations.tolist(), strict=True)
        }
        channels = {(sizes, r): self.file_for(sizes).channels(r) for sizes, r in keys}
        for path in {self.paths[r] for _, r in keys} if self._series else self.paths:
            if _stamp(path) != self._stamps[path]:
                raise InputError(f"{path} changed while the sweep was running.")
        return channels

    def _noted(self, channels: Channels) -> Channels:
        self.levels.append(self._files[self._first].levels(channels))
        return channels

    def _contents_of(self, sizes: Sizes, realizations: int) -> list[str]:
        """Nothing if the file does not hold that many, or holds one matrix for endless fading."""
        file = self.file_for(sizes)
        if (file.n_realizations or 0) < realizations:
            return []
        if (sizes, realizations) not in self._contents:
            self._contents[sizes, realizations] = _digests(map(file.channels, range(realizations)))
        return self._contents[sizes, realizations]

    def _open(self, sizes: Mapping[str, Any]) -> ChannelFile | FileSeries:
        keywords = {**sizes, **self._options}  # the options may list each RRH's antennas

        def open_file(path: Path) -> ChannelFile:
            return open_channel_file(
                path, self._system, seed=self._seed, said=self._said, **keywords
            )

        file = FileSeries(self._series, open_file) if self._series else open_file(self.path)
        if sizes[ANTENNAS.name] not in (None, file.n_antennas):
            raise InputError(
                f"{ANTENNAS.title} is {sizes[ANTENNAS.name]}, but {ANTENNAS.name} under [channels] "
                f"is {keywords[ANTENNAS.name]}. Leave out one of them."
            )
        return file


def _file_digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def is_same_start(first: str | None, second: str | None) -> bool:
    """Whether two fingerprints' "first" agree."""
    if first is None or second is None:
        return False
    return _agree(json.loads(first), json.loads(second))


def _agree(first: list[Any], second: list[Any]) -> bool:
    """Phases count where both records have them. 0.1.0 read none, and 0.2.0 none from signs."""
    pairs = zip(first, second, strict=False)
    return all(one == other or _NO_PHASES in (one, other) for one, other in pairs)


def _digests(realizations: Iterable[Channels]) -> list[str]:
    """That of the gains and positions, and that of the phases."""
    gains, phases = hashlib.sha256(), hashlib.sha256()
    for channels in realizations:
        for array in (channels.gain_ul, channels.gain_dl, channels.user_xy, channels.rrh_xy):
            gains.update(b"none" if array is None else array.tobytes())
        phases.update(phase_digest(channels))
    return [gains.hexdigest(), phases.hexdigest()]


def _refuse_swept_noise(spec: Spec) -> None:
    for symbol in (*spec.axes, *spec.linked):
        if symbol in NOISE_SYMBOLS and symbol not in spec.own_parameters:
            raise InputError(
                f"{symbol} cannot be swept with noise_normalized, since such a file fixes the SNRs."
            )
