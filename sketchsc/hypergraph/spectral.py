"""The spectral routine that every method shares."""

import warnings

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, lobpcg
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning

from sketchsc.threads import serial_blas

Matrix = np.ndarray | sparse.sparray | LinearOperator

DENSE_LIMIT = 700


def top_eigenvectors(matrix: Matrix, count: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the largest eigenvalues (count,), descending, and their vectors (n, count)."""
    n = matrix.shape[0]
    with serial_blas():
        if n <= max(DENSE_LIMIT, 10 * count):
            dense = matrix if isinstance(matrix, np.ndarray) else matrix @ np.eye(n)
            values, vectors = scipy.linalg.eigh(dense, subset_by_index=(n - count, n - 1))
        else:
            start = np.random.default_rng(seed).standard_normal((n, count + 4))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                values, vectors = lobpcg(matrix, start, tol=1e-4, maxiter=100)
    order = np.argsort(-values)[:count]
    return values[order], vectors[:, order]


def normalized(affinity: Matrix) -> Matrix:
    """Return D^-1/2 A D^-1/2 for a symmetric (n, n) affinity A with degrees D."""
    degrees = affinity @ np.ones(affinity.shape[0])
    scale = np.divide(1, np.sqrt(degrees), out=np.zeros(len(degrees)), where=degrees > 0)
    if isinstance(affinity, np.ndarray):
        return affinity * scale[:, None] * scale
    diagonal = sparse.diags_array(scale)
    if isinstance(affinity, LinearOperator):
        diagonal = aslinearoperator(diagonal)
    return diagonal @ affinity @ diagonal


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Scale each row of an (n, c) array to length 1. Zero rows stay zero."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)


def kmeans(rows: np.ndarray, k: int, seed: int, restarts: int = 10) -> np.ndarray:
    """Cluster the rows of an (n, c) array. Returns labels (n,)."""
    with serial_blas(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Callers report missing clusters.
        return KMeans(k, n_init=restarts, random_state=seed % 2**32).fit_predict(rows)


def spectral_clustering(affinity: Matrix, k: int, seed: int) -> np.ndarray:
    """Run k-means on the unit rows of the top k eigenvectors of a normalised (n, n) affinity."""
    _, vectors = top_eigenvectors(normalized(affinity), k, seed)
    return in_order_of_appearance(kmeans(unit_rows(vectors), k, seed))


def in_order_of_appearance(labels: np.ndarray) -> np.ndarray:
    """Renumber labels (n,) from 0 in order of first appearance. -1 stays -1."""
    names, first = np.unique(labels, return_index=True)
    order = names[names >= 0][np.argsort(first[names >= 0])]
    renamed = np.full(int(names.max(initial=0)) + 2, -1, dtype=np.int64)
    renamed[order] = np.arange(len(order))
    return renamed[labels]
