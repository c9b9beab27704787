"""Flags derived from the tables of parameters and of channel-file options."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from cransim.io.options import OPTIONS
from cransim.model.declaration import Parameter
from cransim.model.errors import InputError
from cransim.model.parameters import (
    ANTENNAS,
    METHOD,
    REALIZATION,
    SEED,
    TOLERANCE,
    WORK_LIMIT,
    in_group,
)

SOLVER = (METHOD, TOLERANCE, WORK_LIMIT)
NETWORK = (*in_group("size"), ANTENNAS, SEED, REALIZATION)

PATH = click.Path(path_type=Path, readable=False)
"""A file's name, unchecked: whoever opens it reports what is wrong."""


class SectionOption(click.Option):
    """An option that `SectionCommand` lists under a heading."""

    def __init__(self, section: str, *names: str, **settings: Any) -> None:
        super().__init__(names, **settings)
        self.section = section


class SectionCommand(click.Command):
    """A command with headings in its help. Flags may differ in case, and have _ for -."""

    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.context_settings["token_normalize_func"] = lambda flag: flag.lower().replace("_", "-")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                sections.setdefault(getattr(option, "section", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=38)


def parameter_flag(parameter: Parameter) -> str:
    """The flag by symbol, or by name where there is no symbol."""
    has_symbol = parameter.symbol != parameter.name
    return "--" + (parameter.symbol if has_symbol else parameter.name.replace("_", "-"))


def parameter_flags(section: str, parameters: Iterable[Parameter]) -> list[click.Option]:
    """A flag for each parameter, by symbol and by name. Its value is text, or None if left out."""
    flags: list[click.Option] = []
    for parameter in parameters:
        names = dict.fromkeys((parameter_flag(parameter), "--" + parameter.name.replace("_", "-")))
        default = parameter.default
        default = f"{default:g}" if isinstance(default, float) else default
        details = (
            parameter.unit,
            f"one value, or one per {parameter.per}" if parameter.per else "",
            ", ".join(parameter.choices),
        )
        text = "; ".join(filter(None, (parameter.label, *details)))
        text += f". {parameter.help}".rstrip()
        text += f" [default: {parameter.note or 'none' if default is None else default}]"
        metavar = "NAME" if parameter.choices else "X,..." if parameter.per else "X"
        flags.append(SectionOption(section, *names, parameter.name, metavar=metavar, help=text))
    return flags


def file_flags(section: str) -> list[click.Option]:
    """A flag for each channel-file option."""
    flags: list[click.Option] = []
    for option in OPTIONS.values():
        settings: dict[str, Any] = (
            {"is_flag": True} if option.kind is bool else {"type": option.kind}
        )
        if option.lists_entries:
            settings["metavar"] = "I,J,..."
        choices = f" One of {', '.join(option.choices)}." if option.choices else ""
        flags.append(SectionOption(section, option.flag, help=option.help + choices, **settings))
    return flags


def given(parameters: Iterable[Parameter], flags: Mapping[str, Any]) -> dict[str, Any]:
    """The checked values, by name, of those parameters whose flags were given."""
    return {
        parameter.name: parameter.check(_value(parameter, flags[parameter.name]))
        for parameter in parameters
        if flags[parameter.name] is not None
    }


def _value(parameter: Parameter, text: str) -> Any:
    if parameter.choices:
        return text.strip().lower()
    value = as_numbers(text)
    if parameter is ANTENNAS and isinstance(value, list):
        raise InputError(
            f"{parameter.title} is {text!r}, but drawn channels have one number for all RRHs. "
            "A list is for a channel file."
        )
    return text if isinstance(value, list) and not parameter.per else value


def as_numbers(text: str) -> Any:
    """A number, or a list where there are commas. What is no number is left for the checks."""
    entries = [number_or_text(entry) for entry in text.strip("[] ").split(",")]
    return entries[0] if len(entries) == 1 else entries


def number_or_text(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text.strip()
