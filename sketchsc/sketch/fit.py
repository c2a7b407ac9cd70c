"""fit(e): how far the points of a tuple are from their best affine flat."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from sketchsc.checks import check_integer
from sketchsc.feedback import InputError
from sketchsc.io.rows import as_rows
from sketchsc.jit import kernel
from sketchsc.sketch.gram import gram_kernel
from sketchsc.threads import spans, thread_map

_LANES = 64  # Tuples that are solved together, one a vector lane.
_BATCH = 4096  # Tuples whose Gram matrices stay in the cache between the two kernels.
_TASK = 16 * _BATCH
_LARGEST_COMPILED = 16  # Past this size LAPACK is as good, and needs no compilation.
_TOLERANCE = 1e-11  # Of the tuple's total variance.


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


def check_dimension(subspace_dim: int, n_features: int) -> None:
    """Refuse flats that would fill the whole space."""
    if subspace_dim >= n_features:
        raise InputError(
            f"the subspace dimension m = {subspace_dim} must be less than "
            f"the points' {n_features} feature(s); lower it"
        )


def check_tuple_size(tuple_size: int, subspace_dim: int) -> None:
    """Refuse tuples so small that every one fits exactly."""
    if tuple_size < subspace_dim + 2:
        raise InputError(
            f"any {tuple_size} points fit a flat of dimension {subspace_dim}; "
            f"the tuple size d must be at least m + 2 = {subspace_dim + 2}"
        )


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
        _residuals(grams, int(subspace_dim), fits[start:stop])
    return fits


@kernel
def _residuals(grams: np.ndarray, subspace_dim: int, fits: np.ndarray) -> None:
    """Sum the eigenvalues past the largest `subspace_dim` of each tuple's centred Gram matrix."""
    p = len(grams)
    matrix = np.empty((p * p, _LANES))  # The upper triangle: entry (a, b) is row a * p + b.
    work = np.empty((p + 2, _LANES))
    trace = np.empty(_LANES)
    for start in range(0, len(fits), _LANES):
        count = min(_LANES, len(fits) - start)
        for a in range(p):
            for b in range(a, p):
                row, given = matrix[a * p + b], grams[a, b, start:]
                for t in range(count):
                    row[t] = given[t]
                row[count:] = 0.0
        _center(matrix, p, work, trace)
        for sweep in range(60):
            _sweep(matrix, p, work[0], work[1])
            if sweep >= 2 and _sort_and_check(matrix, p, subspace_dim, work):
                break
        for t in range(count):
            total = 0.0
            for a in range(subspace_dim, p):
                total += work[a, t]
            fits[start + t] = max(total, 0.0) * trace[t]


@kernel
def _center(matrix: np.ndarray, p: int, work: np.ndarray, trace: np.ndarray) -> None:
    """Turn Gram matrices about the first point into ones about the mean, with trace 1.

    The scatter about the mean is Yᵀ(I − J/d)Y, where J is all ones. It has the eigenvalues of
    SGS, where G = YYᵀ and S = I − γJ is the square root of I − J/d.
    """
    gamma = (1 - 1 / np.sqrt(p + 1)) / p
    total, scale = work[p], work[p + 1]
    work[:] = 0.0
    trace[:] = 0.0
    for a in range(p):
        for b in range(p):
            row = matrix[min(a, b) * p + max(a, b)]
            for t in range(_LANES):
                work[a, t] += row[t]
        for t in range(_LANES):
            total[t] += work[a, t]
            trace[t] += matrix[a * p + a, t]
    for t in range(_LANES):
        trace[t] -= total[t] / (p + 1)
        scale[t] = 1 / max(trace[t], 1e-300)
    for a in range(p):
        for b in range(a, p):
            row = matrix[a * p + b]
            for t in range(_LANES):
                row[t] = (row[t] - gamma * (work[a, t] + work[b, t] - gamma * total[t])) * scale[t]


@kernel
def _sweep(matrix: np.ndarray, p: int, cosine: np.ndarray, sine: np.ndarray) -> None:
    """Zero each off-diagonal entry once by a Jacobi rotation, the larger eigenvalue first."""
    for a in range(p):
        for b in range(a + 1, p):
            aa, ab, bb = matrix[a * p + a], matrix[a * p + b], matrix[b * p + b]
            for t in range(_LANES):
                half_gap, mean, off = (aa[t] - bb[t]) / 2, (aa[t] + bb[t]) / 2, ab[t]
                radius = np.sqrt(half_gap * half_gap + off * off)
                longer = max(abs(half_gap) + radius, 1e-100)
                norm = 1 / np.sqrt(longer * longer + off * off)
                cosine[t] = (longer if half_gap >= 0 else off) * norm
                sine[t] = (off if half_gap >= 0 else longer) * norm
                aa[t], ab[t], bb[t] = mean + radius, 0.0, mean - radius
            for c in range(p):
                if c != a and c != b:
                    ac, bc = matrix[min(a, c) * p + max(a, c)], matrix[min(b, c) * p + max(b, c)]
                    for t in range(_LANES):
                        x, y = ac[t], bc[t]
                        ac[t] = cosine[t] * x + sine[t] * y
                        bc[t] = cosine[t] * y - sine[t] * x


@kernel
def _sort_and_check(matrix: np.ndarray, p: int, subspace_dim: int, work: np.ndarray) -> bool:
    """Put the diagonal in `work`, descending, and tell whether its tail's sum is accurate.

    Off-diagonal entries E move that sum by about ‖E‖ at most, and by about ‖E‖² / gap when a gap
    separates the tail from the rest.
    """
    off = work[p]
    off[:] = 0.0
    for a in range(p):
        for t in range(_LANES):
            work[a, t] = matrix[a * p + a, t]
        for b in range(a, 0, -1):
            upper, lower = work[b - 1], work[b]
            for t in range(_LANES):
                upper[t], lower[t] = max(upper[t], lower[t]), min(upper[t], lower[t])
        for b in range(a + 1, p):
            for t in range(_LANES):
                off[t] += matrix[a * p + b, t] ** 2
    unsettled = 0
    for t in range(_LANES):
        gap = work[subspace_dim - 1, t] - work[subspace_dim, t] if subspace_dim else 1.0
        unsettled += off[t] > _TOLERANCE * max(gap, _TOLERANCE)
    return unsettled == 0
