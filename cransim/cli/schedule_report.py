"""A schedule as text for people, and as JSON."""

import json
from dataclasses import asdict

import numpy as np

from cransim.model.limits import weighted_note
from cransim.scheduling.result import SCHEDULE_OUTPUTS, Schedule

_MOST_ROWS = 32


def as_json(schedule: Schedule) -> str:
    """One object with the `Schedule`'s names. A sum of log rates of -inf is null."""
    names = (*(row.name for row in SCHEDULE_OUTPUTS), "policy", "scheme", "method")
    table = {name: np.asarray(getattr(schedule, name)).tolist() for name in names}
    if schedule.starved:
        table["sum_log_rate"] = None
    return json.dumps(table | {"system": asdict(schedule.system)}, allow_nan=False)


def as_text(schedule: Schedule) -> str:
    """The totals, then each direction's statistics and each user's mean rates."""
    n_slots, n_users = schedule.slot_ul_rate.shape
    reachable = schedule.ul_reachable.sum() + schedule.dl_reachable.sum()
    gaps = f"{100 * schedule.mean_gap:.2g} % on average, {100 * schedule.worst_gap:.2g} % at most"
    totals = {
        "policy": f"{schedule.policy}, over {n_slots:,} slots",
        "scheme": f"{schedule.scheme} ({schedule.method}, {schedule.iterations:,} iterations)",
        "status": schedule.status,
        "slots' gaps": gaps,
        "throughput": f"{schedule.throughput:.7g} bit/symbol{weighted_note(schedule.system)}",
        "geometric mean": f"{schedule.geometric_mean_rate:.5g} bit/symbol",
        "sum of log rates": f"{schedule.sum_log_rate:.6g}",
        "starved": f"{schedule.starved} of {reachable} reachable links",
    }
    shown = range(min(n_users, _MOST_ROWS))
    rows = {
        "Jain's index": (schedule.ul_jain, schedule.dl_jain),
        "5th percentile": (schedule.ul_p5, schedule.dl_p5),
        **{f"user {user}": (schedule.ul_rate[user], schedule.dl_rate[user]) for user in shown},
    }
    lines = [f"{name:<18}{text}" for name, text in totals.items()]
    lines += ["", f"{'rates in bit/symbol':<20}{'uplink':>10}{'downlink':>11}"]
    lines += [f"{name:<19}{up:>11.4g}{down:>11.4g}" for name, (up, down) in rows.items()]
    if n_users > _MOST_ROWS:
        lines.append(f"... and {n_users - _MOST_ROWS} more; --json and --out hold them all")
    return "\n".join(lines)
