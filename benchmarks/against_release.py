"""This tree against the released commit, in the same run and on the same inputs.

Run it with nothing else running. Name sections to run only those. The exit status is 1 if
`validity` finds a fault.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from comparison import costs, gaps, objectives
from comparison.versions import Comparison, WorkerError, both_versions

SECTIONS = {
    each.__name__: each
    for each in (
        costs.speed,
        costs.first_compile,
        gaps.ordinary,
        objectives.objectives,
        gaps.validity,
        gaps.ties,
        costs.extremes,
    )
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)}; by default all")
    add("--seed", type=int, default=2_000_000, help="of the first ordinary case (%(default)s)")
    add("--scale", type=float, default=1.0, help="multiplies each number of cases (%(default)s)")
    add("--time-limit", type=float, default=600, help="seconds for an extreme size (%(default)s)")
    add("--keep", type=Path, metavar="FOLDER", help="keep the compiled release for the next run")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"unknown section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if not (arguments.seed >= 0 and arguments.scale > 0 and arguments.time_limit > 0):
        parser.error("--seed must be 0 or more, and --scale and --time-limit more than 0")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory() as temporary:
        versions = both_versions((arguments.keep or Path(temporary)).resolve())
        comparison = Comparison(versions, arguments.seed, arguments.scale, arguments.time_limit)
        try:
            for section in arguments.sections or SECTIONS:
                SECTIONS[section](comparison)
        except WorkerError as error:
            comparison.faults.append(f"a worker {error}.")
    if comparison.faults:
        sys.exit("\n".join(comparison.faults))


if __name__ == "__main__":
    main()
