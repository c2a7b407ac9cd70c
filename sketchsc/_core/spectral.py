"""The spectral routine that every method shares."""

from typing import TypeAlias

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sketchsc._core.checks import require_memory
from sketchsc._core.feedback import warn
from sketchsc._core.kmeans import kmeans
from sketchsc._core.labels import in_order_of_appearance
from sketchsc._core.threads import serial_blas

Matrix: TypeAlias = np.ndarray | sparse.sparray | LinearOperator

DENSE_LIMIT = 500
_SPARE_VECTORS = 2
_BASIS_BLOCKS = 8  # Blocks in the Lanczos basis, which restarts from its best three when full.
_MAX_PRODUCTS = 500


def top_eigenvectors(
    matrix: Matrix, count: int, seed: int, *, tolerance: float = 1e-6, by_magnitude: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest eigenvalues (count,), descending, and their vectors (n, count).

    The (n, n) matrix is symmetric. Iteration ends when each residual is at most `tolerance`
    times the matrix's norm, or √`tolerance` times the gap to the next eigenvalue. By the theorem
    of Davis and Kahan, the second bounds the squared angle to the true space by `tolerance`.
    """
    n = matrix.shape[0]
    # The Lanczos basis and its work space take about 15 blocks.
    n_bytes = 8 * n * min(15 * (count + _SPARE_VECTORS), 3 * n)
    require_memory(n_bytes, f"{count} eigenvectors of {n:,} entries", "give k, or a smaller one")
    too_small = n <= (_BASIS_BLOCKS + 1) * (count + _SPARE_VECTORS)
    with serial_blas():
        if not too_small and (n > DENSE_LIMIT or isinstance(matrix, LinearOperator)):
            return _block_lanczos(matrix, count, seed, tolerance, by_magnitude)
        dense = matrix if isinstance(matrix, np.ndarray) else matrix @ np.eye(n)
        subset = None if by_magnitude else (n - count, n - 1)
        values, vectors = scipy.linalg.eigh(dense, subset_by_index=subset)
        if len(values) < count:  # LAPACK can return too few when the subset cuts through a tie.
            values, vectors = np.linalg.eigh(dense)
    order = np.argsort(-(np.abs(values) if by_magnitude else values), kind="stable")[:count]
    return values[order], vectors[:, order]


def _block_lanczos(
    matrix: Matrix, count: int, seed: int, tolerance: float, by_magnitude: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Run block Lanczos with thick restarts.

    One vector at a time, as in ARPACK, misses the repeated eigenvalues of well-separated
    clusters. SciPy's LOBPCG waits for the spare vectors too, which lie in the noise.
    """
    n, width = matrix.shape[0], count + _SPARE_VECTORS
    rng = np.random.default_rng(seed)
    # A float64 block would make NumPy convert a float32 matrix at every product.
    dtype = np.float32 if matrix.dtype == np.float32 else np.float64
    tolerance = max(tolerance, 10 * float(np.finfo(dtype).eps))
    basis = np.empty((_BASIS_BLOCKS * width, n))  # One vector a row.
    projected = np.zeros((len(basis), len(basis)))
    block, size = np.zeros((width, n)), 0
    for _ in range(_MAX_PRODUCTS):
        start, size = size, size + width
        _orthonormalize(block, basis[:start], basis[start:size], rng)
        image = np.asarray(matrix @ np.ascontiguousarray(basis[start:size].T, dtype)).T
        projected[start:size, :size] = overlap = image @ basis[:size].T
        np.subtract(image, np.matmul(overlap, basis[:size], out=block), out=block)

        values, ritz = np.linalg.eigh(projected[:size, :size])
        merit = np.abs(values) if by_magnitude else values
        order = np.argsort(-merit, kind="stable")
        wanted = ritz[:, order[:count]]
        last = wanted[start:]  # Only the newest block's image leaves the basis.
        residual = np.sqrt(np.abs(np.sum(last * (block @ block.T @ last), axis=0)).max())
        gap, norm = merit[order[count - 1]] - merit[order[count]], np.abs(values).max()
        if residual <= max(np.sqrt(tolerance) * gap, tolerance * norm):
            return values[order[:count]], basis[:size].T @ wanted
        if size == len(basis):
            size = 3 * width
            basis[:size] = ritz[:, order[:size]].T @ basis
            projected[:size, :size] = np.diag(values[order[:size]])

    if residual > np.sqrt(tolerance) * norm:
        warn("the eigenvectors did not converge, so the clusters may be poor; try another k")
    values, ritz = np.linalg.eigh(projected[:size, :size])
    order = np.argsort(-(np.abs(values) if by_magnitude else values), kind="stable")[:count]
    return values[order], basis[:size].T @ ritz[:, order]


def _orthonormalize(
    block: np.ndarray, basis: np.ndarray, out: np.ndarray, rng: np.random.Generator
) -> None:
    """Set `out` to the block's rows, made orthonormal to each other and to the basis.

    Random rows replace dependent ones. `block` is overwritten: fresh memory is slow at large n.
    """
    squares, axes = np.linalg.eigh(block @ block.T)
    lost = squares <= 1e-14 * squares[-1]
    np.matmul((axes / np.sqrt(np.where(lost, 1, squares))).T, block, out=out)
    out[lost] = rng.standard_normal((lost.sum(), block.shape[1]))
    np.subtract(out, np.matmul(out @ basis.T, basis, out=block), out=block)
    np.matmul(np.linalg.inv(np.linalg.cholesky(block @ block.T)), block, out=out)


def normalized(affinity: Matrix) -> Matrix:
    """Return D^-1/2 A D^-1/2 for a symmetric (n, n) affinity A with degrees D."""
    degrees = affinity @ np.ones(affinity.shape[0], np.result_type(affinity.dtype, np.float32))
    scale = np.divide(1, np.sqrt(degrees), out=np.zeros_like(degrees), where=degrees > 0)
    if isinstance(affinity, np.ndarray):
        scaled = affinity * scale[:, None]
        scaled *= scale
        return scaled
    diagonal = sparse.diags_array(scale)
    if isinstance(affinity, LinearOperator):
        diagonal = aslinearoperator(diagonal)
    return diagonal @ affinity @ diagonal


def sparse_rows(columns: np.ndarray, values: np.ndarray, n: int) -> sparse.csr_array:
    """Return the (b, n) matrix that holds `values` (b, q) at `columns` (b, q)."""
    offsets = np.arange(0, columns.size + 1, columns.shape[1])
    return sparse.csr_array((values.ravel(), columns.ravel(), offsets), shape=(len(columns), n))


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Scale each row of an (n, c) array to length 1. Zero rows stay zero."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def spectral_clustering(affinity: Matrix, k: int, seed: int) -> np.ndarray:
    """Run k-means on the unit rows of the top k eigenvectors of a normalised (n, n) affinity."""
    if sparse.issparse(affinity):
        # k components are the top k eigenvectors, which iteration may be slow to reach.
        count, components = connected_components(affinity != 0, directed=False)
        if count == k and np.bincount(components).min() > 1:
            return in_order_of_appearance(components)
    _, vectors = top_eigenvectors(normalized(affinity), k, seed)
    return in_order_of_appearance(kmeans(unit_rows(vectors), k, seed))
