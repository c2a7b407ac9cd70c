"""Optional linear maps that points pass through before they are sketched."""

from typing import NamedTuple

import numpy as np

from sketchsc._core.spectral import unit_rows

_FITTED_ROWS = 4096
_LEAST_SINGULAR_VALUE = 1e-6  # Of the largest. Whitening anything smaller amplifies rounding.


class Projection(NamedTuple):
    """A map to fewer dimensions, which is learnt from the subsample and applied block by block."""

    axes: np.ndarray  # (features, dimensions)
    center: np.ndarray | None  # None when whitening, which compares directions from the origin.

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """Map rows (n, features) to float64 rows (n, dimensions)."""
        return np.concatenate([self._map(run) for run in _runs(rows)])

    def _map(self, rows: np.ndarray) -> np.ndarray:
        if self.center is None:
            return _directions(_directions(rows) @ self.axes)
        return (rows - self.center) @ self.axes


def principal(rows: np.ndarray, dimensions: int, seed: int) -> Projection:
    """Keep the leading principal components of shuffled rows (n, features)."""
    center = np.median(rows[:_FITTED_ROWS], axis=0).astype(np.float64)
    # Directions alone are decomposed, so that one far outlier cannot take an axis.
    _, axes = _decomposed(_directions(rows[:_FITTED_ROWS] - center), dimensions, seed)
    return Projection(axes, center)


def whitening(rows: np.ndarray, dimensions: int, seed: int) -> Projection:
    """Give equal weight to the leading singular directions of shuffled rows (n, features).

    In images the strongest directions, such as lighting, are shared by all the classes.
    """
    values, axes = _decomposed(_directions(rows[:_FITTED_ROWS]), dimensions, seed)
    kept = values > _LEAST_SINGULAR_VALUE * values[0]
    return Projection(axes * np.divide(1, values, out=np.zeros_like(values), where=kept), None)


def _runs(rows: np.ndarray) -> list[np.ndarray]:
    """Cut rows into runs whose float64 copies are small."""
    return np.array_split(rows, min(1 + rows.size // 2**19, len(rows)))


def _decomposed(rows: np.ndarray, dimensions: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    from sklearn.utils.extmath import randomized_svd  # It is slow to load, and seldom needed.

    count = min(dimensions, *rows.shape)
    _, values, axes = randomized_svd(rows, count, n_iter=7, random_state=seed % 2**32)
    missing = min(dimensions, rows.shape[1]) - count  # There are too few rows to give them.
    return np.pad(values, (0, missing)), np.pad(axes.T, [(0, 0), (0, missing)])


def _directions(rows: np.ndarray) -> np.ndarray:
    """Return float64 unit rows, for values of any magnitude."""
    rows = rows.astype(np.float64)
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.finfo(np.float64).tiny)
    return unit_rows(rows)
