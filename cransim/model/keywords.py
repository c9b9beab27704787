"""Showing declared parameters in `help()` and `inspect.signature`, without writing them twice."""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

_WIDTH = 92


class Keyword(NamedTuple):
    """One entry of a docstring's Parameters section."""

    name: str
    default: Any
    kind: str  # the types or the choices
    text: str


class Declared(Protocol):
    @property
    def keyword(self) -> Keyword: ...


def with_keywords(declared: Iterable[Declared]) -> Callable[[Documented], Documented]:
    """Describe these parameters at the docstring's line `{keywords}`, and add them to the
    signature in place of its `**` argument.
    """
    keywords = [entry.keyword for entry in declared]

    def decorate(function: Any) -> Any:
        if function.__doc__:  # `python -OO` removes it
            entries = "\n".join(map(_entry, keywords))
            function.__doc__ = inspect.cleandoc(function.__doc__).replace("{keywords}", entries)
        signature = inspect.signature(function)
        listed = {
            name: parameter
            for name, parameter in signature.parameters.items()
            if parameter.kind is not parameter.VAR_KEYWORD
        }
        for name, default, _, _ in keywords:
            kind = listed[name].kind if name in listed else inspect.Parameter.KEYWORD_ONLY
            listed[name] = inspect.Parameter(name, kind, default=default)
        function.__signature__ = signature.replace(parameters=list(listed.values()))
        return function

    return decorate


def _entry(keyword: Keyword) -> str:
    default = "optional" if keyword.default is None else f"default {keyword.default!r}"
    text = textwrap.fill(keyword.text, _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return f"{keyword.name} : {keyword.kind}, {default}\n{text}"


def choices_text(choices: Iterable[str]) -> str:
    return "{" + ", ".join(map(repr, choices)) + "}"
