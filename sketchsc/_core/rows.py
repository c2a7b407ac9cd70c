"""Rows of points that are read on demand."""

from abc import ABC, abstractmethod
from pathlib import Path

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
            raise InputError(
                f"the points hold {value} at row {indices[row] + 1}, column {column + 1} "
                "(counting from 1); remove or fill that row"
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


def as_rows(points: ArrayLike) -> ArrayRows:
    """Wrap an array, a DataFrame or nested lists of shape (n, features), refusing anything else."""
    try:
        array = np.asarray(points)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the points must be a dense table of numbers ({error})") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"the points must be real numbers, not {array.dtype}")
    if array.ndim != 2 or 0 in array.shape:
        raise InputError(f"the points must have shape (n, features), not {array.shape}")
    return ArrayRows(array)
