"""The keyword-only arguments of own functions, as parameters of a sweep."""

import math
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from cransim.model.declaration import Parameter
from cransim.model.errors import InputError
from cransim.model.parameters import ANTENNAS
from cransim.sweeps.spec.names import (
    LATER_PARAMETERS,
    OBJECTIVE_NAMES,
    OBJECTIVE_PARAMETERS,
    as_symbol,
    is_reserved,
    later_namesake,
)
from cransim.sweeps.spec.parameters import SPEC_KEYS, find
from cransim.sweeps.user_code.own_functions import GENERATOR, describe
from cransim.sweeps.user_code.signatures import RNG, Keywords
from cransim.sweeps.variables import RESERVED_NAMES


@dataclass(frozen=True)
class OwnParameter(Parameter):
    """Its values are whatever a spec file and a dataset can hold."""

    def check(self, value: Any) -> Any:
        """`value` in plain types, with each list as a tuple."""
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple | range):
            return tuple(map(self.check, value))
        if (
            value is None
            or type(value) is bool
            or (type(value) is int and abs(value) < 2**63)
            or (type(value) is float and not math.isnan(value))
            or (type(value) is str and value.isprintable())
        ):
            return value
        raise InputError(
            f"{self.name} is {value!r}, but must be a number, printable text, true or false, or a "
            "list of these. Bind anything else to the function with functools.partial."
        )


def own_parameter(name: str) -> OwnParameter:
    return OwnParameter(name, name, "solver", name, None, kind=object)


def find_among(key: str, own: Collection[str]) -> Parameter:
    """The parameter called `key`: one of the `own`, or a built-in one, in any letter case."""
    alike = [name for name in own if name.lower() == key.lower()]
    if key in own or len(alike) == 1:
        return own_parameter(key if key in own else alike[0])
    return find(key, also=own)


def offered_parameters(keywords: Mapping[str, Keywords]) -> list[str]:
    """The keywords of the own functions that a spec may set.

    A scheme's keyword with a default and a name that is taken keeps that default, as in 0.1.0.
    """
    offered: dict[str, None] = {}
    for function, found in keywords.items():
        if found.has_other_rng:
            warnings.warn(
                f"{describe(function)} keeps its default rng, which is no NumPy Generator, so its "
                "results may not repeat. To get a seeded Generator, take the default away.",
                stacklevel=5,
            )
        for name in found.names:
            if not (taken := _taken_by(name)):
                offered[name] = None
                continue
            clash = f"{describe(function)} has the keyword {name}, which is the name of {taken}"
            if name in found.required or function == GENERATOR:
                raise InputError(f"{clash}. Rename the keyword.")
            warnings.warn(
                f"{clash}. The sweep never sets it, so it keeps its default. To set it, rename it.",
                stacklevel=5,
            )
    return [name for name in offered if name != RNG]


def taken_parameters(
    keywords: Mapping[str, Keywords], stated: Collection[str]
) -> dict[str, tuple[str, ...]]:
    """By function, the keywords that it is called with: `rng`, and the `stated` own parameters."""
    takes = {}
    for function, found in keywords.items():
        for name in found.required:
            if name != RNG and name not in stated:
                raise InputError(
                    f"{describe(function)} needs {name}. Set it under [fixed] or [axes], or give "
                    "it a default."
                )
        for name in set(found.positional[2:]).intersection(stated):
            warnings.warn(
                f"{describe(function)} does not get the spec's {name}, since that argument is not "
                f"keyword-only. For that, write (..., *, {name}).",
                stacklevel=6,
            )
        if names := sorted(name for name in found.names if name == RNG or name in stated):
            takes[function] = tuple(names)
    return takes


def check_namesakes(
    takes: Mapping[str, Collection[str]], stated: Collection[str], follows: Mapping[str, str]
) -> None:
    """Refuse or point out the keywords in use that have a later name.

    `stated` are the built-in parameters that the spec sets, and `follows` has each linked
    parameter's axis.
    """
    of_objectives = [symbol for symbol in OBJECTIVE_PARAMETERS if symbol in stated]
    alone = set(LATER_PARAMETERS).intersection(stated).difference(OBJECTIVE_PARAMETERS)
    generator_gets_antennas = ANTENNAS.symbol in map(as_symbol, takes.get(GENERATOR, ()))
    for function, names in takes.items():
        for name in names:
            if (axis := follows.get(name)) in alone:  # a stored spec would take it for an own axis
                raise InputError(
                    f"{name} is an own function's keyword, and cannot follow the built-in {axis}."
                    + _how_to_read(LATER_PARAMETERS[axis], function)
                )
            parameter = later_namesake(name)
            clash = f"{describe(function)} has the keyword {name}"
            advice = "Rename the keyword."
            if parameter:
                clash += f", which is also the name of the built-in parameter {parameter.title}"
                advice = "To set the built-in one, rename or remove the keyword."
                advice += _how_to_read(parameter, function)
            if of_objectives and as_symbol(name) in OBJECTIVE_NAMES:
                raise InputError(
                    f"{clash}. A sweep that sets {of_objectives[0]} needs that name itself. "
                    + advice
                )
            if parameter and not (parameter is ANTENNAS and generator_gets_antennas):
                warnings.warn(
                    f"{clash}. The spec's {name} goes to the keyword alone, and no built-in scheme "
                    f"gets it. {advice}",
                    stacklevel=5,
                )


def refuse_both_meanings(parameter: Parameter, others: Collection[Parameter]) -> None:
    """Refuse a later parameter beside an own parameter with one of its names."""
    for other in others:
        for own, built_in in ((parameter, other), (other, parameter)):
            if isinstance(own, OwnParameter) and later_namesake(own.name) is built_in:
                raise InputError(
                    f"{own.name} is an own function's keyword, and a name of the built-in "
                    f"parameter {built_in.title}. The spec sets both. Rename the keyword."
                )


def _how_to_read(parameter: Parameter, function: str) -> str:
    """A further sentence, if the function can get a built-in parameter's value in another way."""
    if parameter is ANTENNAS and function == GENERATOR:
        return " A generator gets L by a keyword called L."
    if parameter is ANTENNAS:
        return f" A scheme can read channels.{parameter.name}."
    if parameter.group == "system" and function != GENERATOR:
        return f" A scheme can read system.{parameter.name}."
    return ""


def why_not_taken(key: str, keywords: Mapping[str, Keywords]) -> str:
    """What to add to the error about a parameter that no function takes."""
    if key == RNG:
        return "The sweep makes rng from the seed and the realization."
    for function, found in keywords.items():
        if key in found.positional:
            return f"To set it for {describe(function)}, make it keyword-only: (..., *, {key})."
    return "No own function has it as a keyword-only argument that is still unbound."


def _taken_by(name: str) -> str:
    if is_reserved(name):
        return f"the built-in parameter {find(name).title}"
    if name.lower() in SPEC_KEYS:
        return "a key of the spec"
    if name.startswith("_"):
        return "a kind that netCDF keeps for itself, with _ in front"
    return "a variable or dimension of the dataset" if name in RESERVED_NAMES else ""
