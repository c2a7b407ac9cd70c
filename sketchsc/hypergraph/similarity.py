"""The similarity matrix of a hypergraph, as a product that takes one pass over the edges."""

from functools import lru_cache

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sketchsc._core.jit import kernel
from sketchsc._core.threads import thread_map
from sketchsc.hypergraph.intrinsics import LANES, LOOKAHEAD, add_lanes, aligned_zeros, prefetch
from sketchsc.hypergraph.passes import CACHED_NODES, Blocks, pieces
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.hypergraph.survey import Survey


def similarity(
    blocks: Blocks, facts: Survey, scale: np.ndarray, *, per_neighbour: bool
) -> LinearOperator:
    """Return S A S, where A[i, j] sums the edges that hold both i and j, in typical weights.

    Parameters
    ----------
    scale : array of shape (n,)
        The diagonal of S.
    per_neighbour : bool
        Divide each weight by the edge's size less 1, so that large edges do not dominate.
    """
    n, unit = len(scale), facts.typical_weight
    diagonal = (facts.shares if per_neighbour else facts.degrees) / unit
    # Past the cache a pass waits for memory, and single precision halves the lines it waits for.
    dtype = np.float32 if n > CACHED_NODES // 2 else np.float64

    # Two threads wait for memory at once. Each adds into its own copy, whatever the threads.
    copies = 2 if n > CACHED_NODES else 1

    @lru_cache(1)
    def workspace(width: int) -> np.ndarray:
        """Each node's input on the left, and its output on the right: (copies, n, columns)."""
        return aligned_zeros(copies * n, 2 * (width + -width % LANES), dtype).reshape(copies, n, -1)

    def add(share: tuple[np.ndarray, list[EdgeBlock]]) -> None:
        rows, own_pieces = share
        for piece in own_pieces:
            _add_neighbours(*piece, unit, rows, per_neighbour)

    def multiply(vectors: np.ndarray) -> np.ndarray:
        width = vectors.size // n
        rows = workspace(width)
        _load(np.ascontiguousarray(vectors.reshape(n, width), float), scale, diagonal, rows)
        for block in blocks():
            cut = list(pieces([block], 1))
            halves = [cut[: len(cut) // 2], cut[len(cut) // 2 :]] if copies == 2 else [cut]
            list((thread_map if copies == 2 else map)(add, zip(rows, halves, strict=True)))
        return _unload(rows, scale, np.empty((n, width)))

    return LinearOperator((n, n), multiply, matmat=multiply, dtype=np.float64)


@kernel
def _load(vectors: np.ndarray, scale: np.ndarray, diagonal: np.ndarray, rows: np.ndarray) -> None:
    half = rows.shape[2] // 2
    for copy in range(len(rows)):
        for node in range(len(vectors)):
            # The pass will add each node to itself. Starting from the opposite makes A[i, i] = 0.
            own = -diagonal[node] if copy == 0 else 0.0
            for column in range(vectors.shape[1]):
                rows[copy, node, column] = value = vectors[node, column] * scale[node]
                rows[copy, node, half + column] = own * value


@kernel
def _unload(rows: np.ndarray, scale: np.ndarray, out: np.ndarray) -> np.ndarray:
    half = rows.shape[2] // 2
    for node in range(len(scale)):
        for column in range(out.shape[1]):
            total = 0.0
            for copy in range(len(rows)):
                total += rows[copy, node, half + column]
            out[node, column] = total * scale[node]
    return out


@kernel
def _add_neighbours(
    offsets: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    unit: float,
    rows: np.ndarray,
    per_neighbour: bool,
) -> None:
    """Sum the left halves of each edge's rows, and add that, weighted, to their right halves."""
    half = rows.shape[1] // 2
    total = np.zeros((1, LANES), rows.dtype)
    for edge in range(len(weights)):
        start, stop = offsets[edge], offsets[edge + 1]
        if stop - start < 2:
            continue
        weight = weights[edge] / (unit * (stop - start - 1) if per_neighbour else unit)
        for column in range(0, half, LANES):
            for lane in range(LANES):
                total[0, lane] = 0
            for place in range(start, stop):
                ahead = nodes[min(place + LOOKAHEAD, len(nodes) - 1)]
                prefetch(rows, ahead, 2 * column)  # Over all columns, that is the whole row.
                add_lanes(total, 0, 0, rows, nodes[place], column, 1.0)
            for place in range(start, stop):
                add_lanes(rows, nodes[place], half + column, total, 0, 0, weight)
