"""The section on every objective, with and without groups. A pair reads release → new."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from measuring import Sample, duration, percent, table
from ordinary_cases import with_objective

from comparison.gaps import WIDE_GAP
from comparison.tasks import FAILED, any_problem, solve_all
from comparison.versions import Comparison, Worker, solved_in_turns, warm_workers

# Whether they have groups, whether an objective or minimum rates, and how many cases.
_SERIES = (False, False, 4000), (False, True, 2400), (True, False, 400), (True, True, 320)
_WARM_UP = 12


def objectives(comparison: Comparison) -> None:
    def rows(workers: Sequence[Worker]) -> Iterator[tuple]:
        for has_groups, has_objective, full in _SERIES:
            seeds = range(comparison.seed, comparison.seed + comparison.count(full))
            cases = [partial(any_problem, seed, has_objective, has_groups) for seed in seeds]
            for worker in workers:
                worker.call(solve_all, cases[:_WARM_UP])
            both = solved_in_turns(workers, cases, 1 if has_groups else 4)
            if np.char.startswith(both[1].status, FAILED).any():
                comparison.faults.append("a solve of an ordinary case failed.")
            names = np.array([_name(seed) if has_objective else "throughput" for seed in seeds])
            for name in sorted(set(names)):
                release, new = (Sample(*(field[names == name] for field in each)) for each in both)
                yield "groups" if has_groups else "single", name, *_compared(release, new)

    gaps = "mean gap", "change ± standard error", "above 1 %", "undecided"
    times = "mean time", "÷ release's", "median ratio"
    with warm_workers(comparison) as workers:
        header = "users", "objective", "cases", *gaps, *times
        table("Ordinary cases of each objective, release → new", header, rows(workers))


def _name(seed: int) -> str:
    objective = with_objective(seed).system["objective"]
    return "minimum rates" if objective == "throughput" else objective


def _compared(release: Sample, new: Sample) -> tuple:
    """The gaps are those of the cases in which both versions meet the minimum rates."""
    is_met = np.isfinite(release.gap + new.gap)
    before = release.gap[is_met]
    after = new.gap[is_met]
    change = 100 * (after - before)
    return (
        is_met.size,
        f"{percent(before.mean())} → {percent(after.mean())}",
        f"{change.mean():+.4f} ± {change.std() / np.sqrt(change.size):.4f}",
        f"{(before > WIDE_GAP).sum()} → {(after > WIDE_GAP).sum()}",
        " → ".join(str((each.status == "undecided").sum()) for each in (release, new)),
        f"{duration(release.ms.mean())} → {duration(new.ms.mean())}",
        f"{new.ms.mean() / release.ms.mean():.2f}",
        f"{np.median(new.ms / release.ms):.2f}",
    )
