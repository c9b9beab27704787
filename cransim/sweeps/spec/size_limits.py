"""How large a sweep may be, and how much memory its results take."""

import math

import numpy as np

from cransim.model.errors import InputError
from cransim.solver.solution import ANTENNA
from cransim.sweeps.spec.grid import Spec
from cransim.sweeps.variables import NODE_DIMS, STATUS_DTYPE

MAX_POINTS = 100_000
MAX_SOLVES = 20_000_000
MAX_BYTES = 5 * 2**30
MAX_BATCH_BYTES = 2**25


def check_limits(spec: Spec) -> None:
    """Refuse a grid too large for one dataset. Call it before allocating."""
    sizes = " × ".join(f"{len(values):,} {axis}" for axis, values in spec.axes.items())
    if spec.n_points > MAX_POINTS:
        raise InputError(
            f"the grid has {sizes} = {spec.n_points:,} points, but may have {MAX_POINTS:,}."
        )
    advice = "Split it into sweeps with different seeds or axis values."
    if (solves := math.prod(spec.shape)) > MAX_SOLVES:
        raise InputError(f"the sweep has {solves:,} solves, but may have {MAX_SOLVES:,}. {advice}")
    if (size := total_bytes(spec)) > MAX_BYTES:
        raise InputError(
            f"with its `store`, the sweep's results take {size / 2**30:,.1f} GiB of memory, "
            f"but may take {MAX_BYTES >> 30}. {advice}"
        )


def bytes_per_solve(spec: Spec) -> float:
    """The memory that one solve's results take, with its share of its draw's.

    `Results` keep a status in one byte, which leaves the rest of its size for the work on them.
    """
    sizes, total = spec.node_sizes, float(STATUS_DTYPE.itemsize)
    for row in spec.variables:
        size = np.dtype(row.dtype).itemsize * math.prod(sizes[dim] for dim in row.dims)
        total += size if row.per_scheme else size / len(spec.schemes)
    return total


def bytes_in_transit(spec: Spec) -> float:
    """The same for a solve in a batch, which also carries the channels of a file."""
    sizes = spec.node_sizes
    channels = (16 + 32 * sizes[ANTENNA]) * math.prod(sizes[dim] for dim in NODE_DIMS)
    return bytes_per_solve(spec) + (channels if spec.channels else 0)


def total_bytes(spec: Spec) -> int:
    return round(math.prod(spec.shape) * bytes_per_solve(spec))
