"""A user's file of channels: which arrays, which axes, which unit, and then the gains."""

import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cransim.channel_models.fading import Fading
from cransim.io.formats.detection import list_variables
from cransim.io.inference.axes import find_layout
from cransim.io.inference.axis_order import Evidence
from cransim.io.inference.channel_arrays import beside, choose_sources, find_positions
from cransim.io.inference.complex_parts import half_pairs
from cransim.io.inference.doubts import layout_doubts
from cransim.io.inference.position_advice import order_remark, position_advice
from cransim.io.inference.positions import POSITIONS, Drop, read_positions
from cransim.io.inference.roles import ANTENNA
from cransim.io.options import OPTIONS, FileOptions, checked_options, spelt
from cransim.io.reading import description
from cransim.io.reading.gathering import PartReader
from cransim.io.reading.sizes import PART_OPTIONS, find_part, given_antennas, given_sizes
from cransim.io.reading.spreading import Stored, as_stored, with_rayleigh
from cransim.io.reading.values import ValueKind, find_kind, read_checked
from cransim.io.variable import Variable
from cransim.model.channels import Channels
from cransim.model.errors import InputError, require_bool, require_type
from cransim.model.keywords import with_keywords
from cransim.model.limits import noise_power_w
from cransim.model.parameters import REALIZATION, SEED
from cransim.model.plausibility import GainLevels, gain_levels, warn_about_units
from cransim.model.system import System


class ChannelFile:
    """An understood file. Realizations are read when asked for; make one with `open_channel_file`.

    `shape` is (K, M, N), of the part that is read. `n_realizations` is None when there are as many
    as are asked for: the file holds one matrix, and the fading is drawn. `n_antennas` is the most
    that make up a gain, also where the file has no phases.
    """

    def __init__(
        self,
        path: Path,
        system: System,
        sizes: Mapping[str, int],
        antennas: tuple[int, ...],
        seed: int,
        options: Mapping[str, Any],
        said: set[str],
    ) -> None:
        self._said = said
        self.path, self._system, self._seed, self._options = path, system, seed, options
        variables = list_variables(path, options.get("columns"))
        uplink, downlink = choose_sources(variables, options)
        self._warn(variable.doubt for variable in (*uplink, *downlink))
        named = {"variable": uplink, "ul_variable": uplink, "dl_variable": downlink}
        for option, source in named.items():
            if option in options:
                self._warn(half_pairs(variables, source, option))
        self._positions = find_positions(variables, uplink, options)
        others = beside(variables, uplink + downlink)
        remark = order_remark(uplink[0], others, self._positions)
        # The K or M of a part is not the length of an axis.
        whole = {
            role: size for role, size in sizes.items() if PART_OPTIONS.get(role) not in options
        }
        whole |= {ANTENNA: antennas[0]} if len(antennas) == 1 else {}
        fading, user_antennas = options.get("fading"), options.get("user_antennas")
        known = Evidence(whole, self._positions, fading, remark, antennas, user_antennas)
        axes = options.get("axes")
        self._layouts = [find_layout(uplink, axes, known)]
        if downlink is not uplink or "dl_axes" in options:
            self._layouts.append(find_layout(downlink, options.get("dl_axes", axes), known))
        self._part = find_part(self._layouts, sizes, antennas, options)
        self.shape, self.n_antennas = self._part.shape, self._part.n_antennas
        self._readers = [PartReader(layout, self._part) for layout in self._layouts]
        self._stored = self._layouts[0].length("realization") or 1
        endless = self._stored == 1 and fading == "rayleigh"
        self.n_realizations = None if endless else self._stored
        self._warn(text for layout in self._layouts for text in layout_doubts(layout))
        self._warn([self._unplaced(others)])

    @property
    def has_phases(self) -> bool:
        is_drawn = self._options.get("fading") == "rayleigh"
        return is_drawn or all(kind.has_phases for kind in self._kinds)

    @property
    def lack_of_phases(self) -> str:
        """Why the file cannot serve the system's users on a subcarrier; empty if it can."""
        most = self._system.users_per_subcarrier
        if most == 1 or self.has_phases:
            return ""
        direction = [kind.has_phases for kind in self._kinds].index(False)
        return description.lack_of_phases(self._layouts[direction], self._kinds[direction], most)

    @cached_property
    def _kinds(self) -> list[ValueKind]:
        """It takes reading the first realization, so it waits until the shape has been accepted."""
        unit, normalized = self._options.get("unit"), self._options.get("noise_normalized", False)
        with _naming(self.path):
            return [find_kind(reader, unit, normalized) for reader in self._readers]

    def channels(self, realization: int = 0) -> Channels:
        """One realization, counted from 0."""
        kinds = self._kinds
        with _naming(self.path):
            realization = REALIZATION.check(realization)
            if self.n_realizations is not None and realization >= self.n_realizations:
                raise InputError(
                    f"realization is {realization}, but the file holds {self.n_realizations}, "
                    "counted from 0."
                )
            stored = realization % self._stored
            directions = self._read(kinds, stored)
            gains, coefficients = (
                with_rayleigh(
                    directions, Fading((self._seed, realization), 0, self.shape), self.n_antennas
                )
                if self._options.get("fading") == "rayleigh"
                else as_stored(directions, self.shape)
            )
            del directions  # `Channels` copies the gains once more
            counts, chosen = self._layouts[0].node_counts, (self._part.users, self._part.rrhs)
            drop = Drop(stored, self._stored, self._layouts[0].has_realizations_as_entries)
            positions = read_positions(self._positions, counts, chosen, drop)
            return Channels(*gains, *positions)._attach(coefficients)

    def levels(self, channels: Channels) -> GainLevels | None:
        """The `gain_levels` of one of its realizations, whose gains may be sums without phases."""
        return gain_levels(channels, float(np.median(self._part.antennas)))

    def load(self, realization: int, quiet: bool = False) -> Channels:
        """`channels`, with warnings about their unit and, unless `quiet`, their description."""
        channels = self.channels(realization)
        which = "" if self.n_realizations in (1, None) else f", realization {realization}"
        source, levels = f"{self.path}{which}", self.levels(channels)
        warn_about_units(channels, self._system, source, stacklevel=4, levels=levels)
        if self.lack_of_phases:
            warnings.warn(f"{self.path}: {self.lack_of_phases}", stacklevel=3)
        if not quiet:
            print(self.describe(channels, realization), file=sys.stderr)
        return channels

    def describe(self, channels: Channels, realization: int = 0) -> str:
        """What was understood, with the SNRs of `channels`, which are that realization's."""
        count = "" if self.n_realizations is None else f" of {self.n_realizations}"
        which = "" if self.n_realizations == 1 else f", realization {realization}{count}"
        n_users, n_rrhs, n_subcarriers = self.shape
        antennas = f"L = {self.n_antennas}, " * (self.n_antennas > 1)
        lines = [
            f"{self.path}: K = {n_users}, M = {n_rrhs}, {antennas}N = {n_subcarriers}{which}",
            *description.array_lines(self._layouts, self._kinds),
            *description.part_lines(self._layouts[0], self._part, self._options),
            *description.absent_antenna_lines(channels, self._part, self._system),
            *description.step_lines(self._options, self._seed),
        ]
        if self.n_antennas > 1 and not self.has_phases:
            lines.append("gains summed over each RRH's antennas; there are no phases")
        lines.append(description.level_line(channels, self._system))
        return "\n  ".join(lines)

    def _warn(self, doubts: Iterable[str]) -> None:
        for doubt in doubts:
            if doubt and doubt not in self._said:
                self._said.add(doubt)
                warnings.warn(f"{self.path}: {doubt}", stacklevel=5)

    def _unplaced(self, others: Sequence[Variable]) -> str:
        """A warning if positions seem to be there, or are wanted, but are not read."""
        if self.shape[1] == 1:
            return ""
        sizes = (*self._layouts[0].node_counts, self._stored)
        advice = position_advice(others, self._positions, sizes)
        if not advice and POSITIONS.keys() & self._options.keys():
            for option, variable in zip(POSITIONS, self._positions, strict=True):
                advice += "" if variable else f" Give {spelt(option, 'NAME')} too."
        return advice and (
            "without the positions of both users and RRHs, nrs takes the strongest RRH for the "
            f"nearest.{advice}"
        )

    def _read(self, kinds: Sequence[ValueKind], realization: int) -> list[Stored]:
        """Each direction's checked values."""
        scale = self._options.get("power_scale", 1.0)
        if self._options.get("noise_normalized"):
            scale *= noise_power_w(self._system, self.shape[2])
        nan_as_blocked = self._options.get("nan_as_blocked", False)
        return [
            read_checked(reader, kind, realization, scale, nan_as_blocked)
            for reader, kind in zip(self._readers, kinds, strict=True)
        ]


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Put the file's name before any error that lacks it."""
    try:
        yield
    except InputError as error:
        if f"{path} is" in str(error) or f"read {path}:" in str(error):
            raise
        raise InputError(f"{path}: {error}") from error.__cause__


def open_channel_file(
    path: str | os.PathLike[str],
    system: System | None = None,
    *,
    n_users: int | None = None,
    n_rrhs: int | None = None,
    n_subcarriers: int | None = None,
    n_antennas: int | Iterable[int] | None = None,
    seed: int = SEED.default,
    said: set[str] | None = None,
    **options: Any,
) -> ChannelFile:
    """Understand a file from its shapes; `options` are `options.OPTIONS`. See `load_channels`.

    Files that share the set `said` give each warning once.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is of type {type(path).__name__}, but must be a file's name.")
    system = System() if system is None else system
    require_type("system", system, System)
    sizes = given_sizes(n_users, n_rrhs, n_subcarriers)
    settings = given_antennas(n_antennas), SEED.check(seed), checked_options(options)
    path = Path(os.path.expanduser(path))
    with _naming(path):
        return ChannelFile(path, system, sizes, *settings, set() if said is None else said)


@with_keywords(OPTIONS.values())
def load_channels(
    path: str | os.PathLike[str],
    system: System | None = None,
    *,
    realization: int = REALIZATION.default,
    quiet: bool = False,
    n_users: int | None = None,
    n_rrhs: int | None = None,
    n_subcarriers: int | None = None,
    n_antennas: int | Iterable[int] | None = None,
    seed: int = SEED.default,
    **options: Unpack[FileOptions],
) -> Channels:
    """Read one realization from a .npz, .npy, .mat, netCDF, HDF5 or CSV file.

    A file needs no options if it holds complex amplitudes `h_ul` and `h_dl`, or linear power gains
    `gain_ul` and `gain_dl`, of shape (K, M, N) and with path loss. Of shape (K, M, L, N), they
    need only `n_antennas`. Otherwise, what is left out is inferred where the file makes it certain.

    Parameters
    ----------
    path : str or path
        The file. Its format is told by its content, and nothing is unpickled.
    system : System, optional
        It gives the noise for `noise_normalized`, and the power for the printed SNRs.
    realization : int, default 0
        Which of the file's realizations to read, or which fading to draw.
    quiet : bool, default False
        Do not print what was understood to stderr. Warnings are still given.
    n_users, n_rrhs, n_subcarriers : int, optional
        K, M and N. They must agree with the file, or with the part that `users` and `rrhs` choose,
        and can settle the order of its axes. With `fading`, N is the number of subcarriers to
        make, by default 64.
    n_antennas : int or sequence of int, optional
        L, the antennas on each RRH. It must agree with an axis `rrh_antenna`, and splits an axis
        `rrh*rrh_antenna`. With ``fading="rayleigh"`` and neither, it is the number to draw. A
        list has one number for each of the file's RRHs, which are padded with zeros to the largest.
    seed : int, default 0
        It selects the draws of ``fading="rayleigh"``.
    {keywords}

    Returns
    -------
    Channels
        With coefficients if the values are complex or are amplitudes with signs, or if the fading
        is drawn. Otherwise with gains only, summed over each RRH's antennas.

    Raises
    ------
    InputError
        If something is not certain. The message names the option that settles it.

    Examples
    --------
    >>> np.save("loss.npy", [[90, 100], [95, 92], [105, 99]])
    >>> options = dict(axes="user,rrh", unit="path-loss-db", fading="rayleigh")
    >>> cransim.load_channels("loss.npy", n_subcarriers=16, quiet=True, **options)
    Channels(K=3, M=2, N=16)
    """
    require_bool(quiet=quiet)
    sizes: dict[str, Any] = {"n_users": n_users, "n_rrhs": n_rrhs, "n_subcarriers": n_subcarriers}
    checked = sizes | checked_options(options)
    file = open_channel_file(path, system, n_antennas=n_antennas, seed=seed, **checked)
    return file.load(realization, quiet)
