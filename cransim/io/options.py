"""How to read a channel file. Flags, keywords and sweep-spec keys derive from `OPTIONS`."""

import json
import math
import shlex
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Annotated, Any, NamedTuple, TypedDict, get_args

from cransim.model.errors import InputError, unknown_name
from cransim.model.keywords import Keyword, choices_text

Names = str | Sequence[str | int] | None


class Option(NamedTuple):
    """One option. Left out, or None, it is inferred from the file where that is certain."""

    name: str
    kind: type  # str, bool or float
    help: str
    choices: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def keyword(self) -> Keyword:
        """Its entry in a docstring."""
        kind = choices_text(self.choices) if self.choices else self.kind.__name__
        return Keyword(self.name, None, kind, self.help)

    def check(self, value: Any) -> Any:
        """`value` as a plain str, bool or float. A list of names is joined with commas."""
        if self.choices:
            choice = str(value).strip().lower().replace("_", "-")
            if choice not in self.choices:
                raise unknown_name(self.name, value, self.choices)
            return choice
        if self.kind is str and isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        if self.kind is float and isinstance(value, Real) and not isinstance(value, bool):
            if 0 < float(value) < math.inf:
                return float(value)
        elif isinstance(value, self.kind) and value != "":
            return value
        allowed = {str: "text", bool: "true or false", float: "a number above 0"}[self.kind]
        raise InputError(f"{self.name} is {value!r}, but must be {allowed}.")


class FileOptions(TypedDict, total=False):
    """The keywords of `load_channels` that say how to read the file, each with its help."""

    # fmt: off
    variable: Annotated[Names, "The array or CSV column for both directions; REAL,IMAG for a pair."]
    ul_variable: Annotated[Names, "The uplink's array, when the directions differ."]
    dl_variable: Annotated[Names, "The downlink's array, when the directions differ."]
    columns: Annotated[Names, "The columns of a CSV matrix to read, by header name: PL_1,PL_2."]
    user_positions: Annotated[Names, "The array of the users' positions, if it is not user_xy."]
    rrh_positions: Annotated[Names, "The array of the RRHs' positions, if it is not rrh_xy."]
    axes: Annotated[Names,
        "The order of the axes, from user, rrh, rrh_antenna, subcarrier, realization and part "
        "(real and imaginary). rrh*rrh_antenna is one axis that stacks both, and needs L. A number "
        "picks one entry of its axis, such as a user's antenna. Without rrh there is one RRH."]
    dl_axes: Annotated[Names, "The order of the downlink's axes, when it differs."]
    unit: Annotated[str | None, "What the values are: h, |h|², 10·log10 |h|² or its negative.",
        ("amplitude", "power", "db", "path-loss-db")]
    noise_normalized: Annotated[bool | None,
        "|h|² is already divided by one subcarrier's noise in watts."]
    power_scale: Annotated[float | None, "Multiply every |h|² by this."]
    nan_as_blocked: Annotated[bool | None, "Read NaN and missing entries as blocked links."]
    fading: Annotated[str | None, "How to spread a user × RRH matrix over the subcarriers.",
        ("flat", "rayleigh")]
    # fmt: on


def _option(name: str, annotation: Any) -> Option:
    allowed_types, *description = get_args(annotation)
    return Option(name, get_args(allowed_types)[0], *description)


OPTIONS = {name: _option(name, entry) for name, entry in FileOptions.__annotations__.items()}


def checked_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are set, each with a valid value."""
    for name in given:
        if name not in OPTIONS:
            raise unknown_name("channel-file option", name, OPTIONS)
    return {name: OPTIONS[name].check(value) for name, value in given.items() if value is not None}


def spelt(name: str, value: str | None = None) -> str:
    """A setting as a flag and as a keyword, for messages."""
    return f"{OPTIONS[name].flag} ({name}=True)" if value is None else spelt_together({name: value})


def spelt_together(values: Mapping[str, str]) -> str:
    """Settings as flags and as keywords, each quoted so that it can be pasted."""
    flags = (f"{OPTIONS[name].flag} {shlex.quote(value)}" for name, value in values.items())
    keywords = (f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in values.items())
    return f"{' '.join(flags)} ({', '.join(keywords)})"
