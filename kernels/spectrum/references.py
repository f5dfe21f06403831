"""A named tuple of arrays, passed between Numba functions as one pointer.

By value it is over a hundred numbers at every call, which makes compiling several times slower.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic, models, register_model

from ..stepping.numba_internals import fields_by_name, on_the_stack


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@intrinsic
def by_reference(typing_context: Any, target: Any) -> Any:
    """It is valid until the calling function returns."""
    return Reference(target)(target), lambda context, builder, signature, arguments: on_the_stack(builder, arguments[0])


def _field_type(kind: Reference, name: str) -> Any:
    return kind.target.types[kind.target.fields.index(name)]


def _load_field(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    places = [context.get_constant(types.int32, place) for place in (0, kind.target.fields.index(name))]
    return builder.load(builder.gep(pointer, places))


fields_by_name(Reference, _field_type, _load_field)
