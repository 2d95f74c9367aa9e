"""Looking up 8-bit RGB in tables, a `BLOCK` of pixels at a time.

No compiler vectorises a table look-up, yet x86 CPUs can do it: AVX-512 VBMI covers 128 entries with
one instruction, and AVX2 covers 16. The latter pays for a table of bytes, but not of floats.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numpy.typing import NDArray

from .compiling import cpu_has, intrinsic
from .lanes import aligned_zeros

_NARROW, _WIDE = "avx2", "avx512vbmi"
BLOCK = 64 if cpu_has(_WIDE) else 32

_BYTES, _PIXELS = (ir.VectorType(ir.IntType(8), size) for size in (BLOCK, 3 * BLOCK))
# The CPU interleaves within quarters of a vector. In this order, its own inverse, that sorts them.
_WOVEN = [16 * (i // 4 % 4) + 4 * (i // 16) + i % 4 for i in range(BLOCK)]


def _test_for(feature: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant(types.boolean, _is_supported(signature.args[0], feature))

    return intrinsic(lambda context, pixels: (types.boolean(pixels), generate))


has_byte_look_up, has_float_look_up = _test_for(_NARROW), _test_for(_WIDE)


@intrinsic
def look_up_block(context: Any, pixels: Any, out: Any, table: Any, limits: Any) -> Any:
    """What `gains.look_up` does, for the first `BLOCK` pixels. It needs `has_byte_look_up`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not _is_supported(pixels, _NARROW):
            return context.get_constant(types.int64, 0)
        source, target, rows = _pointers(context, builder, signature.args[:3], values)
        codes = _channels(builder, source, range(BLOCK))
        *tops, full = (_repeated(builder, builder.extract_value(values[3], n)) for n in range(4))

        blown, over = (ir.VectorType(ir.IntType(1), BLOCK)([flag] * BLOCK) for flag in (1, 0))
        for code, top in zip(codes, tops, strict=True):
            blown = builder.and_(blown, builder.icmp_unsigned(">=", code, full))
            over = builder.or_(over, builder.icmp_unsigned(">", code, top))
        r, g, b = (_look_up(builder, rows, channel, code) for channel, code in enumerate(codes))
        halves = _pick(builder, r, g, range(2 * BLOCK)), _pick(builder, b, b, range(2 * BLOCK))
        packed = _pick(builder, *halves, [i % 3 * BLOCK + i // 3 for i in range(3 * BLOCK)])
        builder.store(packed, builder.bitcast(target, _PIXELS.as_pointer()), align=1)
        clipped = builder.and_(over, builder.not_(blown))
        return builder.ctpop(
            builder.zext(builder.bitcast(clipped, ir.IntType(BLOCK)), ir.IntType(64))
        )

    return types.int64(pixels, out, table, limits), generate


def looks_up_floats(dtype: np.dtype) -> bool:
    """`has_float_look_up`, outside a kernel."""
    return dtype == np.uint8 and cpu_has(_WIDE)


def byte_planes(table: NDArray[np.float32]) -> NDArray[np.uint8]:
    """A table of 3×256 floats as 3×4×256 bytes."""
    planes = aligned_zeros((3, 4, table.shape[1]), np.uint8)
    planes[:] = table.view(np.uint8).reshape(*table.shape, 4).transpose(0, 2, 1)
    return planes


@intrinsic
def look_up_floats(
    context: Any, pixels: Any, planes: Any, red: Any, green: Any, blue: Any, blanks: Any, top: Any
) -> Any:
    """The floats in `byte_planes` for the first `BLOCK` pixels. It needs `has_float_look_up`.

    `blanks` gets NaN for a pixel that has a NaN or a code above `top`, and 0 for the others.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if not _is_supported(pixels, _WIDE):
            return
        source, table, *rows, marks = _pointers(context, builder, signature.args[:6], values)
        highest, exponent = _repeated(builder, values[6]), _BYTES([0x7F] * BLOCK)
        good = ir.VectorType(ir.IntType(1), BLOCK)([1] * BLOCK)
        for channel, code in enumerate(_channels(builder, source, _WOVEN)):
            parts = [_look_up(builder, table, 4 * channel + byte, code) for byte in range(4)]
            good = builder.and_(good, builder.icmp_unsigned("<=", code, highest))
            is_number = builder.icmp_unsigned("!=", builder.and_(parts[3], exponent), exponent)
            good = builder.and_(good, is_number)
            _store_floats(builder, rows[channel], parts)
        bad = builder.sext(builder.not_(good), _BYTES)
        _store_floats(builder, marks, [bad] * 4)

    return types.none(pixels, planes, red, green, blue, blanks, types.intp), generate


def _store_floats(builder: Any, row: Any, parts: list[Any]) -> None:
    """From the floats' four bytes, each in `_WOVEN` order."""
    for half in range(2):
        low, high = (_weave(builder, parts[i], parts[i + 1], 1, half) for i in (0, 2))
        for quarter in range(2):
            place = builder.gep(row, [ir.IntType(32)(2 * half + quarter)])
            builder.store(_weave(builder, low, high, 2, quarter), place, align=1)


def _pointers(context: Any, builder: Any, kinds: Any, arrays: Any) -> list[Any]:
    return [
        builder.bitcast(context.make_array(kind)(context, builder, array).data, _BYTES.as_pointer())
        for kind, array in zip(kinds, arrays, strict=False)
    ]


def _channels(builder: Any, source: Any, order: Any) -> list[Any]:
    packed = builder.load(builder.bitcast(source, _PIXELS.as_pointer()), align=1)
    return [_pick(builder, packed, packed, [3 * x + c for x in order]) for c in range(3)]


def _weave(builder: Any, first: Any, second: Any, size: int, half: int) -> Any:
    """`size` bytes of each in turn, from one half of each quarter."""
    places = [
        vector + start + byte
        for quarter in range(8 * half, BLOCK, 16)
        for start in range(quarter, quarter + 8, size)
        for vector in (0, BLOCK)
        for byte in range(size)
    ]
    return _pick(builder, first, second, places)


def _is_supported(pixels: Any, feature: str) -> bool:
    return pixels.dtype == types.uint8 and cpu_has(feature)


def _pick(builder: Any, first: Any, second: Any, places: Any) -> Any:
    return builder.shuffle_vector(
        first, second, ir.VectorType(ir.IntType(32), len(places))(list(places))
    )


def _repeated(builder: Any, number: Any) -> Any:
    byte = builder.trunc(number, _BYTES.element)
    first = builder.insert_element(_BYTES(ir.Undefined), byte, ir.IntType(32)(0))
    return _pick(builder, first, first, [0] * BLOCK)


def _look_up(builder: Any, table: Any, row: int, codes: Any) -> Any:
    return (_by_halves if cpu_has(_WIDE) else _by_sixteens)(builder, table, row, codes)


def _by_sixteens(builder: Any, table: Any, row: int, codes: Any) -> Any:
    """A code's low four bits pick an entry of each sixteen; its other bits pick among those."""
    shape = ir.FunctionType(_BYTES, [_BYTES] * 2)
    shuffle = get_or_insert_function(builder.module, shape, "llvm.x86.avx2.pshuf.b")
    table = builder.bitcast(table, ir.VectorType(_BYTES.element, 16).as_pointer())

    def among(first: int, count: int) -> Any:
        if count == 1:
            entries = builder.load(builder.gep(table, [ir.IntType(32)(16 * row + first)]), align=1)
            twice = _pick(builder, entries, entries, range(BLOCK))
            return builder.call(shuffle, [twice, builder.and_(codes, _BYTES([15] * BLOCK))])
        low, high = among(first, count // 2), among(first + count // 2, count // 2)
        bit_on_top = builder.shl(codes, _BYTES([5 - count.bit_length()] * BLOCK))
        return builder.select(builder.icmp_signed("<", bit_on_top, _BYTES(None)), high, low)

    return among(0, 16)


def _by_halves(builder: Any, table: Any, row: int, codes: Any) -> Any:
    """A code's top bit picks the half."""
    shape = ir.FunctionType(_BYTES, [_BYTES] * 3)
    permute = get_or_insert_function(builder.module, shape, "llvm.x86.avx512.vpermi2var.qi.512")
    a, b, c, d = (
        builder.load(builder.gep(table, [ir.IntType(32)(4 * row + quarter)]), align=1)
        for quarter in range(4)
    )
    low, high = builder.call(permute, [a, codes, b]), builder.call(permute, [c, codes, d])
    return builder.select(builder.icmp_signed("<", codes, _BYTES(None)), high, low)
