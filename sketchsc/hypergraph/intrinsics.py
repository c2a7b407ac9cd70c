"""Two processor instructions that Numba does not offer, for passes that jump between nodes.

Numba's cache does not notice a change to this file: delete ``__pycache__`` after making one.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8  # Doubles in a cache line.
LOOKAHEAD = 48  # Incidences between asking for a node's row and needing it.


def aligned_zeros(n_rows: int, width: int) -> np.ndarray:
    """Return zeros (n_rows, width rounded up to `LANES`), whose rows start on cache lines."""
    size = n_rows * (width + -width % LANES)
    memory = np.zeros(size + LANES)
    skip = -memory.ctypes.data // 8 % LANES
    return memory[skip : skip + size].reshape(n_rows, width + -width % LANES)


def _address(context: Any, builder: Any, kind: Any, array: Any, *indices: Any) -> Any:
    structure = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, structure, indices)


@intrinsic
def prefetch(_typing: Any, array: Any, row: Any) -> Any:
    """Start loading ``array[row]`` into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        zeros = [context.get_constant(types.intp, 0)] * (array.ndim - 1)
        address = _address(context, builder, array, *arguments, *zeros)
        integer = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, integer, integer, integer])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        read, keep_near, data = integer(0), integer(3), integer(1)
        builder.call(call, [builder.bitcast(address, cgutils.voidptr_t), read, keep_near, data])

    return types.void(array, types.intp), generate


@intrinsic
def add_lanes(_typing: Any, target: Any, i: Any, source: Any, j: Any, column: Any, by: Any) -> Any:
    """Add `by` times ``source[j, column:column + LANES]`` to the same columns of ``target[i]``."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        to_array, to_row, from_array, from_row, start, factor = arguments
        vector = ir.VectorType(ir.DoubleType(), LANES)
        destination, origin = (
            builder.bitcast(_address(context, builder, *place, start), vector.as_pointer())
            for place in ((target, to_array, to_row), (source, from_array, from_row))
        )
        factors = vector(None)
        for lane in range(LANES):
            factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
        term = builder.fmul(builder.load(origin, align=8), factors)
        builder.store(builder.fadd(builder.load(destination, align=8), term), destination, align=8)

    index = types.intp
    return types.void(target, index, source, index, index, types.float64), generate
