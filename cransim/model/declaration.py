"""How a parameter is declared and checked, and the releases that a declaration can name.

Flags, spec keys, labels and help derive from a parameter's declaration.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Literal, NamedTuple, get_args

from cransim.model.errors import InputError, unknown_name
from cransim.model.keywords import Keyword, choices_text

Group = Literal["size", "antennas", "system", "channel", "draw", "solver"]


class Release(NamedTuple):
    """When a parameter, an output or a scheme got its name in sweeps.

    That decides whether a user's own may have the same name, as `sweeps.spec.names` explains.
    """

    version: str
    needed_by: Literal["every sweep", "objectives", "groups"] | None = None

    @property
    def is_reserved(self) -> bool:
        """Whether no release has let users take the name."""
        return self.version == "0.1.0" or self.needed_by == "every sweep"


V0_1 = Release("0.1.0")
V0_2 = Release("0.2.0")
V0_2_ALWAYS = Release("0.2.0", needed_by="every sweep")
V0_2_OBJECTIVES = Release("0.2.0", needed_by="objectives")
V0_2_GROUPS = Release("0.2.0", needed_by="groups")
UNRELEASED = Release("newer than every release")


@dataclass(frozen=True)
class Parameter:
    """One parameter. A `default` of None is worked out from the others, as `note` says."""

    symbol: str
    name: str
    group: Group
    label: str
    default: Any
    unit: str = ""
    kind: type = float
    low: float = 0
    high: float = 0
    choices: tuple[str, ...] = ()
    per: Literal["user", "RRH"] | None = None
    note: str = ""
    help: str = ""  # what the label leaves unsaid
    since: Release = UNRELEASED

    @property
    def title(self) -> str:
        """Both names, for messages."""
        return self.name if self.name == self.symbol else f"{self.name} ({self.symbol})"

    @property
    def allowed(self) -> str:
        """The valid values, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        number, form = ("a whole number", "d") if self.kind is int else ("a number", "g")
        text = f"{number} from {self.low:{form}} to {self.high:{form}} {self.unit}".rstrip()
        return f"{text}, or one per {self.per}" if self.per else text

    @property
    def keyword(self) -> Keyword:
        """Its entry in a docstring."""
        kind = choices_text(self.choices) if self.choices else self.kind.__name__
        text = self.label if self.symbol == self.name else f"{self.label}, {self.symbol}"
        text += "." if self.choices else f": {self.allowed}."
        text += f" {self.help}" * bool(self.help) + f" By default: {self.note}." * bool(self.note)
        return Keyword(self.name, self.default, kind + " or sequence" * bool(self.per), text)

    def check(self, value: Any) -> Any:
        """`value` as a plain int, float or str, or as a tuple with one entry per node."""
        is_plain = type(value) is self.kind
        if is_plain and (
            value in self.choices if self.kind is str else self.low <= value <= self.high
        ):
            return value
        if value is None and self.default is None:
            return None
        if hasattr(value, "tolist"):
            value = value.tolist()
        elif hasattr(value, "to_numpy"):
            value = value.to_numpy().tolist()
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise unknown_name(self.name, value, self.choices)
            return value
        if self.per and isinstance(value, list | tuple | range) and len(value):
            return tuple(self._check_number(entry) for entry in value)
        return self._check_number(value)

    def _check_number(self, value: Any) -> int | float:
        number: Any = value
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not self.low <= number <= self.high
            or (self.kind is int and number != int(number))
        ):
            raise InputError(f"{self.title} is {value!r}, but must be {self.allowed}.")
        return self.kind(number)


def about(label: str, unit: str = "", *, symbol: str = "", **details: Any) -> Parameter:
    """The description in a field's `Annotated` type. `details` are fields of `Parameter`."""
    return Parameter(symbol, "", "system", label, details.pop("default", None), unit, **details)


def declared_in(owner: type, group: Group) -> tuple[Parameter, ...]:
    """The parameters of a class whose every field is annotated with `about`."""
    parameters = []
    for name, annotation in owner.__annotations__.items():
        _, found = get_args(annotation)
        default = vars(owner).get(name, found.default)
        symbol = found.symbol or name
        parameters.append(replace(found, symbol=symbol, name=name, group=group, default=default))
    return tuple(parameters)


def checked(parameters: Iterable[Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """A valid value for each of `parameters` by name: the given one, or else the default."""
    by_name = {parameter.name: parameter for parameter in parameters}
    for key in given:
        if key not in by_name:
            for parameter in by_name.values():
                if key == parameter.symbol:
                    raise InputError(f"in Python, {key} is spelt {parameter.name}.")
            raise unknown_name("parameter", key, by_name)
    return {
        name: parameter.check(given[name]) if name in given else parameter.default
        for name, parameter in by_name.items()
    }
