"""Which family a system or a problem has. A family's module is imported when it is first needed."""

from functools import cache
from importlib import import_module
from typing import Any

from cransim.model.system import System
from cransim.solver.families.record import Family
from cransim.solver.schemes import AND, FIXED_ASSIGNMENT, bound_scope

# Each module of this folder that holds a `FAMILY`, and when it applies. The last that does is used.
FAMILIES = {
    "single": lambda system: True,
    "zero_forcing": lambda system: system.users_per_subcarrier > 1,
}


def family_for(system: System) -> Family:
    for name, applies in FAMILIES.items():
        if applies(system):
            chosen = name
    return _named(chosen)


def family_of(problem: Any) -> Family:
    return _with_data(problem.family.__class__)


def scope_of(scheme: str, system: System) -> str:
    """What to say beside the bound of a solve. Nothing, if it covers every allocation."""
    return _joined(scheme, "" if scheme == FIXED_ASSIGNMENT else family_for(system).scope)


@cache
def _joined(scheme: str, of_family: str) -> str:
    return AND.join(filter(None, (bound_scope(scheme), of_family)))


@cache
def _named(name: str) -> Family:
    return import_module(f"{__package__}.{name}").FAMILY


@cache
def _with_data(data_type: type) -> Family:
    return next(family for family in map(_named, FAMILIES) if family.data_type is data_type)
