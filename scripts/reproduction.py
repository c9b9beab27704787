"""Write the page that checks the paper's claims, from the stored results and without solving.

For the repository's own results/ the page is docs/reproduction.md; for any other folder it is
reproduction.md in that folder.
"""

import argparse
import json
import os
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from string import Template
from typing import Any

import claims
import xarray as xr
from checks import CLOSE, EQUAL, MUCH, SIMILAR, Claim, percent
from measure import FILE, TIMED, TIMED_SIZES

import cransim
from cransim.io.saving import atomic_write
from cransim.io.text import read_text
from cransim.sweeps.variables import NO_RESULT

HERE = Path(__file__).resolve().parent
FIGURES = {
    "subcarriers": "Throughput against N",
    "fronthaul": "Throughput against C",
    "power": "Throughput against power",
    "users": "Throughput against K, at M = 4",
    "rrhs": "Throughput against M, at K = 8",
    "users-large": "Throughput against K, at M = 10",
    "rrhs-large": "Throughput against M, at K = 10",
    "region": "Uplink and downlink rate region",
    "duplex": "Flexible FDD against TDD",
}
PAPER_SECONDS = {
    "exhaustive": (38976.228, None, None),
    "optimal": (29.129, 51.196, 232.329),
    "heuristic": (10.579, 18.789, 78.755),
}


def complete(path: Path) -> xr.Dataset:
    dataset = cransim.read_sweep(path)
    if lacking := int(dataset["status"].isin(NO_RESULT).sum()):
        raise cransim.InputError(f"{path} lacks the results of {lacking:,} solves.")
    return dataset.sortby(
        [dim for dim in dataset["status"].dims if dataset[dim].dtype.kind in "iuf"]
    )


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names = list(header)
    lines = (names, ["---"] * len(names), *rows)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def claim_table(found: Iterable[Claim]) -> str:
    def evidence(claim: Claim) -> str:
        return "<br>".join(
            f"{'✓' if check.passed else '✗'} {check.found}" for check in claim.checks
        )

    rows = ((claim.text, f"**{claim.verdict}**", evidence(claim)) for claim in found)
    return table(("claim", "verdict", "found"), rows)


def timing_table(measurements: dict[str, Any]) -> str:
    def cell(row: dict[str, Any]) -> str:
        stopped = f" ({row['stopped']} draws stopped at the work limit)" if row["stopped"] else ""
        milliseconds = float(f"{1e3 * row['seconds']:.3g}")
        return f"{milliseconds:,g} ms{stopped}"

    measured = {(r["scheme"], r["method"], r["N"]): cell(r) for r in measurements["timing"]}
    rows = []
    for scheme, seconds in PAPER_SECONDS.items():
        rows.append((f"`{scheme}`", "the paper", *(f"{s:,.1f} s" if s else "–" for s in seconds)))
        for method in (method for timed, method in reversed(TIMED) if timed == scheme):
            name = "branch and bound" if scheme == "exhaustive" else f"`{method}`"
            rows.append(
                ("", f"cransim, {name}", *(measured[scheme, method, n] for n in TIMED_SIZES))
            )
    return table(("scheme", "by", *(f"N = {size}" for size in TIMED_SIZES)), rows)


def page(results: Path, folder: Path) -> str:
    """The text for a page that is saved in `folder`."""
    measurements = json.loads(read_text(results / FILE))
    timed = list(claims.timing(measurements))
    verdicts = Counter(claim.verdict for claim in timed)
    sections, draws = [], set()
    for name, title in FIGURES.items():
        dataset = complete(results / f"{name}.nc")
        extra = (measurements,) if name == "fronthaul" else ()
        found = list(getattr(claims, name.replace("-", "_"))(dataset, *extra))
        verdicts.update(claim.verdict for claim in found)
        draws.add(dataset.sizes["realization"])
        image = Path(os.path.relpath(results / f"{name}.png", folder)).as_posix()
        sections.append(
            f'## {title}\n\n`make {name}`\n\n<img src="{image}" width="420" alt="{title}">\n\n'
            + claim_table(found)
        )
    return Template((HERE / "reproduction.md.in").read_text("utf-8")).substitute(
        total=verdicts.total(),
        holds=verdicts["holds"],
        partly=verdicts["partly"],
        fails=verdicts["does not hold"],
        draws=" or ".join(f"{count:,}" for count in sorted(draws)),
        equal=percent(EQUAL),
        close=percent(CLOSE),
        invisible=percent(CLOSE / 100),
        similar=percent(SIMILAR),
        much=percent(MUCH),
        figures="\n\n".join(sections),
        timing_table=timing_table(measurements),
        timing_claims=claim_table(timed),
        timed_draws=measurements["draws"],
        processor=measurements["processor"],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder that `make results` wrote")
    results = parser.parse_args().results.resolve()
    folder = HERE.parent / "docs" if results == HERE.parent / "results" else results
    try:
        text = page(results, folder)
    except cransim.InputError as error:
        sys.exit(f"Error: {error} Run make results first.")
    with atomic_write(folder / "reproduction.md") as scratch:
        scratch.write_text(text, "utf-8")
    print(os.path.relpath(folder / "reproduction.md"))


if __name__ == "__main__":
    main()
