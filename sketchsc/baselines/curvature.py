"""Squared polar curvatures of sampled subsets, each joined with every other point."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.jit import kernel
from sketchsc._core.threads import spans, thread_map

_BLOCK = 128
_COINCIDENT = 1e-14  # A squared distance that rounding cannot tell from 0, for points near unit.


class _Geometry(NamedTuple):
    """What depends on the c subsets alone. Lengths, volumes and sines are all squared."""

    whiten: np.ndarray  # (m, m, c): products with the sides to orthonormal coordinates on the flat
    side_squares: np.ndarray  # (m + 1, c): from the first corner to each corner
    corner_sines: np.ndarray  # (m + 1, c): the polar sine at each corner
    mean_sides: np.ndarray  # (c,): the side of a cube of the same volume
    diameters: np.ndarray  # (c,)


def polar_curvatures(points: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """Return the squared polar curvature (n, c) of each point with each subset (c, m + 1).

    It is the tuple's squared diameter times the sum of its squared polar sines. A point that is
    in the subset gets infinity. The points (n, features) should be centred and of moderate size.
    """
    corners = points[subsets]
    geometry = _geometry(corners)
    columns = corners.transpose(2, 1, 0).reshape(points.shape[1], -1)
    column_squares = (columns**2).sum(axis=0)
    table = np.empty((len(points), len(subsets)))

    def fill(span: tuple[int, int]) -> None:
        rows = points[slice(*span)]
        _fill(rows @ columns, (rows**2).sum(axis=1), column_squares, geometry, table[slice(*span)])

    list(thread_map(fill, spans(len(points), _BLOCK)))
    table[subsets, np.arange(len(subsets))[:, None]] = np.inf
    return table


def _geometry(corners: np.ndarray) -> _Geometry:
    size = corners.shape[1]
    sides = corners[:, 1:] - corners[:, :1]
    squares, vectors = np.linalg.eigh(sides @ sides.mT)
    squares = np.maximum(squares, _COINCIDENT)
    gaps = np.array(
        [((corners - corners[:, [v]]) ** 2).sum(axis=2).T for v in range(size)], order="C"
    )
    # Logarithms keep the products of many short sides from underflowing.
    log_volumes = np.log(squares).sum(axis=1)
    log_gaps = np.log(np.maximum(gaps, _COINCIDENT)) * (1 - np.eye(size))[:, :, None]
    return _Geometry(
        whiten=(vectors / np.sqrt(squares)[:, None]).T.copy(),
        side_squares=gaps[0],
        corner_sines=np.exp(log_volumes - log_gaps.sum(axis=1)),
        mean_sides=np.exp(log_volumes / (size - 1)),
        diameters=gaps.max(axis=(0, 1)),
    )


@kernel
def _fill(
    products: np.ndarray,
    row_squares: np.ndarray,
    column_squares: np.ndarray,
    geometry: _Geometry,
    table: np.ndarray,
) -> None:
    """Work from inner products with the corners. The subset is innermost, so loops vectorise.

    The tuple's squared volume is the subset's times the point's squared height over its flat.
    """
    whiten, side_squares, corner_sines, mean_sides, diameters = geometry
    size, c = corner_sines.shape
    heights, along, sines = np.empty(c), np.empty(c), np.empty(c)
    apex, widest = np.empty(c), np.empty(c)
    for i in range(len(products)):
        flat = products[i]
        for j in range(len(flat)):
            flat[j] = max(row_squares[i] + column_squares[j] - 2 * flat[j], _COINCIDENT)
        gaps = flat.reshape(size, c)
        for j in range(c):
            heights[j], sines[j], apex[j], widest[j] = gaps[0, j], 0, 1 / gaps[0, j], diameters[j]
        for axis in range(size - 1):
            along[:] = 0
            for v in range(1, size):
                for j in range(c):
                    product = (gaps[0, j] + side_squares[v, j] - gaps[v, j]) / 2
                    along[j] += whiten[axis, v - 1, j] * product
            for j in range(c):
                heights[j] -= along[j] ** 2
                apex[j] *= mean_sides[j] / gaps[axis + 1, j]
        for v in range(size):
            for j in range(c):
                sines[j] += corner_sines[v, j] / gaps[v, j]
                widest[j] = max(widest[j], gaps[v, j])
        for j in range(c):
            table[i, j] = widest[j] * max(heights[j], 0.0) * (sines[j] + apex[j])
