"""Runs trials until enough solves are checked, or one fails. The exit status is then 1."""

import argparse
import itertools
import sys
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import cransim
from soundness.drawing import Keywords
from soundness.judging import BEATEN_ZERO, FAILURES, MISSED
from soundness.reproduction import reproduction
from soundness.trial import Trial, run_trial

_AHEAD = 100  # trials that are handed out, so that a slow one leaves no worker idle
_SOLVES_PER_LINE = 10_000
_KINDS_OF_SOLVE = {"users_per_subcarrier": 2}, {"objective": "max-min"}, {}


def _compile(system: Keywords) -> None:
    """After an edit, the workers compile side by side, and not each in wait for the other."""
    cransim.solve(cransim.draw_channels(2, 1, 5), cransim.System(**system))


def _trials(pool: ProcessPoolExecutor, first: int) -> Iterator[tuple[int, Trial]]:
    """In the order of their seeds, whatever the number of workers."""
    pending = deque(pool.submit(run_trial, seed) for seed in range(first, first + _AHEAD))
    for seed in itertools.count(first):
        pending.append(pool.submit(run_trial, seed + _AHEAD))
        yield seed, pending.popleft().result()


def _search(trials: Iterator[tuple[int, Trial]], n_solves: int, keeps_going: bool) -> bool:
    """Returns whether nothing failed."""
    start, solves, counts = time.perf_counter(), 0, Counter[str]()
    for seed, trial in trials:
        before, solves = solves, solves + len(trial.solved)
        counts.update(finding.kind for finding in trial.findings)
        for finding in trial.findings:
            if finding.kind != MISSED:
                print(f"seed {seed}: {finding.kind}: {finding.text}", flush=True)
            if finding.kind in FAILURES and not keeps_going:
                print(f"Found after {solves:,} solves, in {time.perf_counter() - start:.0f} s.")
                print("With tests/ on PYTHONPATH, this shows it:\n", flush=True)
                print(reproduction(trial.network, finding))
                return False
        if solves >= n_solves or solves // _SOLVES_PER_LINE > before // _SOLVES_PER_LINE:
            print(
                f"{solves:,} solves up to seed {seed}, in {time.perf_counter() - start:.0f} s. "
                f"Failures: {sum(counts[kind] for kind in FAILURES)}. "
                f"Beaten zeros: {counts[BEATEN_ZERO]}. "
                f"Undecided, though the rates can be met: {counts[MISSED]}.",
                flush=True,
            )
        if solves >= n_solves:
            break
    return not any(counts[kind] for kind in FAILURES)


def main() -> int:
    parser = argparse.ArgumentParser("python -m soundness", description=__doc__)
    parser.add_argument("--solves", type=int, default=20_000, help="how many to check")
    parser.add_argument("--seed", type=int, default=0, help="that of the first trial")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    parser.add_argument("--keep-going", action="store_true", help="list every failure")
    options = parser.parse_args()
    pool = ProcessPoolExecutor(options.workers)
    try:
        for system in _KINDS_OF_SOLVE:
            pool.submit(_compile, system)
        return not _search(_trials(pool, options.seed), options.solves, options.keep_going)
    finally:
        pool.shutdown(cancel_futures=True)


if __name__ == "__main__":
    sys.exit(main())
