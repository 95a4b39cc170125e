"""Asks for a record before it is needed. With many keys, a loop otherwise waits for memory."""

from typing import Any

from numba.core import cgutils, types
from numba.core.extending import intrinsic

AHEAD = 8
"""How many events ahead a loop asks."""
_LINE = 64


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """In a kernel: fetch all of `array[index]`. An index out of bounds does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        place = context.cast(builder, arguments[1], index, types.intp)
        start = builder.mul(place, builder.extract_value(view.strides, 0))
        size = context.get_abi_sizeof(context.get_data_type(array.dtype))
        octet, word = cgutils.voidptr_t, cgutils.int32_t
        kind = cgutils.ir.FunctionType(cgutils.ir.VoidType(), [octet, word, word, word])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [octet], kind)
        for offset in [*range(0, size, _LINE), size - 1][: 1 if size <= 8 else None]:
            address = cgutils.pointer_add(
                builder, view.data, builder.add(start, start.type(offset))
            )
            # For reading, to every level of the cache, and as data.
            builder.call(fetch, [builder.bitcast(address, octet), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(array, index), emit


prefetch: Any = intrinsic(_prefetch)
