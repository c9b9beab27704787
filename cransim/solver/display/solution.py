"""What is shown of a result, on the command line and in a notebook, and its form as HTML."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from cransim.model.beams.allocation import BeamAllocation, groups_of
from cransim.model.evaluation import BUDGET_TOLERANCE, OBJECTIVE_UNITS
from cransim.model.limits import in_mbps, limits_of, weighted_note
from cransim.model.outputs import BIT_PER_SYMBOL
from cransim.model.system import POWER, THROUGHPUT
from cransim.solver.display.gaps import gap_text, solve_caveat, within
from cransim.solver.request import has_guarantees
from cransim.solver.schemes import RESTRICTED

Solution = Any  # the class of that name, whose module imports this one

OPTIMAL_GAP = 1e-6

STATUSES = {
    "optimal": f"proven optimal to {OPTIMAL_GAP:g} relative",
    "converged": "finished; the optimum lies between the value and the bound",
    "work_limit": "stopped at the work limit; the allocation is feasible and the bound holds",
    "unattainable": "proven: no allocation meets the minimum rates",
    "undecided": "no allocation that meets the minimum rates was found, but one may exist",
}
OUTAGES = "unattainable", "undecided"

_MOST_ROWS = 10
# No colours are set, so that the notebook's theme decides them.
_LEFT, _RIGHT = (f' style="text-align:{side};padding:0.2em 0.7em"' for side in ("left", "right"))


class TextTable(NamedTuple):
    """Cells as text. The first of each row names it."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def solution_totals(solution: Solution, name_any_scope: bool = False) -> dict[str, str]:
    """The bound is marked with its scope; with that of a restricted scheme only if asked for."""
    chosen = solution.allocation
    system = solution.system
    sizes = dict(zip("KMN", _shape(solution), strict=True))
    up, down = _directions(solution)
    groups = {}
    if isinstance(chosen, BeamAllocation):
        sizes |= {"L": chosen.beams.shape[2], "U": system.users_per_subcarrier}
        counts = np.count_nonzero(chosen.users >= 0, axis=0)[up | down]
        if counts.size:
            groups["group size"] = f"{counts.mean():.3g} on average, {counts.max()} at most"
    totals = {
        "network": ", ".join([*(f"{key} = {size}" for key, size in sizes.items()), system.duplex]),
        "scheme": f"{solution.scheme} ({solution.method}, {solution.iterations:,} iterations)",
        "status": status_text(solution),
        **_objective_totals(solution),
        "sum rate": f"{solution.sum_rate_mbps:.5g} Mbit/s",
        "power": f"{solution.power_w:.4g} W",
        "subcarriers": f"{up.sum()} uplink, {down.sum()} downlink, {(~(up | down)).sum()} idle",
        **groups,
    }
    scope = solution._scope()
    if scope and (name_any_scope or scope != RESTRICTED) and solution.status not in OUTAGES:
        for name in totals.keys() & {"status", "upper bound", "lower bound", "gap"}:
            totals[name] += f", {scope}"
    return totals


def status_text(solution: Solution) -> str:
    """A restricted scheme's outage says nothing of the other allocations."""
    text = f"{solution.status}: {STATUSES[solution.status]}"
    return within(text, solution._scope()) if solution.status in OUTAGES else text


def _objective_totals(solution: Solution) -> dict[str, str]:
    """The objective's value and bound, or in an outage how much of the minimum rates is met."""
    objective = solution.system.objective
    totals = {}
    if solution.status in OUTAGES:
        rate, least = _rates_and_minimums(solution)
        share = np.floor(1e4 * (rate[least > 0] / least[least > 0]).min()) / 100
        totals["outage"] = f"minimum rates are missed; the worst link gets {share:g} % of its own"
    else:
        unit = OBJECTIVE_UNITS[objective]
        unit += "" if objective == POWER else weighted_note(solution.system)
        name = objective if objective == THROUGHPUT else "objective"
        side = "lower" if objective == POWER else "upper"
        label = "" if objective == THROUGHPUT else f"{objective}: "
        totals[name] = f"{label}{solution.objective_value:.7g} {unit}"
        totals[f"{side} bound"] = f"{solution.objective_bound:.7g} {unit}"
        totals["gap"] = gap_text(solution.gap)
        if caveat := solve_caveat(solution.gap, objective, solution._scope()):
            totals["wide gap"] = caveat
    links = []
    for direction, mask in (("uplink", solution.ul_limiting), ("downlink", solution.dl_limiting)):
        users = ", ".join(map(str, np.flatnonzero(mask)))
        plural = "s" if mask.sum() > 1 else ""
        if users:
            links.append(f"{direction}{plural} of user{plural} {users}")
    if links:
        totals["in the way"] = "; ".join(links)
    return totals


def solution_tables(solution: Solution) -> tuple[TextTable, TextTable]:
    """A row for each user, and one for each RRH."""
    chosen = solution.allocation
    n_users = solution.ul_rate.size
    limits = limits_of(solution.system, _shape(solution))
    up, down = _directions(solution)
    user, ul_power = groups_of(chosen)
    sends = (user >= 0) & up
    receives = (user >= 0) & down
    user_power = np.bincount(user[sends], ul_power[sends], n_users)
    rate, least = _rates_and_minimums(solution)
    missed = rate < least * (1 - BUDGET_TOLERANCE)
    unit = BIT_PER_SYMBOL
    if has_guarantees(solution.system):  # in the unit of the minimum rates
        unit = "Mbit/s"
        rate = in_mbps(rate, solution.system.bandwidth_hz, up.size)
    ul_rate, dl_rate = rate
    users = {
        "UL subcarriers": np.bincount(user[sends], minlength=n_users),
        f"UL {unit}": ul_rate,
        "DL subcarriers": np.bincount(user[receives], minlength=n_users),
        f"DL {unit}": dl_rate,
        "power used (%)": 100 * user_power / limits.user_power_w,
    }
    if missed.any():
        users["minimum missed"] = np.array(["-", "UL", "DL", "UL, DL"])[missed[0] + 2 * missed[1]]
    rrhs = {
        "UL subcarriers": chosen.rrhs[:, up].sum(axis=1),
        "DL subcarriers": chosen.rrhs[:, down].sum(axis=1),
        "power used (%)": 100 * chosen.dl_power_w.sum(axis=1) / limits.rrh_power_w,
    }
    return _by_node("user", users), _by_node("RRH", rrhs)


def solution_html(solution: Solution) -> str:
    totals = solution_totals(solution, name_any_scope=True)
    return as_html("Solution", totals, solution_tables(solution))


def as_html(title: str, totals: Mapping[str, str], tables: Iterable[TextTable]) -> str:
    """The totals, then the first rows of each table. All text is escaped."""
    rows = "".join(_html_row(row, _LEFT) for row in totals.items())
    parts = [f"<strong>{escape(title)}</strong><table><tbody>{rows}</tbody></table>"]
    for table in tables:
        header = "".join(f"<th{_RIGHT}>{escape(name)}</th>" for name in table.header)
        rows = "".join(_html_row(row, _RIGHT) for row in table.rows[:_MOST_ROWS])
        if len(table.rows) > _MOST_ROWS:
            more = f"… and {len(table.rows) - _MOST_ROWS:,} more; to_xarray() holds them all"
            rows += f'<tr><td colspan="{len(table.header)}"{_LEFT}>{more}</td></tr>'
        parts.append(f"<table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>")
    return f"<div>{''.join(parts)}</div>"


def _html_row(row: Sequence[str], style: str) -> str:
    cells = "".join(f"<td{style}>{escape(cell)}</td>" for cell in row[1:])
    return f"<tr><th{style}>{escape(row[0])}</th>{cells}</tr>"


def _shape(solution: Solution) -> tuple[int, int, int]:
    n_rrhs, n_subcarriers = solution.allocation.rrhs.shape
    return solution.ul_rate.size, n_rrhs, n_subcarriers


def _rates_and_minimums(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """In bit/symbol, with a row for the uplinks and one for the downlinks."""
    limits = limits_of(solution.system, _shape(solution))
    least = np.array([limits.min_ul_bits, limits.min_dl_bits])
    return np.array([solution.ul_rate, solution.dl_rate]), least


def _directions(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Which subcarriers carry an uplink, and which a downlink."""
    chosen = solution.allocation
    served = (groups_of(chosen)[0] >= 0).any(axis=0)
    return served & chosen.uplink, served & ~chosen.uplink


def _by_node(node: str, columns: dict[str, np.ndarray]) -> TextTable:
    cells = [[_cell(value, name) for value in values.tolist()] for name, values in columns.items()]
    rows = [(str(index), *row) for index, row in enumerate(zip(*cells, strict=True))]
    return TextTable((node, *columns), rows)


def _cell(value: object, column: str) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.4g}" if column.endswith("Mbit/s") else f"{value:.1f}"
