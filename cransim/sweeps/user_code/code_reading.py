"""What a function's code says, and which values and modules it refers to."""

import ast
import dis
import linecache
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import takewhile
from types import CodeType, FunctionType
from typing import Any, NamedTuple

_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLASSDEREF")
_LATER_LOADS = ("LOAD_FROM_DICT_OR_DEREF", "LOAD_FROM_DICT_OR_GLOBALS")  # in classes, since 3.12
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")


class Reference(NamedTuple):
    """A global or enclosed variable, and the attributes taken from it: `settings.limits.low`."""

    name: str
    attributes: tuple[str, ...]


def nested_codes(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_codes(constant)


def constants(code: CodeType) -> list[Any]:
    return [c for part in nested_codes(code) for c in part.co_consts if not isinstance(c, CodeType)]


def code_text(function: FunctionType, is_portable: bool) -> Any:
    """The function's source without comments and layout, which all versions of Python share.

    It is the bytecode if there is no source, or if the file was edited since it was loaded. So is
    a lambda's, unless the text `is_portable`.
    """
    code = function.__code__
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    bytecode = _bytecode(code)
    definitions = _definitions(source)
    if code.co_name == "<lambda>":  # of which many have the same name and bytecode
        place = list(code.co_positions())
        definitions = [d for d in definitions if is_portable and list(d[0].co_positions()) == place]
    for compiled, definition in definitions:
        if compiled.co_qualname == code.co_qualname and _bytecode(compiled) == bytecode:
            return ast.unparse(definition)
    return bytecode


def references(function: FunctionType, is_portable: bool) -> list[tuple[Reference, Any]]:
    """Each use of a global or enclosed variable, with that variable's value."""
    values = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # an empty cell
            values[name] = cell.cell_contents
    loads = (*_LOADS, *_LATER_LOADS) if is_portable else _LOADS
    found = set()
    for code in nested_codes(function.__code__):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for index, step in enumerate(steps):
            is_inner = step.opname.endswith("DEREF") and (
                step.argval not in function.__code__.co_freevars
            )
            if step.opname in loads and not is_inner and not _is_dunder(step.argval):
                chain = takewhile(lambda s: s.opname in _ATTRIBUTE_LOADS, steps[index + 1 :])
                found.add(Reference(step.argval, tuple(link.argval for link in chain)))
    return [(use, values[use.name]) for use in sorted(found) if use.name in values]


def imported_names(function: FunctionType) -> set[str]:
    """The modules that the function imports while it runs."""
    steps = (s for code in nested_codes(function.__code__) for s in dis.get_instructions(code))
    return {step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval}


def _is_dunder(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


def _bytecode(code: CodeType) -> list[Any]:
    return [[(part.co_code, part.co_names) for part in nested_codes(code)], constants(code)]


@lru_cache(maxsize=16)
def _definitions(source: str) -> list[tuple[CodeType, ast.AST]]:
    """The code and the syntax tree of each `def` and `lambda` in a file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            module = compile(tree, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return []
    nodes = {
        (node.name, min([node.lineno, *(d.lineno for d in node.decorator_list)])): node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
    }
    places = ((code, (code.co_name, code.co_firstlineno)) for code in nested_codes(module))
    found: list[tuple[CodeType, ast.AST]] = [
        (code, nodes[place]) for code, place in places if place in nodes
    ]
    lambdas = [node for node in ast.walk(tree) if isinstance(node, ast.Lambda)]
    for code in nested_codes(module):
        if code.co_name == "<lambda>":
            around = [node for node in lambdas if _holds(node.body, code)]
            found += [(code, node) for node in around[-1:]]  # the innermost
    return found


def _holds(body: ast.expr, code: CodeType) -> bool:
    """Whether the end of `code` is written in `body`. A line may hold many lambdas."""
    starts = [(line or 0, column or 0) for line, _, column, end in code.co_positions() if end]
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    return bool(starts) and start <= max(starts) < end
