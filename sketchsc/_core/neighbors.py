"""Exact searches for the largest absolute inner products, a cache-sized tile at a time."""

import numpy as np

from sketchsc._core.feedback import progress
from sketchsc._core.jit import kernel
from sketchsc._core.threads import spans, thread_map

_TILE = 768
_RUN = 64

# For each of b queries: its best points (b, count), their absolute products (b, count) in
# descending order, and a contiguous copy (b,) of the last of those, which a newcomer must beat.
Best = tuple[np.ndarray, np.ndarray, np.ndarray]


def nearest_lines(points: np.ndarray, count: int, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Find for each float32 point (n, features) the `count` < n others of largest |product|.

    Returns their indices (n, count) and the absolute products (n, count), descending.
    """
    best = _nobody(len(points), count)
    blocks = [slice(*span) for span in spans(len(points), _TILE)]

    def meet(pair: tuple[slice, slice]) -> None:
        rows, columns = pair
        tile = points[rows] @ points[columns].T
        _offer_rows(tile, rows.start, columns.start, tuple(part[rows] for part in best))
        if rows != columns:  # Each product serves both of its points, which halves the work.
            _offer_columns(tile, rows.start, tuple(part[columns] for part in best))

    # A round-robin tournament: the pairs of a round share no block, so they need no lock.
    for turn in progress(range(len(blocks)), method, len(blocks)):
        partners = [(i, (turn - i) % len(blocks)) for i in range(len(blocks))]
        list(thread_map(meet, [(blocks[i], blocks[j]) for i, j in partners if i <= j]))
    return best[:2]


def most_correlated(queries: np.ndarray, points: np.ndarray, first: int) -> np.ndarray:
    """Return for each query (b, features) the point (n, features) of largest |product|.

    Query i belongs to point ``first + i``, which is never chosen. Both arrays are float32.
    """
    best = _nobody(len(queries), 1)
    for start, stop in spans(len(points), _TILE):
        _offer_rows(queries @ points[start:stop].T, first, start, best)
    return best[0][:, 0]


def largest_in_rows(table: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns (b, count) and sizes of each row's largest float32 magnitudes."""
    best = _nobody(len(table), count)
    _offer_rows(table, table.shape[1], 0, best)  # Numbered past the columns, rows skip none.
    return best[:2]


def _nobody(n_queries: int, count: int) -> Best:
    values = np.full((n_queries, count), -1, np.float32)
    return np.zeros((n_queries, count), np.int32), values, values[:, -1].copy()


@kernel
def _offer_rows(tile: np.ndarray, first_row: int, first_column: int, best: Best) -> None:
    """Offer each row of a tile its columns, except for its own point."""
    floors = best[2]
    for i in range(len(tile)):
        if not _any_above(tile[i], floors[i]):
            continue
        for start in range(0, tile.shape[1], _RUN):
            run = tile[i, start : start + _RUN]
            if _any_above(run, floors[i]):
                for j in range(len(run)):
                    if abs(run[j]) > floors[i] and first_column + start + j != first_row + i:
                        _insert(best, i, first_column + start + j, abs(run[j]))


@kernel
def _offer_columns(tile: np.ndarray, first_row: int, best: Best) -> None:
    """Offer each column of a tile its rows."""
    floors = best[2]
    for i in range(len(tile)):
        if not _any_above_each(tile[i], floors):
            continue
        for start in range(0, tile.shape[1], _RUN):
            run = tile[i, start : start + _RUN]
            if _any_above_each(run, floors[start : start + _RUN]):
                for j in range(len(run)):
                    if abs(run[j]) > floors[start + j]:
                        _insert(best, start + j, first_row + i, abs(run[j]))


@kernel
def _insert(best: Best, query: int, point: int, value: float) -> None:
    indices, values, floors = best
    place = values.shape[1] - 1
    while place > 0 and values[query, place - 1] < value:
        indices[query, place] = indices[query, place - 1]
        values[query, place] = values[query, place - 1]
        place -= 1
    indices[query, place], values[query, place] = point, value
    floors[query] = values[query, -1]


@kernel
def _any_above(run: np.ndarray, floor: float) -> bool:
    """Test without a branch, which vectorises; nearly every run can then be skipped."""
    found = False
    for j in range(len(run)):
        found |= abs(run[j]) > floor
    return found


@kernel
def _any_above_each(run: np.ndarray, floors: np.ndarray) -> bool:
    found = False
    for j in range(len(run)):
        found |= abs(run[j]) > floors[j]
    return found
