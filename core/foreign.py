"""Code and memory that compiled code knows only by address, and that Python keeps alive."""

import ctypes
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.POINTER(ctypes.c_double))
SIGNATURE = types.none(types.CPointer(types.int64), types.int64, types.CPointer(types.float64))
"""One C function, as ctypes and numba write it: (entries, their count, where the result goes)."""


@intrinsic
def call_on(typing: Any, address: Any, entries: Any) -> Any:
    """Such a function's result for a contiguous int64 array, or NaN if it wrote none."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(entries)(context, builder, args[1])
        out = cgutils.alloca_once_value(builder, ir.DoubleType()(np.nan))
        values = [array.data, array.nitems, out]
        shape = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(args[0], shape.as_pointer()), values)
        return builder.load(out)

    return types.float64(types.int64, entries), emit


@intrinsic
def words_at(typing: Any, address: Any) -> Any:
    """A bare pointer to uint64."""
    words = types.CPointer(types.uint64)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(words))

    return words(types.int64), emit
