"""Two processor instructions that Numba does not offer, for passes that jump between nodes.

Numba's cache does not notice a change to this file: delete ``__pycache__`` after making one.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

# Callers leave out the first argument, which mypy cannot know.
intrinsic: Any = extending.intrinsic

LANES = 8  # Numbers that `add_lanes` adds at once.
LOOKAHEAD = 48  # Incidences between asking for a node's row and needing it.
_LINE_BYTES = 64


def aligned_zeros(n_rows: int, width: int, dtype: type) -> np.ndarray:
    """Return zeros (n_rows, width) that start on a cache line."""
    size = n_rows * width * np.dtype(dtype).itemsize
    memory = np.zeros(size + _LINE_BYTES, np.uint8)
    skip = -memory.ctypes.data % _LINE_BYTES
    return memory[skip : skip + size].view(dtype).reshape(n_rows, width)


def _address(context: Any, builder: Any, kind: Any, array: Any, *indices: Any) -> Any:
    structure = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, structure, indices)


@intrinsic
def prefetch(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    """Start loading ``array[row, column]`` into the cache. A vector's `column` is ignored."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        address = _address(context, builder, array, *arguments[: 1 + array.ndim])
        integer = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, integer, integer, integer])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, keep_near, data = integer(0), integer(3), integer(1)
        builder.call(call, [builder.bitcast(address, cgutils.voidptr_t), read, keep_near, data])

    return types.void(array, types.intp, types.intp), generate


@intrinsic
def add_lanes(
    _typing: Any, target: Any, i: Any, a: Any, source: Any, j: Any, b: Any, factor: Any
) -> Any:
    """Do ``target[i, a:a + LANES] += factor * source[j, b:b + LANES]`` as one instruction."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(context.get_value_type(target.dtype), LANES)
        destination, origin = (
            builder.bitcast(_address(context, builder, kind, *place), vector.as_pointer())
            for kind, place in ((target, arguments[:3]), (source, arguments[3:6]))
        )
        factors = vector(None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[6], ir.IntType(32)(lane))
        term = builder.fmul(builder.load(origin, align=4), factors)
        builder.store(builder.fadd(builder.load(destination, align=4), term), destination, align=4)

    index = types.intp
    return types.void(target, index, index, source, index, index, target.dtype), generate
