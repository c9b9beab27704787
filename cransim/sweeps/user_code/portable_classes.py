"""Classes and type hints without what differs between versions of Python."""

import inspect
from enum import EnumType
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

# What Python has added to classes since 3.11.
_ADDED = ("__annotate__", "__annotate_func__", "_hashable_values_", "_unhashable_values_map_")
# Methods that Python supplies in some versions, unless the user has written them.
_SUPPLIED = ("__replace__", "__subclasshook__")
_SUPPLIERS = ("collections", "dataclasses", "typing", "attr._make")

_CLASS_OPTIONS = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
_FIELD_OPTIONS = ("default", "default_factory", "init", "repr", "hash", "compare", "kw_only")


def portable_attributes(owner: type, attributes: dict[str, Any]) -> dict[str, Any]:
    """These attributes of `owner` as in Python 3.11, where that can be known.

    The methods of a dataclass have no source, so what they are made from takes their place.
    """
    kept = {key: entry for key, entry in attributes.items() if not _is_pythons(key, entry)}
    if isinstance(owner, EnumType) and "_generate_next_value_" in kept:
        kept["_generate_next_value_"] = owner._generate_next_value_  # type: ignore[attr-defined]
    if "__dataclass_fields__" in vars(owner):
        options = vars(owner)["__dataclass_params__"]
        kept["__dataclass_params__"] = [getattr(options, name) for name in _CLASS_OPTIONS]
        kept["__dataclass_fields__"] = [
            [key, repr(field._field_type), *(getattr(field, name) for name in _FIELD_OPTIONS)]
            for key, field in vars(owner)["__dataclass_fields__"].items()
        ]
    return kept


def typing_members(value: Any) -> list[Any]:
    """What identifies a type hint whose class has changed since 3.11; empty for other values."""
    if any(value is form for form in (Annotated, Literal, Union)):
        return ["typing", value.__name__]
    if get_origin(value) in (Union, UnionType):
        return [Union, *get_args(value)]
    return []


def _is_pythons(key: str, entry: Any) -> bool:
    if key in _ADDED:
        return True
    if not inspect.isfunction(entry):
        return False
    code = getattr(inspect.unwrap(entry), "__code__", entry.__code__)
    is_of_dataclass = code.co_qualname.startswith("__create_fn__.")
    return is_of_dataclass or (key in _SUPPLIED and entry.__globals__.get("__name__") in _SUPPLIERS)
