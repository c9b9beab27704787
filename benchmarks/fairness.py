"""The figures of docs/fairness.md: the two policies, and the warm start against cold solves."""

import time
from collections.abc import Iterator
from unittest.mock import patch

import numpy as np
from measuring import DEFAULT, duration, label, percent, table

import cransim
from cransim.scheduling import api as scheduling

SLOTS = 200
NETWORKS = (
    (DEFAULT, {}),
    (DEFAULT, {"duplex": "tdd"}),
    ((10, 10, 64), {}),
    (DEFAULT, {"user_power_dbm": -20, "rrh_power_dbm": -13}),
    (DEFAULT, {"user_power_dbm": -60, "rrh_power_dbm": -53}),
)


def draw(shape: tuple[int, int, int], layout: int) -> list[cransim.Channels]:
    return [cransim.draw_channels(*shape, realization=layout, slot=slot) for slot in range(SLOTS)]


def hindsight_gap(slots: list[cransim.Channels], run: cransim.Schedule) -> float:
    """How far the geometric mean rate can lie below that of any schedule of these slots."""
    system = cransim.System(ul_weight=1 / run.ul_rate, dl_weight=1 / run.dl_rate)
    bound = np.mean([cransim.solve(channels, system).upper_bound for channels in slots])
    return 1 - 2 * run.ul_rate.size / bound


def policies() -> Iterator[tuple]:
    fair, greedy, gaps = [], [], []
    for layout in range(20):
        slots = draw(DEFAULT, layout)
        fair.append(cransim.schedule(slots))
        greedy.append(cransim.schedule(slots, policy="sum-rate"))
        gaps.append(hindsight_gap(slots, fair[-1]))
    for name in ("throughput", "ul_p5", "dl_p5", "ul_jain", "dl_jain", "starved"):
        means = (np.mean([getattr(run, name) for run in runs]) for runs in (fair, greedy))
        yield f"`{name}`, mean", *(f"{mean:.4g}" for mean in means)
    yield "layouts with a starved link", *(sum(r.starved > 0 for r in rs) for rs in (fair, greedy))
    ours = np.array([run.sum_log_rate for run in fair])
    for floor in (0, 1):
        with np.errstate(divide="ignore"):
            theirs = [np.log(np.r_[run.ul_rate, run.dl_rate].clip(floor)).sum() for run in greedy]
        raised = ", with sum rate's links raised to 1 bit/symbol" * floor
        yield f"layouts won on `sum_log_rate`{raised}", (ours > theirs).sum(), (ours < theirs).sum()
    yield (
        "gap to any schedule: mean, largest",
        f"{percent(np.mean(gaps))}, {percent(max(gaps))}",
        "",
    )


def warm_starts() -> Iterator[tuple]:
    for shape, settings in NETWORKS:
        rows: dict[float, list[tuple]] = {0.0: [], scheduling.WARM_START_TAU: []}
        for layout in range(6):
            slots, system = draw(shape, layout), cransim.System(**settings)
            for tau in sorted(rows, reverse=layout % 2 == 1):
                with patch.object(scheduling, "WARM_START_TAU", tau):
                    start = time.process_time()
                    run = cransim.schedule(slots, system)
                    ms = 1e3 * (time.process_time() - start)
                rows[tau].append((ms / SLOTS, run.iterations / SLOTS, run.mean_gap))
        cold, warm = (np.mean(found, axis=0) for found in rows.values())
        yield (
            label(shape, settings),
            duration(warm[0]),
            f"{cold[0] / warm[0]:.2f}",
            f"{cold[1]:.1f}, {warm[1]:.1f}",
            f"{percent(cold[2])}, {percent(warm[2])}",
        )


if __name__ == "__main__":
    table(
        f"20 layouts of {SLOTS} slots at K=8, M=4, N=64",
        ("", "proportional fair", "sum rate"),
        policies(),
    )
    table(
        f"Proportional fair, warm against cold, over 6 layouts of {SLOTS} slots",
        ("K, M, N", "warm slot", "cold / warm time", "passes: cold, warm", "mean gap: cold, warm"),
        warm_starts(),
    )
