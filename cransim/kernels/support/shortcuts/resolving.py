"""Resolving each call once for the types of its arguments.

Numba tries every definition of `+` or `[]` in turn, at each use, in each round of type inference,
and up to four times more when it lowers that use. It also compiles a callee again for each constant
that it is given, even for the 0 that a counter starts from.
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


def _without_constants(argument: Any) -> Any:
    if type(argument) in (types.Tuple, types.UniTuple):
        return types.BaseTuple.from_types([_without_constants(item) for item in argument])
    return types.unliteral(argument)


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
        if isinstance(function, types.Dispatcher):
            args = tuple(map(_without_constants, args))
        return self._context.resolve_function_type(function, args, kws)


def can_remember(context: Any) -> bool:
    """Whether `context`, Numba's typing context, has all that the classes above use or replace."""
    if not (hasattr(context, "resolve_value_type") and hasattr(context, "resolve_function_type")):
        return False
    plain = context.resolve_value_type(operator.add)
    names = ("get_call_type", "get_impl_key", "templates", "typing_key")
    return all(hasattr(plain, name) for name in names)
