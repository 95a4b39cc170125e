"""Steps over many bytes at once, which a compiler does not find in a loop that may stop early."""

from typing import Any

from numba.core import cgutils, types
from numba.core.extending import intrinsic

BLOCK = 16


def _address(context: Any, builder: Any, array: Any, value: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array)(context, builder, value).data, [index])


def _run_length(typing_context: Any, content: Any, at: Any, low: Any, one: Any, other: Any) -> Any:
    """In a kernel: how many bytes from `at` on are `low` or more, and neither `one` nor `other`.

    It counts up to `BLOCK` of them, and that many must be there.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        ir = cgutils.ir
        vector = ir.VectorType(cgutils.int8_t, BLOCK)
        start = _address(context, builder, content, *arguments[:2])
        block = builder.load(builder.bitcast(start, vector.as_pointer()), align=1)
        first_lane = ir.Constant(ir.VectorType(cgutils.int32_t, BLOCK), None)
        stops = ir.Constant(ir.VectorType(cgutils.bool_t, BLOCK), None)
        for comparison, byte in zip(("<", "==", "=="), arguments[2:], strict=True):
            lone = builder.insert_element(vector(None), byte, cgutils.int32_t(0))
            spread = builder.shuffle_vector(lone, lone, first_lane)
            stops = builder.or_(stops, builder.icmp_unsigned(comparison, block, spread))
        count = builder.cttz(builder.bitcast(stops, ir.IntType(BLOCK)), cgutils.false_bit)
        return builder.zext(count, cgutils.intp_t)

    return types.intp(content, types.intp, *[types.uint8] * 3), emit


def _copy_bytes(
    typing_context: Any, source: Any, start: Any, stop: Any, target: Any, at: Any
) -> Any:
    """In a kernel: copy `source[start:stop]` to `target[at:]`, and give the place after it there.

    The two may overlap. No bound is checked.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = builder.sub(arguments[2], arguments[1])
        into = _address(context, builder, target, *arguments[3:])
        start = _address(context, builder, source, *arguments[:2])
        cgutils.raw_memmove(builder, into, start, count, 1)
        return builder.add(arguments[4], count)

    return types.intp(source, types.intp, types.intp, target, types.intp), emit


run_length: Any = intrinsic(_run_length)
copy_bytes: Any = intrinsic(_copy_bytes)
