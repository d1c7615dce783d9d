"""Four float64 values side by side in one vector register, for compiled code.

Numba's own vectoriser cannot keep a block of accumulators in registers across a loop whose
addresses jump about. These few operations can; LLVM maps them to whatever the processor has.
Offsets count whole vectors from a pointer or a C-contiguous array's start, and are not checked.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from . import Array
from .compilation import DOUBLES, inline, subroutine

LANES = 4
NEGLIGIBLE = -40.0
"""A log weight this far under the largest is lost in their total."""
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = args[0]
    if signature.args[0] != DOUBLES:
        data = context.make_array(signature.args[0])(context, builder, data).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


def _require_contiguous(array: Any) -> None:
    if array != DOUBLES and (array.dtype != types.float64 or array.layout != "C"):
        raise TypeError(f"lanes need a C-contiguous float64 array, not {array}")


@intrinsic
def load(typing: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    _require_contiguous(array)
    return _lanes(array, types.intp), emit


@intrinsic
def store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    _require_contiguous(array)
    return types.none(array, types.intp, _lanes), emit


@intrinsic
def vector(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = ir.Constant(_VECTOR, ir.Undefined)
        for lane, value in enumerate(args):
            result = builder.insert_element(result, value, ir.IntType(32)(lane))
        return result

    return _lanes(*[types.float64] * LANES), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _lanes(types.float64), emit


@intrinsic
def add(typing: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: builder.fadd(*args)


@intrinsic
def subtract(typing: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: builder.fsub(*args)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return _lanes(_lanes, _lanes), emit


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return _lanes(_lanes, _lanes), emit


def _call(builder: Any, name: str, args: Any) -> Any:
    shape = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)


@intrinsic
def absolute(typing: Any, a: Any) -> Any:
    return _lanes(_lanes), lambda context, builder, _, args: _call(builder, "llvm.fabs.v4f64", args)


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "llvm.fmuladd.v4f64", args)

    return _lanes(_lanes, _lanes, _lanes), emit


@intrinsic
def multiply(typing: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: builder.fmul(*args)


@intrinsic
def divide(typing: Any, a: Any, b: Any) -> Any:
    return _lanes(_lanes, _lanes), lambda context, builder, signature, args: builder.fdiv(*args)


@intrinsic
def lane(typing: Any, a: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(_lanes, types.intp), emit


@inline
def total(a: Any) -> float:
    return (lane(a, 0) + lane(a, 2)) + (lane(a, 1) + lane(a, 3))


@inline
def largest(a: Any) -> float:
    return max(max(lane(a, 0), lane(a, 2)), max(lane(a, 1), lane(a, 3)))


def _real(value: float) -> Any:
    return _VECTOR([value] * LANES)


def _fused(builder: Any, *operands: Any) -> Any:
    return _call(builder, "llvm.fmuladd.v4f64", operands)


def _polynomial(builder: Any, coefficients: list[float], x: Any) -> Any:
    """By Estrin's scheme, whose chain of dependent steps is short."""
    terms, power = list(map(_real, coefficients)), x
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        unpaired = terms[len(terms) // 2 * 2 :]
        terms = [_fused(builder, high, power, low) for low, high in pairs] + unpaired
        power = builder.fmul(power, power)
    return terms[0]


@intrinsic
def weight(typing: Any, x: Any) -> Any:
    """exp x for x up to 700, to 1e-14 of itself; but 0 under NEGLIGIBLE, and for NaN.

    With x = e·log 2 + r and e whole, exp x is 2^e times a short series in r.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wholes, rounder = ir.VectorType(ir.IntType(64), LANES), _real(1.5 * 2**52)
        shifted = _fused(builder, args[0], _real(1 / np.log(2)), rounder)  # Its last bits are e.
        r = _fused(builder, builder.fsub(shifted, rounder), _real(-np.log(2)), args[0])
        series = _polynomial(builder, [1 / math.factorial(j) for j in range(12)], r)
        exponent = builder.shl(builder.bitcast(shifted, wholes), wholes([52] * LANES))
        result = builder.bitcast(builder.add(builder.bitcast(series, wholes), exponent), _VECTOR)
        counts = builder.fcmp_ordered(">", args[0], _real(NEGLIGIBLE))
        return builder.select(counts, result, _real(0.0))

    return _lanes(_lanes), emit


def _logarithm(builder: Any, x: Any, x_less_one: Any) -> Any:
    """With x = 2^e·m and m from √½ to √2, log m = 2·artanh((m − 1)/(m + 1)) is a short series."""
    wholes, halves = (ir.VectorType(ir.IntType(bits), LANES) for bits in (64, 32))
    bits = builder.bitcast(x, wholes)
    root_half, shift = wholes([int(np.sqrt(0.5).view(np.int64))] * LANES), wholes([52] * LANES)
    e = builder.ashr(builder.sub(bits, root_half), shift)
    m = builder.bitcast(builder.sub(bits, builder.shl(e, shift)), _VECTOR)
    near_one = builder.icmp_unsigned("==", e, wholes(None))  # Then x may have lost digits.
    excess = builder.select(near_one, x_less_one, builder.fsub(m, _real(1.0)))
    s = builder.fdiv(excess, builder.fadd(excess, _real(2.0)))
    series = _polynomial(builder, [2 / (2 * j + 1) for j in range(10)], builder.fmul(s, s))
    doublings = builder.sitofp(builder.trunc(e, halves), _VECTOR)
    return _fused(builder, s, series, builder.fmul(doublings, _real(np.log(2))))


@intrinsic
def log(typing: Any, x: Any) -> Any:
    """To within two units in the last place, for x from 1e-300 to 1e300."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _logarithm(builder, args[0], builder.fsub(args[0], _real(1.0)))

    return _lanes(_lanes), emit


@intrinsic
def log1p(typing: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _logarithm(builder, builder.fadd(args[0], _real(1.0)), args[0])

    return _lanes(_lanes), emit


def _select_by_lane(comparison: str) -> Any:
    """(index, a, b): a in the lanes whose number compares so with the index, and b in the rest."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wholes = ir.VectorType(ir.IntType(64), LANES)
        first = builder.insert_element(wholes(ir.Undefined), args[0], ir.IntType(32)(0))
        index = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        chosen = builder.icmp_signed(comparison, wholes(list(range(LANES))), index)
        return builder.select(chosen, args[1], args[2])

    @intrinsic
    def select(typing: Any, index: Any, a: Any, b: Any) -> Any:
        return _lanes(types.int64, _lanes, _lanes), emit

    return select


where_at, where_below = _select_by_lane("=="), _select_by_lane("<")


@inline
def load_four(array: Array, at: int) -> Any:
    return load(array, at), load(array, at + 1), load(array, at + 2), load(array, at + 3)


@inline
def store_four(array: Array, at: int, values: Any) -> None:
    store(array, at, values[0])
    store(array, at + 1, values[1])
    store(array, at + 2, values[2])
    store(array, at + 3, values[3])


@subroutine
def aligned_zeros(size: int) -> Array:
    """Zeros that start on a cache line: a vector that straddles two loads at half the speed."""
    padded = np.zeros(size + 8)
    start = -np.int64(padded.ctypes.data) % 64 // 8
    return padded[start : start + size]
