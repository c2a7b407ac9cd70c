"""Many small normal equations at once, where a call to LAPACK would cost more than the sums.

The systems lie along the last axis, so that every inner loop runs across them. Only the lower
triangles of the (size, size, count) matrices are read, and they are overwritten. A `ridge` keeps
them solvable for collinear and repeated points.
"""

import numpy as np

from sketchsc._core.jit import kernel

_INVERSE_ITERATIONS = 4


@kernel
def solve(normal: np.ndarray, vectors: np.ndarray, ridge: float) -> None:
    """Overwrite the right-hand sides `vectors` (size, count) with the solutions."""
    _factor(normal, ridge)
    _substitute(normal, vectors)


@kernel
def null_vectors(normal: np.ndarray, ridge: float) -> np.ndarray:
    """Return the unit eigenvectors (size, count) of the least eigenvalues, by inverse iteration."""
    size, _, count = normal.shape
    vectors, squares = np.empty((size, count)), np.zeros(count)
    for a in range(size):
        for c in range(count):
            # Not symmetric: under a small motion a fundamental matrix is nearly antisymmetric.
            vectors[a, c] = 1.0 + a
    _factor(normal, ridge)
    for _ in range(_INVERSE_ITERATIONS):
        _substitute(normal, vectors)
    for a in range(size):
        for c in range(count):
            squares[c] += vectors[a, c] ** 2
    for a in range(size):
        for c in range(count):
            vectors[a, c] /= np.sqrt(squares[c])
    return vectors


@kernel
def _factor(normal: np.ndarray, ridge: float) -> None:
    """Replace each matrix by its Cholesky factor, whose diagonal is kept inverted."""
    size, _, count = normal.shape
    for a in range(size):
        for b in range(a + 1):
            for earlier in range(b):
                for c in range(count):
                    normal[a, b, c] -= normal[a, earlier, c] * normal[b, earlier, c]
            if b < a:
                for c in range(count):
                    normal[a, b, c] *= normal[b, b, c]
        for c in range(count):
            normal[a, a, c] = 1 / np.sqrt(max(normal[a, a, c], 0.0) + ridge)


@kernel
def _substitute(factors: np.ndarray, vectors: np.ndarray) -> None:
    size, count = vectors.shape
    for a in range(size):
        for b in range(a):
            for c in range(count):
                vectors[a, c] -= factors[a, b, c] * vectors[b, c]
        for c in range(count):
            vectors[a, c] *= factors[a, a, c]
    for a in range(size - 1, -1, -1):
        for b in range(a + 1, size):
            for c in range(count):
                vectors[a, c] -= factors[b, a, c] * vectors[b, c]
        for c in range(count):
            vectors[a, c] *= factors[a, a, c]
