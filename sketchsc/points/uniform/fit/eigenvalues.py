"""Eigenvalues of many tiny Gram matrices at once.

The last axis of every array runs over matrices, and no step branches on one matrix's entries,
so each innermost loop becomes vector instructions. Entry (a, b), a ≤ b, is row a * p + b.
"""

import numpy as np

from sketchsc._core.jit import kernel

_LANES = 64
_TOLERANCE = 1e-11  # An off-diagonal entry this small, beside a trace of 1, counts as zero.
_LARGEST_LAGUERRE = 8  # Beyond this size the determinant could underflow.
_FLOOR = 1e-40  # Added to squares that are divided by, so that a zero needs no branch.


@kernel
def residual_sums(grams: np.ndarray, subspace_dim: int, fits: np.ndarray) -> None:
    """Sum each tuple's eigenvalues past the largest `subspace_dim`, into `fits` (M,).

    `grams` (d − 1, d − 1, at least M) holds Gram matrices about each tuple's first point.
    """
    p = len(grams)
    matrix, work = np.empty((p * p, _LANES)), np.empty((p + 5, _LANES))
    values, off_squared, trace = np.empty((p, _LANES)), np.empty((p, _LANES)), np.empty(_LANES)
    for start in range(0, len(fits), _LANES):
        count = min(_LANES, len(fits) - start)
        for a in range(p):
            for b in range(a, p):
                row, given = matrix[a * p + b], grams[a, b, start:]
                for t in range(count):
                    row[t] = given[t]
                row[count:] = 0.0
        _center(matrix, p, work, trace)
        _tridiagonalize(matrix, p, work[0], work[1])
        for a in range(p):
            for t in range(_LANES):
                values[a, t] = matrix[a * p + a, t]
            for t in range(_LANES):
                off_squared[a, t] = matrix[a * p + min(a + 1, p - 1), t] ** 2
        if p - subspace_dim == 1 and p <= _LARGEST_LAGUERRE:
            _smallest(values, off_squared, trace, fits[start : start + count])
            continue
        for last in range(p - 1, 0, -1):
            for _ in range(60):
                if _qr_step(values, off_squared, last, work):
                    break
        _sum_smallest(values, p - subspace_dim, trace, fits[start : start + count])


@kernel
def _center(matrix: np.ndarray, p: int, work: np.ndarray, trace: np.ndarray) -> None:
    """Turn Gram matrices about the first point into ones about the mean, with trace 1.

    The scatter about the mean is Yᵀ(I − J/d)Y, where J is all ones. It has the eigenvalues of
    SGS, where G = YYᵀ and S = I − γJ is the square root of I − J/d.
    """
    gamma = (1 - 1 / np.sqrt(p + 1)) / p
    total, scale = work[p], work[p + 1]
    work[: p + 1] = 0.0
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
            row, sum_a, sum_b = matrix[a * p + b], work[a], work[b]
            for t in range(_LANES):
                row[t] = (row[t] - gamma * (sum_a[t] + sum_b[t] - gamma * total[t])) * scale[t]


@kernel
def _tridiagonalize(matrix: np.ndarray, p: int, cosine: np.ndarray, sine: np.ndarray) -> None:
    """Zero each entry (a − 1, b) outside the band by a Givens rotation of axes a and b."""
    for a in range(1, p - 1):
        for b in range(a + 1, p):
            kept, zeroed = matrix[(a - 1) * p + a], matrix[(a - 1) * p + b]
            for t in range(_LANES):
                x, y = kept[t] + np.copysign(_FLOOR, kept[t]), zeroed[t]
                length = np.sqrt(x * x + y * y)
                cosine[t], sine[t], kept[t] = x / length, y / length, length
            aa, ab, bb = matrix[a * p + a], matrix[a * p + b], matrix[b * p + b]
            for t in range(_LANES):
                c, s, gap = cosine[t], sine[t], bb[t] - aa[t]
                moved = s * (s * gap + 2 * c * ab[t])
                ab[t] = c * s * gap + (c * c - s * s) * ab[t]
                aa[t] += moved
                bb[t] -= moved
            for other in range(a + 1, p):
                if other != b:
                    first, second = matrix[a * p + other], matrix[min(b, other) * p + max(b, other)]
                    for t in range(_LANES):
                        x, y = first[t], second[t]
                        first[t] = cosine[t] * x + sine[t] * y
                        second[t] = cosine[t] * y - sine[t] * x


@kernel
def _smallest(
    values: np.ndarray, off_squared: np.ndarray, trace: np.ndarray, fits: np.ndarray
) -> None:
    """Find the smallest eigenvalue alone, which is the whole fit when d = m + 2.

    Laguerre's iteration climbs to it from the left. q is det(T − xI), r is −q′ and s is q″/2.
    """
    p = len(values)
    x = np.full(_LANES, -0.1 * _TOLERANCE)
    state = np.empty(6 * _LANES)  # q, r and s of the last two leading minors.
    for _ in range(60):
        for t in range(_LANES):
            state[t], state[_LANES + t], state[2 * _LANES + t] = values[0, t] - x[t], 1.0, 0.0
            state[3 * _LANES + t], state[4 * _LANES + t], state[5 * _LANES + t] = 1.0, 0.0, 0.0
        for a in range(1, p):
            diagonal, off = values[a], off_squared[a - 1]
            for t in range(_LANES):
                gap = diagonal[t] - x[t]
                q, r, s = state[t], state[_LANES + t], state[2 * _LANES + t]
                state[t] = gap * q - off[t] * state[3 * _LANES + t]
                state[_LANES + t] = gap * r + q - off[t] * state[4 * _LANES + t]
                state[2 * _LANES + t] = gap * s + r - off[t] * state[5 * _LANES + t]
                state[3 * _LANES + t], state[4 * _LANES + t], state[5 * _LANES + t] = q, r, s
        unsettled = 0
        for t in range(_LANES):
            q, r, s = state[t], state[_LANES + t], state[2 * _LANES + t]
            # The small excess keeps rounding from carrying a step past equal eigenvalues.
            spread = abs((p - 1 + 1e-12) * r * r - 2 * p * q * s)
            step = p * q / (r + np.sqrt((p - 1) * spread))
            step = step if (q > 0) & (r > 0) & (s >= 0) else 0.0
            x[t] += step
            unsettled += step > _TOLERANCE
        if not unsettled:
            break
    for t in range(len(fits)):
        fits[t] = max(x[t], 0.0) * trace[t]


@kernel
def _qr_step(values: np.ndarray, off_squared: np.ndarray, last: int, work: np.ndarray) -> bool:
    """Take one QR step on rows 0 to `last`, and tell whether `values[last]` has converged.

    This is the root-free step of Pal, Walker and Kahan, with Wilkinson's shift.
    """
    for t in range(_LANES):
        half_gap = (values[last - 1, t] - values[last, t]) / 2
        radius = np.sqrt(half_gap * half_gap + off_squared[last - 1, t])
        work[0, t] = values[last, t] + half_gap - np.copysign(radius, half_gap)
    for t in range(_LANES):
        gamma = values[0, t] - work[0, t]
        work[1, t], work[2, t], work[3, t], work[4, t] = gamma, gamma * gamma, 1.0, 0.0
    for a in range(last):
        here, below = values[a], values[a + 1]
        off, off_above = off_squared[a], off_squared[a - 1]  # At a = 0, the spare last row.
        for t in range(_LANES):
            shift, gamma, pivot = work[0, t], work[1, t], work[2, t]
            old_cosine2, old_sine2, off2 = work[3, t], work[4, t], off[t] + _FLOOR
            length2 = pivot + off2
            cosine2, sine2 = pivot / length2, off2 / length2
            new_gamma = cosine2 * (below[t] - shift) - sine2 * gamma
            off_above[t] = old_sine2 * length2
            here[t] = gamma + below[t] - new_gamma
            pivot = new_gamma * new_gamma / cosine2 if cosine2 > 1e-100 else old_cosine2 * off2
            work[1, t], work[2, t], work[3, t], work[4, t] = new_gamma, pivot, cosine2, sine2
    unsettled = 0
    for t in range(_LANES):
        values[last, t] = work[0, t] + work[1, t]
        off_squared[last - 1, t] = work[4, t] * work[2, t]
        unsettled += work[4, t] * work[2, t] > _TOLERANCE**2
    return unsettled == 0


@kernel
def _sum_smallest(values: np.ndarray, count: int, trace: np.ndarray, fits: np.ndarray) -> None:
    """Add up the `count` smallest values, at their original scale."""
    fits[:] = 0.0
    smallest = np.empty(_LANES)
    for last in range(len(values) - 1, len(values) - 1 - count, -1):
        for t in range(_LANES):
            smallest[t] = values[last, t]
        for a in range(last):
            for t in range(_LANES):
                x, y = values[a, t], smallest[t]
                values[a, t] = x if x > y else y
                smallest[t] = x if x < y else y
        for t in range(len(fits)):
            fits[t] += max(smallest[t], 0.0) * trace[t]
