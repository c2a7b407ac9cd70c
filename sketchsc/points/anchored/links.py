"""The anchored sampler's hot loop: each point's best cores, and the weights of those edges."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.jit import kernel

LINKS = 16  # Edges that a point keeps.
FAR = 1e6  # Standard coordinates are clipped here, so that their squares stay finite.
TILE = 256  # Points whose products with the cores stay in the cache.
_SHARPNESS = 1.5
_COLUMNS = 512
_INDEX_MASK = 2**13 - 1
MAX_CORES = _INDEX_MASK + 1


class Links(NamedTuple):
    """The h edges of each of n points, best first."""

    cores: np.ndarray  # (n, h) uint16
    weights: np.ndarray  # (n, h) uint8, in 255ths
    fits: np.ndarray  # (n,) float32: the squared distance from the best core's flat


def resolution(dtype: np.dtype) -> float:
    """Return the least fit that `dtype` resolves, as a share of the point's squared length."""
    return 1e-6 if dtype == np.float32 else 1e-12


def link(
    rows: np.ndarray, center: np.ndarray, scale: float, flats: np.ndarray, slack: np.ndarray
) -> Links:
    """Link the rows (n, features), as (rows − center) / scale, to the flats that fit them best.

    `flats` is (cores, 1 + m, features), as `fit_cores` gives it. Its type sets the precision.
    `slack` (cores,) is added to the squared distances.
    """
    n, h = len(rows), min(LINKS, len(flats))
    links = Links(np.empty((n, h), np.uint16), np.empty((n, h), np.uint8), np.empty(n, np.float32))
    tile = np.empty((TILE, rows.shape[1]), flats.dtype)
    rows = rows.view()
    rows.flags.writeable = False  # One compiled version then serves every caller.
    _link(rows, center, 1 / scale, flats, slack, resolution(flats.dtype), tile, *links)
    return links


@kernel
def _link(
    rows: np.ndarray,
    center: np.ndarray,
    factor: float,
    flats: np.ndarray,
    slack: np.ndarray,
    precision: float,
    tile: np.ndarray,
    cores: np.ndarray,
    weights: np.ndarray,
    best_fits: np.ndarray,
) -> None:
    n_cores, depth, features = flats.shape
    step = max(1, _COLUMNS // depth)
    matrix = flats.reshape(n_cores * depth, features)
    products = np.empty((step * depth, TILE), flats.dtype)
    lengths, feet = np.empty(TILE, flats.dtype), np.empty(n_cores, flats.dtype)
    fits, totals = np.empty((n_cores, TILE), np.float32), np.empty(TILE, np.float32)
    keys = np.empty(LINKS * TILE, np.int32)
    for core in range(n_cores):
        feet[core] = _squared_length(flats[core, 0]) + slack[core]
    for start in range(0, len(rows), TILE):
        for t in range(TILE):
            row = rows[min(start + t, len(rows) - 1)]
            for column in range(features):
                tile[t, column] = min(max((row[column] - center[column]) * factor, -FAR), FAR)
            lengths[t] = _squared_length(tile[t])
        for first in range(0, n_cores, step):
            last = min(first + step, n_cores)
            np.dot(matrix[first * depth : last * depth], tile.T, products[: (last - first) * depth])
            for core in range(first, last):
                at = (core - first) * depth
                _distances(products[at : at + depth], lengths, feet[core], fits[core])
        _rank(fits, keys, totals)
        for t in range(min(TILE, len(rows) - start)):
            best = fits[keys[t] & _INDEX_MASK, t]
            floor = precision * (lengths[t] + 1)
            # Halfway, on a logarithmic scale, from the point's best fit to its mean fit.
            width = max(np.sqrt((best + floor) * totals[t] / n_cores) - best, 0.0) + floor
            rate = np.float32(_SHARPNESS / width)
            best_fits[start + t] = max(best - floor, 0.0) + precision
            for place in range(cores.shape[1]):
                core = keys[place * TILE + t] & _INDEX_MASK
                cores[start + t, place] = core
                weights[start + t, place] = _byte_of_decay((fits[core, t] - best) * rate)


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
    for t in range(TILE):
        squares[t] = lengths[t] + foot - (squares[t] + squares[t])
    for axis in range(1, len(products)):
        along = products[axis]
        for t in range(TILE):
            squares[t] -= along[t] * along[t]
    for t in range(TILE):
        out[t] = abs(squares[t])


@kernel
def _rank(fits: np.ndarray, keys: np.ndarray, totals: np.ndarray) -> None:
    """Sort the best cores of a whole tile at once, without a branch, and add up its fits.

    Positive floats order as their bits do, and the core's number replaces the lowest of them.
    """
    keys[:] = 2**31 - 1
    totals[:] = 0
    for core in range(len(fits)):
        row = fits[core]
        bits = row.view(np.int32)
        for t in range(TILE):
            totals[t] += row[t]
        for t in range(TILE):
            key = np.int32(bits[t] & ~_INDEX_MASK | core)
            for place in range(LINKS):
                held = keys[place * TILE + t]
                keys[place * TILE + t] = min(held, key)
                key = max(held, key)


_STEPS = 256
_DECAY = np.round(255 * np.exp(-np.arange(7 * _STEPS) / _STEPS)).astype(np.uint8)


@kernel
def _byte_of_decay(exponent: float) -> int:
    """Return 255 exp(−exponent), from a table."""
    return _DECAY[int(min(max(exponent * _STEPS + 0.5, 0.0), len(_DECAY) - 1.0))]
