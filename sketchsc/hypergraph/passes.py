"""Passes over the edges, in memory for the nodes and one piece of a block.

Threads work out what each piece contributes, and one thread adds the pieces in order. Sums are
therefore the same for any number of threads.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sketchsc.hypergraph.intrinsics import LANES, LOOKAHEAD, add_lanes, aligned_zeros, prefetch
from sketchsc.hypergraph.protocols import EdgeBlock
from sketchsc.jit import kernel
from sketchsc.threads import thread_map

# Each call starts a new pass.
Blocks = Callable[[], Iterable[EdgeBlock]]

_VALUES_PER_PIECE = 2**19


def pieces(blocks: Iterable[EdgeBlock], width: int) -> Iterator[EdgeBlock]:
    """Cut blocks into pieces that stay in cache, at `width` numbers an incidence."""
    step = max(1, _VALUES_PER_PIECE // width)
    for offsets, nodes, weights in blocks:
        cuts = np.searchsorted(offsets, np.arange(0, offsets[-1], step))
        for start, stop in pairwise(np.unique([0, *cuts, len(weights)])):
            first, last = offsets[start], offsets[stop]
            yield EdgeBlock(
                offsets[start : stop + 1] - first,
                _frozen(nodes[first:last], np.int32),
                _frozen(weights[start:stop], np.float64),
            )


def _frozen(array: np.ndarray, dtype: type) -> np.ndarray:
    """Give every source's arrays one type, so that each kernel is compiled once."""
    view: np.ndarray = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view


def select(block: EdgeBlock, keep: np.ndarray) -> EdgeBlock:
    """Return the edges marked in `keep` (M,)."""
    sizes = np.diff(block.offsets)
    offsets = np.concatenate([[0], np.cumsum(sizes[keep])])
    return EdgeBlock(offsets, block.nodes[np.repeat(keep, sizes)], block.weights[keep])


def similarity(
    blocks: Blocks, diagonal: np.ndarray, scale: np.ndarray, *, per_neighbour: bool
) -> LinearOperator:
    """Return S A S, where A[i, j] sums the weights of the edges that hold both i and j.

    Parameters
    ----------
    diagonal : array of shape (n,)
        Each node's own sum of weights, which is taken out so that A[i, i] = 0.
    scale : array of shape (n,)
        The diagonal of S.
    per_neighbour : bool
        Divide each weight by the edge's size less 1, so that large edges do not dominate.
    """
    n = len(diagonal)

    def multiply(vectors: np.ndarray) -> np.ndarray:
        width = vectors.size // n
        rows, product = aligned_zeros(n, width), aligned_zeros(n, width)
        np.multiply(vectors.reshape(n, width), scale[:, None], out=rows[:, :width])
        np.multiply(rows, -diagonal[:, None], out=product)

        def gather(piece: EdgeBlock) -> tuple[EdgeBlock, np.ndarray]:
            return piece, _edge_sums(*piece, rows, per_neighbour)

        for piece, sums in thread_map(gather, pieces(blocks(), rows.shape[1] // 2)):
            _spread(piece.offsets, piece.nodes, sums, product)
        return product[:, :width] * scale[:, None]

    return LinearOperator((n, n), multiply, matmat=multiply, dtype=np.float64)


@kernel
def _edge_sums(
    offsets: np.ndarray,
    nodes: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    per_neighbour: bool,
) -> np.ndarray:
    sums = np.zeros((len(weights), rows.shape[1]))
    for edge in range(len(weights)):
        size = offsets[edge + 1] - offsets[edge]
        if size < 2:
            continue
        weight = weights[edge] / (size - 1) if per_neighbour else weights[edge]
        for place in range(offsets[edge], offsets[edge + 1]):
            prefetch(rows, nodes[min(place + LOOKAHEAD, len(nodes) - 1)])
            for column in range(0, rows.shape[1], LANES):
                add_lanes(sums, edge, rows, nodes[place], column, weight)
    return sums


@kernel
def _spread(offsets: np.ndarray, nodes: np.ndarray, sums: np.ndarray, out: np.ndarray) -> None:
    for edge in range(len(sums)):
        for place in range(offsets[edge], offsets[edge + 1]):
            prefetch(out, nodes[min(place + LOOKAHEAD, len(nodes) - 1)])
            for column in range(0, out.shape[1], LANES):
                add_lanes(out, nodes[place], sums, edge, column, 1.0)


@kernel
def add_to_nodes(
    offsets: np.ndarray, nodes: np.ndarray, factors: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """Add each incidence's row (incidences, c), times its edge's factor, to its node (n, c)."""
    for edge in range(len(factors)):
        for place in range(offsets[edge], offsets[edge + 1]):
            prefetch(out, nodes[min(place + LOOKAHEAD, len(nodes) - 1)])
            node, factor = np.uint32(nodes[place]), factors[edge]
            for column in range(out.shape[1]):
                out[node, column] += factor * rows[place, column]
