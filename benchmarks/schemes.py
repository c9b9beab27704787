"""The figures of docs/schemes.md: each scheme's gap and loss, the two methods, and `exhaustive`."""

from collections.abc import Iterator

import numpy as np
from measuring import DEFAULT, duration, percent, sample, table

from cransim.solver.schemes import SCHEMES


def gaps_and_losses() -> Iterator[tuple]:
    best = sample(DEFAULT, {}, 1000).throughput.mean()
    for scheme in (name for name, rules in SCHEMES.items() if not rules.exhaustive):
        modes = ("flexible", "tdd", "fdd")
        runs = [sample(DEFAULT, {"duplex": mode}, 1000, scheme=scheme) for mode in modes]
        loss = percent(1 - runs[0].throughput.mean() / best)
        gaps = (percent(run.gap.mean()) for run in runs)
        yield f"`{scheme}`", duration(runs[0].median_ms), loss, *gaps


def agreement() -> Iterator[tuple]:
    for scheme in ("optimal", "heuristic"):
        newton = sample(DEFAULT, {}, 100, scheme=scheme)
        ellipsoid = sample(DEFAULT, {}, 100, scheme=scheme, method="ellipsoid")
        yield (
            f"`{scheme}`",
            percent(np.abs(ellipsoid.upper_bound / newton.upper_bound - 1).max()),
            percent(ellipsoid.throughput.mean() / newton.throughput.mean() - 1),
        )


def exhaustive() -> Iterator[tuple]:
    for n in (8, 16, 32, 64):
        run = sample((2, 4, n), {"fronthaul_limit": n}, 100, scheme="exhaustive")
        yield n, (run.status == "optimal").sum(), duration(run.median_ms), duration(run.ms.max())


if __name__ == "__main__":
    table(
        "Schemes at K=8, M=4, N=64, over 1,000 draws",
        ("scheme", "median time", "loss against `optimal`", "mean gap", "in TDD", "in fixed FDD"),
        gaps_and_losses(),
    )
    table(
        "`exhaustive` at K=2, M=4, C=N",
        ("N", "proven optimal, of 100", "median time", "longest"),
        exhaustive(),
    )
    table(
        "The ellipsoid method against the default, over 100 draws",
        ("scheme", "largest difference of bounds", "difference of mean throughput"),
        agreement(),
    )
