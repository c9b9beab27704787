"""A sweep's channels from a file. Only the driver reads it, so workers need no shared disk."""

import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from cransim.io import ChannelFile, open_channel_file
from cransim.model.channels import Channels
from cransim.model.errors import InputError
from cransim.model.limits import NOISE_SYMBOLS
from cransim.model.parameters import in_group
from cransim.model.plausibility import gain_levels
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.spec.parameters import find
from cransim.sweeps.spec.reader import with_defaults

Shape = tuple[int, int, int]


class FileChannels:
    """The file of a spec's [channels]. `spec` is the given one, completed from the file."""

    def __init__(self, given: Spec, folder: Path) -> None:
        assert given.channels is not None
        self.path = folder / Path(given.channels.file).expanduser()
        self._options = given.channels.options
        _check_parameters(given, self._options.get("noise_normalized", False))
        spec = with_defaults(given)
        point = spec.point(0)
        stated = {*given.fixed, *given.axes, *given.linked}
        sizes = zip(in_group("size"), point.shape, strict=True)
        self._system, self._seed = point.system, spec.seed
        first = self._open({size.name: value for size, value in sizes if size.symbol in stated})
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
        stored = range(self.spec.realizations if held else 1)
        self.levels = [gain_levels(first.channels(realization)) for realization in stored]
        with open(self.path, "rb") as file:
            self.digest = hashlib.file_digest(file, "sha256").hexdigest()
        self._stamp = self._current_stamp()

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

    def _open(self, sizes: dict[str, int]) -> ChannelFile:
        return open_channel_file(self.path, self._system, seed=self._seed, **sizes, **self._options)

    def _current_stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns


def _check_parameters(spec: Spec, noise_normalized: bool) -> None:
    """Refuse the parameters that would have no effect on a file's channels."""
    for symbol in (*spec.fixed, *spec.axes, *spec.linked):
        if find(symbol).group == "channel":
            raise InputError(f"{symbol} belongs to the channel model, which [channels] replaces.")
        if noise_normalized and symbol in NOISE_SYMBOLS and symbol not in spec.fixed:
            raise InputError(
                f"{symbol} cannot be swept with noise_normalized, since such a file fixes the SNRs."
            )
