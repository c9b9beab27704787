"""A user's file of channels: which arrays, which axes, which unit, and then the gains."""

import math
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from cransim.channel_models.fading import Fading
from cransim.io.formats.detection import list_variables
from cransim.io.inference.axes import Layout, find_layout
from cransim.io.inference.axis_order import GIVE_L, Evidence
from cransim.io.inference.channel_arrays import beside, choose_sources, find_positions, source_name
from cransim.io.inference.complex_parts import half_pairs
from cransim.io.inference.doubts import layout_doubts
from cransim.io.inference.position_advice import position_advice
from cransim.io.inference.positions import POSITIONS, read_positions
from cransim.io.inference.roles import ANTENNA, CUBE, KEPT, STACKED
from cransim.io.inference.units import DESCRIPTIONS, find_unit, power_gain
from cransim.io.options import OPTIONS, FileOptions, checked_options, spelt
from cransim.io.spreading import Stored, as_stored, with_rayleigh
from cransim.io.variable import Variable
from cransim.model.channels import Channels
from cransim.model.errors import InputError, listed, require_bool, require_type
from cransim.model.keywords import with_keywords
from cransim.model.limits import noise_power_w
from cransim.model.outputs import per_cent
from cransim.model.parameters import ANTENNAS, PARAMETERS, REALIZATION, SEED, check_size, in_group
from cransim.model.plausibility import gain_levels, snr_db, warn_about_units
from cransim.model.system import System


class _Contents(NamedTuple):
    units: list[str]  # of each layout
    is_complex: bool


class ChannelFile:
    """An understood file. Realizations are read when asked for; make one with `open_channel_file`.

    `shape` is (K, M, N). `n_realizations` is None when there are as many as are asked for: the
    file holds one matrix, and the fading is drawn. `n_antennas` counts those that make up a gain,
    also where the file has no phases.
    """

    def __init__(
        self,
        path: Path,
        system: System,
        sizes: Mapping[str, int],
        seed: int,
        options: Mapping[str, Any],
    ) -> None:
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
        advice = position_advice(others, self._positions)
        remark = advice and f"{advice} They can settle the order."
        known = Evidence(sizes, self._positions, options.get("fading"), remark)
        axes = options.get("axes")
        self._layouts = [find_layout(uplink, axes, known)]
        if downlink is not uplink or "dl_axes" in options:
            self._layouts.append(find_layout(downlink, options.get("dl_axes", axes), known))
        self.shape = self._checked_shape(sizes)
        self.n_antennas = self._checked_antennas(sizes.get(ANTENNA))
        check_size(*self.shape, self.n_antennas)
        self._stored = self._layouts[0].length("realization") or 1
        endless = self._stored == 1 and options.get("fading") == "rayleigh"
        self.n_realizations = None if endless else self._stored
        self._warn(text for layout in self._layouts for text in layout_doubts(layout))
        self._warn([self._unplaced(others)])

    @property
    def has_phases(self) -> bool:
        return self._options.get("fading") == "rayleigh" or self._contents.is_complex

    @cached_property
    def _contents(self) -> _Contents:
        """It takes reading the first realization, so it waits until the shape has been accepted."""
        unit, normalized = self._options.get("unit"), self._options.get("noise_normalized", False)
        with _naming(self.path):
            first = [layout.read(0) for layout in self._layouts]
            units = [
                find_unit(layout.source, values, unit, normalized)
                for layout, values in zip(self._layouts, first, strict=True)
            ]
        return _Contents(units, all(map(np.iscomplexobj, first)))

    def channels(self, realization: int = 0) -> Channels:
        """One realization, counted from 0."""
        units = self._contents.units
        with _naming(self.path):
            realization = REALIZATION.check(realization)
            if self.n_realizations is not None and realization >= self.n_realizations:
                raise InputError(
                    f"realization is {realization}, but the file holds {self.n_realizations}, "
                    "counted from 0."
                )
            stored = realization % self._stored
            directions = [
                self._read(*pair, stored) for pair in zip(self._layouts, units, strict=True)
            ]
            gains, coefficients = (
                with_rayleigh(
                    directions, Fading((self._seed, realization), 0, self.shape), self.n_antennas
                )
                if self._options.get("fading") == "rayleigh"
                else as_stored(directions, self.shape)
            )
            del directions  # `Channels` copies the gains once more
            positions = read_positions(self._positions, self.shape, self._stored, stored)
            return Channels(*gains, *positions)._attach(coefficients)

    def load(self, realization: int, quiet: bool = False) -> Channels:
        """`channels`, with warnings about their unit and, unless `quiet`, their description."""
        channels = self.channels(realization)
        which = "" if self.n_realizations in (1, None) else f", realization {realization}"
        warn_about_units(channels, self._system, f"{self.path}{which}", stacklevel=4)
        if not quiet:
            print(self.describe(channels, realization), file=sys.stderr)
        return channels

    def describe(self, channels: Channels, realization: int = 0) -> str:
        """What was understood, with the SNRs of `channels`, which are that realization's."""
        count = "" if self.n_realizations is None else f" of {self.n_realizations}"
        which = "" if self.n_realizations == 1 else f", realization {realization}{count}"
        n_users, n_rrhs, n_subcarriers = self.shape
        antennas = f"L = {self.n_antennas}, " * (self.n_antennas > 1)
        lines = [f"{self.path}: K = {n_users}, M = {n_rrhs}, {antennas}N = {n_subcarriers}{which}"]
        directions = ("uplink", "downlink") if len(self._layouts) == 2 else ("both directions",)
        units = self._contents.units
        for direction, layout, unit in zip(directions, self._layouts, units, strict=True):
            roles = " × ".join(map(str, layout.roles))
            lines.append(
                f"{direction}: {source_name(layout.source)}, {roles}, {DESCRIPTIONS[unit]}"
            )
        if columns := self._layouts[0].source[0].columns:
            lines.append(f"columns: {listed(columns)}")
        steps = {
            "noise_normalized": "multiplied by the noise on one subcarrier",
            "power_scale": "multiplied by {:g}",
            "fading": "spread over the subcarriers with {} fading",
        }
        lines += [
            "gains " + step.format(self._options[name])
            for name, step in steps.items()
            if self._options.get(name)
        ]
        if self.n_antennas > 1 and not self.has_phases:
            lines.append("gains summed over each RRH's antennas; there are no phases")
        zeros = np.mean([np.mean(gains == 0) for gains in (channels.gain_ul, channels.gain_dl)])
        snr = ""
        if levels := gain_levels(channels):
            least, best = (snr_db(level, self._system) for level in (levels.least, levels.best))
            snr = f"SNR {least:.0f} to {best:.0f} dB at P_r/N; "
        placed = "no" if channels.user_xy is None or channels.rrh_xy is None else "with"
        zero = per_cent(zeros, digits=3)
        lines.append(f"{snr}{zero} % of gains zero; {placed} positions")
        return "\n  ".join(lines)

    def _warn(self, doubts: Iterable[str]) -> None:
        for doubt in dict.fromkeys(filter(None, doubts)):
            warnings.warn(f"{self.path}: {doubt}", stacklevel=5)

    def _unplaced(self, others: Sequence[Variable]) -> str:
        """A warning if positions seem to be there, or are wanted, but are not read."""
        if self.shape[1] == 1:
            return ""
        advice = position_advice(others, self._positions, (*self.shape[:2], self._stored))
        if not advice and POSITIONS.keys() & self._options.keys():
            for option, variable in zip(POSITIONS, self._positions, strict=True):
                advice += "" if variable else f" Give {spelt(option, 'NAME')} too."
        return advice and (
            "without the positions of both users and RRHs, nrs takes the strongest RRH for the "
            f"nearest.{advice}"
        )

    def _checked_shape(self, sizes: Mapping[str, int]) -> tuple[int, int, int]:
        first, last = self._layouts[0], self._layouts[-1]
        if any(first.length(role) != last.length(role) for role in (*KEPT, "realization")):
            raise InputError(
                f"the uplink's {first.source[0]} and the downlink's {last.source[0]} differ in "
                f"shape. If their axes differ in order, give {spelt('dl_axes', 'ORDER')} too."
            )
        lengths = {role: first.length(role) or 0 for role in CUBE}
        lengths["rrh"] = lengths["rrh"] or 1
        if "fading" in self._options:
            if lengths["subcarrier"] > 1:
                raise InputError(f"fading is given, but {first.source[0]} has a subcarrier axis.")
            lengths["subcarrier"] = sizes.get("subcarrier", PARAMETERS["n_subcarriers"].default)
        elif not lengths["subcarrier"]:
            raise InputError(
                f"{first.source[0]}, read as {' × '.join(map(str, first.roles))}, has no "
                "subcarrier axis. If one of its axes holds subcarriers, say so in axes. "
                "Otherwise spread it over N subcarriers (--N, by default 64) with "
                f"{spelt('fading', 'flat')} or {spelt('fading', 'rayleigh')}."
            )
        for role, parameter in zip(CUBE, in_group("size"), strict=True):
            if sizes.get(role, lengths[role]) != lengths[role]:
                found = f"the {role} axis of {first.source[0]} has length {lengths[role]}"
                if role not in first.lengths:
                    found = f"{first.source[0]} is read without an {role} axis, as one RRH"
                raise InputError(f"{parameter.title} is {sizes[role]}, but {found}.")
        return lengths["user"], lengths["rrh"], lengths["subcarrier"]

    def _checked_antennas(self, given: int | None) -> int:
        layout = self._layouts[0]
        stored, variable = layout.length(ANTENNA), layout.source[0]
        if stored is None and self._options.get("fading") == "rayleigh":
            return given or 1
        if stored is None and given not in (None, 1):
            raise InputError(
                f"{ANTENNAS.title} is {given}, but {variable}, read as "
                f"{' × '.join(map(str, layout.roles))}, has no axis of antennas. In axes, write "
                f"{ANTENNA} for one, or {STACKED[0]} in place of rrh if that axis stacks them, "
                f"RRH after RRH. For one antenna, leave out {GIVE_L}."
            )
        if stored and given not in (None, stored):
            raise InputError(
                f"{ANTENNAS.title} is {given}, but the {ANTENNA} axis of {variable} has length "
                f"{stored}."
            )
        return stored or 1

    def _read(self, layout: Layout, unit: str, realization: int) -> Stored:
        """One direction's checked values."""
        scale = self._options.get("power_scale", 1.0)
        if self._options.get("noise_normalized"):
            scale *= noise_power_w(self._system, self.shape[2])
        values = layout.read(realization)
        with np.errstate(over="ignore"):
            gains = power_gain(values, unit) * scale
        if self._options.get("nan_as_blocked"):
            gains[np.isnan(gains)] = 0
        valid = (gains >= 0) & (gains < np.inf)
        if not valid.all():
            raise _bad_value(layout, realization, values, valid, unit)
        if not np.iscomplexobj(values):
            return Stored(gains, None)
        h = np.zeros(values.shape, complex)
        return Stored(gains, np.multiply(values, math.sqrt(scale), out=h, where=gains > 0))


def _bad_value(
    layout: Layout, realization: int, values: np.ndarray, valid: np.ndarray, unit: str
) -> InputError:
    where = np.unravel_index(np.argmin(valid), valid.shape)
    indices = zip(("realization", *KEPT), (realization, *where), strict=True)
    place = ", ".join(f"{role} {index}" for role, index in indices if role in layout.lengths)
    at = f"at {place} (counted from 0)"
    name, value = source_name(layout.source), values[where]
    if np.isnan(value):
        missing = np.isnan(values)
        count = missing.sum()
        last = count < missing.size and any(missing.ravel(o)[-count:].all() for o in ("C", "F"))
        cut = "They are the last entries, so the file may be cut short. " if last else ""
        return InputError(
            f"{name} is NaN or missing {at}; {count} such in all. {cut}"
            f"To read them as blocked links, give {spelt('nan_as_blocked')}."
        )
    return InputError(
        f"{name} is {value:g} {at}. Read as {DESCRIPTIONS[unit]}, that is no finite gain of 0 "
        "or more."
    )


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
    n_antennas: int | None = None,
    seed: int = SEED.default,
    **options: Any,
) -> ChannelFile:
    """Understand a file from its shapes; `options` are `options.OPTIONS`. See `load_channels`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is of type {type(path).__name__}, but must be a file's name.")
    system = System() if system is None else system
    require_type("system", system, System)
    given = zip(CUBE, in_group("size"), (n_users, n_rrhs, n_subcarriers), strict=True)
    sizes = {role: parameter.check(size) for role, parameter, size in given if size is not None}
    sizes |= {} if n_antennas is None else {ANTENNA: ANTENNAS.check(n_antennas)}
    settings = SEED.check(seed), checked_options(options)
    path = Path(os.path.expanduser(path))
    with _naming(path):
        return ChannelFile(path, system, sizes, *settings)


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
    n_antennas: int | None = None,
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
        K, M and N. They must agree with the file, and can settle the order of its axes. With
        `fading`, N is the number of subcarriers to make, by default 64.
    n_antennas : int, optional
        L, the antennas on each RRH. It must agree with an axis `rrh_antenna`, and splits an axis
        `rrh*rrh_antenna`. With ``fading="rayleigh"`` and neither, it is the number to draw.
    seed : int, default 0
        It selects the draws of ``fading="rayleigh"``.
    {keywords}

    Returns
    -------
    Channels
        With coefficients if the values are complex or the fading is drawn. Otherwise with gains
        only, summed over each RRH's antennas.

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
    sizes = {"n_users": n_users, "n_rrhs": n_rrhs, "n_subcarriers": n_subcarriers}
    file = open_channel_file(path, system, n_antennas=n_antennas, seed=seed, **sizes, **options)
    return file.load(realization, quiet)
