"""The hot loop for flats: the few that are likeliest for each row."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.jit import kernel
from sketchsc.points.anchored.cores import EDGES
from sketchsc.points.anchored.views import FAR

_TILE = 256  # Rows whose products with the flats stay in the cache.
_COLUMNS = 256


class Nearest(NamedTuple):
    """The h likeliest flats for each of n rows, best first."""

    flats: np.ndarray  # (n, h) uint16
    gaps: np.ndarray  # (n, h) float32: each one's cost, less the best one's
    residuals: np.ndarray  # (n,) float32: the squared distance from the best


def resolution(dtype: np.dtype | type) -> float:
    """Return the least residual that `dtype` resolves, as a share of a row's squared length."""
    return 1e-6 if dtype == np.float32 else 1e-13


def nearest_flats(
    rows: np.ndarray, center: np.ndarray, scale: float, flats: np.ndarray, costs: np.ndarray
) -> Nearest:
    """Rank the flats for each of the rows (n, features), taken as (row − center) / scale.

    Parameters
    ----------
    flats : array of shape (c, 1 + m, features)
        Each flat's nearest point to the origin, and then its axes, padded with zeros. The type
        sets the precision.
    costs : array of shape (c, 2)
        A row's cost at a flat is its squared distance times the first, plus the second.
    """
    n, h = len(rows), min(EDGES, len(flats))
    found = Nearest(np.empty((n, h), np.uint16), np.empty((n, h), np.float32), np.empty(n, "f4"))
    rows, flats = np.ascontiguousarray(rows).view(), np.ascontiguousarray(flats)
    rows.flags.writeable = False  # One compiled version then serves every caller.
    _nearest(rows, center, 1 / scale, flats, costs, resolution(flats.dtype), *found)
    return found


@kernel
def _nearest(
    rows: np.ndarray,
    center: np.ndarray,
    factor: float,
    flats: np.ndarray,
    costs: np.ndarray,
    precision: float,
    chosen: np.ndarray,
    gaps: np.ndarray,
    residuals: np.ndarray,
) -> None:
    count, depth, features = flats.shape
    step, matrix = max(1, _COLUMNS // depth), flats.reshape(count * depth, features)
    tile, lengths = np.empty((_TILE, features), flats.dtype), np.empty(_TILE, flats.dtype)
    products, feet = np.empty((step * depth, _TILE), flats.dtype), np.empty(count, flats.dtype)
    least, names = np.empty(EDGES * _TILE, np.float32), np.zeros(EDGES * _TILE, np.int32)
    distances, nearest = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    for flat in range(count):
        feet[flat] = _squared_length(flats[flat, 0])
    for start in range(0, len(rows), _TILE):
        for t in range(_TILE):
            row = rows[min(start + t, len(rows) - 1)]
            for column in range(features):
                tile[t, column] = min(max((row[column] - center[column]) * factor, -FAR), FAR)
            lengths[t] = _squared_length(tile[t])
        least[:] = np.inf
        for first in range(0, count, step):
            last = min(first + step, count)
            np.dot(matrix[first * depth : last * depth], tile.T, products[: (last - first) * depth])
            for flat in range(first, last):
                at = (flat - first) * depth
                _distances(products[at : at + depth], lengths, feet[flat], distances)
                _rank(flat, distances, costs[flat, 0], costs[flat, 1], least, names, nearest)
        for t in range(min(_TILE, len(rows) - start)):
            residuals[start + t] = max(nearest[t] - precision * lengths[t], 0)
            for place in range(chosen.shape[1]):
                chosen[start + t, place] = names[place * _TILE + t]
                gaps[start + t, place] = least[place * _TILE + t] - least[t]


@kernel
def _squared_length(vector: np.ndarray) -> float:
    total = vector.dtype.type(0)
    for column in range(len(vector)):
        total += vector[column] * vector[column]
    return total


@kernel
def _distances(products: np.ndarray, lengths: np.ndarray, foot: float, out: np.ndarray) -> None:
    """Set `out` to |x − p|² − |Bx|², from the products of a tile with p and with B's rows."""
    squares = products[0]
    for t in range(_TILE):
        squares[t] = lengths[t] + foot - (squares[t] + squares[t])
    for axis in range(1, len(products)):
        along = products[axis]
        for t in range(_TILE):
            squares[t] -= along[t] * along[t]
    for t in range(_TILE):
        out[t] = abs(squares[t])


@kernel
def _rank(
    flat: int,
    distances: np.ndarray,
    slope: float,
    offset: float,
    least: np.ndarray,
    names: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """Insert one flat into the ranking of every row of a tile at once, without a branch."""
    for t in range(_TILE):
        cost, name = distances[t] * np.float32(slope) + np.float32(offset), np.int32(flat)
        nearest[t] = distances[t] if cost < least[t] else nearest[t]
        for place in range(EDGES):
            held, holder = least[place * _TILE + t], names[place * _TILE + t]
            wins = cost < held
            least[place * _TILE + t] = cost if wins else held
            names[place * _TILE + t] = name if wins else holder
            cost, name = held if wins else cost, holder if wins else name
