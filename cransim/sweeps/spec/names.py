"""Whose a name is in a sweep: cransim's, or that of an own keyword, metric or scheme.

Each parameter, variable and scheme is declared with the `Release` that it came in. The names of the
first release are reserved. A user may have had any later name first, so theirs wins, and that sweep
lacks the built-in one. Only a sweep that asks for something built in needs its names, and refuses a
namesake. A program from before that thing cannot have asked for it.

A later parameter is therefore part of a spec only where that sets it. Elsewhere it has its default.
"""

from collections.abc import Collection, Iterable, Mapping

from cransim.model.declaration import V0_2_GROUPS, V0_2_OBJECTIVES, Parameter
from cransim.sweeps.spec.parameters import SWEEPABLE, find, is_built_in
from cransim.sweeps.variables import (
    DATASET_NAMES,
    DECLARED_VARIABLES,
    OUTAGE_COLUMNS,
    StoredVariable,
)

RESERVED_SYMBOLS = frozenset(row.symbol for row in SWEEPABLE if row.since.is_reserved)
LATER_PARAMETERS = {row.symbol: row for row in SWEEPABLE if not row.since.is_reserved}

OBJECTIVE_PARAMETERS = tuple(row.symbol for row in SWEEPABLE if row.since == V0_2_OBJECTIVES)
"""A spec that sets one of these has them all, and needs all the `OBJECTIVE_NAMES`."""
OBJECTIVE_NAMES = frozenset(
    {
        *OBJECTIVE_PARAMETERS,
        *(row.name for row in DECLARED_VARIABLES if row.since == V0_2_OBJECTIVES),
        *OUTAGE_COLUMNS,
    }
)


def is_reserved(key: str) -> bool:
    """Whether `key` can only be a built-in parameter."""
    return is_built_in(key) and find(key).since.is_reserved


def later_namesake(key: str) -> Parameter | None:
    """The later parameter whose symbol or name `key` spells, in any letter case."""
    return find(key) if is_built_in(key) and not is_reserved(key) else None


def as_symbol(key: str) -> str:
    """The symbol of the `later_namesake`, or else `key`."""
    parameter = later_namesake(key)
    return parameter.symbol if parameter else key


def later_parameters(
    stated: Collection[str], taken: Collection[str], follows: Mapping[str, str]
) -> set[str]:
    """The symbols of the later parameters that are built in where a spec has `stated` these.

    `taken` are the keywords that its own functions get, and `follows` has each linked parameter's
    axis. An own axis outlives the function that took it while an own parameter follows it.
    """
    untaken = set(LATER_PARAMETERS).intersection(stated).difference(taken)
    followed = {axis for symbol, axis in follows.items() if symbol in taken}
    found = untaken.difference(followed, OBJECTIVE_PARAMETERS)
    if untaken.issuperset(OBJECTIVE_PARAMETERS):
        found.update(OBJECTIVE_PARAMETERS)
    return found


def needed_names(parameters: Collection[str], variables: Iterable[StoredVariable]) -> set[str]:
    """The later names that a sweep with these `later_parameters` and variables needs itself."""
    names = set(parameters)
    if names.issuperset(OBJECTIVE_PARAMETERS):
        names |= OBJECTIVE_NAMES
    for row in variables:
        names.update(row.dims)
        if row.since == V0_2_GROUPS:
            names.add(row.name)
    return names - DATASET_NAMES
