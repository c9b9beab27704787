"""Remembering what an operator gives for the types of its operands.

Numba tries every definition of `+` or `[]` in turn, at each use, in each round of type inference,
and up to four times more when it lowers that use.
"""

import operator
from functools import cache
from typing import Any

from numba.core import errors, types

_OPERATORS = frozenset(getattr(operator, name) for name in operator.__all__)


class _Operator(types.Function):
    """The type of an operator. It is equal to no other, so other code never meets it."""

    def __init__(self, plain: Any) -> None:
        super().__init__(plain.templates)
        self._outcomes: dict[tuple[Any, ...], Any] = {}

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        key = (*args, *kws.items())
        if key not in self._outcomes:
            try:
                signature: Any = super().get_call_type(context, args, kws)
            except errors.TypingError as error:
                self._outcomes[key] = str(error)
                raise
            if self.get_impl_key(signature) is not self.typing_key:
                return signature  # compiled from Python, with the options of its caller
            self._outcomes[key] = signature
        if isinstance(outcome := self._outcomes[key], str):
            raise errors.TypingError(outcome)
        return outcome


_remembering = cache(_Operator)


class RememberingTypes:
    """Stands in for Numba's typing context while one kernel is compiled."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        found = self._context.resolve_value_type(value)
        if type(found) is types.Function and found.typing_key in _OPERATORS:
            return _remembering(found)
        return found

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        if function in _OPERATORS:  # indexing comes as the operator itself, not as its type
            function = self.resolve_value_type(function)
        if isinstance(function, _Operator):
            return function.get_call_type(self._context, args, kws)
        return self._context.resolve_function_type(function, args, kws)


def can_remember(context: Any) -> bool:
    """Whether `context`, Numba's typing context, has all that the classes above use or replace."""
    if not (hasattr(context, "resolve_value_type") and hasattr(context, "resolve_function_type")):
        return False
    plain = context.resolve_value_type(operator.add)
    names = ("get_call_type", "get_impl_key", "templates", "typing_key")
    return all(hasattr(plain, name) for name in names)
