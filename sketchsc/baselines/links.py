"""Sparse affinities that are built a block of rows at a time, on all cores."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sketchsc.baselines.base import TOO_LARGE
from sketchsc.checks import require_memory
from sketchsc.feedback import progress
from sketchsc.jit import kernel
from sketchsc.threads import spans, thread_map

BYTES_PER_LINK = 48  # A value and an index, in the blocks, their stack and the symmetric copies.
_TILE = 1024  # Columns of correlations that stay in cache until they are scanned.
_RUN = 64


def symmetric_affinity(
    link_rows: Callable[[int, int], sparse.csr_array], n: int, step: int, method: str
) -> sparse.csr_array:
    """Return |C| + |C|ᵀ (n, n), where ``link_rows(start, stop)`` gives those rows of C."""
    bounds = spans(n, step)
    results = thread_map(lambda span: link_rows(*span), bounds)
    blocks: list[sparse.csr_array] = []
    for block in progress(results, method, len(bounds)):
        if not blocks:  # The first block shows how dense the whole will be.
            require_memory(BYTES_PER_LINK * block.nnz * n / block.shape[0], method, TOO_LARGE)
        blocks.append(block)
    links = abs(sparse.vstack(blocks, format="csr", dtype=np.float64))
    return links + links.T


def sparse_rows(columns: np.ndarray, values: np.ndarray, n: int) -> sparse.csr_array:
    """Return the (b, n) matrix that holds `values` (b, q) at `columns` (b, q)."""
    offsets = np.arange(0, columns.size + 1, columns.shape[1])
    return sparse.csr_array((values.ravel(), columns.ravel(), offsets), shape=(len(columns), n))


def most_correlated(
    queries: np.ndarray, points: np.ndarray, first: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Find for each query the `count` points of largest absolute inner product.

    Query i belongs to point ``first + i``, which is never chosen. Both arrays are float32, and
    `count` is less than n. Returns indices (b, count) and absolute products, descending.
    """
    indices = np.zeros((len(queries), count), np.int32)
    values = np.full((len(queries), count), -1, np.float32)
    for start, stop in spans(len(points), _TILE):
        _keep_largest(queries @ points[start:stop].T, start, first, indices, values)
    return indices, values


@kernel
def _keep_largest(
    tile: np.ndarray, offset: int, first: int, indices: np.ndarray, values: np.ndarray
) -> None:
    """Merge a tile of products, whose first column is point `offset`, into the sorted best."""
    last = values.shape[1] - 1
    for i in range(len(tile)):
        if not _any_above(tile[i], values[i, last]):
            continue
        for start in range(0, tile.shape[1], _RUN):
            run = tile[i, start : start + _RUN]
            if not _any_above(run, values[i, last]):
                continue
            for j in range(len(run)):
                value, point = abs(run[j]), offset + start + j
                if value > values[i, last] and point != first + i:
                    place = last
                    while place > 0 and values[i, place - 1] < value:
                        values[i, place] = values[i, place - 1]
                        indices[i, place] = indices[i, place - 1]
                        place -= 1
                    values[i, place], indices[i, place] = value, point


@kernel
def _any_above(run: np.ndarray, bound: float) -> bool:
    """Test without a branch, which vectorises; nearly every run can then be skipped."""
    found = False
    for j in range(len(run)):
        found |= abs(run[j]) > bound
    return found


def new_directions(bases: np.ndarray, vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the unit part of each vector (b, features) outside its basis (b, dim, features).

    A vector within `tolerance` of its basis's span gives zero.
    """
    rest = vectors - np.einsum("bd,bdf->bf", np.einsum("bdf,bf->bd", bases, vectors), bases)
    lengths = np.linalg.norm(rest, axis=1, keepdims=True)
    return rest / np.where(lengths > tolerance, lengths, np.inf)
