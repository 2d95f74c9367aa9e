"""A vector of floats, integers or flags as one value inside a kernel, with a number's arithmetic.

LLVM's own vectoriser gives up on these kernels, or makes them about twice as slow. Nothing here
checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from .compiling import cpu_has, intrinsic

LANES = 16 if cpu_has("avx512f") else 8
"""More than a register holds would push a kernel's values out to memory."""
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
_WORDS = ir.VectorType(ir.IntType(16), LANES)
_BITS_OF_ONE = _INTS([0x3F800000] * LANES)


def _pick(builder: Any, first: Any, second: Any, places: Any) -> Any:
    order = list(places)
    return builder.shuffle_vector(first, second, ir.VectorType(_INTS.element, len(order))(order))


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


def _operator(symbol: Any, *forms: tuple[_Vector, _Vector, Callable[..., Any]]) -> None:
    """Give `symbol` a result type and an ``emit(builder, a, b)`` for each kind of vector.

    numba's `overload` would be shorter, but compiles a function for each pair of types.
    """

    def form_for(a: Any, b: Any) -> Any:
        return next((form for form in forms if form[0] in (a, b)), (None, None, None))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit = form_for(*signature.args)[2]
        return emit(builder, *_operands(context, builder, signature, values))

    type_callable(symbol)(lambda context: lambda a, b: form_for(a, b)[1])
    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *pair)(generate)


def _call(builder: Any, name: str, *values: Any) -> Any:
    shape = ir.FunctionType(_FLOATS, [_FLOATS] * len(values))
    function = get_or_insert_function(builder.module, shape, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, values)


def _fused(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


_BUILD = ir.IRBuilder
_operator(operator.add, (_floats, _floats, _fused("fadd")), (_ints, _ints, _BUILD.add))
_operator(operator.sub, (_floats, _floats, _fused("fsub")), (_ints, _ints, _BUILD.sub))
_operator(operator.mul, (_floats, _floats, _fused("fmul")))
_operator(operator.truediv, (_floats, _floats, _BUILD.fdiv))
_operator(operator.lt, (_floats, _flags, lambda builder, a, b: builder.fcmp_ordered("<", a, b)))
_operator(operator.le, (_floats, _flags, lambda builder, a, b: builder.fcmp_ordered("<=", a, b)))
_operator(operator.rshift, (_ints, _ints, _BUILD.ashr))
_operator(operator.and_, (_ints, _ints, _BUILD.and_))

to_integers = _lanewise(_ints, lambda builder, a: builder.fptosi(a, _INTS), 1)
to_floats = _lanewise(_floats, lambda builder, a: builder.sitofp(a, _FLOATS), 1)
repeated = _lanewise(_floats, lambda builder, a: a, 1)
absolute = _lanewise(_floats, lambda builder, a: _call(builder, "fabs", a), 1)
square_root = _lanewise(_floats, lambda builder, a: _call(builder, "sqrt", a), 1)
multiply_add = _lanewise(_floats, lambda builder, *abc: _call(builder, "fmuladd", *abc), 3)
"""``a * b + c``, fused even where the product is used twice."""
where = _lanewise(_floats, lambda builder, flags, a, b: builder.select(flags, a, b), 3)


def _with_bits(builder: Any, a: Any, bits: Any) -> Any:
    return builder.bitcast(builder.or_(builder.bitcast(a, _INTS), bits), _FLOATS)


def _nan_unless(builder: Any, flags: Any, a: Any) -> Any:
    return _with_bits(builder, a, builder.sext(builder.not_(flags), _INTS))


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), b, a)


def _floats_from_one(builder: Any, a: Any) -> Any:
    return builder.sitofp(builder.sub(builder.bitcast(a, _INTS), _BITS_OF_ONE), _FLOATS)


def _lowest(builder: Any, a: Any) -> Any:
    a = builder.select(builder.fcmp_ordered("ord", a, a), a, _FLOATS([float("inf")] * LANES))
    for half in (LANES >> n for n in range(1, LANES.bit_length())):
        a = _smaller(builder, _pick(builder, a, a, (lane ^ half for lane in range(LANES))), a)
    return builder.extract_element(a, ir.IntType(32)(0))


def _bits_of(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))


nan_unless = _lanewise(_floats, _nan_unless, 2)
"""``where(flags, a, nan)``, but cheaper."""
mantissa = _lanewise(_floats, lambda builder, a: _with_bits(builder, a, _BITS_OF_ONE), 1)
"""A positive float below 2, scaled by a power of two into 1..2. NaN stays NaN."""
floats_from_one = _lanewise(_floats, _floats_from_one, 1)
"""How many float32 values lie from 1 up to a positive float; negative below 1."""
smaller, larger = _lanewise(_floats, _smaller, 2), _lanewise(_floats, _larger, 2)
"""Where either is NaN, `smaller` gives its second argument and `larger` its first."""
lowest = _lanewise(types.float32, _lowest, 1)
"""The smallest lane that is not NaN."""
bits_of = _lanewise(types.int64, _bits_of, 1)
"""Flags as the low bits of a number."""


@intrinsic
def count_ones(context: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


_KINDS = {types.float32: _floats, types.uint16: _floats, types.int32: _ints}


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
        return (
            builder.sitofp(builder.zext(lanes, _INTS), _FLOATS) if lanes.type == _WORDS else lanes
        )

    return _KINDS[array.dtype](array, types.intp), generate


@intrinsic
def store(context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``array[index : index + LANES] = lanes``. uint16 takes floats in its range, truncated."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        stored = values[2]
        if array.dtype == types.uint16:
            stored = builder.fptosi(stored, _INTS)
            # With this clamp, narrowing is one instruction.
            for order, end in (("<", _INTS([0] * LANES)), (">", _INTS([65535] * LANES))):
                stored = builder.select(builder.icmp_signed(order, stored, end), end, stored)
            stored = builder.trunc(stored, _WORDS)
        builder.store(stored, _address(context, builder, signature, values, LANES), align=1)

    return types.none(array, types.intp, _KINDS[array.dtype]), generate


def _unsigned_planes(builder: Any, start: Any, size: int) -> list[Any]:
    """CPUs sort bytes quickly only within 16, so each four pixels are loaded into their own 16."""
    quads, sixteen = LANES // 4, ir.VectorType(ir.IntType(8), 16)
    start = builder.bitcast(start, ir.IntType(8).as_pointer())

    def gathered(offsets: list[int]) -> Any:
        places = [builder.gep(start, [_INTS.element(offset)]) for offset in offsets]
        parts = [builder.load(builder.bitcast(p, sixteen.as_pointer()), align=1) for p in places]
        while len(parts) > 1:
            both = range(2 * parts[0].type.count)
            parts = [
                _pick(builder, a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    firsts = [min(12 * size * quad, 3 * size * LANES - 16) for quad in range(quads)]
    lasts = [12 * size * (quad + 1) - 16 for quad in range(quads)] if size == 2 else firsts
    low, high = gathered(firsts), gathered(lasts)
    planes = []
    for channel in range(3):
        places = []
        for x in range(LANES):
            at, quad = (3 * x + channel) * size, x // 4
            is_low = at < firsts[quad] + 16
            place = 16 * quad + (at - firsts[quad] if is_low else 4 * LANES + at - lasts[quad])
            places += [place, place + size - 1] * 2
        codes = builder.bitcast(_pick(builder, low, high, places), _INTS)
        planes.append(builder.sitofp(builder.and_(codes, _INTS([256**size - 1] * LANES)), _FLOATS))
    return planes


@intrinsic
def load_rgb(context: Any, array: Any, index: Any) -> Any:
    """R, G and B of the `LANES` pixels that begin at ``array[index]``; unsigned or float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _address(context, builder, signature, values, 3 * LANES)
        if array.dtype == types.float32:
            pixels = builder.load(start, align=1)
            planes = [_pick(builder, pixels, pixels, range(c, 3 * LANES, 3)) for c in range(3)]
        else:
            planes = _unsigned_planes(builder, start, array.dtype.bitwidth // 8)
        return context.make_tuple(builder, signature.return_type, planes)

    return types.UniTuple(_floats, 3)(array, types.intp), generate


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
