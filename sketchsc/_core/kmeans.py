"""k-means on spectral coordinates, from random starts or from pivots."""

import warnings

import numpy as np
import scipy.linalg

from sketchsc._core.threads import serial_blas

_KMEANS_SAMPLE = 20_000


def kmeans(rows: np.ndarray, k: int, seed: int, restarts: int = 10) -> np.ndarray:
    """Cluster the rows of an (n, c) array. Returns labels (n,).

    With many rows the restarts run on a sample, and only the best one sees them all.
    """
    from sklearn.cluster import KMeans  # It takes a second to load, and few runs need it.
    from sklearn.exceptions import ConvergenceWarning

    model = KMeans(k, n_init=restarts, random_state=seed % 2**32)
    sample_size = max(_KMEANS_SAMPLE, 100 * k)
    with serial_blas(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Callers report missing clusters.
        if len(rows) > sample_size:
            sample = np.random.default_rng(seed).choice(len(rows), sample_size, replace=False)
            model.set_params(init=model.fit(rows[sample]).cluster_centers_, n_init=1, max_iter=10)
        return model.fit_predict(rows)


def pivoted_kmeans(rows: np.ndarray) -> np.ndarray:
    """Run k-means on unit rows (n, k), from the k most nearly orthogonal of them.

    That start, which pivoted QR finds, misses no small piece and needs no restarts.
    """
    k = rows.shape[1]
    centers = rows[scipy.linalg.qr(rows.T, mode="r", pivoting=True)[1][:k]]
    for _ in range(6):
        labels = np.argmax(rows @ centers.T - (centers**2).sum(axis=1) / 2, axis=1)
        members = np.eye(k)[labels].T
        centers = members @ rows / np.maximum(members.sum(axis=1, keepdims=True), 1)
    return labels
