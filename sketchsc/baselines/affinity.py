"""Sparse affinities that are built a block of rows at a time, on all cores."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import progress
from sketchsc._core.threads import spans, thread_map
from sketchsc.baselines.base import TOO_LARGE

BYTES_PER_LINK = 48  # A value and an index, in the blocks, their stack and the symmetric copies.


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


def new_directions(bases: np.ndarray, vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the unit part of each vector (b, features) outside its basis (b, dim, features).

    A vector within `tolerance` of its basis's span gives zero.
    """
    rest = vectors - np.einsum("bd,bdf->bf", np.einsum("bdf,bf->bd", bases, vectors), bases)
    lengths = np.linalg.norm(rest, axis=1, keepdims=True)
    return rest / np.where(lengths > tolerance, lengths, np.inf)
