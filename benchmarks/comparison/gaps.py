"""The sections on the certificate: how tight it is, and whether it holds."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import ordinary_cases
from measuring import Sample, duration, label, percent, table
from tied_cases import FAMILIES, Shape

from comparison.tasks import FAILED, ordinary_problem, tied_problem
from comparison.versions import Comparison, Worker, solved_in_turns, warm_workers

WIDE_GAP = 0.01
WORSE = 0.001  # the loss of throughput that `validity` counts

Grid = list[tuple[Shape, int]]  # each point is a size and an SNR in dB


def _grid(*axes: Sequence[int]) -> Grid:
    """Every K, M, N and SNR, the last ones first."""
    return [((k, m, n), snr_db) for k, m, n, snr_db in product(*axes)][::-1]


_FINE = _grid((1, 2, 8, 17, 40), (1, 2, 5, 16, 33), (7, 128, 64), (75, 50, 25, 0))
_COARSE = _grid((3, 8, 40), (2, 5, 33), (16, 64), (50, 0))
_OTHER_SYSTEMS: list[dict[str, Any]] = [
    {"fronthaul_limit": 4},
    {"fronthaul_mbps": 50},
    {"ul_weight": 1.5},
    {"duplex": "fdd"},
]
TIES: list[tuple[str, dict[str, Any], Grid]] = [
    ("equal gains", {}, _FINE),
    *(("equal gains", system, _COARSE) for system in _OTHER_SYSTEMS),
    *((family, {}, _COARSE) for family in FAMILIES if family != "equal gains"),
]


def ordinary(comparison: Comparison) -> None:
    seeds, both = _ordinary_samples(comparison, 4000)
    rated = np.array(["fronthaul_mbps" in ordinary_cases.ordinary(seed).system for seed in seeds])

    def rows() -> Iterator[tuple]:
        for name, chosen in (("all", rated | ~rated), ("under C", ~rated), ("under a rate", rated)):
            if not chosen.any():
                continue
            for version, each in zip(comparison.versions, both, strict=True):
                gap, ms = each.gap[chosen], each.ms[chosen]
                yield (
                    f"{name} ({gap.size:,})",
                    version.name,
                    _share(~(gap <= WIDE_GAP)),
                    *map(percent, (gap.mean(), np.percentile(gap, 99), gap.max())),
                    np.array(seeds)[chosen][gap.argmax()],
                    duration(ms.mean()),
                    f"{ms.mean() / both[0].ms[chosen].mean():.2f}",
                    *map(duration, (np.percentile(ms, 99), ms.max())),
                )

    gaps = "above 1 %", "mean gap", "99th percentile", "worst gap", "its seed"
    times = "mean time", "÷ release's", "99th percentile", "longest"
    table(f"Ordinary cases, {_span(seeds)}", ("cases", "version", *gaps, *times), rows())


def validity(comparison: Comparison) -> None:
    seeds, (release, new) = _ordinary_samples(comparison, 100_000)
    faults = {
        "the new bound is below the release's throughput": new.upper_bound < release.throughput,
        "the release's bound is below the new throughput": release.upper_bound < new.throughput,
        "the new solve fails": np.isnan(new.upper_bound + new.throughput),
    }
    others = {
        "the release's solve fails": np.char.startswith(release.status, FAILED),
        "the new throughput is over 0.1 % lower": new.throughput < release.throughput * (1 - WORSE),
        "the release's is over 0.1 % lower": release.throughput < new.throughput * (1 - WORSE),
    }
    rows = (
        (finding, _share(found), ", ".join(str(seeds[i]) for i in np.flatnonzero(found)[:5]))
        for finding, found in (faults | others).items()
    )
    title = f"Validity over {len(seeds):,} ordinary cases, {_span(seeds)}"
    table(title, ("finding", "cases", "first seeds"), rows)
    comparison.faults += [
        f"{fault} in {found.sum():,} of the cases."
        for fault, found in faults.items()
        if found.any()
    ]


def ties(comparison: Comparison) -> None:
    def rows(workers: Sequence[Worker]) -> Iterator[tuple]:
        for family, system, grid in TIES:
            points = _thinned(grid, comparison.count(len(grid)))
            cases = [partial(tied_problem, family, *point, system) for point in points]
            both = solved_in_turns(workers, cases, 1)
            for version, each in zip(comparison.versions, both, strict=True):
                shape, snr_db = points[each.gap.argmax()]
                statuses = sorted(Counter(each.status).items())
                yield (
                    f"{family} ({len(cases)})",
                    label((), system) or "default",
                    version.name,
                    _share(~(each.gap <= WIDE_GAP)),
                    percent(each.gap.max()),
                    f"{label(shape, {})}; {snr_db} dB",
                    *map(duration, (each.median_ms, each.ms.max())),
                    ", ".join(f"{count} {status}" for status, count in statuses),
                )

    gaps = "above 1 %", "worst gap", "its K, M, N; SNR at 1 W"
    header = "cases", "system", "version", *gaps, "median time", "longest", "statuses"
    with warm_workers(comparison) as workers:
        table("Ties", header, rows(workers))


def _ordinary_samples(comparison: Comparison, full: int) -> tuple[range, tuple[Sample, Sample]]:
    seeds = range(comparison.seed, comparison.seed + comparison.count(full))
    cases = [partial(ordinary_problem, seed) for seed in seeds]
    with warm_workers(comparison) as workers:
        return seeds, solved_in_turns(workers, cases, 20)


def _thinned(grid: Grid, count: int) -> Grid:
    """At most `count` points, always with the first: the largest network, at 0 dB and N = 64."""
    others = np.random.default_rng(0).permutation(range(1, len(grid)))[: count - 1]
    return [grid[index] for index in (0, *sorted(others))]


def _share(found: np.ndarray) -> str:
    return f"{found.sum():,} ({100 * found.mean():.3g} %)"


def _span(seeds: range) -> str:
    return f"seeds {seeds[0]:,} to {seeds[-1]:,}"
