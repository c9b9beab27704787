"""Steps: kernels whose first argument chooses, when they are compiled, which kernel they call.

That argument is a named tuple, or a `reference` to one. The kernel has the step's name, in the
module `steps` beside the one that defines the tuple's class.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, cast

from numba.extending import overload

from cransim.kernels.support.compiling import INLINED, INNER, Function, inlined, plain_options
from cransim.kernels.support.twins import calling_twins, with_twin


def step(declared: Function) -> Function:
    return _step(declared, INLINED, None)


def allocating_step(declared: Function) -> Function:
    return _step(declared, INNER, None)


def optional_step(declared: Function) -> Function:
    """A step whose own body is called if the module lacks it."""
    return _step(declared, INLINED, inlined(declared))


def _step(declared: Function, options: dict[str, Any], default: Any) -> Function:
    name = declared.__name__

    def find(kind: type) -> Any:
        module = import_module(".steps", kind.__module__.rpartition(".")[0])
        return getattr(module, name) if default is None else getattr(module, name, default)

    def choosing(options: Any, translate: Callable[[Any], Any]) -> Any:
        def choice(state: Any, *arguments: Any) -> Any:
            return find(type(state))(state, *arguments)

        @overload(choice, jit_options=options)
        def _(state, *arguments):  # type: ignore[no-untyped-def]  # Numba compares the signatures
            chosen = find(getattr(state, "target", state).instance_class)
            call = translate(lambda state, *arguments: chosen(state, *arguments))
            call.__qualname__ = name
            return call

        return choice

    choice = choosing(options, lambda call: call)
    return cast(
        Function, with_twin(choice, lambda: choosing(plain_options(options), calling_twins))
    )
