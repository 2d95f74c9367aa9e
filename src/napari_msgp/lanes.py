"""Sixteen floats, integers or flags as one value inside a kernel, with a number's arithmetic.

LLVM maps them to whatever vector registers the CPU has. Its own vectoriser can only pass a pixel's
neighbours through memory, which makes the grayness kernel about twice as slow. Nothing here checks
bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import models, overload, register_model
from numpy.typing import DTypeLike, NDArray

from .compiled import cpu_has, intrinsic

LANES = 16
CACHE_LINE = 64
Lanes = Any
"""In annotations: `LANES` of float32, int32 or bool."""

_FLOATS, _INTS, _FLAGS = (
    ir.VectorType(element, LANES) for element in (ir.FloatType(), ir.IntType(32), ir.IntType(1))
)


class _Vector(types.Type):
    def __init__(self, layout: ir.VectorType) -> None:
        super().__init__(f"lanes of {layout.element}")
        self.layout = layout


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.layout)


_floats, _ints, _flags = _Vector(_FLOATS), _Vector(_INTS), _Vector(_FLAGS)
_BYTES, _WORDS = (ir.VectorType(ir.IntType(bits), LANES) for bits in (8, 16))


def _pick(builder: Any, first: Any, second: Any, places: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(_INTS, list(places)))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number repeated in every lane."""
    element, layout = (types.int32, _INTS) if _ints in signature.args else (types.float32, _FLOATS)

    def spread(value: Any, kind: Any) -> Any:
        single = context.cast(builder, value, kind, element)
        first = builder.insert_element(layout(ir.Undefined), single, ir.IntType(32)(0))
        return _pick(builder, first, first, [0] * LANES)

    pairs = zip(values, signature.args, strict=True)
    return [value if isinstance(kind, _Vector) else spread(value, kind) for value, kind in pairs]


def _lanewise(result: Any, emit: Callable[..., Any], count: int) -> Any:
    """A function of `count` vectors or numbers, from ``emit(builder, *operands)``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_operands(context, builder, signature, values))

    typers = (
        lambda context, a: (result(a), generate),
        lambda context, a, b: (result(a, b), generate),
        lambda context, a, b, c: (result(a, b, c), generate),
    )
    return intrinsic(typers[count - 1])


def _operator(symbol: Any, kind: _Vector, result: _Vector, emit: Callable[..., Any]) -> None:
    function = _lanewise(result, emit, 2)

    @overload(symbol, inline="never", jit_options={"forceinline": True})
    def choose(a, b):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        if kind in (a, b):
            return lambda a, b: function(a, b)
        return None


def _call(builder: Any, name: str, value: Any) -> Any:
    shape = ir.FunctionType(_FLOATS, [_FLOATS])
    function = get_or_insert_function(builder.module, shape, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, [value])


_FUSED = ("contract",)
_operator(operator.add, _floats, _floats, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_operator(operator.sub, _floats, _floats, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_operator(operator.mul, _floats, _floats, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_operator(operator.truediv, _floats, _floats, lambda builder, a, b: builder.fdiv(a, b))
_operator(operator.lt, _floats, _flags, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_operator(operator.le, _floats, _flags, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_operator(operator.add, _ints, _ints, lambda builder, a, b: builder.add(a, b))
_operator(operator.sub, _ints, _ints, lambda builder, a, b: builder.sub(a, b))
_operator(operator.rshift, _ints, _ints, lambda builder, a, b: builder.ashr(a, b))
_operator(operator.and_, _ints, _ints, lambda builder, a, b: builder.and_(a, b))
_operator(operator.and_, _flags, _flags, lambda builder, a, b: builder.and_(a, b))

to_integers = _lanewise(_ints, lambda builder, a: builder.fptosi(a, _INTS), 1)
to_floats = _lanewise(_floats, lambda builder, a: builder.sitofp(a, _FLOATS), 1)
repeated = _lanewise(_floats, lambda builder, a: a, 1)
absolute = _lanewise(_floats, lambda builder, a: _call(builder, "fabs", a), 1)
square_root = _lanewise(_floats, lambda builder, a: _call(builder, "sqrt", a), 1)
where = _lanewise(_floats, lambda builder, flags, a, b: builder.select(flags, a, b), 3)


def _mantissa(builder: Any, a: Any) -> Any:
    fraction = builder.and_(builder.bitcast(a, _INTS), _INTS([0x007FFFFF] * LANES))
    return builder.bitcast(builder.or_(fraction, _INTS([0x3F800000] * LANES)), _FLOATS)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), b, a)


def _floats_between(builder: Any, a: Any, b: Any) -> Any:
    steps = builder.sub(builder.bitcast(b, _INTS), builder.bitcast(a, _INTS))
    return builder.sitofp(steps, _FLOATS)


def _lowest(builder: Any, a: Any) -> Any:
    a = builder.select(builder.fcmp_ordered("ord", a, a), a, _FLOATS([float("inf")] * LANES))
    for half in (8, 4, 2, 1):
        a = _smaller(builder, _pick(builder, a, a, (lane ^ half for lane in range(LANES))), a)
    return builder.extract_element(a, ir.IntType(32)(0))


def _bits_of(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


mantissa = _lanewise(_floats, _mantissa, 1)
"""A positive float, scaled by a power of two into 1..2."""
floats_between = _lanewise(_floats, _floats_between, 2)
"""How many float32 values lie from the first positive argument up to the second."""
smaller, larger = _lanewise(_floats, _smaller, 2), _lanewise(_floats, _larger, 2)
"""Where either is NaN, `smaller` gives its second argument and `larger` its first."""
lowest = _lanewise(types.float32, _lowest, 1)
"""The smallest lane that is not NaN."""
bits_of = _lanewise(types.int64, _bits_of, 1)
"""Flags as the low bits of a number."""


@intrinsic
def flags_of(context: Any, bits: Any) -> Any:
    """The inverse of `bits_of`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(builder.trunc(values[0], ir.IntType(LANES)), _FLAGS)

    return _flags(types.int64), generate


@intrinsic
def count_ones(context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


_KINDS = {types.float32: _floats, types.uint16: _floats, types.int32: _ints, types.boolean: _flags}


def _address(context: Any, builder: Any, signature: Any, values: Any, count: int) -> Any:
    """A pointer to `count` elements of the first argument, an array, from the second on."""
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, values[0]).data
    layout = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(builder.gep(data, [values[1]]), layout.as_pointer())


@intrinsic
def load(context: Any, array: Any, index: Any) -> Any:
    """``array[index : index + LANES]`` of a contiguous array. uint16 comes as floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = builder.load(_address(context, builder, signature, values, LANES), align=1)
        if lanes.type == _WORDS:
            return builder.sitofp(builder.zext(lanes, _INTS), _FLOATS)
        return builder.icmp_unsigned("!=", lanes, _BYTES(None)) if lanes.type == _BYTES else lanes

    return _KINDS[array.dtype](array, types.intp), generate


@intrinsic
def store(context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``array[index : index + LANES] = lanes``. uint16 takes floats in its range, truncated."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored = builder.zext(values[2], _BYTES) if lanes == _flags else values[2]
        if array.dtype == types.uint16:
            stored = builder.fptosi(stored, _INTS)
            # With this clamp, narrowing is one instruction.
            for order, end in (("<", _INTS([0] * LANES)), (">", _INTS([65535] * LANES))):
                stored = builder.select(builder.icmp_signed(order, stored, end), end, stored)
            stored = builder.trunc(stored, _WORDS)
        builder.store(stored, _address(context, builder, signature, values, LANES), align=1)

    return types.none(array, types.intp, _KINDS[array.dtype]), generate


@intrinsic
def load_rgb(context: Any, array: Any, index: Any) -> Any:
    """R, G and B of the `LANES` pixels that begin at ``array[index]``; unsigned or float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pixels = builder.load(_address(context, builder, signature, values, 3 * LANES), align=1)
        planes = [_pick(builder, pixels, pixels, range(c, 3 * LANES, 3)) for c in range(3)]
        if array.dtype != types.float32:
            planes = [builder.sitofp(builder.zext(plane, _INTS), _FLOATS) for plane in planes]
        return context.make_tuple(builder, signature.return_type, planes)

    return types.UniTuple(_floats, 3)(array, types.intp), generate


def _shift(kind: _Vector, count: int) -> Any:
    def shift(context: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if not cpu_has(context, "avx512f"):
                return _pick(builder, values[0], values[1], range(count, count + LANES))
            # LLVM would choose a general shuffle, which takes up two more registers.
            binding.initialize_native_asmparser()
            shape = ir.FunctionType(kind.layout, [kind.layout] * 2)
            return builder.asm(shape, f"valignd $${count}, $1, $2, $0", "=v,v,v", values, False)

        return kind(kind, kind), generate

    return intrinsic(shift)


ahead_1, ahead_2, ahead_3, ahead_4 = (_shift(_floats, count) for count in (1, 2, 3, 4))
"""Of two vectors of floats that lie side by side, the lanes that begin this far into the first."""
behind_1, behind_2, behind_4 = (_shift(_ints, LANES - count) for count in (1, 2, 4))
"""Of two such vectors of integers, the lanes that begin this far before the second."""


def _prefetcher(count: int) -> Any:
    def prefetch(context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
            shape = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
            start = builder.bitcast(_address(context, builder, signature, values, 1), byte)
            function = get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
            for offset in range(0, count * array.dtype.bitwidth // 8, CACHE_LINE):
                address = builder.gep(start, [number(offset)])
                builder.call(function, [address, number(0), number(2), number(1)])

        return types.none(array, types.intp), generate

    return intrinsic(prefetch)


prefetch, prefetch_rgb = _prefetcher(LANES), _prefetcher(3 * LANES)
"""Start to fetch what `load` or `load_rgb` would read. It is only a hint: any index is safe."""


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """An array that begins on a cache line, where vector loads are twice as fast."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)
