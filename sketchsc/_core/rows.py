"""Rows of points that are read on demand."""

import sys
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sketchsc._core.feedback import InputError


class RowSource(ABC):
    """An (n, features) table of real numbers, which may be far larger than memory.

    Sources are safe to read from several threads. One that is backed by files pickles as their
    absolute paths, so that a Dask worker reads its own rows.
    """

    shape: tuple[int, int]
    dtype: np.dtype  # float32 where that loses nothing, and float64 otherwise
    paths: tuple[Path, ...] = ()
    columns: tuple[str, ...] | None = None  # The names of the features, where they have any.

    @abstractmethod
    def _read(self, start: int, stop: int) -> np.ndarray:
        """Return rows (stop - start, features), of any real type and memory order."""

    @abstractmethod
    def _take(self, indices: np.ndarray) -> np.ndarray:
        """Return the rows at ascending, distinct indices."""

    def read(self, start: int, stop: int) -> np.ndarray:
        """Return finite, C-ordered rows (stop - start, features). Do not write to them."""
        return self._checked(self._read(start, stop), range(start, stop))

    def take(self, indices: np.ndarray) -> np.ndarray:
        """Return finite, C-ordered rows (len(indices), features), for ascending indices."""
        return self._checked(self._take(indices), indices)

    def _checked(self, rows: np.ndarray, indices: range | np.ndarray) -> np.ndarray:
        rows = np.ascontiguousarray(rows, dtype=self.dtype)
        if not np.isfinite(rows).all():
            row, column = np.argwhere(~np.isfinite(rows))[0]
            value = "NaN" if np.isnan(rows[row, column]) else "infinity"
            option = ", or pass --missing drop" if self.paths and value == "NaN" else ""
            raise InputError(
                f"the points hold {value} at row {indices[row] + 1}, column {column + 1} "
                f"(counting from 1); remove or fill that row{option}"
            )
        return rows


def working_dtype(dtype: np.dtype) -> np.dtype:
    """Return the smaller of float32 and float64 that holds every value of `dtype`."""
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


class ArrayRows(RowSource):
    """Rows of a two-dimensional array in memory."""

    def __init__(self, array: np.ndarray) -> None:
        self.array = array
        self.shape = (array.shape[0], array.shape[1])
        self.dtype = working_dtype(array.dtype)

    def _read(self, start: int, stop: int) -> np.ndarray:
        return self.array[start:stop]

    def _take(self, indices: np.ndarray) -> np.ndarray:
        return self.array[indices]


class SparseRows(ArrayRows):
    """Rows of a `scipy.sparse` matrix in memory, made dense a block at a time."""

    array: Any  # In compressed sparse rows.

    def _read(self, start: int, stop: int) -> np.ndarray:
        return self.array[start:stop].toarray()

    def _take(self, indices: np.ndarray) -> np.ndarray:
        return self.array[indices].toarray()


def is_sparse(points: object) -> bool:
    """Tell a `scipy.sparse` matrix, without loading SciPy for those who have none."""
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(points)


def as_rows(points: ArrayLike) -> ArrayRows:
    """Wrap an array, a sparse matrix, a DataFrame or nested lists of shape (n, features)."""
    matrix: Any = points if is_sparse(points) else _as_array(points)
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"the points must be real numbers, not {matrix.dtype}")
    if matrix.ndim != 2 or 0 in matrix.shape:
        raise InputError(f"the points must have shape (n, features), not {matrix.shape}")
    rows = SparseRows(matrix.tocsr()) if is_sparse(matrix) else ArrayRows(matrix)
    names = tuple(getattr(points, "columns", ()))
    if names and all(isinstance(name, str) for name in names):
        rows.columns = names
    return rows


def _as_array(points: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(points)
        return array.astype(np.float64) if array.dtype == object else array
    except (TypeError, ValueError) as error:
        raise InputError(f"the points must be a table of numbers ({error})") from error
