"""The words for how a file was read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from cransim.io.inference.axes import Layout
from cransim.io.inference.channel_arrays import source_name
from cransim.io.inference.names.parts import part_labels
from cransim.io.inference.units import DESCRIPTIONS
from cransim.io.options import spelt
from cransim.io.reading.sizes import PART_OPTIONS, FilePart
from cransim.io.reading.values import ValueKind
from cransim.model.channels import Channels
from cransim.model.errors import listed
from cransim.model.outputs import per_cent
from cransim.model.plausibility import gain_levels, snr_db
from cransim.model.system import System

_STEPS = {
    "noise_normalized": "multiplied by the noise on one subcarrier",
    "power_scale": "multiplied by {:g}",
    "fading": "spread over the subcarriers with {} fading",
}


def array_lines(layouts: Sequence[Layout], kinds: Sequence[ValueKind]) -> Iterator[str]:
    directions = ("uplink", "downlink") if len(layouts) == 2 else ("both directions",)
    for direction, layout, kind in zip(directions, layouts, kinds, strict=True):
        unit = DESCRIPTIONS[kind.unit] + ", with signs as phases" * kind.is_signed
        yield f"{direction}: {source_name(layout.source)}, {layout.order}, {unit}"
    if labels := part_labels(layouts[0].source[0], layouts[0].roles):
        yield f"parts are read by their labels: {listed(labels)}"
    if columns := layouts[0].source[0].columns:
        yield f"columns: {listed(columns)}"


def part_lines(layout: Layout, part: FilePart, options: Mapping[str, Any]) -> Iterator[str]:
    for name, count in zip(PART_OPTIONS.values(), layout.node_counts, strict=True):
        if name in options:
            chosen = listed(options[name].split(","))
            yield f"{name} {chosen} of the file's {count}, counted from 0"
    if options.get("user_antennas", 1) > 1:
        yield f"each user's first antenna of {options['user_antennas']}"
    if part.is_padded:
        counts = listed(part.antennas.tolist())
        yield f"antennas of each RRH: {counts}, padded with zeros to {part.n_antennas}"


def absent_antenna_lines(channels: Channels, part: FilePart, system: System) -> Iterator[str]:
    """The file's own padding. It matters only to groups, which make the coefficients anyway."""
    if system.users_per_subcarrier > 1 and channels.n_antennas > 1:
        counts = list(channels._antenna_counts())
        if counts != part.antennas.tolist():
            yield f"antennas of each RRH: {listed(counts)}; the others are zero everywhere"


def step_lines(options: Mapping[str, Any], seed: int) -> Iterator[str]:
    for name, step in _STEPS.items():
        if options.get(name):
            yield "gains " + step.format(options[name])
    if options.get("fading") == "rayleigh":
        yield f"fading drawn from seed {seed}"


def level_line(channels: Channels, system: System) -> str:
    zeros = np.mean([np.mean(gains == 0) for gains in (channels.gain_ul, channels.gain_dl)])
    snr = ""
    if levels := gain_levels(channels):
        least, best = (snr_db(level, system) for level in (levels.least, levels.best))
        snr = f"SNR {least:.0f} to {best:.0f} dB at P_r/N; "
    placed = "no" if channels.user_xy is None or channels.rrh_xy is None else "with"
    return f"{snr}{per_cent(zeros, digits=3)} % of gains zero; {placed} positions"


def lack_of_phases(layout: Layout, kind: ValueKind, users_per_subcarrier: int) -> str:
    """Why these values cannot serve that many users on a subcarrier, and the ways out."""
    held = DESCRIPTIONS[kind.unit]
    if kind.unit == "amplitude":
        held = "magnitudes |h|, since its values are real and none is negative"
    drawn = ""
    if (layout.length("subcarrier") or 1) == 1:
        drawn = f"If these are mean gains, {spelt('fading', 'rayleigh')} draws fading and phases. "
    return (
        f"users_per_subcarrier (U) = {users_per_subcarrier} needs the channels' phases, but "
        f"{source_name(layout.source)} holds only {held}. {drawn}"
        f"{'Otherwise save' if drawn else 'Save'} the complex values, or leave U at 1."
    )
