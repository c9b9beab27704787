"""How to read a channel file. Flags, keywords and sweep-spec keys derive from `OPTIONS`."""

import json
import math
import shlex
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Annotated, Any, NamedTuple, SupportsIndex, TypedDict, get_args

from cransim.io.entries import entries_text
from cransim.model.errors import InputError, unknown_name
from cransim.model.keywords import Keyword, choices_text

Names = str | Sequence[str | int] | None
Entries = str | SupportsIndex | slice | Iterable[SupportsIndex | str | slice | range] | None

_ALLOWED = {
    str: "text",
    bool: "true or false",
    int: "a whole number above 0",
    float: "a number above 0",
}


class Option(NamedTuple):
    """One option. Left out, or None, it is inferred from the file where that is certain."""

    name: str
    kind: type  # str, bool, int or float
    help: str
    choices: tuple[str, ...] = ()
    lists_entries: bool = False  # its text chooses among the file's users or RRHs

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def keyword(self) -> Keyword:
        """Its entry in a docstring."""
        kind = choices_text(self.choices) if self.choices else self.kind.__name__
        kind += ", sequence of int or slice" * self.lists_entries
        return Keyword(self.name, None, kind, self.help)

    def check(self, value: Any) -> Any:
        """`value` as a plain str, bool or number. A list of names is joined with commas."""
        if self.lists_entries:
            return entries_text(self.name, value)
        if self.choices:
            choice = str(value).strip().lower().replace("_", "-")
            if choice not in self.choices:
                raise unknown_name(self.name, value, self.choices)
            return choice
        if self.kind is str and isinstance(value, list | tuple):
            value = ",".join(map(str, value))
        if self.kind in (int, float):
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            is_whole = isinstance(value, Integral) or (is_number and value % 1 == 0)
            if is_number and 0 < value < math.inf and (is_whole or self.kind is float):
                return self.kind(value)
        elif isinstance(value, self.kind) and value != "":
            return value
        raise InputError(f"{self.name} is {value!r}, but must be {_ALLOWED[self.kind]}.")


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
        "(real and imaginary). rrh*rrh_antenna is one axis that stacks both, and needs L; "
        "user*antenna needs user_antennas. A number picks one entry of its axis, such as a user's "
        "antenna. Two axes of user, rrh or realization are joined, the later running fastest. "
        "Without rrh there is one RRH."]
    dl_axes: Annotated[Names, "The order of the downlink's axes, when it differs."]
    user_antennas: Annotated[int | None,
        "Each user's antennas on an axis user*antenna or antenna*user. The first is read."]
    users: Annotated[Entries, "The users to read, counted from 0: 0,2,5, or 0:16 for the first 16."]
    rrhs: Annotated[Entries, "The RRHs to read, in the same way."]
    unit: Annotated[str | None, "What the values are: h, |h|², 10·log10 |h|² or its negative.",
        ("amplitude", "power", "db", "path-loss-db")]
    noise_normalized: Annotated[bool | None,
        "|h|² is already divided by one subcarrier's noise in watts."]
    power_scale: Annotated[float | None, "Multiply every |h|² by this."]
    nan_as_blocked: Annotated[bool | None, "Read NaN and missing entries as blocked channels."]
    fading: Annotated[str | None, "How to spread a user × RRH matrix over the subcarriers.",
        ("flat", "rayleigh")]
    # fmt: on


def _option(name: str, annotation: Any) -> Option:
    allowed_types, *description = get_args(annotation)
    option = Option(name, get_args(allowed_types)[0], *description)
    return option._replace(lists_entries=allowed_types == Entries)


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
