"""A named tuple passed by its address.

Numba passes a tuple of arrays as one argument for every word of every array. With fifty arrays,
that takes most of the time to compile a small kernel, and much of the time to call one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from cransim.kernels.support.simd import intrinsic


class _ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"cransim_reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "reference", (self.target.instance_class.__name__,)

    def field(self, name: str) -> Any:
        """A field that is a named tuple of arrays alone stays where it is."""
        kind = self.target[self.target.fields.index(name)]
        is_named = isinstance(kind, types.BaseNamedTuple)
        is_plain = is_named and all(isinstance(each, types.Array) for each in kind)
        return (
            _ReferenceType(kind) if is_plain and not isinstance(kind, types.NamedUniTuple) else kind
        )


@register_model(_ReferenceType)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager[kind.target].get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _ReferenceType

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        return kind.field(name) if name in kind.target.fields else None


@lower_getattr_generic(_ReferenceType)
def _load_field(context: Any, builder: Any, kind: Any, address: Any, name: str) -> Any:
    index = kind.target.fields.index(name)
    place = cgutils.gep_inbounds(builder, address, 0, index)
    if kind.field(name) != kind.target[index]:
        return place
    return imputils.impl_ret_borrowed(context, builder, kind.field(name), _load(builder, place))


def _load(builder: Any, place: Any) -> Any:
    value = builder.load(place)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@intrinsic
def reference(_: Any, value: Any) -> Any:
    """What stands for `value` until the calling function returns, which must `keep` it so long."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = cgutils.alloca_once_value(builder, arguments[0])
        # Loads from it are marked as never changing. Hiding where it comes from keeps them after
        # the one store.
        opaque = ir.FunctionType(address.type, [address.type])
        return builder.asm(opaque, "", "=r,0,~{memory}", [address], side_effect=True)

    return _ReferenceType(value)(value), lower


@intrinsic
def keep(_: Any, value: Any) -> Any:
    """Numba frees a value's arrays after its last use. This is one."""
    return types.none(value), lambda context, *_: context.get_dummy_value()
