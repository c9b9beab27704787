"""A schedule as text for people, and as JSON."""

import json
from dataclasses import asdict

import numpy as np

from cransim.cli.output.report import first_rows, plain
from cransim.scheduling.result import SCHEDULE_OUTPUTS, Schedule, schedule_tables, schedule_totals


def as_json(schedule: Schedule) -> str:
    """One object with the `Schedule`'s names. A sum of log rates of -inf is null, as is NaN."""
    table = {}
    for name in (*(row.name for row in SCHEDULE_OUTPUTS), "policy", "scheme", "method"):
        value = getattr(schedule, name)
        table[name] = value if isinstance(value, str) else plain(np.asarray(value))
    if schedule._scope_note():
        table["bound_scope"] = schedule._scope()
    return json.dumps(table | {"system": asdict(schedule.system)}, allow_nan=False)


def as_text(schedule: Schedule) -> str:
    """The totals, then each direction's statistics and each user's mean rates."""
    tables = schedule_tables(schedule)
    statistics, users = (
        [f"{name:<19}{up:>11}{down:>11}" for name, up, down in table.rows] for table in tables
    )
    totals = [f"{name:<18}{text}" for name, text in schedule_totals(schedule).items()]
    header = "{:<20}{:>10}{:>11}".format(*tables[0].header)
    return "\n".join((*totals, "", header, *statistics, *first_rows(users)))
