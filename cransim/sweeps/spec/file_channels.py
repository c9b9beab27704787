"""A sweep's channels from a file. Only the driver reads it, so workers need no shared disk."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cransim.io import ChannelFile, open_channel_file
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.limits import NOISE_SYMBOLS
from cransim.model.parameters import in_group
from cransim.model.plausibility import gain_levels
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.reader import with_defaults

Shape = tuple[int, int, int]


class FileChannels:
    """The file of a spec's [channels]. `spec` is the given one, completed from the file."""

    def __init__(self, given: Spec, folder: Path) -> None:
        assert given.channels is not None
        self.path = folder / Path(given.channels.file).expanduser()
        self._options = given.channels.options
        if self._options.get("noise_normalized"):
            _refuse_swept_noise(given)
        spec = with_defaults(given)
        point = spec.point(0)
        sizes = zip(in_group("size"), point.shape, strict=True)
        self._system, self._seed = point.system, spec.seed
        first = self._open({size.name: n for size, n in sizes if size.symbol in given.stated})
        self._files = {first.shape: first}
        self.description = first.describe()

        held = first.n_realizations
        if held is not None and given.realizations > held:
            raise InputError(f"realizations is {given.realizations}, but {self.path} holds {held}.")
        found = zip(in_group("size"), first.shape, strict=True)
        self.spec = replace(
            spec,
            realizations=given.realizations or held or spec.realizations,
            fixed=spec.fixed | {size.symbol: n for size, n in found if size.symbol in spec.fixed},
        )
        # Reading them all also refuses a bad value before any work starts.
        self.levels, contents = [], hashlib.sha256()
        for channels in map(first.channels, range(self.spec.realizations if held else 1)):
            self.levels.append(gain_levels(channels))
            _add(contents, channels)
        self._contents = {(first.shape, len(self.levels)): contents.hexdigest()}
        with open(self.path, "rb") as file:
            self._digest = hashlib.file_digest(file, "sha256").hexdigest()
        self._stamp = self._current_stamp()

    def fingerprint(self, realizations: int) -> dict[str, str]:
        """Digests of the whole file, and of the channels of its first `realizations`."""
        shape = next(iter(self._files))
        contents = self._contents_of(shape, realizations)
        record = json.dumps([realizations, self._files[shape].n_realizations, shape, contents])
        return {"file": self._digest} | ({"first": record} if contents else {})

    def continues(self, fingerprint: Mapping[str, str]) -> bool:
        """Whether this is the file of that `fingerprint`, or that file with more realizations."""
        if fingerprint.get("file", self._digest) == self._digest:
            return True
        if "first" not in fingerprint:
            return False
        used, held, shape, contents = json.loads(fingerprint["first"])
        try:
            may_have_grown = (
                used == held or (self.file_for(tuple(shape)).n_realizations or 0) > held
            )
            return may_have_grown and self._contents_of(tuple(shape), used) == contents
        except InputError:  # it has other sizes now
            return False

    def file_for(self, shape: Shape) -> ChannelFile:
        """The file read at these sizes; an `InputError` if it cannot have them."""
        if shape not in self._files:
            names = (size.name for size in in_group("size"))
            self._files[shape] = self._open(dict(zip(names, shape, strict=True)))
        return self._files[shape]

    def for_solves(self, spec: Spec, solve_ids: np.ndarray) -> dict[tuple[Shape, int], Channels]:
        """The channels that `solve_ids` need, by (shape, realization)."""
        _, points, realizations = np.unravel_index(solve_ids, spec.shape)
        shapes = {point: spec.point(point).shape for point in np.unique(points).tolist()}
        keys = {(shapes[p], r) for p, r in zip(points.tolist(), realizations.tolist(), strict=True)}
        channels = {(shape, r): self.file_for(shape).channels(r) for shape, r in keys}
        if self._current_stamp() != self._stamp:
            raise InputError(f"{self.path} changed while the sweep was running.")
        return channels

    def _contents_of(self, shape: Shape, realizations: int) -> str | None:
        """None if the file does not hold that many, or holds one matrix for endless fading."""
        file = self.file_for(shape)
        if (file.n_realizations or 0) < realizations:
            return None
        if (shape, realizations) not in self._contents:
            contents = hashlib.sha256()
            for realization in range(realizations):
                _add(contents, file.channels(realization))
            self._contents[shape, realizations] = contents.hexdigest()
        return self._contents[shape, realizations]

    def _open(self, sizes: dict[str, int]) -> ChannelFile:
        return open_channel_file(self.path, self._system, seed=self._seed, **sizes, **self._options)

    def _current_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns


def _add(digest: Any, channels: Channels) -> None:
    for array in (channels.gain_ul, channels.gain_dl, channels.user_xy, channels.rrh_xy):
        digest.update(b"none" if array is None else array.tobytes())


def _refuse_swept_noise(spec: Spec) -> None:
    for symbol in (*spec.axes, *spec.linked):
        if symbol in NOISE_SYMBOLS:
            raise InputError(
                f"{symbol} cannot be swept with noise_normalized, since such a file fixes the SNRs."
            )
