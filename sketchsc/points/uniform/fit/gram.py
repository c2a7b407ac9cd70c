"""The Gram matrices of small tuples, in explicit vector instructions.

Numba's own vectoriser takes one dot product at a time. Here all of a tuple's dot products stay
in registers while its rows are read once, which is several times faster.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from sketchsc._core.jit import kernel

_WIDTH = 4
_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)
_FLAGS = ("reassoc", "contract")


@cache
def gram_kernel(tuple_size: int) -> Callable[..., None]:
    """Return ``grams(points, tuples, out)``, compiled for tuples of this size.

    With y_a = x_a − x_0 for tuple t, it sets ``out[a − 1, b − 1, t]`` to y_a · y_b, for a ≤ b.
    Subtracting first keeps the precision of points far from the origin.
    """

    def grams(points: np.ndarray, tuples: np.ndarray, out: np.ndarray) -> None:
        for t in range(len(tuples)):
            _gram(points, tuples, out, t, tuple_size)  # type: ignore[call-arg]

    # Each size needs its own name, or the cached machine code of two sizes could collide.
    grams.__qualname__ = f"grams_{tuple_size}"
    return kernel(grams)


@intrinsic(prefer_literal=True)
def _gram(_typing: Any, points: Any, tuples: Any, out: Any, t: Any, size: Any) -> Any:
    d = size.literal_value
    pairs = list(combinations_with_replacement(range(d - 1), 2))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def pointer(position: int, *indices: Any) -> Any:
            kind = signature.args[position]
            array = context.make_array(kind)(context, builder, arguments[position])
            at = [cgutils.intp_t(i) if isinstance(i, int) else i for i in indices]
            return cgutils.get_item_pointer(context, builder, kind, array, at)

        def accumulate(column: Any, kind: Any, sums: list[Any]) -> None:
            first, *others = (_load(builder, builder.gep(row, [column]), kind) for row in rows)
            y = [builder.fsub(other, first) for other in others]
            for total, (a, b) in zip(sums, pairs, strict=True):
                product = builder.fmul(y[a], y[b], flags=_FLAGS)
                builder.store(builder.fadd(builder.load(total), product, flags=_FLAGS), total)

        rows = [pointer(0, builder.load(pointer(1, arguments[3], a)), 0) for a in range(d)]
        shape = context.make_array(points)(context, builder, arguments[0]).shape
        length = builder.extract_value(shape, 1)
        body = builder.and_(length, cgutils.intp_t(-_WIDTH))

        wide = [cgutils.alloca_once_value(builder, _VECTOR(None)) for _ in pairs]
        steps = cgutils.intp_t(0), body, cgutils.intp_t(_WIDTH)
        with cgutils.for_range_slice(builder, *steps) as (column, _):
            accumulate(column, _VECTOR, wide)
        sums = [cgutils.alloca_once_value(builder, _sum(builder, total)) for total in wide]
        with cgutils.for_range_slice(builder, body, length, cgutils.intp_t(1)) as (column, _):
            accumulate(column, ir.DoubleType(), sums)
        for total, (a, b) in zip(sums, pairs, strict=True):
            builder.store(builder.load(total), pointer(2, a, b, arguments[3]))

    return types.void(points, tuples, out, t, size), generate


def _load(builder: Any, pointer: Any, kind: Any) -> Any:
    """Load a float64 scalar or vector from unaligned float32 or float64 memory."""
    stored = pointer.type.pointee
    if kind is _VECTOR:
        stored = ir.VectorType(stored, _WIDTH)
    value = builder.load(builder.bitcast(pointer, stored.as_pointer()), align=1)
    return value if stored == kind else builder.fpext(value, kind)


def _sum(builder: Any, pointer: Any) -> Any:
    """Add up the lanes of a vector."""
    signature = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
    name = f"llvm.vector.reduce.fadd.v{_WIDTH}f64"
    reduce = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(reduce, [ir.DoubleType()(-0.0), builder.load(pointer)], fastmath=_FLAGS)
