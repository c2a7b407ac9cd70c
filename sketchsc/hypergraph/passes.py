"""Passes over the edges, in memory for the nodes and one piece of a block.

Threads may work out what each piece contributes, but each sum takes its pieces in order. Sums are
therefore the same for any number of threads.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise

import numpy as np

from sketchsc._core.jit import kernel
from sketchsc.hypergraph.intrinsics import LOOKAHEAD, prefetch
from sketchsc.hypergraph.protocols import EdgeBlock

# Each call starts a new pass.
Blocks = Callable[[], Iterable[EdgeBlock]]

CACHED_NODES = 2**17  # At a cache line each, they take 8 MB.
_NODE_RANGES = 64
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


def grouped_by_nodes(block: EdgeBlock, n_nodes: int) -> EdgeBlock:
    """Reorder the edges so that a pass stays among nearby nodes, and misses the cache less."""
    if n_nodes <= CACHED_NODES:
        return block
    return EdgeBlock(*_counting_sort(*block, (n_nodes // _NODE_RANGES).bit_length()))


@kernel
def _counting_sort(
    offsets: np.ndarray, nodes: np.ndarray, weights: np.ndarray, shift: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort edges by the ranges, of 2^shift nodes, that hold their two lowest nodes."""
    keys = np.empty(len(weights), np.uint16)
    # For each key, where its next edge goes and where that edge's nodes go.
    cursors = np.zeros((_NODE_RANGES**2 + 1, 2), np.int64)
    for edge in range(len(weights)):
        lowest = second = _NODE_RANGES - 1
        for place in range(offsets[edge], offsets[edge + 1]):
            second = min(second, max(lowest, nodes[place] >> shift))
            lowest = min(lowest, nodes[place] >> shift)
        keys[edge] = key = lowest * _NODE_RANGES + second
        cursors[key + 1, 0] += 1
        cursors[key + 1, 1] += offsets[edge + 1] - offsets[edge]
    for key in range(1, len(cursors)):
        for column in range(2):
            cursors[key, column] += cursors[key - 1, column]
    new_offsets, new_nodes = np.zeros_like(offsets), np.empty_like(nodes)
    new_weights = np.empty_like(weights)
    for edge in range(len(weights)):
        key = keys[edge]
        slot, end = cursors[key, 0], cursors[key, 1]
        for place in range(offsets[edge], offsets[edge + 1]):
            new_nodes[end] = nodes[place]
            end += 1
        new_weights[slot], new_offsets[slot + 1] = weights[edge], end
        cursors[key, 0], cursors[key, 1] = slot + 1, end
    return new_offsets, new_nodes, new_weights


@kernel
def add_to_nodes(
    offsets: np.ndarray, nodes: np.ndarray, factors: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """Add each incidence's row (incidences, c), times its edge's factor, to its node (n, c)."""
    for edge in range(len(factors)):
        for place in range(offsets[edge], offsets[edge + 1]):
            prefetch(out, nodes[min(place + LOOKAHEAD, len(nodes) - 1)], 0)
            node, factor = np.uint32(nodes[place]), factors[edge]
            for column in range(rows.shape[1]):
                out[node, column] += factor * rows[place, column]
