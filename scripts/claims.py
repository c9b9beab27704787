"""The claims of the paper's results section, in its order, each with its checks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from checks import CLOSE, EQUAL, MUCH, SIMILAR, Check, Claim, Sweep, percent

BENCHMARKS = ("epa", "asa", "nrs")


def subcarriers(dataset: xr.Dataset) -> Iterator[Claim]:
    sweep = Sweep(dataset)
    best, dual = dataset.sel(scheme="exhaustive"), dataset["upper_bound"].sel(scheme="optimal")
    excess = 1 - best["throughput"] / dual
    gap = excess.where(best["status"] == "optimal")
    few, many = gap.sel(N=slice(None, 8)), gap.sel(N=slice(9, None))

    def share_open(gaps: xr.DataArray) -> str:
        return f"{int((gaps > 2 * EQUAL).sum()):,} of {int(gaps.count()):,} proven draws"

    def means(gaps: xr.DataArray) -> str:
        rows = gaps.mean("realization").dropna("N")
        return ", ".join(f"{percent(row)} at N = {int(row['N'])}" for row in rows)

    under = int((excess < -1e-9).sum())
    yield Claim(
        "The dual value bounds the optimum, with a gap at small N.",
        [
            Check(under == 0, f"the bound is below exhaustive in {under} of {excess.size:,} draws"),
            Check((few > 2 * EQUAL).any(), f"the mean gap is {means(few)}"),
        ],
    )
    yield Claim(
        "The gap is zero for N > 8.",
        [
            Check(many.mean("realization").max() < CLOSE / 100, f"its mean is {means(many)}"),
            Check(many.max() <= 2 * EQUAL, f"the bound is above the optimum in {share_open(many)}"),
        ],
    )
    yield Claim("The heuristic is close to optimal.", [sweep.within("heuristic", "optimal", CLOSE)])


def timing(measurements: dict[str, Any]) -> Iterator[Claim]:
    seconds = {(r["scheme"], r["method"], r["N"]): r["seconds"] for r in measurements["timing"]}
    ratio = seconds["exhaustive", "newton", 8] / seconds["optimal", "ellipsoid", 8]
    found = f"branch and bound takes {ratio:.2g} times as long as the paper's algorithm"
    yield Claim(
        "Finding the global optimum takes far longer (10 times) at N = 8.",
        [Check(ratio > 10, found)],
    )
    ratios = {
        size: time / seconds["heuristic", method, size]
        for (scheme, method, size), time in seconds.items()
        if (scheme, method) == ("optimal", "ellipsoid")
    }
    yield Claim(
        "The optimal algorithm takes about twice (1.5 to 3 times) the heuristic's time.",
        [Check(1.5 <= r <= 3, f"{r:.2g} times at N = {size}") for size, r in ratios.items()],
    )


def fronthaul(dataset: xr.Dataset, measurements: dict[str, Any]) -> Iterator[Claim]:
    sweep = Sweep(dataset)
    yield Claim("The heuristic is close to optimal.", [sweep.within("heuristic", "optimal", CLOSE)])
    yield Claim(
        "Both proposed algorithms beat the three benchmarks.",
        [sweep.above(ours, other) for ours in ("optimal", "heuristic") for other in BENCHMARKS],
    )
    yield Claim(
        "At C = 64 every scheme but NRS selects all RRHs on each subcarrier.",
        [
            Check(share >= 1 - CLOSE, f"{scheme} on {percent(share)} of them")
            for scheme, share in measurements["share_with_all_rrhs"].items()
        ],
    )
    yield Claim("NRS is last at C = 16.", [sweep.last_of_all("nrs", 16)])
    yield Claim(
        "NRS passes ASA and EPA as C grows.",
        [sweep.above("nrs", other, [sweep.last]) for other in ("asa", "epa")],
    )
    peak = max(sweep.values, key=lambda at: sweep.mean("epa", at))
    drop = 1 - sweep.mean("epa", sweep.last) / sweep.mean("epa", peak)
    found = f"it peaks at C = {peak}, and ends {percent(drop)} lower"
    yield Claim("EPA rises with C, then falls.", [Check(sweep.first < peak < sweep.last, found)])


def power(dataset: xr.Dataset) -> Iterator[Claim]:
    sweep = Sweep(dataset)
    means = np.array([sweep.mean("optimal", at) for at in sweep.values])
    line = np.polyfit(sweep.values, means, 1)
    off = abs(np.polyval(line, sweep.values) / means - 1).max()
    found = f"optimal gains {line[0]:.3g} bit/symbol a dB, within {percent(off)} of a line"
    yield Claim("Throughput is linear in the power in dBm.", [Check(off <= CLOSE, found)])
    yield Claim("The heuristic is close to optimal.", [sweep.within("heuristic", "optimal", CLOSE)])
    yield Claim("EPA's loss shrinks as the power grows.", [sweep.trend("epa", "optimal", -1)])
    yield Claim("ASA is last.", [sweep.above(other, "asa") for other in ("epa", "nrs")])


def users(dataset: xr.Dataset) -> Iterator[Claim]:
    sweep = Sweep(dataset)
    others = [scheme for scheme in sweep.schemes if scheme != "optimal"]
    lead = max(-sweep.loss(scheme, "optimal", at)[0] for scheme in others for at in sweep.values)
    found = f"no scheme's mean is more than {percent(max(lead, 0))} above it"
    yield Claim("The optimal algorithm is best at every K.", [Check(lead <= EQUAL, found)])
    yield Claim(
        "The heuristic falls short at small K, and catches up as K grows.",
        [
            sweep.above("optimal", "heuristic", [1], by=CLOSE),
            sweep.trend("heuristic", "optimal", -1),
        ],
    )
    yield Claim("ASA equals optimal at K = 1.", [sweep.within("asa", "optimal", EQUAL, [1])])
    yield Claim("ASA stays almost the same as K grows.", [sweep.grows("asa", -SIMILAR, SIMILAR)])
    yield Claim(
        "NRS is last at small K, and grows much with K.",
        [sweep.last_of_all("nrs", 1), sweep.grows("nrs", MUCH)],
    )


def rrhs(dataset: xr.Dataset) -> Iterator[Claim]:
    sweep = Sweep(dataset)
    yield Claim("The heuristic is close to optimal.", [sweep.within("heuristic", "optimal", CLOSE)])
    yield Claim("NRS equals optimal at M = 1.", [sweep.within("nrs", "optimal", EQUAL, [1])])
    yield Claim("NRS falls further behind as M grows.", [sweep.trend("nrs", "optimal", 1)])


def users_large(dataset: xr.Dataset) -> Iterator[Claim]:
    sweep = Sweep(dataset)
    yield Claim(
        "The order is as at M = 4: the heuristic leads the benchmarks, and NRS starts last.",
        [
            *(sweep.above("heuristic", other) for other in ("epa-heuristic", "nrs")),
            sweep.above("heuristic", "asa-heuristic", sweep.values[1:]),
            sweep.last_of_all("nrs", 1),
        ],
    )
    yield Claim(
        "At large K the heuristic is much better than EPA and ASA.",
        [
            sweep.above("heuristic", other, [sweep.last], by=MUCH)
            for other in ("epa-heuristic", "asa-heuristic")
        ],
    )
    yield Claim("ASA grows slowly with K.", [sweep.grows("asa-heuristic", 0, MUCH)])


def rrhs_large(dataset: xr.Dataset) -> Iterator[Claim]:
    sweep = Sweep(dataset)
    yield Claim(
        "The order is as at K = 8: NRS starts level with the heuristic and falls behind.",
        [sweep.within("nrs", "heuristic", CLOSE, [1]), sweep.trend("nrs", "heuristic", 1)],
    )
    others = [scheme for scheme in sweep.schemes if scheme != "nrs"]
    slowest = min(others, key=sweep.growth)
    found = f"{sweep.grows('nrs').found}, and {slowest} by {percent(sweep.growth(slowest))}"
    yield Claim(
        "NRS grows slowest with M, and ends last.",
        [
            Check(sweep.growth("nrs") < sweep.growth(slowest), found),
            sweep.last_of_all("nrs", sweep.last),
        ],
    )


def region(dataset: xr.Dataset) -> Iterator[Claim]:
    sweep = Sweep(dataset)
    up, down = (sweep.mean("heuristic", 1.0, rate) for rate in ("ul_rate", "dl_rate"))
    uplinks = {
        at: sweep.mean("heuristic", at, "ul_subcarriers") / int(dataset["N"]) for at in sweep.values
    }
    yield Claim(
        "At w_k = 1 the downlink has a much higher rate, and more subcarriers.",
        [
            Check(up < (1 - MUCH) * down, f"{down:.0f} against {up:.0f} bit/symbol"),
            Check(uplinks[1.0] < 0.5, f"the uplink has {percent(uplinks[1.0])} of the subcarriers"),
        ],
    )
    yield Claim(
        "Above w_k = 1.6 all subcarriers carry the uplink.",
        [
            Check(share >= 1 - CLOSE, f"{percent(share)} do at w_k = {at:g}")
            for at, share in uplinks.items()
            if at > 1.6
        ],
    )


def duplex(dataset: xr.Dataset) -> Iterator[Claim]:
    optimal = dataset.sel(scheme="optimal", drop=True)
    by_weight = {w: Sweep(optimal.sel(w_k=w).rename(duplex="scheme")) for w in (1.0, 1.2, 1.4)}

    def at_weight(weight: float, check: Check) -> Check:
        return check._replace(found=f"for w_k = {weight:g}, {check.found}")

    yield Claim(
        "TDD is below flexible FDD.",
        [at_weight(w, sweep.above("flexible", "tdd")) for w, sweep in by_weight.items()],
    )
    yield Claim("At w_k = 1 the two are close.", [by_weight[1.0].within("tdd", "flexible", CLOSE)])
    loss = {
        weight: np.mean([sweep.loss("tdd", "flexible", at)[0] for at in sweep.values])
        for weight, sweep in by_weight.items()
    }
    yield Claim(
        "Flexible FDD gains more at w_k = 1.2 and 1.4 than at 1.",
        [
            Check(
                loss[weight] > loss[1.0],
                f"over all M, TDD loses {percent(loss[weight])} at {weight:g} "
                f"and {percent(loss[1.0])} at 1",
            )
            for weight in (1.2, 1.4)
        ],
    )
    tdd = optimal.sel(duplex="tdd", w_k=[1.0, 1.2]).rename(w_k="scheme")
    sweep = Sweep(tdd.assign_coords(scheme=["w_k = 1", "w_k = 1.2"]))
    yield Claim(
        "At large M, TDD is almost the same for w_k = 1 and 1.2.",
        [sweep.within("w_k = 1.2", "w_k = 1", SIMILAR, [sweep.last])],
    )
