"""fit(e): how far the points of a tuple are from their best affine flat."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from sketchsc._core.checks import check_integer
from sketchsc._core.feedback import InputError
from sketchsc._core.rows import as_rows
from sketchsc._core.threads import spans, thread_map
from sketchsc.points.options import check_dimension, check_tuple_size
from sketchsc.points.uniform.fit.eigenvalues import residual_sums
from sketchsc.points.uniform.fit.gram import gram_kernel

_BATCH = 4096  # Tuples whose Gram matrices stay in the cache between the two kernels.
_TASK = 16 * _BATCH
_LARGEST_COMPILED = 16  # Past this size LAPACK is as good, and needs no compilation.


def affine_fit(X: ArrayLike, tuples: ArrayLike, subspace_dim: int) -> np.ndarray:
    """Return each tuple's sum of squared distances from its best affine flat.

    Parameters
    ----------
    X : array of shape (n, features)
    tuples : int array of shape (M, d)
        Row numbers of X. Any d ≤ `subspace_dim` + 1 points fit exactly, so d must be larger.
    subspace_dim : int
        The flat's dimension m.

    Returns
    -------
    float64 array of shape (M,)
        Right to 1e-10 of each tuple's total variance.
    """
    rows = as_rows(X)
    n, n_features = rows.shape
    tuples = np.asarray(tuples)
    if tuples.ndim != 2 or tuples.dtype.kind not in "iu":
        raise InputError("tuples must be an integer array of shape (M, d)")
    if tuples.size and not (tuples.min() >= 0 and tuples.max() < n):
        raise InputError(f"tuples must hold row numbers from 0 to {n - 1}")
    check_dimension(check_integer(subspace_dim, "the subspace dimension", 0), n_features)
    check_tuple_size(tuples.shape[1], subspace_dim)
    points = rows.read(0, n)
    fits = np.empty(len(tuples))

    def fill(span: tuple[int, int]) -> None:
        fits[slice(*span)] = tuple_fits(points, tuples[slice(*span)], subspace_dim)

    list(thread_map(fill, spans(len(tuples), _TASK)))
    return fits


def tuple_fits(points: np.ndarray, tuples: np.ndarray, subspace_dim: int) -> np.ndarray:
    """Do the work of `affine_fit` on one thread, for arguments that are known to be valid."""
    count, d = tuples.shape
    fits = np.empty(count)
    if d > _LARGEST_COMPILED:
        for start, stop in spans(count, max(1, 2**20 // (d * points.shape[1]))):
            batch = points[tuples[start:stop]].astype(np.float64)
            centred = scipy.linalg.helmert(d) @ (batch - batch[:, :1])
            values = np.linalg.svd(centred, compute_uv=False)
            fits[start:stop] = np.sum(values[:, subspace_dim:] ** 2, axis=1)
        return fits
    points = points.view()
    points.flags.writeable = False  # One compiled version then serves every caller.
    grams = np.empty((d - 1, d - 1, _BATCH + 8))  # The padding keeps rows in different cache sets.
    for start, stop in spans(count, _BATCH):
        gram_kernel(d)(points, tuples[start:stop].astype(np.int64, order="C"), grams)
        residual_sums(grams, int(subspace_dim), fits[start:stop])
    return fits
