"""Models of how a rigid body's image moves between two frames.

A *match* is a track's (x, y, x', y') in the two frames. Each model is a 3 × 3 matrix, fitted to
a few matches by least squares in coordinates centred on them, and kept as 9 numbers.
"""

import numpy as np

from sketchsc._core.jit import kernel

AFFINE, HOMOGRAPHY, FUNDAMENTAL = range(3)

_RIDGE = 1e-11  # Keeps the normal equations solvable for collinear and repeated matches.
_INVERSE_ITERATIONS = 3


@kernel
def fit_models(model: int, matches: np.ndarray, cores: np.ndarray) -> np.ndarray:
    """Fit a model to each row of `cores` (c, size), which indexes `matches` (m, 4).

    Returns the matrices as the columns of a (9, c) array.
    """
    fitted = np.empty((9, len(cores)), np.float32)
    local, center = np.empty((cores.shape[1], 4)), np.empty(4)
    normal, matrix = np.empty((9, 9)), np.empty(9)
    for core in range(len(cores)):
        scale = _centre(matches, cores[core], local, center)
        if model == FUNDAMENTAL:
            _fit_fundamental(local, normal, matrix)
        else:
            _fit_map(local, 6 if model == AFFINE else 8, normal, matrix)
        _uncentre(model, matrix, center, scale)
        for entry in range(9):
            fitted[entry, core] = matrix[entry]
    return fitted


@kernel
def _centre(matches: np.ndarray, core: np.ndarray, local: np.ndarray, center: np.ndarray) -> float:
    """Write the core's matches to `local`, with mean 0 and unit spread. Returns the spread."""
    size, squares = len(core), 1e-18
    for axis in range(4):
        total = 0.0
        for i in range(size):
            total += matches[core[i], axis]
        center[axis] = total / size
        for i in range(size):
            local[i, axis] = matches[core[i], axis] - center[axis]
            squares += local[i, axis] ** 2
    scale = np.sqrt(squares / (4 * size))
    for i in range(size):
        for axis in range(4):
            local[i, axis] /= scale
    return scale


@kernel
def _fit_map(local: np.ndarray, unknowns: int, normal: np.ndarray, matrix: np.ndarray) -> None:
    """Solve x' (g x + h y + 1) = a x + b y + c and its twin in y'. Six unknowns leave g = h = 0."""
    normal[:] = 0
    matrix[:] = 0
    for i in range(len(local)):
        x, y = local[i, 0], local[i, 1]
        point = (x, y, 1.0)
        for axis in range(2):
            target, start = local[i, 2 + axis], 3 * axis
            for a in range(3):
                matrix[start + a] += target * point[a]
                for b in range(a + 1):
                    normal[start + a, start + b] += point[a] * point[b]
            for a in range(unknowns - 6):
                tilt = -target * point[a]
                matrix[6 + a] += target * tilt
                for b in range(3):
                    normal[6 + a, start + b] += tilt * point[b]
                for b in range(a + 1):
                    normal[6 + a, 6 + b] -= tilt * target * point[b]
    _factor(normal, unknowns)
    _solve(normal, unknowns, matrix)
    matrix[8] = 1


@kernel
def _fit_fundamental(local: np.ndarray, normal: np.ndarray, matrix: np.ndarray) -> None:
    """Find the unit F with the least sum of (x'ᵀ F x)², by inverse iteration."""
    normal[:] = 0
    for i in range(len(local)):
        x, y, u, v = local[i, 0], local[i, 1], local[i, 2], local[i, 3]
        row = (u * x, u * y, u, v * x, v * y, v, x, y, 1.0)
        for a in range(9):
            for b in range(a + 1):
                normal[a, b] += row[a] * row[b]
    _factor(normal, 9)
    for a in range(9):
        matrix[a] = 1.0 + a  # Not symmetric: under a small motion F is nearly antisymmetric.
    for _ in range(_INVERSE_ITERATIONS):
        _solve(normal, 9, matrix)
    length = 0.0
    for a in range(9):
        length += matrix[a] ** 2
    for a in range(9):
        matrix[a] /= np.sqrt(length)


@kernel
def _factor(normal: np.ndarray, size: int) -> None:
    """Overwrite the lower triangle with its Cholesky factor, whose diagonal is kept inverted."""
    for a in range(size):
        for b in range(a + 1):
            rest = normal[a, b]
            for c in range(b):
                rest -= normal[a, c] * normal[b, c]
            normal[a, b] = rest * normal[b, b] if b < a else 1 / np.sqrt(max(rest, 0.0) + _RIDGE)


@kernel
def _solve(factor: np.ndarray, size: int, vector: np.ndarray) -> None:
    for a in range(size):
        vector[a] *= factor[a, a]
        for b in range(a + 1, size):
            vector[b] -= factor[b, a] * vector[a]
    for a in range(size - 1, -1, -1):
        vector[a] *= factor[a, a]
        for b in range(a):
            vector[b] -= factor[a, b] * vector[a]


@kernel
def _uncentre(model: int, matrix: np.ndarray, center: np.ndarray, scale: float) -> None:
    """Rewrite a matrix for the coordinates that `_centre` started from."""
    for row in range(0, 9, 3):
        shift = matrix[row] * center[0] + matrix[row + 1] * center[1]
        matrix[row + 2] = scale * matrix[row + 2] - shift
    for column in range(3):
        first, second, third = matrix[column], matrix[3 + column], matrix[6 + column]
        if model == FUNDAMENTAL:
            matrix[6 + column] = scale * third - center[2] * first - center[3] * second
        else:
            matrix[column] = scale * first + center[2] * third
            matrix[3 + column] = scale * second + center[3] * third


@kernel
def misfits(model: int, m: np.ndarray, matches: np.ndarray) -> np.ndarray:
    """Return the squared distances (matches, c) of float32 matches from the models `m` (9, c).

    That is the transfer error for a map, and Sampson's distance for a fundamental matrix.
    """
    squares = np.empty((len(matches), m.shape[1]), np.float32)
    tiny = np.float32(1e-30)
    for i in range(len(matches)):
        x, y, u, v = matches[i, 0], matches[i, 1], matches[i, 2], matches[i, 3]
        for c in range(m.shape[1]):
            p = m[0, c] * x + m[1, c] * y + m[2, c]
            q = m[3, c] * x + m[4, c] * y + m[5, c]
            r = m[6, c] * x + m[7, c] * y + m[8, c]
            if model == FUNDAMENTAL:
                s = m[0, c] * u + m[3, c] * v + m[6, c]
                t = m[1, c] * u + m[4, c] * v + m[7, c]
                squares[i, c] = (u * p + v * q + r) ** 2 / (p * p + q * q + s * s + t * t + tiny)
            else:
                squares[i, c] = ((p - u * r) ** 2 + (q - v * r) ** 2) / (r * r + tiny)
    return squares
