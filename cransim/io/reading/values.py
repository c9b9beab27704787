"""From the values of a part of a file to checked gains and coefficients."""

import math
from typing import NamedTuple

import numpy as np

from cransim.io.blocks import block_shape
from cransim.io.inference.axes import Layout
from cransim.io.inference.channel_arrays import source_name
from cransim.io.inference.roles import ANTENNA, KEPT
from cransim.io.inference.units import DESCRIPTIONS, find_unit, power_gain
from cransim.io.options import spelt
from cransim.io.reading.gathering import PartReader, stored_index
from cransim.io.reading.sizes import FilePart
from cransim.io.reading.spreading import Stored
from cransim.model.errors import InputError

_SAMPLED_VALUES, _SAMPLED_REALIZATIONS = 2**16, 64  # in the search for a sign


class ValueKind(NamedTuple):
    """What one direction's values are."""

    unit: str
    is_complex: bool
    is_signed: bool  # real amplitudes, whose signs are their phases

    @property
    def has_phases(self) -> bool:
        return self.is_complex or self.is_signed


def find_kind(reader: PartReader, unit: str | None, normalized: bool) -> ValueKind:
    """Real amplitudes of which none is negative are magnitudes, and say nothing of the phases."""
    values = reader.read(0)
    unit = find_unit(reader.layout.source, values, unit, normalized)
    if np.iscomplexobj(values):
        return ValueKind(unit, is_complex=True, is_signed=False)
    is_signed = unit == "amplitude" and bool((values < 0).any() or _starts_signed(reader.layout))
    return ValueKind(unit, is_complex=False, is_signed=is_signed)


def _starts_signed(layout: Layout) -> bool:
    """A small part or realization may lack a sign by chance, so the file's start decides too."""
    n_users, n_rrhs, n_antennas, n_subcarriers = (layout.length(role) or 1 for role in KEPT)
    n_stored = min(layout.length("realization") or 1, _SAMPLED_REALIZATIONS)
    n_links = _SAMPLED_VALUES // (n_antennas * n_subcarriers)
    n_stored, n_users, n_rrhs = block_shape((n_stored, n_users, n_rrhs), n_links)
    antennas = np.array(layout.antenna_counts[:n_rrhs] or [n_antennas] * n_rrhs)
    start = FilePart(np.arange(n_users), np.arange(n_rrhs), antennas, n_subcarriers)
    return any(
        (values < 0).any() for values in map(PartReader(layout, start).read, range(n_stored))
    )


def read_checked(
    reader: PartReader, kind: ValueKind, realization: int, scale: float, nan_as_blocked: bool
) -> Stored:
    """One realization, with every gain multiplied by `scale`."""
    values = reader.read(realization)
    with np.errstate(over="ignore"):
        gains = power_gain(values, kind.unit) * scale
    if reader.part.is_padded:
        gains = np.where(reader.part.has_antenna[..., None], gains, 0)
        values = np.broadcast_to(values, gains.shape)
    if nan_as_blocked:
        gains[np.isnan(gains)] = 0
    valid = (gains >= 0) & (gains < np.inf)
    if not valid.all():
        raise _bad_value(reader, realization, values, valid, kind.unit)
    if not kind.has_phases:
        return Stored(gains, None)
    h = np.zeros(values.shape, complex)
    np.multiply(values, math.sqrt(scale), out=h if kind.is_complex else h.real, where=gains > 0)
    return Stored(gains, h)


def _bad_value(
    reader: PartReader, realization: int, values: np.ndarray, valid: np.ndarray, unit: str
) -> InputError:
    layout, part = reader.layout, reader.part
    where = np.unravel_index(np.argmin(valid), valid.shape)
    at = _place_in_file(reader, realization, *map(int, where))
    name, value = source_name(layout.source), values[where]
    if not np.isnan(value):
        return InputError(
            f"{name} is {value:g} {at}. Read as {DESCRIPTIONS[unit]}, that is no finite gain of 0 "
            "or more."
        )
    missing = np.isnan(values) & ~valid
    if ANTENNA not in layout.lengths:
        missing = missing[:, :, :1]  # further antennas are drawn
    count = missing.sum()
    is_whole = part.shape[:2] == layout.node_counts
    last = count < missing.size and any(missing.ravel(o)[-count:].all() for o in ("C", "F"))
    cut = "They are the last entries, so the file may be cut short. " if last and is_whole else ""
    return InputError(
        f"{name} is NaN or missing {at}; {count} such in {'all' if is_whole else 'the part'}. {cut}"
        f"To read them as blocked channels, give {spelt('nan_as_blocked')}."
    )


def _place_in_file(
    reader: PartReader, realization: int, user: int, rrh: int, antenna: int, subcarrier: int
) -> str:
    layout, part = reader.layout, reader.part
    numbers = realization, int(part.users[user]), int(part.rrhs[rrh]), antenna, subcarrier
    place = dict(zip(("realization", *KEPT), numbers, strict=True))
    text = ", ".join(f"{role} {place[role]}" for role in place if role in layout.lengths)
    if layout.is_regrouped:
        index = stored_index(layout, place | {"part": 0})[: len(layout.source[0].shape)]
        entries = (
            ":" if role == "part" else i for role, i in zip(layout.roles, index, strict=False)
        )
        text += f", which is its entry [{', '.join(map(str, entries))}]"
    return f"at {text} (counted from 0)"
