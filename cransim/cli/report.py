"""A solution as text for people, and as JSON."""

import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from cransim.model.limits import limits_of, weighted_note
from cransim.solver.solution import SOLUTION_OUTPUTS, STATUSES, Solution

_MOST_ROWS = 32


def as_json(solution: Solution) -> str:
    """One object with the `Solution`'s names."""
    outputs = {row.name: _plain(row.of(solution)) for row in SOLUTION_OUTPUTS if not row.attribute}
    return json.dumps(_plain(solution) | outputs, allow_nan=False)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "_asdict"):
        return {name: _plain(entry) for name, entry in value._asdict().items()}
    if isinstance(value, np.ndarray | np.generic):
        finite = np.isfinite(value)
        return value.tolist() if finite.all() else np.where(finite, value, np.array(None)).tolist()
    return value


def as_text(solution: Solution) -> str:
    """The totals, then a row for each user and each RRH."""
    chosen = solution.allocation
    n_users, (n_rrhs, n_subcarriers) = solution.ul_rate.size, chosen.rrhs.shape
    limits = limits_of(solution.system, (n_users, n_rrhs, n_subcarriers))
    up, down = ((chosen.user >= 0) & (chosen.uplink == way) for way in (True, False))
    weighted = weighted_note(solution.system)
    totals = {
        "network": f"K = {n_users}, M = {n_rrhs}, N = {n_subcarriers}, {solution.system.duplex}",
        "scheme": f"{solution.scheme} ({solution.method}, {solution.iterations:,} iterations)",
        "status": f"{solution.status}: {STATUSES[solution.status]}",
        "throughput": f"{solution.throughput:.7g} bit/symbol{weighted}",
        "upper bound": f"{solution.upper_bound:.7g} bit/symbol{weighted}",
        "gap": f"{100 * solution.gap:.2g} %",
        "sum rate": f"{solution.sum_rate_mbps:.5g} Mbit/s",
        "power": f"{solution.power_w:.4g} W",
        "subcarriers": f"{up.sum()} uplink, {down.sum()} downlink, {(chosen.user < 0).sum()} idle",
    }
    user_power = np.bincount(chosen.user[up], chosen.ul_power_w[up], n_users)
    users = {
        "UL subcarriers": np.bincount(chosen.user[up], minlength=n_users),
        "UL bit/symbol": solution.ul_rate,
        "DL subcarriers": np.bincount(chosen.user[down], minlength=n_users),
        "DL bit/symbol": solution.dl_rate,
        "power used (%)": 100 * user_power / limits.user_power_w,
    }
    rrhs = {
        "UL subcarriers": chosen.rrhs[:, up].sum(axis=1),
        "DL subcarriers": chosen.rrhs[:, down].sum(axis=1),
        "power used (%)": 100 * chosen.dl_power_w.sum(axis=1) / limits.rrh_power_w,
    }
    head = "\n".join(f"{name:<13}{text}" for name, text in totals.items())
    return "\n\n".join((head, _table("user", users), _table("RRH", rrhs)))


def _table(node: str, columns: dict[str, np.ndarray]) -> str:
    count = len(next(iter(columns.values())))
    lines = ["  ".join((f"{node:>4}", *columns))]
    for index in range(min(count, _MOST_ROWS)):
        cells = (
            f"{values[index]:{len(name)}{'.1f' if values.dtype.kind == 'f' else 'd'}}"
            for name, values in columns.items()
        )
        lines.append("  ".join((f"{index:>4}", *cells)))
    if count > _MOST_ROWS:
        lines.append(f"... and {count - _MOST_ROWS} more; --json and --out hold them all")
    return "\n".join(lines)
